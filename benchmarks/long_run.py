"""Whether `auto` slows down or swells in a long run: 20 variables, 10 constraints, 100,000 evaluations."""

import resource
import sys
import time

import numpy as np

import cemads

N, M, WINDOW = 20, 10, 3000
rng = np.random.default_rng(0)
CENTRES, BEST = rng.standard_normal((M, N)), rng.uniform(-2, 2, N)


def outputs(x: np.ndarray) -> np.ndarray:
    """Ripples on a bowl, within ten balls."""
    f = ((x - BEST) ** 2 - np.cos(3 * (x - BEST))).sum()
    return np.append(f, ((x - CENTRES) ** 2).sum(axis=1) - 2 * N)


def main(budget: int) -> None:
    clock = []

    def blackbox(x: np.ndarray) -> np.ndarray:
        clock.append(time.process_time())
        return outputs(x)

    types = ["OBJ"] + ["PB"] * M
    cemads.minimize(blackbox, np.full(N, 3.0), lower_bound=-5, upper_bound=5, bb_output_type=types, max_bb_eval=budget)
    first = clock[WINDOW - 1] - clock[0]
    for end in WINDOW, 30_000, 100_000:
        if end <= len(clock):
            seconds = clock[end - 1] - clock[end - WINDOW]
            print(f"to evaluation {end:7}: {1e3 * seconds / WINDOW:.2f} ms each, ratio {seconds / first:.2f}")
    unit = 1 if sys.platform == "darwin" else 1024
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6:.0f} MB")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100_000)
