"""Placeholders, `{{name}}` and `{{name:format}}`, in input decks and in the words of a command."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from cemads.text import encoding_of, read_bytes

INPUT = "input"  # the placeholder of the point file's path
PLACEHOLDER = re.compile(r"\{\{([^{}:\r\n]{1,200})(?::([^{}\r\n]{0,40}))?\}\}")

# For each name, the value that a format applies to, and the text that stands where there is no format.
Values = Mapping[str, tuple[int | float | str, str]]


def names_in(text: str) -> set[str]:
    """What stands in double braces. After validation, whatever is not a variable or `input` is the text's own."""
    return {match[1].strip() for match in PLACEHOLDER.finditer(text)}


def fill(text: str, values: Values) -> str:
    """The text with its placeholders replaced. What is put in is not searched again."""

    def replacement(match: re.Match[str]) -> str:
        if match[1].strip() not in values:
            return match[0]
        value, exact = values[match[1].strip()]
        specification = (match[2] or "").rstrip()
        return format(value, specification) if specification else exact

    return PLACEHOLDER.sub(replacement, text)


@dataclass(frozen=True)
class Template:
    """An input deck. Apart from its placeholders it keeps every byte, line ends and byte-order mark included."""

    source: Path
    target: str  # where it is written, relative to the evaluation's folder and inside it
    text: str
    encoding: str
    mode: int  # the source's permission bits

    @classmethod
    def load(cls, source: Path, target: str) -> Template:
        data = read_bytes(source)
        encoding = encoding_of(data)
        try:
            text = data.decode(encoding, "surrogateescape")
            text.encode(encoding, "surrogateescape")
        except UnicodeError:
            encoding, text = "latin-1", data.decode("latin-1")  # not text after all; this keeps any byte
        return cls(source, target, text, encoding, source.stat().st_mode & 0o777)

    def render(self, values: Values) -> bytes:
        return fill(self.text, values).encode(self.encoding, "surrogateescape")
