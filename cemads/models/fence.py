"""Boundaries that the outputs do not measure: where evaluations fail, and constraints that only say yes or no."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cemads.models.convex import least_distance, length
from cemads.problem import Vector

OFFSET_UNIT = 30.0  # so large that the plane's offset costs almost nothing beside its slope
FURTHEST = 3.0  # bad points beyond so many radii need no fence
CAUTION = 0.5  # 0 puts the fence midway between the good and the bad points, 1 on the nearest good ones


def fence(points: Vector, good: NDArray[np.bool_], bad: NDArray[np.bool_]) -> tuple[Vector, float] | None:
    """The plane normal·z ≤ room with the widest margin between the bad points and the good ones, z = 0 among them.

    The points come nearest first. A curved boundary is flat enough among fewer of them. Failures that strike at
    random cannot be separated, and get no fence.
    """
    n = points.shape[1]
    lifted = np.column_stack([points, np.full(len(points), -OFFSET_UNIT)])
    centre = np.append(np.zeros(n), -OFFSET_UNIT)
    count = len(points)
    while count >= min(2 * (n + 1), len(points)):
        if not bad[:count].any() or length(points[np.argmax(bad)]) > FURTHEST:
            return None
        sides = np.vstack([centre, lifted[:count][good[:count]], -lifted[:count][bad[:count]]])
        if plane := least_distance(sides, -np.ones(len(sides))):
            slope, offset = plane.z[:-1], OFFSET_UNIT * plane.z[-1]
            return slope / length(slope), max((offset - CAUTION) / length(slope), 0.0)
        count = int(0.7 * count)
    return None
