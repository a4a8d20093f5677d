"""The CE search with a full covariance: it finds a first foothold, and after each descent a new basin.

The paper's elite, taken from the whole cache, soon lies inside one basin. This one is taken from *landmarks*: the
search's own samples, and the best point of each finished descent. Lengths are in first frames.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cemads.mads.view import Batch, Steps, View
from cemads.models.risk import risk
from cemads.problem import Distribution, Vector
from cemads.search.sampling import latin_hypercube

WIDE = 5.0  # half the box, where there is one
PRIOR = 3.0  # the deviation that the law starts from, and that fades as landmarks come in
CANDIDATES = 10  # for each point of a sample
GENERATIONS = 3
CYCLE = "ae"
AWAY = 0.5
START_RADIUS = 0.3
NARROWEST = 0.1


class Law(NamedTuple):
    """The normal law of mean + root·N(0, I)."""

    mean: Vector
    root: Vector

    @property
    def deviation(self) -> float:
        return float(np.linalg.norm(self.root)) / math.sqrt(len(self.mean))


@dataclass
class FootholdSearch:
    """Sample while the best point gives the models nothing to follow: it breaks a yes-or-no constraint, say."""

    view: View

    def step(self) -> Steps[None]:
        view = self.view
        for generation in range(20):
            if view.cache.gives_a_hold(view.cache.best(1)[0]):
                return
            law = elite_law(view)
            yield from sample(view, law if generation % 2 else law._replace(root=WIDE * np.eye(view.space.n)))


def next_start(view: View) -> Steps[tuple[int, Vector]]:
    """A point from which to descend again, and a frame for it."""
    view.landmarks.minima.append(view.progress.best)
    rows: list[int] = []
    kind = CYCLE[view.tally.restarts % len(CYCLE)]
    for generation in itertools.count(1):
        if not view.settings.ce_search:
            law = Law(view.centre / view.scale, PRIOR * np.eye(view.space.n))
            rows += yield from _new_rows(view, Batch(latin_hypercube(view.rng, view.box(), view.group), "restart"))
        elif kind == "e" or generation > GENERATIONS:
            law = elite_law(view, widening=1.3 ** min(max(generation - GENERATIONS, 0), 10))
            rows += yield from sample(view, law)
        else:
            if generation == 1:
                deviation = WIDE * NARROWEST ** view.rng.random()
                law = Law(view.cache.points[view.cache.best(1)[0]] / view.scale, deviation * np.eye(view.space.n))
            rows += yield from sample(view, law, along_axes=kind == "a")
        if rows and generation >= (GENERATIONS if kind != "h" else 1):
            break
    start = _outside_known_basins(view, rows, AWAY * law.deviation * (0.5 if kind == "a" else math.sqrt(view.space.n)))
    return start, min(START_RADIUS * law.deviation, 1.0) * view.scale


def elite_law(view: View, widening: float = 1.0) -> Law:
    """The law that fits the elite of the landmarks, the better ones counting for more."""
    cache, n = view.cache, view.space.n
    landmarks = sorted({*view.landmarks.recent(), *cache.best(1)}, key=lambda row: (cache.scores[row], row))
    elite = cache.points[landmarks[: max(view.settings.ce_elite, n + 1)]] / view.scale
    weights = math.log(len(elite) + 0.5) - np.log(np.arange(1, len(elite) + 1))
    mean = weights @ elite / weights.sum()
    fitted = (elite - mean).T * weights @ (elite - mean) / weights.sum()
    alpha, prior = view.settings.ce_smoothing, PRIOR**2 * 2 * (n + 1) / (len(landmarks) + 2 * (n + 1))
    round_part = (1 - alpha + 1e-9) * np.trace(fitted) / n + prior
    return Law(mean, widening * np.linalg.cholesky(alpha * fitted + round_part * np.eye(n)))


def sample(view: View, law: Law, along_axes: bool = False) -> Steps[list[int]]:
    """Draw many candidates, and evaluate those least likely to fail. Along axes, each differs in one variable."""
    space, n = view.space, view.space.n
    count = max(view.settings.ce_samples // 2 + 1, view.width)
    draws = view.rng.standard_normal((CANDIDATES * count, n))
    if along_axes:
        draws *= np.eye(n)[(view.rng.integers(n) + np.arange(len(draws))) % n]
    points = (law.mean + draws @ law.root.T) * view.scale
    points = space.clip(2 * space.clip(points) - points)  # mirrored at the bounds

    def whitened(x: Vector) -> Vector:
        return np.linalg.solve(law.root, (x / view.scale - law.mean).T).T / math.sqrt(n)

    known = view.landmarks.recent()
    if len(known) > n + 1:
        risks = risk(
            view.cache.constraints, whitened(view.cache.points[known]), view.cache.values[known], whitened(points)
        )
        points = points[np.argsort(risks, kind="stable")]
    shown = Distribution(law.mean * view.scale, np.linalg.norm(law.root, axis=1) * view.scale)
    anchor = view.cache.points[view.cache.best(1)[0]]
    spare = iter([Batch(points[count:], "ce", anchor)])
    return (yield from _new_rows(view, Batch(points[:count], "ce", anchor, spare=spare, distribution=shown)))


def _new_rows(view: View, batch: Batch) -> Steps[list[int]]:
    """Evaluate a batch. Its points become landmarks; those that did not fail are returned."""
    first = len(view.cache)
    yield batch
    rows = range(first, len(view.cache))
    view.landmarks.samples.extend(rows)
    return [row for row in rows if view.cache.scores[row].extreme < math.inf]


def _outside_known_basins(view: View, rows: list[int], distance: float) -> int:
    """The best of the rows that is not near a better minimum, or else the best."""
    cache = view.cache
    rows = sorted(rows, key=cache.scores.__getitem__)
    for row in rows:
        better = [minimum for minimum in view.landmarks.minima if cache.scores[minimum] < cache.scores[row]]
        if (np.linalg.norm((cache.points[better] - cache.points[row]) / view.scale, axis=1) > distance).all():
            return row
    return rows[0]
