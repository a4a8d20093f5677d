"""Quadratic models of several outputs about one centre."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cemads.problem import Vector

# The variances that the fit expects of each kind of term, where the Hessian's change has variance 1.
LINEAR = 1e6  # the gradient is all but free
CUBIC = 0.01
FAR_NOISE = 1e-4  # times the sixth power of a point's distance


class Quadratics(NamedTuple):
    """qⱼ(z) = valuesⱼ + gradientsⱼ·z + ½ z·hessiansⱼ·z."""

    values: Vector
    gradients: Vector
    hessians: Vector

    def at(self, z: Vector) -> Vector:
        outputs: Vector = self.values + (self.gradients + 0.5 * self.hessians @ z) @ z
        return outputs

    def at_each(self, points: Vector) -> Vector:
        outputs: Vector = self.values + points @ self.gradients.T + _bends(self.hessians, points)
        return outputs

    def slopes(self, z: Vector) -> Vector:
        return self.gradients + self.hessians @ z

    def sizes(self) -> Vector:
        """About how much each model varies in the unit ball."""
        sizes: Vector = np.sqrt((self.gradients**2).sum(axis=1)) + 0.5 * np.sqrt((self.hessians**2).sum(axis=(1, 2)))
        return sizes

    def along(self, origin: Vector, axes: Vector) -> Quadratics:
        """The same functions of u, where z = origin + axes·u."""
        return Quadratics(self.at(origin), self.slopes(origin) @ axes, axes.T @ self.hessians @ axes)

    def scaled(self, factors: Vector) -> Quadratics:
        return Quadratics(
            self.values * factors, self.gradients * factors[:, None], self.hessians * factors[:, None, None]
        )

    def select(self, outputs: np.typing.NDArray[np.intp]) -> Quadratics:
        return Quadratics(self.values[outputs], self.gradients[outputs], self.hessians[outputs])


def _bends(hessians: Vector, points: Vector) -> Vector:
    """½ z·H·z for each point (rows) and each Hessian (columns)."""
    bends: Vector = 0.5 * np.einsum("kpi,pi->pk", points @ hessians, points)
    return bends


def fit(points: Vector, outputs: Vector, at_centre: Vector, hessians: Vector) -> Quadratics:
    """Models through the centre z = 0 and near the points, with the least change to the Hessians (Powell, 2004).

    This is kernel regression with one factorization for all outputs. The cubic term is fitted and then left out, so
    that it does not leak into the gradient. An old Hessian is scaled down where the points say that it is too large.
    """
    inner = points @ points.T
    squares = inner.diagonal()
    kernel = inner * (LINEAR + inner * (0.25 + CUBIC * inner))
    kernel.flat[:: len(points) + 1] += FAR_NOISE * squares**3 + 1e-9 * squares + 1e-14
    bends, count = _bends(hessians, points), len(at_centre)
    solved = np.linalg.solve(kernel, np.hstack([outputs - at_centre, bends]))
    for_changes, for_bends = solved[:, :count], solved[:, count:]
    kept = np.clip((bends * for_changes).sum(axis=0) / ((bends * for_bends).sum(axis=0) + 1e-300), 0.0, 1.0)
    weights = (for_changes - kept * for_bends).T
    change = 0.5 * (weights[:, None, :] * points.T) @ points
    return Quadratics(at_centre, LINEAR * weights @ points, kept[:, None, None] * hessians + change)
