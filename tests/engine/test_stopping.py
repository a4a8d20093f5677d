"""Every reason for which the engine ends a run."""

import itertools
import math
import time

import numpy as np
import pytest
from driving import PAPER_PRESETS, POLL_ONLY, bowl, drive, in_a_ball

import cemads

PRESETS = [*PAPER_PRESETS, "auto", "ce"]
METHODS = [
    {"preset": "mads"},
    {"preset": "auto"},
    {"preset": "ce"},
    {"nm_optimization": True},
    {"cs_optimization": True},
]
each_method = pytest.mark.parametrize("method", METHODS, ids=str)
BOX = {"lower_bound": -5, "upper_bound": 5}


@pytest.mark.parametrize("workers", [1, 4])
@pytest.mark.parametrize("budget", [1, 2, 13])
def test_the_budget_is_spent_exactly_even_among_the_starts(budget, workers):
    run = drive(bowl, x0=[[1, 1], [2, 2], [3, 3]], max_bb_eval=budget, workers=workers)
    assert (run.reason, len(run.asked)) == ("max_bb_eval", budget)


def test_free_evaluations_do_not_draw_on_the_budget():
    calls = itertools.count()
    run = drive(lambda x: (bowl(x), next(calls) % 3 == 2), x0=[4, 4], bb_output_type="OBJ CNT_EVAL", max_bb_eval=10)
    assert (run.reason, len(run.asked)) == ("max_bb_eval", 30)


def test_a_run_whose_evaluations_are_all_free_still_ends():
    assert drive(lambda x: (bowl(x), 0), x0=[4], bb_output_type="OBJ CNT_EVAL", max_bb_eval=10).reason == "converged"


def test_max_eval_counts_cache_hits():
    run = drive(bowl, x0=[4, 4], preset="mads", max_eval=60)
    assert run.engine.tally.cache_hits > 0
    assert (run.reason, len(run.asked) + run.engine.tally.cache_hits) == ("max_eval", 60)


def test_max_sim_bb_eval_counts_the_known_points_that_are_asked_for():
    starts = [[1, 1], [2, 2]]
    run = drive(bowl, x0=starts, known=[*starts, [-77.7, 3]], preset="mads", max_sim_bb_eval=10)
    assert (run.reason, len(run.asked)) == ("max_sim_bb_eval", 8)


def test_max_block_eval():
    result = cemads.minimize(bowl, [4, 4], bb_max_block_size=3, max_block_eval=4)
    assert (result.stop_reason, result.nfev) == ("max_block_eval", 12)


def test_max_time():
    result = cemads.minimize(lambda x: time.sleep(0.01) or bowl(x), [4, 4], max_time=0.05)
    assert result.stop_reason == "max_time"
    assert result.nfev <= 6


def test_a_callback_can_stop_the_run():
    result = cemads.minimize(bowl, [4, 4], callback=lambda x: True)
    assert (result.stop_reason, result.nfev) == ("callback", 1)


@each_method
@pytest.mark.parametrize("count", [0, 3])
def test_max_iterations(method, count):
    run = drive(bowl, x0=[4, 4], max_iterations=count, **method)
    assert (run.reason, run.engine.tally.iterations) == ("max_iterations", count)
    assert (len(run.asked) == 1) == (count == 0)


@each_method
def test_each_method_converges_by_itself(method):
    run = drive(bowl, x0=[4, 4], **BOX, **method)
    assert run.reason == "converged"
    assert run.f < (1e-2 if method == {"preset": "ce"} else 1e-12)  # CE alone can collapse early


@each_method
@pytest.mark.parametrize("name", ["min_frame_size", "min_mesh_size"])
def test_a_size_to_stop_at(method, name):
    coarse, fine = (drive(bowl, x0=[4, 4], max_bb_eval=4000, **BOX, **method, **{name: size}) for size in (1e-2, 1e-9))
    assert coarse.reason == fine.reason == name
    assert len(coarse.asked) < len(fine.asked)


def test_every_variable_must_be_strictly_below_its_size():
    def last_frame(sizes):
        return drive(lambda x: x @ x, x0=[0, 0], min_frame_size=sizes, **POLL_ONLY).asked[-1].mesh.frame_size[0]

    assert (last_frame(0.1), last_frame([0.1, 0.01]), last_frame([0.1, None])) == pytest.approx((0.1, 0.01, 0.1))


def test_an_integer_does_not_keep_a_run_from_its_size():
    run = drive(bowl, x0=[4, 4], bb_input_type=["R", "I"], min_frame_size=1e-3, preset="mads")
    assert run.reason == "min_frame_size"


@each_method
def test_failed_iterations(method):
    run = drive(lambda x: x @ x, x0=[0, 0], max_consecutive_failed_iterations=3, **method)
    assert (run.reason, run.engine.tally.iterations) == ("failed_iterations", 3)


@pytest.mark.parametrize(
    "method", [{"preset": "mads"}, POLL_ONLY, {"preset": "auto"}, {"nm_optimization": True}], ids=str
)
def test_an_unbounded_problem_is_called_so(method):
    assert drive(lambda x: x[0] + x[1] ** 2, x0=[1, 1], **method).reason == "unbounded"


def test_a_long_streak_of_successes_in_a_box_is_not_called_unbounded():
    parameters = {"lower_bound": 0, "upper_bound": 1, "anisotropic_mesh": False, "f_target": 0}
    assert drive(sum, x0=[1] * 70, cs_optimization=True, most=20_000, **parameters).reason == "f_target"


@pytest.mark.parametrize("preset", PRESETS)
def test_the_target_needs_a_feasible_point(preset):
    run = drive(in_a_ball, x0=[-3, -3], bb_output_type="OBJ PB", f_target=-1, preset=preset, **BOX)
    reached = [f <= -1 and c <= 0 for f, c in (evaluation.outputs for evaluation in run.told)]
    assert (run.reason, reached.index(True)) == ("f_target", len(reached) - 1)


def test_the_target_of_a_maximized_output_is_reached_from_below():
    run = drive(lambda x: 5 - bowl(x), x0=[4, 4], outputs={"gain": {"goal": "maximize"}}, f_target=4)
    assert run.reason == "f_target"
    assert run.told[0].outputs[0] < 4 <= run.told[-1].outputs[0]


@pytest.mark.parametrize(
    ("name", "reason", "limited"), [("stop_if_feasible", "feasible", 2), ("stop_if_phase_one_solution", "phase_one", 1)]
)
def test_stopping_once_constraints_hold(name, reason, limited):
    run = drive(lambda x: (0, x[0] - 1, x[0] + 50), x0=[9], bb_output_type="OBJ EB PB", preset="mads", **{name: True})
    hold = [(evaluation.outputs[1 : 1 + limited] <= 0).all() for evaluation in run.told]
    assert (run.reason, hold.index(True)) == (reason, len(hold) - 1)


def test_stat_sum_target():
    run = drive(lambda x: (bowl(x), 2.5), x0=[4, 4], bb_output_type="OBJ STAT_SUM", stat_sum_target=20)
    assert (run.reason, len(run.asked)) == ("stat_sum_target", 8)


@pytest.mark.parametrize(
    ("values", "count"),
    [
        ([100], 6),
        ([100, 100, 100, 50], 9),
        ([100, 50, 50, 50 - 1e-5], 7),  # under a millionth of both |f| and the gain so far
        ([100, 50, 50, 50 - 1e-4], 9),
        ([1e9 + 1, 1e9, 1e9, 1e9 - 1e-3], 9),  # an offset hides no gain
        ([100, 1e-9, 1e-9, 1e-10], 9),  # nor does a long way down
    ],
)
def test_stall_evals_counts_from_the_last_meaningful_gain(values, count):
    script = itertools.chain(values, itertools.repeat(values[-1]))
    run = drive(lambda x: next(script), x0=[4, 4], stall_evals=5, preset="mads")
    assert (run.reason, len(run.asked)) == ("stalled", count)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("n", [1, 3])
def test_a_streak_of_failures(preset, n):
    run = drive(lambda x: math.nan, x0=[1] * n, preset=preset, **BOX)
    assert (run.reason, len(run.asked), run.engine.best) == ("failures", 50, None)


def test_a_success_ends_the_streak_of_failures():
    script = itertools.cycle([1, math.nan, math.nan])
    run = drive(lambda x: next(script), x0=[4, 4], max_consecutive_failures=3, max_bb_eval=30)
    assert run.reason == "max_bb_eval"


@pytest.mark.parametrize("workers", [1, 5])
def test_a_small_grid_is_exhausted(workers):
    run = drive(
        bowl,
        x0=[0] * 3,
        bb_input_type=["I", "B", "B"],
        lower_bound=0,
        upper_bound=[2, 1, 1],
        max_bb_eval=99,
        workers=workers,
    )
    assert (run.reason, len({tuple(x) for x in run.points}), len(run.asked)) == ("grid_exhausted", 12, 12)


@each_method
def test_with_every_variable_fixed_there_is_one_evaluation(method):
    run = drive(bowl, x0=[2, 3], lower_bound=[2, 3], upper_bound=[2, 3], workers=3, **method)
    assert (run.reason, run.points.tolist()) == ("grid_exhausted", [[2, 3]])


@pytest.mark.parametrize("preset", ["mads", "auto"])
@pytest.mark.parametrize("start", [{"dimension": 2}, {"x0": [1, 1]}], ids=str)
def test_lh_eval_is_a_whole_latin_hypercube_and_nothing_else(preset, start):
    run = drive(bowl, lh_eval=40, preset=preset, **BOX, **start)
    sample = run.points[np.array(run.sources) == "lh"]
    assert (run.reason, set(run.sources) - {"start"}) == ("sampled", {"lh"})
    for column in sample.T:
        assert sorted(np.floor((column + 5) * 4)) == list(range(40))
