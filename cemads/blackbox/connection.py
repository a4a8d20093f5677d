"""Reaching a Dask cluster: a scheduler that is running, or one of our own with workers from a batch queue."""

from __future__ import annotations

import asyncio
import logging
import math
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cemads.errors import CemadsError, ParameterError

if TYPE_CHECKING:
    from cemads.params import Cluster

CONNECT_SECONDS = 15.0
_REFILL_SECONDS = 5.0


@contextmanager
def connect(cluster: Cluster, workers: int, logs: Path, warn: Callable[[str], None]) -> Iterator[Future[Any]]:
    """A Dask client to come, so that a scheduler out of reach does not hold up Ctrl-C.

    Leaving cancels every task, on which the workers end their simulators, and deletes the jobs that we queued.
    `warn` is called from another thread.
    """
    _require("distributed")
    with _quiet_dask(), ExitStack() as stack:
        address = cluster.address or _start_jobs(cluster, workers, logs, warn, stack)
        client: Future[Any] = Future()
        threading.Thread(target=_open_client, args=(address, cluster, client), daemon=True).start()
        stack.callback(client.add_done_callback, _close_client)
        yield client


def _require(module: str) -> Any:
    handler = signal.getsignal(signal.SIGINT)
    try:
        return import_module(module)
    except ImportError as error:
        raise ParameterError(
            f"cluster needs the package {module.replace('_', '-')}, which cannot be imported ({error}). "
            'Install the extra cemads[cluster]: in a checkout, pip install ".[cluster]".'
        ) from None
    finally:
        if signal.getsignal(signal.SIGINT) is not handler and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, handler)  # importing dask-jobqueue makes Ctrl-C exit at once, with status 0


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs tracebacks for what we report in a sentence."""
    names = "distributed", "distributed.client", "dask_jobqueue", "tornado.application", "tornado.general", "asyncio"
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _security(cluster: Cluster) -> Any:
    """None leaves TLS to Dask's own configuration."""
    if cluster.tls is None:
        return None
    files = {"cert": str(cluster.tls.cert), "key": str(cluster.tls.key)}
    roles = {f"tls_{role}_{part}": file for role in ("client", "scheduler", "worker") for part, file in files.items()}
    return _require("distributed").Security(require_encryption=True, tls_ca_file=str(cluster.tls.ca_file), **roles)


def _open_client(address: str, cluster: Cluster, client: Future[Any]) -> None:
    options = {"timeout": CONNECT_SECONDS, "set_as_default": False, "name": "cemads"}
    try:
        client.set_result(_require("distributed").Client(address, security=_security(cluster), **options))
    except Exception as error:
        client.set_exception(_refusal(address, cluster, error))


def _refusal(address: str, cluster: Cluster, error: Exception) -> CemadsError:
    if isinstance(error, TypeError) and address.startswith("tls:") and cluster.tls is None:
        return ParameterError(f"cluster: {address} needs certificates. Add tls: {{ca_file: , cert: , key: }}.")
    if isinstance(error, ValueError | TypeError | RuntimeError):
        return ParameterError(f"cluster: cannot use {address}: {error}")
    return CemadsError(f"cannot reach the Dask scheduler at {address}: {error.__cause__ or error}")


def _close_client(client: Future[Any]) -> None:
    with suppress(CemadsError, OSError, RuntimeError):
        client.result().close(timeout=1)


def _start_jobs(cluster: Cluster, workers: int, logs: Path, warn: Callable[[str], None], stack: ExitStack) -> str:
    """Start a scheduler in this process and queue the workers' jobs. Returns the scheduler's address."""
    kind = getattr(_require("dask_jobqueue"), f"{str(cluster.queue).upper()}Cluster")
    # One process a job, with a thread for each core: dask-jobqueue notices the end of no other kind of job.
    options = {"processes": 1, "log_directory": str(logs), "silence_logs": False, **cluster.options}
    stack.callback(_remove_if_empty, logs)
    if security := _security(cluster):
        options = {"security": security, "protocol": "tls://"} | options
    try:
        no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        jobs = kind(**options | {"scheduler_options": no_dashboard | options.get("scheduler_options", {})})
    except (ValueError, TypeError, RuntimeError) as error:
        cause = str(error).partition(". Very likely")[0]  # the rest lists every keyword
        raise ParameterError(f"cluster: dask-jobqueue refuses this description: {cause}") from error
    stack.callback(_delete_jobs, jobs)
    address = str(jobs.scheduler_address)
    if not address.startswith(("tls://", "tcp://127.")):
        warn(f"Whoever can reach the Dask scheduler at {address} can run code as you. Add tls to cluster.")
    count = cluster.jobs or math.ceil(workers / int(options.get("cores", 1)))
    if trouble := jobs.sync(_submit_jobs, jobs, count):
        raise CemadsError(trouble)
    stack.callback(asyncio.run_coroutine_threadsafe(_refill(jobs, count, warn), jobs.loop.asyncio_loop).cancel)
    return address


async def _submit_jobs(jobs: Any, count: int) -> str | None:
    """Bring the number of jobs up to `count`. Returns what went wrong, if anything did."""
    try:
        jobs.scale(jobs=count)
        await jobs
    except (OSError, RuntimeError, ValueError) as error:
        return f"cannot submit a job for the Dask workers: {error}".strip()
    return None


async def _refill(jobs: Any, count: int, warn: Callable[[str], None]) -> None:
    """Replace the jobs that end, as every job does at its time limit."""
    while True:
        await asyncio.sleep(_REFILL_SECONDS)
        if trouble := await _submit_jobs(jobs, count):
            warn(trouble)
            return


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _delete_jobs(jobs: Any) -> None:
    with suppress(OSError, RuntimeError, AssertionError):  # as after a job that could not be submitted
        jobs.close()
