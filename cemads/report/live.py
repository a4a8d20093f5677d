"""The live display of a run on a terminal."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from cemads.report import wording
from cemads.report.standing import Narrator, Standing
from cemads.run.observer import Observer, Progress

GAP = "   "


@contextmanager
def open_live_display() -> Iterator[Observer]:
    display = _LiveDisplay()
    try:
        yield display
    finally:
        display.close()


class _LiveDisplay(Narrator):
    """A few lines that redraw themselves from rich's thread, below any messages, and go when the run ends."""

    def __init__(self) -> None:
        self._console = Console(stderr=True)
        self._live = Live(console=self._console, get_renderable=self._draw, transient=True, redirect_stdout=False)

    def started(self, progress: Progress) -> None:
        super().started(progress)
        self._live.start(refresh=True)
        self._console.show_cursor()  # a run that is killed or suspended must not leave the terminal without one

    def message(self, text: str) -> None:
        with suppress(OSError):  # the terminal may have been closed
            self._console.print(Text(wording.printable(text)), soft_wrap=True)

    def close(self) -> None:
        with suppress(OSError):
            self._live.stop()

    def _draw(self) -> RenderableType:
        if self.standing is None:
            return Text()
        standing = self.standing
        return Group(_budget(standing, self._console.width), _best(standing), _activity(standing))


def _budget(standing: Standing, width: int) -> RenderableType:
    words = _line((standing.evaluations(), "bold"), (standing.time_left(), ""))
    share = standing.share_done()
    if share is None:
        return words
    row = Table.grid(padding=(0, len(GAP)))
    row.add_row(ProgressBar(total=1, completed=share, width=min(width // 4, 30), complete_style="cyan"), words)
    return row


def _best(standing: Standing) -> Text:
    engine = standing.progress.engine
    best = engine.best
    return _line(
        (f"best {standing.best()}", "bold"),
        (standing.feasibility(), "green" if engine.best_score.feasible else "yellow"),
        (f"from evaluation {best.trial.number:,} ({best.trial.source})" if best and best.trial.number else "", "dim"),
    )


def _activity(standing: Standing) -> Text:
    progress = standing.progress
    return _line(
        (f"{progress.running} of {wording.count(progress.settings.workers, 'worker')} busy", ""),
        (standing.failures(), "red" if progress.engine.tally.failures else ""),
        (f"{wording.duration(progress.seconds)} so far", "dim"),
    )


def _line(*phrases: tuple[str, str]) -> Text:
    """Each phrase comes with its style. `Text` never reads a user's brackets as markup."""
    parts = (Text(wording.printable(phrase), style) for phrase, style in phrases if phrase)
    return Text(GAP, no_wrap=True, overflow="ellipsis").join(parts)
