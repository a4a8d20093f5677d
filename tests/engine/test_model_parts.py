"""The mathematics under the model search: the fit, the convex solver, the subproblem and the fence."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cemads.models.convex import least_distance
from cemads.models.fence import fence
from cemads.models.quadratic import Quadratics, fit
from cemads.models.subproblem import Subproblem

RANDOM = st.integers(0, 1000).map(np.random.default_rng)


def quadratics(rng, count, n):
    halves = rng.normal(size=(count, n, n))
    return Quadratics(rng.normal(size=count), rng.normal(size=(count, n)), halves + halves.transpose(0, 2, 1))


def solved(values, gradients, hessians, walls=(), room=()):
    models = Quadratics(*(np.array(part, dtype=float) for part in (values, gradients, hessians)))
    m, walls = len(values) - 1, np.array(walls, dtype=float).reshape(-1, 2)
    return Subproblem(models, np.ones(m), walls, np.array(room, dtype=float)).solve(np.zeros(m)).z


@given(RANDOM, st.integers(1, 4))
def test_enough_points_give_a_quadratic_back(rng, n):
    truth, points = quadratics(rng, 2, n), rng.uniform(-1, 1, (8 * n, n))
    model = fit(points, truth.at_each(points), truth.values, np.zeros((2, n, n)))
    np.testing.assert_allclose(model.gradients, truth.gradients, atol=0.1)
    np.testing.assert_allclose(model.hessians, truth.hessians, atol=0.5)


@given(RANDOM, st.integers(1, 6))
def test_n_points_give_a_plane_back(rng, n):
    gradient, points = rng.normal(size=(1, n)), 0.7 * np.eye(n)
    model = fit(points, 5 + points @ gradient.T, np.array([5.0]), np.zeros((1, n, n)))
    np.testing.assert_allclose(model.gradients, gradient, atol=1e-3)


@given(RANDOM)
def test_a_change_of_variables_keeps_the_values(rng):
    models, origin, axes, u = quadratics(rng, 2, 4), rng.normal(size=4), rng.normal(size=(4, 2)), rng.normal(size=2)
    np.testing.assert_allclose(models.along(origin, axes).at(u), models.at_each((origin + axes @ u)[None])[0])


@given(RANDOM, st.integers(1, 5), st.integers(1, 8))
def test_least_distance_meets_the_optimality_conditions(rng, n, m):
    normals = rng.normal(size=(m, n))
    limits = normals @ rng.normal(size=n) + rng.random(m)  # so that some point satisfies them
    z, multipliers = least_distance(normals, limits)
    slack = limits - normals @ z
    assert slack.min() > -1e-8
    assert multipliers.min() >= 0
    np.testing.assert_allclose(multipliers * slack, 0, atol=1e-7)
    np.testing.assert_allclose(z + multipliers @ normals, 0, atol=1e-8)


def test_least_distance_reports_a_contradiction():
    assert least_distance(np.array([[1.0], [-1.0]]), np.array([-1.0, -1.0])) is None


def test_the_step_is_newtons_inside_the_ball_and_reaches_its_edge_otherwise():
    assert solved([0], [[0.6, -0.4]], [np.diag([2, 4])]) == pytest.approx([-0.3, 0.1], abs=1e-3)
    assert solved([0], [[3, 4]], [np.zeros((2, 2))]) == pytest.approx([-0.6, -0.8], abs=0.1)


def test_the_step_stops_at_a_wall_and_at_a_curved_constraint():
    assert solved([0], [[1, 0]], [np.eye(2)], walls=[[-1, 0]], room=[0.25]) == pytest.approx([-0.25, 0], abs=1e-6)
    z = solved([0, -0.25], [[1, 1], [0, 0]], [np.zeros((2, 2)), 2 * np.eye(2)])
    assert z == pytest.approx([-math.sqrt(0.125)] * 2, abs=0.02)


def test_a_constraint_out_of_reach_is_approached_against_the_objective():
    assert solved([0, 10], [[-1, 0], [1, 0]], np.zeros((2, 2, 2)))[0] < -0.5


def test_a_fence_separates_the_bad_points_from_the_centre_and_the_good():
    points = np.random.default_rng(0).uniform(-1, 1, (40, 2))
    points = points[np.argsort(np.linalg.norm(points, axis=1))]
    bad = points @ [0.6, 0.8] > 0.3
    normal, room = fence(points, ~bad, bad)
    assert normal == pytest.approx([0.6, 0.8], abs=0.2)
    assert ((points @ normal > room) == bad).all()


def test_failures_that_strike_at_random_get_no_fence():
    points = np.array([[1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [-1, -1.0]])
    bad = np.array([True, True, False, False, False, False])
    assert fence(points, ~bad, bad) is None
