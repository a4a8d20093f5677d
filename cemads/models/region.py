"""The trust region: an ellipsoid whose shape follows the Hessian of the Lagrangian."""

from __future__ import annotations

import math

import numpy as np

from cemads.mads.space import Space
from cemads.problem import Vector

LEARNING_RATE = 0.4  # the share of the way to the Hessian's own metric that n steps cover
FLATTEST = 1e-3  # smaller curvatures, against the largest, count as this
SLENDERNESS = 1e4  # the longest axis over the shortest, at most
CONSTRAINED_SLENDERNESS = 30.0  # across an active constraint the Lagrangian's curvature says little
SHRINKING = 1.0  # n + 1 failures shrink the radius by e to this power
COLLAPSE, REBOUND = 10.0, 2.0


class Region:
    """The points centre + basis·z with ‖z‖ ≤ 1. The radius is their typical distance, in units of `scale`."""

    def __init__(self, space: Space, scale: Vector, radius: float) -> None:
        self.radius = self._peak = radius
        self._space, self._scale = space, scale
        self._shape = np.eye(space.n)  # of determinant 1

    @property
    def basis(self) -> Vector:
        """Along a granular variable the region always reaches the next value."""
        basis = self.radius * self._scale[:, None] * self._shape
        if self._space.granular.any():
            basis *= np.maximum(1, self._space.granularity / np.linalg.norm(basis, axis=1))[:, None]
        return basis

    def real_axes(self, power: float) -> Vector:
        """The axes, for a radius of 1, of the region's shadow on the real variables. A power below 1 rounds it."""
        real = ~self._space.granular
        left, lengths, _ = np.linalg.svd(self._shape[real])
        return self._scale[:, None] * (np.eye(len(real))[:, real] @ (left * lengths**power))

    def reset(self, radius: float) -> None:
        self.radius = self._peak = radius

    def resize(self, factor: float) -> None:
        self.radius = min(self.radius * factor, 1e30)
        self._peak = max(self._peak, self.radius)

    def shrink(self, failures: float) -> None:
        """Shrink slowly, and spring back part of the way after a long fall.

        At a kink most steps fail whatever their length. A radius that only shrinks would creep along it.
        """
        self.radius *= math.exp(-SHRINKING * failures / (self._space.n + 1))
        if self.radius < self._peak / COLLAPSE:
            self.radius = self._peak = self._peak / REBOUND

    def trust(self, step: float) -> None:
        """After a step that did as predicted, the radius follows its length, in radii."""
        self.resize(min(max(2 * step, 0.5), 2.0))
        self._peak = self.radius if step < 0.5 else self._peak

    def follow(self, hessian: Vector, is_constrained: bool) -> None:
        """Stretch a little along the flat directions of a Hessian in z, and narrow along the steep ones."""
        curvatures, axes = np.linalg.eigh(hessian)
        curvatures = np.abs(curvatures)
        if not 0 < curvatures.max() < math.inf:
            return
        stretch = np.maximum(curvatures / curvatures.max(), FLATTEST) ** (-LEARNING_RATE / self._space.n)
        left, lengths, right = np.linalg.svd(self._shape @ (axes * stretch) @ axes.T)
        lengths = np.maximum(lengths, lengths[0] / (CONSTRAINED_SLENDERNESS if is_constrained else SLENDERNESS))
        self._shape = (left * (lengths / np.exp(np.log(lengths).mean()))) @ right
