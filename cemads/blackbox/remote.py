"""The task that a Dask worker runs for one block."""

from __future__ import annotations

import pickle
import socket
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from cemads import __version__
from cemads.blackbox.process import Cancelled
from cemads.blackbox.runner import open_runner
from cemads.errors import CemadsError
from cemads.problem import Trial

if TYPE_CHECKING:
    from cemads.params import Settings

_WORKING = "running", "paused", "closing_gracefully"


def evaluate(version: str, settings: Settings, work: Path, trials: Sequence[Trial]) -> bytes:
    """The block's outcomes, pickled. The simulator is ended as soon as nobody waits for it, or the worker closes."""
    from distributed import Reschedule, get_worker

    worker = get_worker()
    key = worker.get_current_task()

    def cancelled() -> bool:
        task = worker.state.tasks.get(key)
        return task is None or task.state == "cancelled" or worker.status.name not in _WORKING

    try:
        if version != __version__:
            raise CemadsError(f"cemads is {__version__} there and {version} here. Install the same on every worker.")
        if not work.parent.is_dir():
            raise CemadsError(f"the run folder {work.parent} is not there. Put it on a shared file system (--out).")
        with open_runner(settings, work, cancelled) as runner:
            return pickle.dumps(runner.run(trials))
    except Cancelled:
        raise Reschedule from None
    except CemadsError as error:
        raise type(error)(f"on the Dask worker at {socket.gethostname()}: {error}") from None
