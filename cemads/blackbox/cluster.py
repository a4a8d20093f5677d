"""Evaluations on a Dask cluster: the side that submits them. `remote` is the side that runs them."""

from __future__ import annotations

import math
import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from queue import Empty, Queue
from typing import TYPE_CHECKING, Any, NamedTuple

from cemads import __version__
from cemads.blackbox.connection import connect
from cemads.blackbox.outcome import Outcome
from cemads.blackbox.remote import evaluate
from cemads.errors import BlackboxError, CemadsError
from cemads.problem import Trial

if TYPE_CHECKING:
    from cemads.params import Cluster, Settings

_LOOK_EVERY = 0.05  # seconds between looks at the connection
_PATIENCE = 10.0  # seconds after connecting at which a cluster without workers, or with idle ones, is reported
# Dask gives a task up once four workers have died under it. It is submitted so many times before the run stops.
_SUBMISSIONS = 3


@contextmanager
def open_cluster(settings: Settings, cluster: Cluster, work: Path, warn: Callable[[str], None]) -> Iterator[Tasks]:
    notices: deque[str] = deque()
    with connect(cluster, settings.workers, work.parent / "jobs", notices.append) as connection:
        yield Tasks(connection, settings, work, warn, notices)


class _Task(NamedTuple):
    trials: Sequence[Trial]
    submissions: int = 1


class Tasks:
    """A Dask task for each block."""

    def __init__(
        self, connection: Future[Any], settings: Settings, work: Path, warn: Callable[[str], None], notices: deque[str]
    ) -> None:
        self._connection, self._settings, self._work = connection, settings, work
        self._warn, self._notices = warn, notices  # other threads leave their warnings in `notices`
        self._client: Any = None
        self._address = ""
        self._running: dict[Any, _Task] = {}
        self._queued: deque[_Task] = deque()
        self._finished: Queue[Any] = Queue()  # not a SimpleQueue, for the reason given in local.py
        self._advise_at = math.inf

    def submit(self, trials: Sequence[Trial]) -> None:
        self._queued.append(_Task(tuple(trials)))
        self._fill()

    def collect(self, timeout: float | None) -> list[Outcome]:
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while True:
            with suppress(Empty):
                future = self._finished.get(timeout=min(max(deadline - time.monotonic(), 0), _LOOK_EVERY))
                if outcomes := self._settle(future, self._running.pop(future)):
                    self._fill()
                    return outcomes
            if self._finished.empty():
                self._check_connection()
            self._fill()
            self._advise()
            if time.monotonic() >= deadline:
                return []

    @property
    def _is_connected(self) -> bool:
        return self._client is not None and self._client.status == "running"

    def _check_connection(self) -> None:
        if self._client is None and self._connection.done():
            self._client = self._connection.result()
            self._address = self._client.scheduler.address
            self._advise_at = time.monotonic() + _PATIENCE
        if self._client is not None and not self._is_connected:
            raise CemadsError(f"lost the Dask scheduler at {self._address}.")

    def _fill(self) -> None:
        """Submit what may run. Without a connection the blocks stay queued, and `collect` reports the loss."""
        while self._queued and len(self._running) < self._settings.workers and self._is_connected:
            trials = self._queued[0].trials
            # As bytes, the call is closed to the scheduler, which therefore needs no cemads of its own.
            call = pickle.dumps(partial(evaluate, __version__, self._settings, self._work, trials))
            key = f"cemads-{trials[0].number}-{uuid.uuid4().hex}"
            try:
                future = self._client.submit(lambda call: pickle.loads(call)(), call, key=key)
            except Exception:
                if self._is_connected:
                    raise
                return
            self._watch(future, self._queued.popleft())

    def _watch(self, future: Any, task: _Task) -> None:
        self._running[future] = task
        future.add_done_callback(self._finished.put)

    def _settle(self, future: Any, task: _Task) -> list[Outcome]:
        """The task's outcomes; or none, with the task under way again, if the cluster has lost it."""
        try:
            outcomes: list[Outcome] = pickle.loads(future.result(timeout=0.5))
        except CemadsError:
            raise
        except ImportError as error:
            remedy = f"Install cemads {__version__} on every worker."
            raise BlackboxError(f"a Dask worker cannot run the evaluation: {error}. {remedy}") from error
        except TimeoutError:  # its worker went before the result was fetched, and Dask is computing it again
            self._watch(future, task)
        except Exception as error:
            if self._is_connected and task.submissions >= _SUBMISSIONS:
                raise CemadsError(f"the cluster cannot finish evaluation {task.trials[0].number}: {error}") from error
            self._queued.appendleft(_Task(task.trials, task.submissions + 1))
        else:
            return outcomes
        return []

    def _advise(self) -> None:
        """Say once why little or nothing is happening."""
        while self._notices:
            self._warn(self._notices.popleft())
        if time.monotonic() < self._advise_at:
            return
        self._advise_at = math.inf
        with suppress(OSError):
            threads, workers = sum(self._client.nthreads(callback_timeout=1).values()), self._settings.workers
            if not threads:
                self._warn(f"The Dask scheduler at {self._address} has no workers yet. Waiting for some.")
            elif threads > workers:
                self._warn(f"The cluster could run {threads} evaluations at once, but workers is {workers}.")
