"""Keeping the optimizer's linear algebra on one thread, off the simulator's cores.

The environment is left alone, so simulators inherit nothing. A user's function shares our libraries, so the limit is
lifted while the loop waits for it. That happens at every evaluation: `threadpool_limits` would search the process for
libraries each time, which takes a thousand times longer than setting them.
"""

from __future__ import annotations

import sys
import threading
from typing import Any

from threadpoolctl import ThreadpoolController


class _OneThread:
    """A context manager that nests and that threads may share: the first in limits, and the last out restores."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._libraries: list[Any] = []
        self._searched: tuple[bool, bool] | None = None
        self._limited: list[tuple[Any, int]] = []

    def hold(self) -> None:
        with self._lock:
            self._holders += 1
            if self._holders > 1:
                return
            # SciPy brings a BLAS of its own, and is imported only when a search first needs it.
            loaded = "scipy.linalg" in sys.modules, "scipy.special" in sys.modules
            if loaded != self._searched:
                self._libraries, self._searched = ThreadpoolController().select(user_api="blas").lib_controllers, loaded
            for library in self._libraries:
                if (threads := library.get_num_threads() or 1) > 1:
                    self._limited.append((library, threads))
                    library.set_num_threads(1)

    def release(self) -> None:
        with self._lock:
            self._holders -= 1
            while self._limited and not self._holders:
                library, threads = self._limited.pop()
                library.set_num_threads(threads)

    __enter__ = hold

    def __exit__(self, *_exception: object) -> None:
        self.release()


one_thread = _OneThread()
