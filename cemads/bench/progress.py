"""Showing an experiment's progress on stderr: a bar on a terminal, and a line for each run elsewhere."""

from __future__ import annotations

from collections.abc import Iterable

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

from cemads.bench.results import Run


def follow(events: Iterable[Run | str], done: int, total: int, *, quiet: bool) -> int:
    """Show runs and warnings as they come, and return how many runs are done in the end."""
    console = Console(stderr=True)
    live = console.is_terminal and not quiet
    columns = BarColumn(), MofNCompleteColumn(), "runs", TimeElapsedColumn(), TimeRemainingColumn()
    warned: set[str] = set()
    with Progress(*columns, console=console, disable=not live, speed_estimate_period=3600) as progress:
        task = progress.add_task("", total=total, completed=done)
        for event in events:
            if isinstance(event, str):
                gist = "".join(filter(str.isalpha, event.partition("\n")[0]))  # the same failure, in another run
                if gist not in warned:
                    console.out(event, highlight=False)
                warned.add(gist)
                continue
            done += 1
            progress.advance(task)
            if event.error or not (live or quiet):
                console.out(f"{done}/{total} {_described(event)}", highlight=False)
    return done


def _described(run: Run) -> str:
    found = f"f = {run.sign * run.steps[-1][1]:.7g}" if run.steps else "no feasible point"
    failed = f" ({run.failures} failed)" if run.failures else ""
    error = f", then {run.error}" if run.error else ""
    instance = f"{run.solver} on {run.problem}, start {run.start}, seed {run.seed}"
    return f"{instance}: {found} in {run.evaluations} evaluations{failed}{error}"
