"""What the run folder keeps of evaluations: `best`, and the first few of `failed`."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from cemads.blackbox.command import needs_folder
from cemads.blackbox.folder import COMMAND_FILE, remove, write_transcript
from cemads.blackbox.outcome import Outcome
from cemads.blackbox.runner import SCRATCH_PREFIX

if TYPE_CHECKING:
    from cemads.params import Settings


class Archive:
    """A finished evaluation's folder waits in `work` until it is released, if need be by a resumed run.

    These files are for people. Failing to keep one must not cost the evaluation, so no method raises.
    """

    def __init__(self, settings: Settings, run_dir: Path) -> None:
        self.work = run_dir / "in-progress"
        self._failed, self._best = run_dir / "failed", run_dir / "best"
        self._has_folders = needs_folder(settings)
        self._room = settings.keep_failed - len(list(self._failed.glob("*")))

    def __enter__(self) -> Archive:
        for scratch in self.work.glob(f"{SCRATCH_PREFIX}*"):
            remove(scratch)
        with suppress(OSError):
            self.work.mkdir(parents=True, exist_ok=True)
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self.work.rmdir()

    def keep_failed(self, outcome: Outcome, is_first_of_kind: bool) -> Path | None:
        """Where the failure's files are kept, if they are. Past the limit, a new kind still gets its point file."""
        number = outcome.evaluation.trial.number
        waiting, kept = self.work / str(number), self._failed / str(number)
        if self._room <= 0 and (self._has_folders or not is_first_of_kind):
            return None
        self._room -= 1
        try:
            self._failed.mkdir(exist_ok=True)
            if _is_ours(kept):
                remove(kept)
            if self._has_folders:
                waiting.rename(kept)
            else:
                kept.mkdir()
                write_transcript(kept, number, outcome.transcript)
        except OSError:
            return None
        return kept

    def release(self, number: int, best: bool) -> None:
        if not self._has_folders or not os.access(waiting := self.work / str(number), os.F_OK):
            return
        if best:
            former = self.work / f"{SCRATCH_PREFIX}former-{number}"
            with suppress(OSError):
                if _is_ours(self._best):
                    self._best.rename(former)
                waiting.rename(self._best)
            remove(former)
        remove(waiting)


def _is_ours(folder: Path) -> bool:
    """The run folder may be one in which the user has a `best` or a `failed` of their own."""
    return (folder / COMMAND_FILE).exists()
