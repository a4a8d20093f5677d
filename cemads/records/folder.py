"""Where a run's files go, and who holds them."""

from __future__ import annotations

import fcntl
from itertools import count
from pathlib import Path

from cemads.errors import ParameterError

JOURNAL = "journal.jsonl"
HISTORY = "history.txt"
SOLUTION = "solution.txt"
RESULT = "result.json"


def choose_run_dir(parameter_file: Path, *, resume: bool) -> Path:
    """Create the next free `STEM.runs/N`, unless there is a latest run to resume."""
    runs = _runs_of(parameter_file)
    try:
        if resume and (latest := _latest(runs)):
            return latest
        runs.mkdir(exist_ok=True)
        numbers = count(max(_numbered(runs), default=0) + 1)
        while True:
            run_dir = runs / str(next(numbers))
            try:
                run_dir.mkdir()
            except FileExistsError:
                continue  # another run took it just now
            return run_dir
    except (PermissionError, FileExistsError) as error:
        raise ParameterError(f"Cannot make a run folder in {runs}: {error.strerror}. Name one with --out.") from None


def find_run(path: Path) -> Path:
    if (path / JOURNAL).is_file():
        return path
    if path.name == JOURNAL and path.is_file():
        return path.parent
    if latest := _latest(_runs_of(path) if path.is_file() else path):
        return latest
    cause = f"it leads to no {JOURNAL}" if path.exists() else "it does not exist"
    raise ParameterError(f"No run at {path}: {cause}. Give a run's folder, such as params.runs/1.")


def is_live(run_dir: Path) -> bool:
    """Whether a process holds the journal's lock, which the system lifts when that process ends."""
    try:
        with (run_dir / JOURNAL).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _runs_of(parameter_file: Path) -> Path:
    return parameter_file.with_name(parameter_file.stem + ".runs")


def _numbered(runs: Path) -> dict[int, Path]:
    return {int(path.name): path for path in runs.iterdir() if path.name.isdecimal()} if runs.is_dir() else {}


def _latest(runs: Path) -> Path | None:
    journalled = {number: path for number, path in _numbered(runs).items() if (path / JOURNAL).is_file()}
    return journalled[max(journalled)] if journalled else None
