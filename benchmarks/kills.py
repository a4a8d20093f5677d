"""Kill real runs with SIGKILL at random moments, resume them, and count what was lost.

Usage: python benchmarks/kills.py [KILLS [PRESET]]

The blackbox logs each call, which is the independent record of what was paid for. Of the kills, four in five fall
among the evaluations; the others fall anywhere from the launch on, so they also hit the replay.
"""

from __future__ import annotations

import json
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

MODES = {"serial": (1, False), "4 workers": (4, False), "4 asynchronous workers": (4, True)}
BUDGET = 300
KILLS_A_RUN = 10
BLACKBOX = """#!/bin/sh
echo "$CEMADS_EVAL" >> calls.log
sleep "0.00$((CEMADS_EVAL * 7 % 10))"
[ $((CEMADS_EVAL % 17)) = 0 ] && exit 1
exec awk '{ printf "%.17g %.17g\\n", ($1 - 1)^2 + sqrt(($2 * $3)^2) + cos($3), $1 + $2 + $3 - 1 }' "$1"
"""
PARAMETERS = "{bb_exe: bb.sh, bb_output_type: [OBJ, PB], x0: [3, 3, 3], lower_bound: -5, upper_bound: 5}"


def lines(path: Path) -> list[str]:
    """The file's complete lines."""
    return path.read_text().split("\n")[:-1] if path.exists() else []


def recorded(folder: Path) -> list[str]:
    entries = map(json.loads, lines(folder / "run" / "journal.jsonl"))
    return [str(entry["number"]) for entry in entries if entry.get("event") == "evaluation"]


def campaign(folder: Path, preset: str, workers: int, asynchronous: bool, seed: int, kills: int) -> Counter[str]:
    """Take one run to its end through at most so many kills."""
    (folder / "bb.sh").write_text(BLACKBOX)
    (folder / "bb.sh").chmod(0o755)
    (folder / "params.yaml").write_text(PARAMETERS)
    command = [sys.executable, "-m", "cemads", "run", "params.yaml", "--resume", "--quiet", f"--seed={seed}"]
    command += [f"--workers={workers}", f"--set=asynchronous={asynchronous}", f"--set=max_bb_eval={BUDGET}"]
    command += [f"--set=preset={preset}"]
    chance, calls, tally = random.Random(seed), folder / "calls.log", Counter[str]()
    for attempt in range(kills + 1):
        journal, called, paid = lines(folder / "run" / "journal.jsonl"), len(lines(calls)), set(recorded(folder))
        process = subprocess.Popen(
            [*command, "--out=run"], cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        )
        if attempt < kills:
            goal = called + chance.randint(1, 30) if chance.random() < 0.8 else 0
            while len(lines(calls)) < goal and process.poll() is None:
                time.sleep(0.002)
            time.sleep(chance.uniform(0, 0.02 if goal else 0.8))
            process.kill()
        tally["replays that diverged"] += "not replayed" in process.communicate()[1]
        tally["kills"] += process.returncode == -9
        time.sleep(0.05)  # for the simulators in flight to end
        new_calls = set(lines(calls)[called:])
        tally["journals that lost a line"] += lines(folder / "run" / "journal.jsonl")[: len(journal)] != journal
        tally["recorded evaluations run again"] += len(new_calls & paid)
        tally["kills that cost more than was in flight"] += len(new_calls - set(recorded(folder))) > workers
    tally["evaluations missing at the end"] += BUDGET - len(set(recorded(folder)))
    tally["evaluations in flight, repeated"] += len(lines(calls)) - BUDGET
    if not asynchronous:
        subprocess.run([*command, "--out=unbroken"], cwd=folder, capture_output=True, check=True)
        histories = {(folder / name / "history.txt").read_text() for name in ("run", "unbroken")}
        tally["histories unlike the unbroken run's"] += len(histories) - 1
    return tally


def main() -> None:
    wanted = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    preset = sys.argv[2] if len(sys.argv) > 2 else "auto"
    tallies = {mode: Counter[str]() for mode in MODES}
    seed = 0
    while (left := wanted - sum(tally["kills"] for tally in tallies.values())) > 0:
        mode = list(MODES)[seed % len(MODES)]
        with tempfile.TemporaryDirectory() as folder:
            tallies[mode].update(campaign(Path(folder), preset, *MODES[mode], seed, min(KILLS_A_RUN, left)))
        seed += 1
    for mode, tally in tallies.items():
        print(mode)
        for name, count in tally.items():
            print(f"  {name}: {count}")


if __name__ == "__main__":
    main()
