"""Where a value lies between its variable's bounds."""

from __future__ import annotations

import math
from typing import Literal

from cemads.problem import Variable

TOUCHING = 1e-5  # of the range; with one bound, of that bound's size


def position(variable: Variable, value: float) -> float | None:
    """From 0 at the lower bound to 1 at the upper, on the variable's own scale. None without a finite range."""
    lower, upper = variable.coordinate_bounds
    if not 0 < upper - lower < math.inf:
        return None
    return min(max((variable.encode(value) - lower) / (upper - lower), 0.0), 1.0)


def touched_bound(variable: Variable, value: float) -> Literal["lower", "upper"] | None:
    """A variable with one or two possible values is always at a bound, so there it is no news."""
    lower, upper = variable.coordinate_bounds
    step = variable.coordinate_granularity
    if upper - lower <= 1.5 * step:
        return None
    coordinate = variable.encode(value)
    scale = upper - lower if math.isfinite(upper - lower) else abs(coordinate)
    tolerance = min(TOUCHING * scale, step / 2 or math.inf)
    if coordinate - lower <= tolerance:
        return "lower"
    return "upper" if upper - coordinate <= tolerance else None
