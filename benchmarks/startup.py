"""How long `cemads --help` takes, against a Python that only imports numpy, click and yaml. The target is 1.5."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

ROUNDS = 30
COMMANDS = {
    "cemads --help": [str(Path(sys.executable).with_name("cemads")), "--help"],
    "import numpy, click, yaml": [sys.executable, "-c", "import numpy, click, yaml"],
}


def seconds(command: list[str]) -> float:
    began = time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began


def main() -> None:
    rounds = [[seconds(command) for command in COMMANDS.values()] for _ in range(ROUNDS)]
    medians = [statistics.median(column) for column in zip(*rounds, strict=True)]
    for name, median in zip(COMMANDS, medians, strict=True):
        print(f"{name:28}{1000 * median:6.0f} ms")
    print(f"{'ratio':28}{medians[0] / medians[1]:6.2f}")


if __name__ == "__main__":
    main()
