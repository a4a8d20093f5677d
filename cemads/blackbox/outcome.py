"""An evaluation, together with what it takes to explain it."""

from __future__ import annotations

import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from cemads.problem import Evaluation

POINT_FILE = "cemads.input"  # its name in an evaluation's folder


class Transcript(NamedTuple):
    """One launch of a program."""

    words: list[str]
    stdin: str | None  # a file in the working directory
    directory: Path  # the working directory
    point_file: Path | None
    points: str  # the point file's content
    status: int | None  # minus the signal if one ended it; None after a time-out
    stdout: bytes  # the end of each stream
    stderr: bytes

    def command(self, point_file: Path | None = None) -> str:
        """The command as a shell would take it, optionally on another point file."""
        words = self.words
        if point_file and self.point_file:
            words = [word.replace(str(self.point_file), str(point_file)) for word in words]
        return shlex.join(words) + (f" < {shlex.quote(self.stdin)}" if self.stdin else "")


@dataclass(frozen=True, slots=True)
class Outcome:
    evaluation: Evaluation
    transcripts: list[Transcript]  # one for each program that ran in the last attempt
    warnings: dict[str, str]  # by topic; a run shows one of each

    @property
    def transcript(self) -> Transcript:
        return self.transcripts[-1]
