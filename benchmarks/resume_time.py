"""The time to resume a run, against the optimizer's own time in that run.

Usage: python benchmarks/resume_time.py [PRESET [EVALUATIONS ...]]

Own time is the whole run less the function's time: choosing points, and writing and syncing the records. A resume
must follow its run, so on a busy machine the two may meet different loads. Processor time is less affected, and it
leaves out the run's waits for the disk, so its ratio is the stricter one.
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

START = [3.3] * 5
PROBLEM: dict[str, Any] = {"lower_bound": -5, "upper_bound": 5, "bb_output_type": ["OBJ", "PB"], "restarts": True}


class Rugged:
    """Rastrigin's function under a linear constraint. It keeps count of its processor time."""

    seconds = 0.0

    def __call__(self, x: NDArray[np.float64]) -> tuple[float, float]:
        began = time.process_time()
        outputs = float(np.sum(x * x - 10 * np.cos(2 * np.pi * x))), float(1 - x.sum())
        self.seconds += time.process_time() - began
        return outputs


def measure(preset: str, budget: int, folder: str) -> str:
    rugged = Rugged()

    def run() -> tuple[cemads.Result, float, float]:
        clock, processor = time.perf_counter(), time.process_time()
        result = cemads.minimize(rugged, START, preset=preset, max_bb_eval=budget, out=folder, resume=True, **PROBLEM)
        return result, time.perf_counter() - clock, time.process_time() - processor

    result, _, processor = run()
    own, own_processor = result.optimizer_seconds, processor - rugged.seconds
    _, resume, resume_processor = run()
    return (
        f"{preset}, {result.nfev} evaluations\n"
        f"  on the clock    own {own:.1f} s, resume {resume:.1f} s, ratio {resume / own:.2f}\n"
        f"  processor time  own {own_processor:.1f} s, resume {resume_processor:.1f} s, "
        f"ratio {resume_processor / own_processor:.2f}"
    )


def main() -> None:
    warnings.simplefilter("error", UserWarning)  # a replay that diverged would be quick for the wrong reason
    preset, *budgets = sys.argv[1:] or ["auto"]
    cemads.minimize(Rugged(), START, preset=preset, max_bb_eval=300, **PROBLEM)  # so that neither side pays for imports
    for budget in budgets or ["10000", "100000"]:
        with tempfile.TemporaryDirectory() as folder:
            print(measure(preset, int(budget), folder), flush=True)


if __name__ == "__main__":
    main()
