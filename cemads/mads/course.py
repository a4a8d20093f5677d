"""The course of a whole run: the starting points, a first descent, and further ones if it restarts."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from cemads.mads.barrier import Barrier
from cemads.mads.cache import Cache
from cemads.mads.descent import Descent
from cemads.mads.directions import orthogonal_steps
from cemads.mads.mesh import Mesh, initial_frame
from cemads.mads.space import Space
from cemads.mads.stopping import StopReason
from cemads.mads.tally import Tally
from cemads.mads.view import Batch, Steps, View, box_about
from cemads.problem import Score, Vector
from cemads.search.cross_entropy import cross_entropy_alone
from cemads.search.sampling import latin_hypercube, truncated_normal

if TYPE_CHECKING:
    from cemads.params import Settings

FINE_DIGITS = 13  # how much finer than the poll's is the mesh of the model search, and of CE alone


class Course:
    def __init__(
        self,
        settings: Settings,
        space: Space,
        cache: Cache,
        tally: Tally,
        surrogate: Callable[[Vector], list[Score]] | None,
    ) -> None:
        self._settings, self._space, self._cache, self._tally = settings, space, cache, tally
        self._surrogate = surrogate
        self._rng = np.random.default_rng(settings.seed)
        self._starts = np.array([space.encode(x) for x in settings.starts]).reshape(len(settings.starts), space.n)
        known = cache.points[cache.best(1)]
        self._origin: Vector = next(itertools.chain(self._starts, known), space.middle())
        self._scale = initial_frame(space, self._origin, space.narrow(settings.initial_frame_size))
        self.mesh = self._mesh(self._scale)
        self.view: View | None = None  # until there is a point to descend from

    @property
    def centre(self) -> Vector:
        return self._origin if self.view is None else self.view.centre

    def run(self) -> Steps[StopReason]:
        settings = self._settings
        yield from self._start()
        if settings.lh_eval:
            return StopReason.SAMPLED
        yield from self._find_a_point_that_works()
        view = self._descend_from(self._cache.best(len(self._cache)), self._scale)
        if settings.max_iterations == 0:
            return StopReason.MAX_ITERATIONS
        if settings.ce_optimization:
            return (yield from cross_entropy_alone(view))
        return (yield from Descent(view).run())

    def spare(self) -> Iterator[Batch]:
        """Points for idle workers, when the current step has none to offer: more polls, and samples further out."""
        everything = np.arange(self._space.n)
        for reach in 1, 3, 10, 30, 100:
            centre = self.centre
            if self.view is not None and reach == 1:
                steps = orthogonal_steps(self._rng, self.mesh, everything)
                yield Batch(centre + np.vstack([steps, -steps]), "poll")
            yield Batch(self._about(centre, reach * self.mesh.frame_size, self._space.n + 1), "random")

    def _mesh(self, frame: Vector) -> Mesh:
        is_fine = self._settings.quad_model_search or self._settings.ce_optimization
        return Mesh(self._space, frame, FINE_DIGITS if is_fine else 0)

    def _about(self, centre: Vector, deviation: Vector, count: int) -> Vector:
        bounds = self._space.clip(self._space.lower), self._space.clip(self._space.upper)
        return truncated_normal(self._rng, centre, deviation, bounds, count)

    def _start(self) -> Steps[None]:
        """Every start, then the first Latin hypercube. With neither, nor a known point, the middle of the box."""
        settings = self._settings
        count = settings.lh_eval or settings.lh_search[0]
        if len(self._starts) or not (count or self._cache.best(1)):
            yield Batch(self._starts if len(self._starts) else self._origin[None], "start", exact=True)
        if count:
            best = [self._cache.scores[row] for row in self._cache.best(1)]
            stops_early = settings.opportunistic_lh and best and not settings.lh_eval
            box = box_about(self._space, self._origin, self._scale)
            until = (lambda row: self._cache.scores[row] < best[0]) if stops_early else None
            yield Batch(latin_hypercube(self._rng, box, count), "lh", until=until, exact=not len(self._starts))

    def _find_a_point_that_works(self) -> Steps[None]:
        """When every start has failed, sample at all distances from the first."""
        reaches = itertools.cycle([1, 3, 10, 0.3, 3, 30])
        while not self._cache.best(1):
            yield Batch(self._about(self._origin, next(reaches) * self._scale, 1), "random")

    def _descend_from(self, rows: list[int], frame: Vector) -> View:
        settings = self._settings
        self.mesh, barrier = self._mesh(frame), Barrier(self._cache, rows, settings.h_max_0, settings.rho)
        self.view = View(
            settings, self._space, self._cache, self._tally, self._rng, self._scale, self.mesh, barrier, self._surrogate
        )
        return self.view
