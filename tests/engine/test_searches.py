"""Each search but CE, the methods that replace MADS, and how a run finds its first point."""

import math

import numpy as np
import pytest
from driving import PAPER_PRESETS, POLL_ONLY, bowl, drive, rastrigin, rosenbrock

BOX = {"lower_bound": -5, "upper_bound": 5}


@pytest.mark.parametrize(
    ("preset", "sources"),
    [
        ("mads", "speculative nelder-mead poll"),
        ("ce-mads", "speculative nelder-mead poll ce"),
        ("lh-mads", "speculative nelder-mead poll lh"),
        ("vns-mads", "speculative nelder-mead poll vns"),
        ("ce", "ce"),
    ],
)
def test_the_papers_presets_use_their_own_searches_and_no_other(preset, sources):
    run = drive(rosenbrock, x0=[-3, 4], preset=preset, max_bb_eval=400, **BOX)
    assert set(run.sources) == {"start", *sources.split()}


@pytest.mark.parametrize("preset", PAPER_PRESETS)
def test_the_model_search_can_be_added_to_a_preset(preset):
    def fun(x):
        return bowl(x) + 10 * (x.sum() - 5) ** 2

    parameters = {"x0": [4, -3, 2, 0, -4], "preset": preset, "max_bb_eval": 400} | BOX
    assert drive(fun, quad_model_search=True, **parameters).f < drive(fun, **parameters).f / 100


def test_the_model_search_can_be_taken_out_of_auto():
    run = drive(bowl, x0=[4, 4], quad_model_search=False, max_bb_eval=200, **BOX)
    assert "model" not in run.sources
    assert run.f < 1e-3


def test_the_speculative_search_goes_four_times_as_far_as_the_last_move():
    run = drive(lambda x: abs(x[0] - 20), x0=[0], max_iterations=4, **POLL_ONLY | {"speculative_search": True})
    assert [asked.trial.x[0] for asked in run.asked if asked.trial.source == "speculative"] == [4, 13, 40]


@pytest.mark.parametrize(
    ("reflected", "second"),
    [(0, [12, 6]), (1.5, [16, 0]), (2.5, [6, 3]), (4, [2, 1])],
    ids=["expansion", "reflection", "outside contraction", "inside contraction"],
)
def test_nelder_meads_step_follows_the_zone_of_the_reflected_point(reflected, second):
    """The worst vertex is (0, 0), the centroid of the others (4, 2), and so the reflected point (8, 4)."""
    values = {(8, 0): 1, (0, 4): 2, (0, 0): 3, (8, 4): reflected}
    parameters = {"dimension": 2, "initial_frame_size": 2, "preset": "mads", "max_bb_eval": 2}
    run = drive(lambda x: values.get(tuple(x), 9), known=list(values)[:3], **parameters)
    assert (run.points.tolist(), set(run.sources)) == ([[8, 4], second], {"nelder-mead"})


def test_nelder_mead_is_skipped_without_a_simplex():
    run = drive(bowl, known=[[0, 0], [1, 1], [2, 2], [90, 0]], dimension=2, preset="mads", max_bb_eval=1)
    assert run.sources == ["poll"]


def test_nelder_mead_alone_follows_a_curved_valley():
    run = drive(rosenbrock, x0=[-1.2, 1], nm_optimization=True, max_bb_eval=600)
    assert set(run.sources) == {"start", "nelder-mead"}
    assert run.f < 1e-8


@pytest.mark.parametrize("preset", ["auto", "vns-mads", "ce"])
def test_coordinate_search_moves_one_variable_at_a_time_whatever_the_preset(preset):
    run = drive(bowl, x0=[4, 4, 4], cs_optimization=True, preset=preset, max_bb_eval=200)
    assert {np.count_nonzero(asked.trial.x - asked.mesh.centre) for asked in run.asked[1:]} == {1}
    assert run.f < 1e-4


def test_lh_search_samples_at_the_start_and_in_each_iteration():
    run = drive(lambda x: x @ x, x0=[0] * 6, lh_search=[7, 3], max_iterations=4, **BOX, **POLL_ONLY)
    assert [len(run.in_iteration(iteration, "lh")) for iteration in range(4)] == [10, 3, 3, 3]
    assert run.sources[:8] == ["start"] + ["lh"] * 7


@pytest.mark.parametrize("counts", [[30, 0], [0, 30]])
def test_an_opportunistic_latin_hypercube_ends_at_its_first_success(counts):
    parameters = {"x0": [2] * 4, "lh_search": counts, "opportunistic_lh": True, "max_iterations": 1}
    run = drive(bowl, **BOX, **POLL_ONLY, **parameters)
    *failures, success = (bowl(asked.trial.x) for asked in run.in_iteration(0, "lh"))
    assert success < bowl(run.points[0]) <= min(failures, default=math.inf)


def test_a_first_sample_of_integers_is_remembered_where_it_was_evaluated():
    parameters = {"dimension": 3, "bb_input_type": "I", "lh_search": [6, 0], "max_iterations": 1, "preset": "ce-mads"}
    run = drive(bowl, **BOX, **parameters)
    first = next(asked for asked in run.asked if asked.trial.distribution)
    assert first.trial.distribution.mean == pytest.approx(np.mean(sorted(run.points[:6], key=bowl)[:4], axis=0))


def test_vns_leaves_a_local_minimum_that_holds_the_poll():
    parameters = POLL_ONLY | {"x0": [3.98, 3.98], "initial_frame_size": 0.3, "max_bb_eval": 800} | BOX
    assert drive(rastrigin, **parameters).f > 31
    assert drive(rastrigin, vns_mads_search=True, **parameters).f < 25


def test_vns_also_works_on_a_grid_whose_first_frame_is_the_finest():
    def trap(x):
        return abs(x - 8).max() - 3 if x.min() > 3 else x.sum()

    parameters = POLL_ONLY | {"x0": [0, 0], "bb_input_type": "I", "lower_bound": 0, "upper_bound": 10}
    assert drive(trap, **parameters).f == 0
    assert drive(trap, vns_mads_search=True, **parameters).f == -3


@pytest.mark.parametrize("share", [0.2, 0.75])
def test_vns_starts_only_while_it_has_spent_less_than_its_share(share):
    run = drive(rastrigin, x0=[3, 3], preset="vns-mads", vns_mads_search_trigger=share, max_bb_eval=600, **BOX)
    starts = [sample[0].told for k in range(run.engine.tally.iterations) if (sample := run.in_iteration(k, "vns"))]
    assert len(starts) > 1
    assert all(run.sources[:told].count("vns") < share * told for told in starts)


def test_every_start_is_evaluated_as_given_and_the_best_is_the_centre():
    starts = [[4.123456789012345, 4], [0.3, 0.7], [-2, 1]]
    run = drive(bowl, x0=starts, max_bb_eval=4, preset="mads")
    assert (run.points[:3].tolist(), run.asked[3].mesh.centre.tolist()) == (starts, [0.3, 0.7])


def test_without_a_start_the_first_point_is_the_middle_or_the_nearest_to_zero():
    run = drive(bowl, lower_bound=[2, 3, None, None], upper_bound=[8, None, -1, None], max_bb_eval=1)
    assert run.points.tolist() == [[5, 3, -1, 0]]


@pytest.mark.parametrize("preset", ["mads", "auto"])
def test_after_a_failed_start_a_narrow_region_that_works_is_found(preset):
    run = drive(lambda x: x[0] if 2.1 < x[0] < 2.9 else math.nan, x0=[0], preset=preset, max_bb_eval=150, **BOX)
    assert run.f == pytest.approx(2.1, abs=0.01)


def test_known_points_are_not_evaluated_again_and_those_out_of_bounds_do_not_count():
    first = drive(bowl, x0=[4, 4], lower_bound=1, max_bb_eval=30, preset="mads")
    second = drive(bowl, x0=[4, 4], lower_bound=1, known=[*first.points, [0.3, 0.7]], max_bb_eval=30, preset="mads")
    assert not {tuple(x) for x in first.points} & {tuple(x) for x in second.points}
    assert bowl(np.ones(2)) <= second.f <= first.f
