#!/usr/bin/env python3
"""A cooled batch reactor, in which A turns into the product B, and B into waste. It prints its results as JSON.

Both reactions give off heat and quicken with it. Where the jacket cannot keep up, the batch runs away and this program
crashes, as real simulators do outside the range that their models cover.
"""

import argparse
import json
import math

STEPS = 2000
TURNAROUND = 30.0  # minutes to empty and refill the vessel
HEATING = 22.0  # K for each mol/L that reacts
COOLING = 0.12  # the share of its lead over the jacket that the batch loses in a minute
HOTTEST = 420.0  # K


def rate_constant(at_350_kelvin: float, activation: float, temperature: float) -> float:
    return at_350_kelvin * math.exp(activation * (1 / 350 - 1 / temperature))


def simulate(jacket: float, charge: float, minutes: float) -> dict[str, float]:
    reactant, product, temperature, step = charge, 0.0, jacket, minutes / STEPS
    for count in range(STEPS):
        made = step * rate_constant(0.04, 7000, temperature) * reactant
        spoilt = step * rate_constant(0.002, 8000, temperature) * product
        reactant -= made
        product += made - spoilt
        temperature += HEATING * (made + spoilt) - step * COOLING * (temperature - jacket)
        if temperature > HOTTEST:
            raise SystemExit(f"thermal runaway after {count * step:.1f} minutes")
    return {"productivity": 60 * product / (minutes + TURNAROUND), "purity": product / charge}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jacket", type=float, required=True, help="the coolant's temperature, in K")
    parser.add_argument("--charge", type=float, required=True, help="the concentration of A at the start, in mol/L")
    parser.add_argument("--minutes", type=float, required=True, help="the batch's duration")
    print(json.dumps(simulate(**vars(parser.parse_args()))))


if __name__ == "__main__":
    main()
