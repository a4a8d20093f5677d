"""The surrogate, as the function that the engine calls to order its trial points."""

from __future__ import annotations

import time
from itertools import count
from typing import TYPE_CHECKING

from cemads.problem import Trial, Vector
from cemads.run.signals import POLL_SECONDS, Signals

if TYPE_CHECKING:
    from cemads.blackbox import Pool
    from cemads.records.journal import Journal


class Surrogate:
    """Its results are journalled, so that a replay neither waits for it nor depends on its repeating itself."""

    def __init__(self, pool: Pool, block_size: int, journal: Journal | None, signals: Signals) -> None:
        self._pool, self._block_size, self._journal, self._signals = pool, block_size, journal, signals
        self._results = journal.stored.surrogate if journal and journal.stored else {}
        self._numbers = count(len(self._results) + 1)
        self._waited = 0.0

    def __call__(self, points: list[Vector]) -> list[Vector | None]:
        """After a signal, the points not yet evaluated count as failed; the loop launches nothing more."""
        began = time.perf_counter()
        new = {x.tobytes(): x for x in points if x.tobytes() not in self._results}
        trials = [] if self._signals.reason else [Trial(next(self._numbers), x, "surrogate") for x in new.values()]
        for first in range(0, len(trials), self._block_size):
            self._pool.submit(trials[first : first + self._block_size])
        missing = len(trials)
        while missing:
            evaluations = self._pool.collect(POLL_SECONDS)
            if self._signals.reason:
                break
            results = [(e.trial.x, None if e.failure else e.outputs) for e in evaluations]
            if results and self._journal:
                self._journal.surrogate(results)
            self._results.update((x.tobytes(), outputs) for x, outputs in results)
            missing -= len(results)
        self._waited += time.perf_counter() - began
        return [self._results.get(x.tobytes()) for x in points]

    def take_seconds(self) -> float:
        """The time spent in the surrogate since this was last asked."""
        waited, self._waited = self._waited, 0.0
        return waited
