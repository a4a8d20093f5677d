#!/usr/bin/env python3
"""Equation 3 of Audet, Couderc and Bigeon (2020), negated. Usage: two_peaks.py POINT_FILE."""

import math
import sys
from pathlib import Path


def simulate(point: list[float]) -> list[float]:
    (x,) = point
    return [-math.exp(-((x - 2) ** 2)) - 0.8 * math.exp(-((x + 2) ** 2))]


if __name__ == "__main__":
    print(*simulate([float(Path(sys.argv[1]).read_text())]))
