"""The time to resume a run, against the optimizer's own time in that run.

Usage: python benchmarks/resume_time.py [PRESET [EVALUATIONS ...]]

Own time is the whole run less the function's time: choosing points, and writing and syncing the records.
"""

from __future__ import annotations

import sys
import tempfile
import time
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cemads

DIMENSION = 40  # enough for a preset without restarts to use the budget before it converges
PROBLEM: dict[str, Any] = {"lower_bound": -5, "upper_bound": 5, "bb_output_type": ["OBJ", "PB"], "restarts": True}


def rugged(x: NDArray[np.float64]) -> tuple[float, float]:
    return float(np.sum(x * x - 10 * np.cos(2 * np.pi * x))), float(1 - x.sum())


def measure(preset: str, budget: int, folder: str) -> str:
    def run() -> cemads.Result:
        return cemads.minimize(
            rugged, [3.3] * DIMENSION, preset=preset, max_bb_eval=budget, out=folder, resume=True, **PROBLEM
        )

    began = time.perf_counter(), time.process_time()
    first = run()
    between = time.perf_counter(), time.process_time()
    run()
    ended = time.perf_counter(), time.process_time()
    own, resumed = first.optimizer_seconds, ended[0] - between[0]
    processor = (ended[1] - between[1]) / (between[1] - began[1])
    return (
        f"{preset}, {first.nfev} evaluations: own time {own:.1f} s, resume {resumed:.1f} s, "
        f"ratio {resumed / own:.2f} (in processor time {processor:.2f})"
    )


def main() -> None:
    warnings.simplefilter("error", UserWarning)  # a replay that diverged would be quick for the wrong reason
    preset, *budgets = sys.argv[1:] or ["auto"]
    for budget in budgets or ["10000", "100000"]:
        with tempfile.TemporaryDirectory() as folder:
            print(measure(preset, int(budget), folder), flush=True)


if __name__ == "__main__":
    main()
