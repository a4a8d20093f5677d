#!/usr/bin/env python3
"""Pump and treat: keep two plumes of solvent out of a river, with the least pumping from six wells.

Usage: pump_and_treat.py POINT_FILE, where the file holds six pumping rates in cubic feet a day, from 0 to 20000.
Prints the total rate, then four constraints that hold at 0 or below:

1. the share of the northern plume that reaches the river;
2. the same for the southern plume;
3. the drawdown under a wetland, relative to its limit;
4. the water drawn out of the river, relative to its limit.

The site is invented. Its aquifer is confined and uniform, and drains eastward into a straight river. The flow is a
sum of analytic elements: uniform flow, a sink for each well, and its mirror image beyond the river, which keeps the
river's level fixed. Places are complex numbers, in feet, with the river on the imaginary axis.
"""

import cmath
import math
import sys
from pathlib import Path

TRANSMISSIVITY = 1000.0  # square feet a day
REGIONAL_FLOW = 4.0  # cubic feet a day through each foot of the aquifer's width
WELLS = [-900 + 1900j, -1500 + 1000j, -2700 + 1500j, -700 - 700j, -1300 - 1700j, -2400 - 1000j]
PLUMES = [(-2000 + 1500j, 900, 550), (-1700 - 1200j, 900, 600)]  # ellipses: centre, half length, half width
WETLAND = -2300 + 200j
MAX_DRAWDOWN = 3.3  # feet
MAX_RIVER_INTAKE = 300.0  # cubic feet a day

PARTICLES = 16  # on the rim of each plume
CAPTURE_RADIUS = 25.0
LONGEST_STEP = 150.0
MAX_STEPS = 200
BANK_SPACING = 100.0

Sinks = list[tuple[float, complex, complex]]  # each pumping well's strength, place and image


def flow(place: complex, sinks: Sinks) -> complex:
    """The discharge vector: the conjugate of minus the complex potential's derivative."""
    total = complex(REGIONAL_FLOW)
    for strength, well, image in sinks:
        total -= strength / (place - well) - strength / (place - image)
    return total.conjugate()


def escapes(place: complex, sinks: Sinks) -> bool:
    """Follow a particle along its streamline, by the midpoint rule, to a well or to the river."""
    for _ in range(MAX_STEPS):
        nearest = min([abs(place - well) for _, well, _ in sinks], default=math.inf)
        if nearest < CAPTURE_RADIUS:
            return False
        if place.real >= 0:
            return True
        step = min(LONGEST_STEP, 0.7 * nearest)
        middle = place + cmath.rect(step / 2, cmath.phase(flow(place, sinks)))
        place += cmath.rect(step, cmath.phase(flow(middle, sinks)))
    return False  # it rests at a stagnation point


def escaping_share(plume: tuple[complex, float, float], sinks: Sinks) -> float:
    centre, length, width = plume
    angles = [math.tau * k / PARTICLES for k in range(PARTICLES)]
    return sum(escapes(centre + complex(length * math.cos(a), width * math.sin(a)), sinks) for a in angles) / PARTICLES


def drawdown(place: complex, sinks: Sinks) -> float:
    return sum(strength * math.log(abs(place - image) / abs(place - well)) for strength, well, image in sinks) / (
        TRANSMISSIVITY
    )


def river_intake(sinks: Sinks) -> float:
    return sum(max(-flow(1j * BANK_SPACING * k, sinks).real, 0.0) for k in range(-60, 61)) * BANK_SPACING


def simulate(rates: list[float]) -> list[float]:
    sinks = [(rate / math.tau, well, -well.conjugate()) for rate, well in zip(rates, WELLS, strict=True) if rate > 0]
    return [
        sum(rates),
        *(escaping_share(plume, sinks) for plume in PLUMES),
        drawdown(WETLAND, sinks) / MAX_DRAWDOWN - 1,
        river_intake(sinks) / MAX_RIVER_INTAKE - 1,
    ]


if __name__ == "__main__":
    print(*simulate([float(word) for word in Path(sys.argv[1]).read_text().split()]))
