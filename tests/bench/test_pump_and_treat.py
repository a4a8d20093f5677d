"""The groundwater model against closed forms, and its two ways of being called."""

import json
import math
import runpy
from pathlib import Path

import pytest

from cemads.bench.results import load_runs

ROOT = Path(__file__).parents[2]
MODEL = runpy.run_path(str(ROOT / "blackboxes/pump_and_treat.py"))


def lone_well(rate, distance):
    return [(rate / math.tau, complex(-distance), complex(distance))]


@pytest.mark.parametrize(("offset", "escapes"), [(0.45, False), (0.55, True)])
def test_a_lone_well_captures_a_strip_as_wide_as_its_rate_over_the_flow(offset, escapes):
    rate = 2000
    far_upstream = complex(-15000, offset * rate / MODEL["REGIONAL_FLOW"])
    assert MODEL["escapes"](far_upstream, lone_well(rate, 3000)) == escapes


def test_a_well_draws_river_water_only_above_the_critical_rate():
    critical = math.pi * 1000 * MODEL["REGIONAL_FLOW"]
    assert MODEL["river_intake"](lone_well(0.99 * critical, 1000)) == 0
    # At twice that rate, the share from the river is (2/π)(arctan 1 - 1/2).
    share = MODEL["river_intake"](lone_well(2 * critical, 1000)) / (2 * critical)
    assert share == pytest.approx(0.5 - 1 / math.pi, rel=0.01)


def test_neither_no_pumping_nor_full_pumping_is_feasible():
    simulate = MODEL["simulate"]
    assert simulate([0] * 6) == [0, 1, 1, -1, -1]
    assert min(simulate([20000] * 6)[3:]) > 0
    assert max(simulate([8260, 442, 848, 6164, 5693, 742])[1:]) <= 0


def test_the_function_and_the_program_give_the_same_run(cemads, tmp_path):
    (tmp_path / "p.yaml").write_text(
        f"bb_exe: {json.dumps([str(ROOT / 'blackboxes/pump_and_treat.py')])}\nbb_output_type: [OBJ, PB, PB, PB, PB]\n"
        "x0: [9000, 442, 848, 6164, 5693, 742]\nlower_bound: 0\nupper_bound: 20000\n"
    )
    function = json.dumps(f"{ROOT}/blackboxes/pump_and_treat.py:simulate")
    (tmp_path / "e.yaml").write_text(f"solvers: mads\nbudget: 25\nproblems: {{file: p.yaml, function: {function}}}")
    cemads("bench", "run", "e.yaml", "--out", "called")
    cemads("bench", "run", "e.yaml", "--out", "launched", "--problem", "p.yaml")
    (called,), (launched,) = load_runs(tmp_path / "called"), load_runs(tmp_path / "launched")
    assert called.steps == launched.steps != []
