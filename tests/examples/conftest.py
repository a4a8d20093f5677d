import os
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def activated(monkeypatch):
    """`cemads` and `python3` are this environment's, as for a user who has activated it."""
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


@pytest.fixture
def checkout(tmp_path):
    """A copy of the examples, so that their runs leave nothing in the real one."""
    for folder in "configs", "blackboxes":
        leftovers = shutil.ignore_patterns("*.runs", "*.results", "heat_sink", "__pycache__")
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=leftovers)
    return tmp_path
