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
        self._little = 0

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
        return self.is_at_the_bottom or self.idle_groups > (PATIENCE_WHEN_BEHIND if self.is_behind else PATIENCE)

    def foresee(self, gain: float) -> None:
        """Take note of all that a model sees left to gain. When that keeps being too little, the wait can end early."""
        is_little = self._cache.scores[self.best].feasible and gain < self._least_gain()
        self._little = self._little + 1 if is_little else 0

    @property
    def is_at_the_bottom(self) -> bool:
        return self._little >= 2 + (0 if self.is_behind else self._group / 2)

    def _catch_up(self) -> None:
        scores = self._cache.scores
        for row in range(self._seen, len(scores)):
            if scores[row] < scores[self._best]:
                self._first_f = self._first_f if scores[self._best].feasible else scores[row].f
                self._best = row
                if self._is_meaningful():
                    self._milestone, self._since, self._little = scores[row], row + 1, 0
        self._seen = len(scores)

    def _is_meaningful(self) -> bool:
        best, mark = self._cache.scores[self._best], self._milestone
        if not mark.feasible:
            return best.extreme < 0.9 * mark.extreme or best.h < 0.9 * mark.h
        return mark.f - best.f > self._least_gain()

    def _least_gain(self) -> float:
        f, record = self._cache.scores[self._best].f, self._cache.scores[self._cache.best(1)[0]].f
        return max(self._precision * min(abs(f), self._first_f - f), CATCHING_UP * (f - record))
