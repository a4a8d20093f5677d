"""What every preset and every search must keep to, whatever the variables and however results arrive."""

import math
import zlib
from itertools import pairwise

import numpy as np
import pytest
from driving import PAPER_PRESETS, POLL_ONLY, drive

from cemads.search import table

BUDGET = 120

# Each method, and the source of trials that shows it at work.
METHODS = {
    "auto": ({}, "model"),
    "mads": ({"preset": "mads"}, "nelder-mead"),
    "ce-mads": ({"preset": "ce-mads"}, "ce"),
    "lh-mads": ({"preset": "lh-mads"}, "lh"),
    "vns-mads": ({"preset": "vns-mads"}, "vns"),
    "ce": ({"preset": "ce"}, "ce"),
    "speculative": (POLL_ONLY | {"speculative_search": True}, "speculative"),
    "nelder-mead alone": ({"nm_optimization": True}, "nelder-mead"),
    "coordinate search": ({"cs_optimization": True}, "poll"),
    "all searches": (
        {"preset": "vns-mads", "ce_search": True, "quad_model_search": True, "lh_search": [3, 1]},
        "model",
    ),
}
SPACES = {
    "real": {"x0": [4, -3, 2], "lower_bound": -5, "upper_bound": 5},
    "missing bounds": {"x0": [4, -3, 2], "lower_bound": [1, None, None], "upper_bound": [None, 7, None]},
    "mixed, several starts": {
        "x0": [[0.123, 40, 1, 2.25, 7], [3, -2, 0, 0, 7], [0.123, 40, 1, 2.25, 7]],
        "bb_input_type": ["R", "I", "B", "R", "R"],
        "granularity": [0, 0, 0, 0.05, 0],
        "fixed_variable": [None, None, None, None, 7],
        "lower_bound": [-5, -50.5, 0, -3.02, 0],
        "upper_bound": [5, 50.5, 1, 3.02, 10],
    },
    "integers, no start": {"dimension": 3, "bb_input_type": "I", "lower_bound": -7, "upper_bound": 30},
    "named": {
        "variables": {
            "r": {"lower": 1e-3, "upper": 1e3, "start": 300, "log": True},
            "turns": {"lower": 1, "upper": 1000, "type": "integer", "log": True},
            "c": {"values": [0.1, 0.22, 0.47, 1.0, 2.2]},
        }
    },
}
ARRIVALS = {"serial": {}, "rounds": {"workers": 5}, "any order": {"workers": 5, "shuffle": True}}


def simulator(x):
    """It has a kink, two constraints, and fails at one point in eight."""
    if zlib.crc32(x.tobytes()) % 8 == 0:
        return math.nan
    return np.abs(x - 0.37).sum() + x[0] * x[0], 1.3 - x[:3].sum(), x[1] - 45


def run_of(method, space, arrival, seed=1):
    parameters = METHODS[method][0] | SPACES[space] | ARRIVALS[arrival]
    return drive(simulator, bb_output_type="OBJ PB EB", max_bb_eval=BUDGET, seed=seed, **parameters)


def check_values(run):
    """Finite, within the bounds and on each variable's grid."""
    assert np.isfinite(run.points).all()
    for variable, values in zip(run.settings.problem.variables, run.points.T, strict=True):
        if variable.values:
            assert set(values) <= set(variable.values)
            continue
        assert variable.lower <= values.min() <= values.max() <= variable.upper
        if step := variable.granularity:
            assert values.tolist() == [round(round(value / step) * step, 2) for value in values]


def check_mesh(run, is_fine):
    """Each trial is a whole number of cells from a point that was asked before, except where a bound clips it.

    The fine mesh of a search is below what a float can show, so there only the poll is checked.
    """
    variables = run.settings.problem.variables
    points = np.array([[v.encode(value) for v, value in zip(variables, x, strict=True)] for x in run.points])
    lower, upper = np.array([variable.coordinate_bounds for variable in variables]).T
    is_rounded = np.array([bool(variable.log and variable.granularity) for variable in variables])
    for k, asked in enumerate(run.asked):
        is_first = not asked.told or asked.trial.source == "start" or (asked.trial.source, asked.iteration) == ("lh", 0)
        if is_first or (is_fine and (asked.trial.source != "poll" or not asked.iteration)):
            continue
        size = asked.mesh.mesh_size
        shown = (lower < points[k]) & (points[k] < upper) & (size > 1e-9) & ~is_rounded
        cells = (points[k] - points[:k])[:, shown] / size[shown]
        assert (np.abs(cells - np.rint(cells)) < 1e-3).all(axis=1).any(), f"trial {k + 1}, of {asked.trial.source}"


def check_polls(run):
    """Between two refinements of the mesh lies a poll, though the cache may hold its points."""
    polled, last = 0, run.asked[0]
    for before, asked in pairwise(a for a in run.asked if not a.restarts):
        polled += before.trial.source == "poll"
        if (asked.mesh.mesh_index < before.mesh.mesh_index).any():
            assert polled + asked.cache_hits - last.cache_hits > 1, f"trial {asked.trial.number}"
            polled, last = 0, asked


@pytest.mark.parametrize("arrival", ARRIVALS)
@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("method", METHODS)
def test_the_contract(method, space, arrival):
    run = run_of(method, space, arrival)
    settings = run.settings
    assert len(run.asked) == BUDGET if run.reason == "max_bb_eval" else run.reason == "converged"
    assert len(run.asked) <= BUDGET
    assert len({tuple(x) for x in run.points}) == len(run.asked)
    assert [asked.trial.number for asked in run.asked] == list(range(1, len(run.asked) + 1))
    check_values(run)
    check_mesh(run, is_fine=settings.quad_model_search or settings.ce_optimization)
    if not settings.nm_optimization:
        check_polls(run)
    assert run.engine.best_score == min(settings.problem.score(evaluation.outputs) for evaluation in run.told)


@pytest.mark.parametrize("method", METHODS)
def test_a_seed_repeats_a_run_and_another_seed_does_not(method):
    first, again, other = (run_of(method, "real", "any order", seed).points.tolist() for seed in (1, 1, 2))
    assert first == again != other


def test_the_contract_covers_every_search(monkeypatch):
    started = set()

    def noted(search):
        return lambda view: started.add(search) or search(view)

    searches = table.SEARCHES
    monkeypatch.setattr(table, "SEARCHES", [(noted(search), is_on) for search, is_on in searches])
    for method, (_, source) in METHODS.items():
        assert source in run_of(method, "real", "serial").sources, method
    assert started == {search for search, _ in searches}


@pytest.mark.parametrize("preset", [*PAPER_PRESETS, "auto", "ce"])
def test_no_worker_is_left_idle(preset):
    run = drive(simulator, bb_output_type="OBJ PB EB", max_bb_eval=160, workers=16, preset=preset, **SPACES["real"])
    assert [asked.told for asked in run.asked] == [16 * (k // 16) for k in range(160)]
