"""Progress on stderr: a live display on a terminal, plain lines anywhere else."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from cemads.problem import Evaluation
from cemads.report import wording
from cemads.report.standing import Narrator
from cemads.run.observer import Observer, Progress

PAUSE_BEFORE_A_GAIN = 1.0  # seconds; a quick blackbox must not flood a log
PAUSE_WITHOUT_A_GAIN = 30.0


@contextmanager
def open_progress(*, quiet: bool = False) -> Iterator[Observer]:
    """The observer for a run of the command line. `quiet` leaves only warnings."""
    if quiet:
        yield Messages()
    elif _owns_a_terminal():
        from cemads.report.live import open_live_display

        with open_live_display() as display:
            yield display
    else:
        lines = PlainLines()
        yield lines
        lines.flush()


def _owns_a_terminal() -> bool:
    if sys.stderr is None or not sys.stderr.isatty() or os.environ.get("TERM") in ("dumb", "unknown"):
        return False
    with suppress(OSError):
        return os.tcgetpgrp(sys.stderr.fileno()) == os.getpgrp()  # a background job must not redraw over the prompt
    return True


class Messages(Observer):
    """Warnings and explanations, and nothing else."""

    def message(self, text: str) -> None:
        if sys.stderr is not None:
            with suppress(OSError):  # the run matters more than its log
                print(wording.printable(text), file=sys.stderr, flush=True)


class PlainLines(Messages, Narrator):
    """A line after each gain that shows in its digits, and now and then without one."""

    def __init__(self) -> None:
        self._written_at = -math.inf
        self._pause = math.inf  # from the last line to the next; infinite while there is no news
        self._best = "", ""  # as the next line would show it

    def evaluated(self, evaluation: Evaluation, improved: bool, progress: Progress) -> None:
        super().evaluated(evaluation, improved, progress)
        before = self._best
        if improved and self.standing:
            self._best = self.standing.best(), self.standing.feasibility()
        self._pause = min(self._pause, PAUSE_WITHOUT_A_GAIN if self._best == before else PAUSE_BEFORE_A_GAIN)
        self.waiting(progress)

    def waiting(self, progress: Progress) -> None:
        if progress.seconds - self._written_at >= self._pause:
            self.flush()

    def flush(self) -> None:
        if self.standing and self._pause < math.inf:
            self.message(self.standing.line())
            self._written_at, self._pause = self.standing.progress.seconds, math.inf
