"""Small convex problems, each reduced to non-negative least squares."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cemads.problem import Vector


class Solution(NamedTuple):
    z: Vector
    multipliers: Vector


def length(vector: Vector) -> float:
    return math.sqrt(vector @ vector)


def least_distance(normals: Vector, limits: Vector) -> Solution | None:
    """The shortest z with normals·z ≤ limits, if there is one (Lawson and Hanson, 1974, chapter 23)."""
    from scipy.optimize import nnls

    if not len(limits) or limits.min() >= 0:
        return Solution(np.zeros(normals.shape[1]), np.zeros(len(limits)))
    norms = np.sqrt(np.einsum("ij,ij->i", normals, normals)) + 1e-150
    distances = limits / norms
    unit = -distances.min()
    system = np.vstack([normals.T / norms, np.minimum(distances / unit, 1e12)])
    target = np.zeros(len(system))
    target[-1] = -1.0
    try:
        weights, residual = nnls(system, target)
    except (RuntimeError, ValueError):  # it did not converge, or a model has overflowed
        return None
    if residual < 1e-7:
        return None
    multipliers = weights * (unit / residual**2) / norms
    return Solution(-multipliers @ normals, multipliers)


def within_ball(
    solve: Callable[[float], Solution | None], shift: float, radius: float
) -> tuple[Solution | None, float]:
    """Find the shift λ for which `solve(λ)`, which shortens as λ grows, about fills the ball or lies inside it."""
    least = 1e-7
    best, best_shift = None, shift
    too_long = too_short = None  # each a pair (log λ, log length)
    for attempt in range(12):
        if (solution := solve(shift)) is None:
            break
        fill = max(length(solution.z) / radius, 1e-12)
        if fill > 1.03:
            too_long = math.log(shift), math.log(fill)
        else:
            best, best_shift, too_short = solution, shift, (math.log(shift), math.log(fill))
            if fill > 0.93 or shift <= least:
                break
        if too_long and too_short:
            share = min(max(too_long[1] / (too_long[1] - too_short[1]), 0.15), 0.85)
            shift = math.exp(too_long[0] + share * (too_short[0] - too_long[0]))
        else:
            shift = max(shift * fill * (6.0 if too_long else 1 / 6) ** (attempt**2 / 2 + 0.1), least)
    return best, best_shift
