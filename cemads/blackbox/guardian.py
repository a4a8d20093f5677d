"""Ending a simulator with all that it started, also when cemads itself is killed.

Each simulator leads a session of its own, so no signal to cemads reaches it. This file therefore also runs as a
script beside cemads, with the standard library alone. It reads from a pipe which sessions are running. The pipe closes
when cemads is gone, however it went, and the script then ends those sessions and removes their scratch folder.
"""

import os
import select
import shutil
import signal
import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress

GRACE = 0.8  # seconds between TERM and KILL


def group_exists(group: int) -> bool:
    try:
        os.killpg(group, 0)
    except OSError:
        return False
    return True


def end_sessions(sessions: Collection[int], reap: Callable[[], object] = lambda: None) -> None:
    """TERM, then KILL. A parent passes `reap`, since its dead child counts as a process until it is waited for."""
    _signal_groups(_live_groups(sessions), signal.SIGTERM)
    deadline = time.monotonic() + GRACE
    while time.monotonic() < deadline:
        time.sleep(0.02)
        reap()
        if not _live_groups(sessions):
            return
    _signal_groups({*sessions, *_live_groups(sessions)}, signal.SIGKILL)


def _signal_groups(groups: Collection[int], number: signal.Signals) -> None:
    for group in groups:
        with suppress(OSError):
            os.killpg(group, number)


def _live_groups(sessions: Collection[int]) -> set[int]:
    """The leaders' groups, and on Linux also those that `timeout`, `mpirun` and the like make within a session."""
    if sys.platform != "linux":
        return set(filter(group_exists, sessions))
    groups = set()
    for entry in os.scandir("/proc"):
        with suppress(OSError):
            if entry.name.isdigit() and os.getsid(int(entry.name)) in sessions:
                with open(f"{entry.path}/stat", "rb") as file:  # noqa: PTH123 (pathlib is slow to import)
                    state, _, group = file.read().rpartition(b")")[2].split()[:3]
                if state != b"Z":
                    groups.add(int(group))
    return groups


def _reports() -> Iterator[int]:
    """Each line on stdin is a session's number: positive when it begins, negative when it has ended.

    They are read a few times a second, because waking for each would slow down every launch.
    """
    hang_up = select.poll()
    hang_up.register(0, select.POLLHUP)
    while lines := os.read(0, 1 << 20):  # the pipe holds less, and lines are written whole
        yield from map(int, lines.split())
        hang_up.poll(200)


def _guard(scratch: str) -> None:
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, signal.SIG_IGN)
    sessions: set[int] = set()
    for session in _reports():
        if session > 0:
            sessions.add(session)
        else:
            sessions.discard(-session)
    if sessions:
        end_sessions(sessions)
    shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    _guard(sys.argv[1])
