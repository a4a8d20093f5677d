"""Whether the Lagrangian has a kink near a point: a few evaluations along a line tell."""

from __future__ import annotations

import numpy as np

from cemads.mads.view import Batch, Steps, View
from cemads.problem import Vector

HALVINGS = 5
EVEN = 0.4  # second differences within this ratio of each other are those of a smooth function
DOWNWARD = 0.5  # a bend downward, of this share of the sharpest, shows ripples or noise


def crosses_a_kink(view: View, centre: int, step: Vector, multipliers: Vector) -> Steps[bool]:
    """Close in on the sharpest bend between x − step and x + step. A smooth one spreads out, and a kink never does."""
    cache, space, x = view.cache, view.space, view.cache.points[centre]
    room = np.where(space.granular, 0.0, np.minimum(space.upper - x, x - space.lower))
    step = np.clip(step, -room, room)
    rows = yield Batch(np.array([x - step, x + step]), "bundle", x)
    rows.insert(1, centre)
    for halving in range(HALVINGS):
        ends = cache.points[rows]
        left, right = yield Batch((ends[:-1] + ends[1:]) / 2, "bundle", x)
        rows = [rows[0], left, rows[1], right, rows[2]]
        bends = np.diff(cache.values[rows] @ np.append(1.0, multipliers), 2)
        if not (cache.modelled[rows].all() and bends.min() < EVEN * bends.max() and bends.max() > 0):
            return False
        if halving and -bends.min() > DOWNWARD * bends.max():
            return False
        sharpest = int(np.argmax(bends))
        rows = rows[sharpest : sharpest + 3]
    return True
