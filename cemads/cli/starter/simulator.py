"""A stand-in for your simulator: it reads an input deck and prints a log. It knows nothing of cemads."""

import math
import sys
from pathlib import Path

DENSITY = 7.85e-6  # kg/mm^3
YOUNG_MODULUS = 210e3  # MPa


def simulate(diameter: float, wall: float, length: float, load: float) -> None:
    bore = diameter - 2 * wall
    area = math.pi / 4 * (diameter**2 - bore**2)
    inertia = math.pi / 64 * (diameter**4 - bore**4)
    print("Cantilever tube with a load at its tip")
    print(f"mass          = {DENSITY * area * length} kg")
    print(f"stress        = {load * length * diameter / (2 * inertia)} MPa")
    print(f"deflection    = {load * length**3 / (3 * YOUNG_MODULUS * inertia)} mm")
    print(f"diameter/wall = {diameter / wall}")


if __name__ == "__main__":
    cards = (line.split() for line in Path(sys.argv[1]).read_text().splitlines() if line.strip())
    simulate(**{name: float(value) for name, value in cards})
