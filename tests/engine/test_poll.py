"""The poll, seen from outside: on a function whose start is its minimum, every poll is evaluated in full."""

import numpy as np
import pytest
from driving import POLL_ONLY, bowl, drive
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls


def failing_polls(n, iterations=8, **parameters):
    """For each iteration, the steps that were polled about the origin, and the mesh."""
    parameters = POLL_ONLY | {"eval_use_cache": False} | parameters
    run = drive(lambda x: x @ x, x0=[0] * n, max_iterations=iterations, **parameters)
    polls = [run.in_iteration(iteration, "poll") for iteration in range(iterations)]
    return [(np.array([asked.trial.x for asked in poll]), poll[0].mesh) for poll in polls]


def spans_positively(steps):
    axes = np.eye(steps.shape[1])
    return all(nnls(steps.T, target)[1] < 1e-9 for target in (*axes, *-axes))


def test_the_check_of_spanning_can_fail():
    assert not spans_positively(np.array([[1.0, 0], [0, 1], [-1, 0]]))
    assert spans_positively(np.array([[1.0, 0], [0, 1], [-1, -1]]))


@pytest.mark.parametrize("kind", ["ortho 2n", "ortho n+1 neg", "ortho n+1 quad", "coordinate"])
@settings(max_examples=12)
@given(st.lists(st.sampled_from([0, 0, 1, 0.5]), min_size=1, max_size=6), st.integers(0, 1000))
def test_a_poll_spans_positively_and_lies_on_the_mesh(kind, granularity, seed):
    n = len(granularity)
    sizes = {"granularity": granularity, "initial_frame_size": [10.0 ** (i % 3 + 1) for i in range(n)]}
    for steps, mesh in failing_polls(n, direction_type=kind, seed=seed, **sizes):
        assert len(steps) == (n + 1 if "n+1" in kind else 2 * n)
        assert spans_positively(steps / mesh.frame_size)
        np.testing.assert_allclose(steps / mesh.mesh_size, np.rint(steps / mesh.mesh_size), atol=1e-6)
        assert (np.abs(steps[:n]) <= mesh.frame_size * (1 + 1e-12)).all()


def test_the_last_step_of_n_plus_one_neg_is_minus_the_sum_of_the_others():
    for steps, _ in failing_polls(4):
        np.testing.assert_allclose(steps.sum(axis=0), 0, atol=1e-12)


def test_single_is_one_step_and_double_is_a_pair():
    assert {len(steps) for steps, _ in failing_polls(3, direction_type="single")} == {1}
    for (step, opposite), _ in failing_polls(3, direction_type="double"):
        assert (step == -opposite).all()


def test_each_group_of_variables_is_polled_by_itself():
    polls = failing_polls(6, variable_group=[[0, 1, 2], [3]], fixed_variable=[None, 0, None, None, None, None])
    for steps, mesh in polls:
        groups = [0, 2], [3], [4, 5]
        moved = [set(np.flatnonzero(step)) for step in steps]
        assert all(any(variables <= set(group) for group in groups) for variables in moved)
        assert spans_positively(np.delete(steps, 1, axis=1) / np.delete(mesh.frame_size, 1))


def test_a_success_ends_the_poll_unless_opportunism_is_off():
    def first_poll(**parameters):
        run = drive(sum, x0=[0] * 5, direction_type="coordinate", max_iterations=1, **POLL_ONLY, **parameters)
        return [asked.trial.x.sum() for asked in run.in_iteration(0, "poll")]

    *failures, success = first_poll()
    assert (success, set(failures) - {1}) == (-1, set())
    assert len(first_poll(eval_opportunistic=False)) == 10


def test_the_frame_grows_after_a_success_and_shrinks_after_a_failure():
    run = drive(lambda x: abs(x[0] - 8), x0=[0], max_iterations=6, **POLL_ONLY)
    frames = {asked.iteration: (asked.mesh.centre[0], asked.mesh.frame_size[0]) for asked in run.asked}
    assert list(frames.values()) == [(0, 1), (1, 2), (3, 5), (8, 10), (8, 5), (8, 2)]


def test_the_direction_of_the_last_success_comes_first():
    run = drive(lambda x: x[2], x0=[0] * 4, direction_type="coordinate", max_iterations=6, **POLL_ONLY)
    assert [len(run.in_iteration(iteration, "poll")) for iteration in range(1, 6)] == [1] * 5


def test_the_lexicographical_order():
    for steps, _ in failing_polls(3, direction_type="ortho 2n", eval_queue_sort="lexicographical"):
        assert steps.tolist() == sorted(steps.tolist())


def test_ordered_by_models_a_poll_of_a_quadratic_succeeds_at_once_or_not_at_all():
    def late_successes(sort):
        run = drive(bowl, x0=[5] * 3, direction_type="ortho 2n", eval_queue_sort=sort, max_iterations=40, **POLL_ONLY)
        polls = [poll for iteration in range(10, 40) if len(poll := run.in_iteration(iteration, "poll")) > 1]
        return sum(bowl(poll[-1].trial.x) < bowl(poll[-1].mesh.centre) for poll in polls)

    assert late_successes("quadratic_model") <= 2
    assert late_successes("random") >= 6


class Surrogate:
    def __init__(self, fun):
        self.fun, self.points = fun, []

    def __call__(self, points):
        self.points += [tuple(x) for x in points]
        return [None if (f := self.fun(x)) is None else np.array([f]) for x in points]


def test_the_surrogate_orders_the_poll_and_its_failures_come_last():
    surrogate = Surrogate(lambda x: None if x[0] < 0 else x @ [1, 10, 100])
    parameters = {"direction_type": "coordinate", "surrogate_exe": "true", "surrogate": surrogate}
    (steps, _), *_ = failing_polls(3, **parameters)
    assert steps.tolist() == [[0, 0, -1], [0, -1, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [-1, 0, 0]]
    assert len(set(surrogate.points)) == len(surrogate.points)


@pytest.mark.parametrize("budget", range(20, 26))
def test_the_surrogates_cost_is_drawn_from_the_budget(budget):
    surrogate = Surrogate(bowl)
    parameters = {"surrogate_exe": "true", "surrogate": surrogate, "eval_surrogate_cost": 2}
    run = drive(bowl, x0=[5] * 3, max_bb_eval=budget, **POLL_ONLY, **parameters)
    assert len(surrogate.points) > 10
    assert len(run.asked) + len(surrogate.points) // 2 == budget


def test_the_surrogates_own_budget_is_not_overshot():
    surrogate = Surrogate(bowl)
    parameters = {"surrogate_exe": "true", "surrogate": surrogate, "max_surrogate_eval_optimization": 15}
    run = drive(bowl, x0=[5] * 4, **POLL_ONLY, **parameters)
    assert (run.reason, len(surrogate.points)) == ("max_surrogate_eval_optimization", 15)
