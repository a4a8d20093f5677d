"""Point files for evaluations that have no folder of their own."""

from __future__ import annotations

import os
from collections import deque
from contextlib import suppress
from pathlib import Path


class PointFiles:
    """Each evaluation gets a new name, but for a file that an earlier one has finished with.

    Creating and deleting a file can cost a quarter as much as launching a process; renaming one costs little.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._spare: deque[Path] = deque()

    def path(self, number: int) -> Path:
        return self._folder / f"{number}.input"

    def write(self, path: Path, points: str) -> None:
        content = points.encode()
        with suppress(IndexError, OSError):
            os.rename(self._spare.pop(), path)  # noqa: PTH104 (Path.rename takes twice as long)
            if _overwrite(path, content):
                return
        path.unlink(missing_ok=True)
        path.write_bytes(content)

    def discard(self, path: Path) -> None:
        self._spare.append(path)


def _overwrite(path: Path, content: bytes) -> bool:
    """Refuses a file that the blackbox has linked to another name."""
    descriptor = os.open(path, os.O_WRONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    try:
        status = os.fstat(descriptor)
        if status.st_nlink > 1 or os.write(descriptor, content) < len(content):
            return False
        if status.st_size > len(content):
            os.ftruncate(descriptor, len(content))
        return True
    finally:
        os.close(descriptor)
