"""How time and memory grow from 50 to 500 variables, and from 100 to 1,000 outputs. The job grows tenfold.

Each size runs in a process of its own. Times are processor time, and memory is the growth of the peak.
"""

import multiprocessing
import resource
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import cemads
from cemads.params import load_settings

EVALUATIONS = 1500
PAIRS = [((50, 2), (500, 2)), ((10, 100), (10, 1000))]  # (variables, outputs)


class Cost(NamedTuple):
    milliseconds: float
    megabytes: float


def peak() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def reading(variables: int, outputs: int) -> Cost:
    """Loading a file in the named form, with its template."""
    lines = ["bb_exe: simulator", "templates: [deck]", "variables:"]
    lines += [f"  v{i}: {{lower: 1, upper: 9, start: 2}}" for i in range(variables)]
    lines += ["outputs:", "  f: {goal: minimize, key: f}"]
    lines += [f"  c{j}: {{max: 0, key: c{j}}}" for j in range(1, outputs)]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck").write_text("".join(f"{{{{v{i}}}}}\n" for i in range(variables)))
        Path(folder, "params.yaml").write_text("\n".join(lines))
        before, began = peak(), time.process_time()
        for _ in range(10):
            load_settings(Path(folder, "params.yaml"))
    return Cost(100 * (time.process_time() - began), peak() - before)


def optimizing(variables: int, outputs: int, preset: str) -> Cost:
    """One evaluation's share of a run on a quadratic with linear constraints, which cost next to nothing."""
    random = np.random.default_rng(0)
    centre, rows = random.uniform(-2, 2, variables), random.normal(size=(outputs - 1, variables))

    def run(budget: int) -> int:
        result = cemads.minimize(
            lambda x: np.r_[np.sum((x - centre) ** 2), rows @ x - 3],
            np.zeros(variables),
            lower_bound=-5,
            upper_bound=5,
            bb_output_type=["OBJ"] + ["PB"] * (outputs - 1),
            preset=preset,
            max_bb_eval=budget,
        )
        return int(result.nfev)

    cemads.minimize(
        lambda x: [x @ x, 1 - x[0]], [2, 2], bb_output_type="OBJ PB", preset=preset, max_bb_eval=50
    )  # imports
    before, began = peak(), time.process_time()
    evaluations = run(EVALUATIONS)
    return Cost(1000 * (time.process_time() - began) / evaluations, peak() - before)


def main() -> None:
    jobs = {"reading": (reading, ()), **{preset: (optimizing, (preset,)) for preset in ("ce-mads", "auto")}}
    print(f"{'':10}{'variables x outputs':24}{'ms':>18}{'ratio':>7}{'MB':>14}")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for name, (job, arguments) in jobs.items():
            for pair in PAIRS:
                small, large = (pool.apply(job, (*size, *arguments)) for size in pair)
                sizes = " -> ".join(f"{n} x {m}" for n, m in pair)
                times = f"{small.milliseconds:.2f} -> {large.milliseconds:.2f}"
                memory = f"{small.megabytes:.0f} -> {large.megabytes:.0f}"
                ratio = large.milliseconds / small.milliseconds
                print(f"{name:10}{sizes:24}{times:>18}{ratio:7.1f}{memory:>14}", flush=True)


if __name__ == "__main__":
    main()
