"""Whether a descent still pays."""

from __future__ import annotations

from cemads.mads.cache import Cache

# Patience is counted in groups of evaluations: n + 1, and more with several workers.
PATIENCE = 5
PATIENCE_WHEN_BEHIND = 2
CATCHING_UP = 0.1  # a descent that trails the run's best must close this share of the gap


class Progress:
    """Follows the points that were cached since the descent began, and counts those since its last meaningful gain."""

    def __init__(self, cache: Cache, start: int, group: int, precision: float) -> None:
        self._cache, self._group, self._precision = cache, group, precision
        self._best = start
        self._milestone = cache.scores[start]
        self._first_f = self._milestone.f
        self._since = self._seen = len(cache)

    @property
    def best(self) -> int:
        self._catch_up()
        return self._best

    @property
    def idle_groups(self) -> float:
        self._catch_up()
        return (len(self._cache) - self._since) / self._group

    @property
    def is_behind(self) -> bool:
        """Whether an earlier descent has found a better point."""
        scores = self._cache.scores
        return scores[self._cache.best(1)[0]] < scores[self.best]

    @property
    def has_stalled(self) -> bool:
        return self.idle_groups > (PATIENCE_WHEN_BEHIND if self.is_behind else PATIENCE)

    def _catch_up(self) -> None:
        scores = self._cache.scores
        for row in range(self._seen, len(scores)):
            if scores[row] < scores[self._best]:
                self._first_f = self._first_f if scores[self._best].feasible else scores[row].f
                self._best = row
                if self._is_meaningful():
                    self._milestone, self._since = scores[row], row + 1
        self._seen = len(scores)

    def _is_meaningful(self) -> bool:
        best, mark = self._cache.scores[self._best], self._milestone
        if not mark.feasible:
            return best.extreme < 0.9 * mark.extreme or best.h < 0.9 * mark.h
        lag = best.f - self._cache.scores[self._cache.best(1)[0]].f
        return mark.f - best.f > max(self._precision * min(abs(best.f), self._first_f - best.f), CATCHING_UP * lag)
