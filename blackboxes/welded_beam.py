#!/usr/bin/env python3
"""A steel bar, welded to a wall, carries a load at its free end: the classic welded beam, in inches and pounds.

    welded_beam.py [--excess] POINT_FILE

The point is the weld's size and length, then the bar's height and width. The answer is one line: the cost, the weld's
shear stress, the bar's bending stress, its deflection, its buckling load, and the weld's size less the bar's width.
With --excess the limits are subtracted here, so that each constraint reads c <= 0, as NOMAD's files need.
"""

import math
import sys
from pathlib import Path

LOAD = 6000.0  # lb
SPAN = 14.0  # in
YOUNG_MODULUS = 30e6  # psi
SHEAR_MODULUS = 12e6  # psi


def weld_shear(size: float, length: float, height: float) -> float:
    """The direct and the torsional shear, added as vectors at the weld's far corner."""
    throat_area = math.sqrt(2) * size * length
    arm = (size + height) / 2
    radius = math.hypot(length / 2, arm)
    polar_moment = 2 * throat_area * (length**2 / 12 + arm**2)
    direct = LOAD / throat_area
    torsion = LOAD * (SPAN + length / 2) * radius / polar_moment
    return math.sqrt(direct**2 + direct * torsion * length / radius + torsion**2)


def buckling_load(height: float, width: float) -> float:
    slender = 4.013 * YOUNG_MODULUS * height * width**3 / (6 * SPAN**2)
    return slender * (1 - height / (2 * SPAN) * math.sqrt(YOUNG_MODULUS / (4 * SHEAR_MODULUS)))


def main() -> None:
    size, length, height, width = map(float, Path(sys.argv[-1]).read_text().split())
    cost = 1.10471 * size**2 * length + 0.04811 * height * width * (SPAN + length)
    shear = weld_shear(size, length, height)
    bending = 6 * LOAD * SPAN / (width * height**2)
    deflection = 4 * LOAD * SPAN**3 / (YOUNG_MODULUS * width * height**3)
    buckling = buckling_load(height, width)
    if "--excess" in sys.argv:
        print(cost, shear - 13600, bending - 30000, deflection - 0.25, LOAD - buckling, size - width)
    else:
        print(cost, shear, bending, deflection, buckling, size - width)


if __name__ == "__main__":
    main()
