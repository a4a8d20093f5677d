"""The fresh folder in which one evaluation runs."""

from __future__ import annotations

import os
import shutil
import stat
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from cemads.blackbox.outcome import POINT_FILE, Outcome, Transcript
from cemads.params.template import Values

if TYPE_CHECKING:
    from cemads.params import Settings

COMMAND_FILE = "cemads.command"  # also the mark of a folder that is ours to replace


def furnish(folder: Path, settings: Settings, values: Values, run_dir: Path) -> None:
    """Put the copies and the filled templates in an empty folder. No link is copied as one, so nothing leads out."""

    def runs(parent: str, names: list[str]) -> list[str]:
        """A copied folder may hold this very run, or earlier ones."""
        own = run_dir, settings.tmp_dir
        return [name for name in names if name.endswith(".runs") or Path(parent, name) in own]

    for copy in settings.copy:
        target = _make_way(folder / copy.target)
        if copy.source.is_dir():
            shutil.copytree(copy.source, target, ignore=runs, ignore_dangling_symlinks=True, dirs_exist_ok=True)
            _make_writable(target)
        else:
            shutil.copy2(copy.source, target)
    for reading in settings.readings:
        if reading.file and (stale := folder / reading.file).is_file():
            stale.unlink()
    for template in settings.templates:
        target = _make_way(folder / template.target)
        target.write_bytes(template.render(values))
        target.chmod(template.mode | stat.S_IWUSR)


def hand_over(folder: Path, outcomes: list[Outcome], work: Path) -> None:
    """Move a used folder out of the scratch folder, which may be on a worker's own disk. Each trial gets one.

    The outputs have been read by now, so trouble here must not cost the evaluation.
    """
    for outcome in outcomes:
        number = outcome.evaluation.trial.number
        target = work / str(number)
        remove(target)
        with suppress(OSError):
            if outcome is outcomes[-1]:
                shutil.move(folder, target)
            else:
                shutil.copytree(folder, target, symlinks=True)
            write_transcript(target, number, outcome.transcript)
    remove(folder)


def write_transcript(folder: Path, number: int, transcript: Transcript) -> None:
    """Add how the program was launched and what it printed, unless it has taken those names for its own files."""
    command = f"# evaluation {number}\n{transcript.command(Path(POINT_FILE))}\n"
    files = {COMMAND_FILE: os.fsencode(command), "stdout.txt": transcript.stdout, "stderr.txt": transcript.stderr}
    if transcript.point_file:
        files[POINT_FILE] = transcript.points.encode()
    for name, content in files.items():
        if not os.path.lexists(folder / name):
            (folder / name).write_bytes(content)


def remove(folder: Path) -> None:
    """Delete a folder if it exists. What cannot be deleted is left: that is no reason to stop a run."""
    shutil.rmtree(folder, ignore_errors=True)


def _make_way(target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    if target.is_file():
        target.unlink()  # an earlier copy, which may be read-only
    return target


def _make_writable(tree: Path) -> None:
    for name, _, _ in os.walk(tree):
        Path(name).chmod(Path(name).stat().st_mode | stat.S_IRWXU)
