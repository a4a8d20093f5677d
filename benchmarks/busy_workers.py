"""How busy 8 workers are on evaluations of uneven length (0.1 to 0.9 s), asynchronously and in rounds.

Usage: python benchmarks/busy_workers.py [PRESET]

Busy is the time that the blackbox slept, as it logged it, over 8 times the whole command's wall-clock time.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from pathlib import Path

WORKERS, BUDGET = 8, 480
BLACKBOX = """#!/bin/sh
nap="0.$((CEMADS_EVAL * CEMADS_EVAL * 7919 % 10007 % 9 + 1))"
echo "$nap" >> naps.log
sleep "$nap"
exec awk '{ for (i = 1; i < NF; i++) f += 100 * ($(i + 1) - $i^2)^2 + (1 - $i)^2; print f, $1 + $2 - 1 }' "$1"
"""
PARAMETERS = "{bb_exe: bb.sh, bb_output_type: [OBJ, PB], x0: [0, 0, 0, 0, 0, 0], lower_bound: -5, upper_bound: 5}"


def busy(folder: Path, preset: str, asynchronous: bool) -> float:
    (folder / "bb.sh").write_text(BLACKBOX)
    (folder / "bb.sh").chmod(0o755)
    (folder / "params.yaml").write_text(PARAMETERS)
    command = [sys.executable, "-m", "cemads", "run", "params.yaml", f"--workers={WORKERS}", f"--set=preset={preset}"]
    command += [f"--set=asynchronous={asynchronous}", f"--set=max_bb_eval={BUDGET}"]
    began = time.perf_counter()
    subprocess.run(command, cwd=folder, capture_output=True, check=True)
    seconds = time.perf_counter() - began
    return sum(map(float, (folder / "naps.log").read_text().split())) / (WORKERS * seconds)


def main() -> None:
    preset = sys.argv[1] if len(sys.argv) > 1 else "auto"
    for name, asynchronous in ("asynchronous", True), ("in rounds", False):
        with tempfile.TemporaryDirectory() as folder:
            print(f"{name}: {busy(Path(folder), preset, asynchronous):.1%} busy")


if __name__ == "__main__":
    main()
