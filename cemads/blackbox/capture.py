"""A stream of any length, held in bounded memory."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Sequence

from cemads.text import decode

_CONTEXT = 65536  # the longest match, with its lines, that survives from the middle of a stream


class Capture:
    """Holds the first and the last `limit` bytes. Of what lies between, it holds the last match of each pattern."""

    def __init__(self, limit: int, patterns: Sequence[re.Pattern[str]] = ()) -> None:
        self._limit, self._patterns = limit, patterns
        self._head = b""
        self._matches: dict[re.Pattern[str], str] = {}  # oldest first
        self._rest = bytearray()
        self.size = 0

    @property
    def is_cut(self) -> bool:
        return self.size > len(self._head) + len(self._rest)

    def add(self, data: bytes) -> None:
        self.size += len(data)
        self._rest += data
        while len(self._rest) > 2 * self._limit:
            end = self._rest.rfind(b"\n", 0, self._limit) + 1 or self._limit
            if self._head:
                self._sift(end)
            else:
                self._head = bytes(self._rest[:end])
            del self._rest[:end]

    def tail(self, length: int) -> bytes:
        return bytes(self._rest[-length:])

    def text(self) -> str:
        if not self.is_cut:
            return decode(self._head + self._rest)
        # The dots keep a line that the cut has torn from being read as a shorter number.
        rest = decode(bytes(self._rest))
        head = decode(self._head) if self._head.endswith(b"\n") else ""
        return "".join([head, "...\n", *(f"{lines}\n...\n" for lines in self._matches.values()), rest])

    def _sift(self, end: int) -> None:
        """Search what is about to be dropped, and a little beyond, for a match that spans the cut."""
        if not self._patterns:
            return
        text = decode(bytes(self._rest[: self._rest.rfind(b"\n", end, end + _CONTEXT) + 1 or end]))
        found = [match for pattern in self._patterns for match in deque(pattern.finditer(text), maxlen=1)]
        for match in sorted(found, key=re.Match.start):
            first = text.rfind("\n", 0, match.start()) + 1
            last = text.find("\n", match.end())
            self._matches.pop(match.re, None)
            self._matches[match.re] = text[first : last if last >= 0 else None] if last - first < _CONTEXT else match[0]
