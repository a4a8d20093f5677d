"""Evaluations on a Dask cluster: the side that submits them. `remote` is the side that runs them."""

from __future__ import annotations

import logging
import math
import pickle
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, NamedTuple

from cemads import __version__
from cemads.blackbox.outcome import Outcome
from cemads.blackbox.remote import evaluate
from cemads.errors import BlackboxError, CemadsError, ParameterError
from cemads.problem import Trial

if TYPE_CHECKING:
    from cemads.params import Cluster, Settings

_CLASSES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster", "lsf": "LSFCluster"}
_LOOK_EVERY = 0.1  # seconds between looks at the connection
_PATIENCE = 10.0  # seconds without any worker before the user is told
# Dask gives a task up once four workers have died under it. It is submitted so many times before the run stops.
_SUBMISSIONS = 5


@contextmanager
def open_cluster(settings: Settings, cluster: Cluster, work: Path, warn: Callable[[str], None]) -> Iterator[Tasks]:
    """Leaving cancels every task, on which the workers end their simulators, and deletes the jobs that we queued."""
    for module in ["distributed", "dask_jobqueue"] if cluster.queue else ["distributed"]:
        if not _is_installed(module):
            raise ParameterError(
                f"cluster needs the package {module}, which is not installed. "
                'Install the extra "cluster": pip install "cemads[cluster]", or ".[cluster]" in a checkout.'
            )
    with ExitStack() as stack:
        stack.enter_context(_quiet_dask())
        target = _start_jobs(cluster, settings.workers, work.parent, stack) if cluster.queue else cluster.address
        client = _connect(target, cluster)
        stack.callback(_disconnect, client)
        yield Tasks(client, settings, work, warn)


class _Task(NamedTuple):
    trials: Sequence[Trial]
    submissions: int


class Tasks:
    """A Dask task for each block."""

    def __init__(self, client: Any, settings: Settings, work: Path, warn: Callable[[str], None]) -> None:
        self._client, self._settings, self._work, self._warn = client, settings, work, warn
        self._address = client.scheduler.address
        self._running: dict[Any, _Task] = {}
        self._queued: list[_Task] = []
        self._finished: SimpleQueue[Any] = SimpleQueue()
        self._advise_at = time.monotonic() + _PATIENCE

    def submit(self, trials: Sequence[Trial]) -> None:
        self._queued.append(_Task(tuple(trials), 1))
        self._fill()

    def collect(self, timeout: float | None) -> list[Outcome]:
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while True:
            with suppress(Empty):
                future = self._finished.get(timeout=min(max(deadline - time.monotonic(), 0), _LOOK_EVERY))
                outcomes = self._settle(future, self._running.pop(future))
                self._fill()
                if outcomes:
                    return outcomes
            self._check_connection()
            self._advise()
            if time.monotonic() >= deadline:
                return []

    def _fill(self) -> None:
        """Submit what may run. Without a connection the blocks stay queued, and `collect` reports the loss."""
        while self._queued and len(self._running) < self._settings.workers and self._client.status == "running":
            task = self._queued.pop(0)
            # As bytes, the call is closed to the scheduler, which therefore needs no cemads of its own.
            call = pickle.dumps(partial(evaluate, __version__, self._settings, self._work, task.trials))
            key = f"cemads-{task.trials[0].number}-{uuid.uuid4().hex}"
            with self._talking():
                future = self._client.submit(lambda call: pickle.loads(call)(), call, key=key)
            self._running[future] = task
            future.add_done_callback(self._finished.put)

    def _settle(self, future: Any, task: _Task) -> list[Outcome]:
        """The task's outcomes; or none, with the task queued again, if the cluster has lost it."""
        from distributed import KilledWorker

        try:
            outcomes: list[Outcome] = pickle.loads(future.result(timeout=0.5))
        except CemadsError:
            raise
        except TimeoutError:  # its worker went before the result could be fetched, and Dask is computing it again
            self._running[future] = task
            future.add_done_callback(self._finished.put)
            return []
        except ImportError as error:
            raise BlackboxError(
                f"a Dask worker cannot run the evaluation: {error}. Install cemads {__version__} on every worker."
            ) from error
        except Exception as error:
            self._check_connection()
            if task.submissions >= _SUBMISSIONS:
                cause = (
                    "its workers keep dying, perhaps for lack of memory" if isinstance(error, KilledWorker) else error
                )
                raise CemadsError(f"the cluster cannot finish evaluation {task.trials[0].number}: {cause}") from error
            self._queued.insert(0, _Task(task.trials, task.submissions + 1))
            return []
        return outcomes

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise self._loss()

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise self._loss() from error

    def _loss(self) -> CemadsError:
        return CemadsError(f"lost the Dask scheduler at {self._address}. Once the cluster is back, use --resume.")

    def _advise(self) -> None:
        """Say once why little or nothing is happening."""
        if time.monotonic() < self._advise_at:
            return
        self._advise_at = math.inf
        with suppress(OSError):
            threads = sum(self._client.nthreads(callback_timeout=1).values())
            if not threads:
                self._warn(f"The Dask scheduler at {self._address} has no workers yet. Waiting for some.")
            elif threads > self._settings.workers:
                self._warn(
                    f"The cluster could run {threads} evaluations at once, but workers is {self._settings.workers}."
                )


def _is_installed(module: str) -> bool:
    try:
        return bool(find_spec(module) and __import__(module))
    except (ImportError, ValueError):
        return False


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs tracebacks for what we report in a sentence."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado", "asyncio")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _security(cluster: Cluster) -> Any:
    """None leaves TLS to Dask's own configuration."""
    from distributed import Security

    if cluster.tls is None:
        return None
    files = {"cert": str(cluster.tls.cert), "key": str(cluster.tls.key)}
    roles = {f"tls_{role}_{part}": file for role in ("client", "scheduler", "worker") for part, file in files.items()}
    return Security(require_encryption=True, tls_ca_file=str(cluster.tls.ca_file), **roles)


def _connect(target: Any, cluster: Cluster) -> Any:
    from distributed import Client

    try:
        return Client(target, security=_security(cluster), set_as_default=False, name="cemads")
    except (ValueError, TypeError) as error:
        raise ParameterError(f"cluster: cannot use {cluster.address}: {error}") from error
    except (OSError, RuntimeError) as error:
        cause = error.__cause__ or error
        raise CemadsError(f"cannot reach the Dask scheduler at {cluster.address or target}: {cause}") from error


def _disconnect(client: Any) -> None:
    with suppress(OSError, RuntimeError):
        client.close(timeout=1)


def _start_jobs(cluster: Cluster, workers: int, run_dir: Path, stack: ExitStack) -> Any:
    """Start a scheduler in this process, and keep enough jobs in the queue."""
    import dask_jobqueue

    assert cluster.queue
    options = {"log_directory": str(run_dir / "jobs"), **cluster.options}
    options["scheduler_options"] = {"dashboard": False, "dashboard_address": None} | options.get(
        "scheduler_options", {}
    )
    if security := _security(cluster):
        options = {"security": security, "protocol": "tls"} | options
    try:
        jobs = getattr(dask_jobqueue, _CLASSES[cluster.queue])(**options)
    except (ValueError, TypeError) as error:
        raise ParameterError(f"cluster: dask-jobqueue refuses this description: {error}") from error
    stack.callback(jobs.close)
    jobs.scale(jobs=cluster.jobs or math.ceil(workers / options.get("cores", 1)))
    return jobs
