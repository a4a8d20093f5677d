"""Variables, outputs and scores."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cemads.params import make_settings
from cemads.problem import Trial, Variable

INF, NAN = math.inf, math.nan


def problem(types="OBJ PB PB EB", **parameters):
    return make_settings({"x0": [0], "bb_output_type": types, **parameters}).problem


@pytest.mark.parametrize(("norm", "h"), [("L1", 7), ("L2", 25), ("LINF", 4)])
def test_the_norms_of_the_violation(norm, h):
    assert problem(h_norm=norm).score(np.array([1.0, 3, 4, -1])) == (0, h, 1)


def test_feasible_means_at_most_zero_exactly_unless_h_min_is_given():
    assert problem().score(np.array([1.0, 0, -INF, 0])).feasible
    assert not problem().score(np.array([1.0, 1e-200, 0, 0])).feasible
    assert problem(h_min=0.25).score(np.array([1.0, 0.5, 0, 0])).feasible
    assert not problem(h_min=0.25).score(np.array([1.0, 0, 0, 1e-9])).feasible


def test_scores_rank_feasible_then_infeasible_then_beyond_the_barrier_then_failed():
    ranked = [[5, 0, 0, 0], [6, -1, -1, -1], [1, 1, 0, 0], [0, 1e20, 0, 0], [0, 0, 0, 1], [0, 0, 0, INF], [NAN] * 4]
    scores = [problem().score(np.array(outputs, dtype=float)) for outputs in ranked]
    assert scores == sorted(set(scores))


def test_a_maximized_output_and_a_range():
    outputs = {"gain": {"goal": "maximize"}, "cutoff": {"min": 2, "max": 5}}
    named = make_settings({"x0": [0], "outputs": outputs}).problem
    assert [named.score(np.array([3.0, c])) for c in (0, 2, 5, 8)] == [(0, 4, -3), (0, 0, -3), (0, 0, -3), (0, 9, -3)]


@pytest.mark.parametrize(
    ("outputs", "kind"),
    [([NAN, 0, 0], "nan"), ([0, NAN, 0], "nan"), ([-INF, 0, 0], "infinite"), ([0, INF, 0], None), ([0, 0, NAN], None)],
)
def test_which_numbers_are_a_failure(outputs, kind):
    failure = problem("OBJ PB EXTRA_O").evaluation(Trial(1, np.zeros(1), "start"), np.array(outputs)).failure
    assert (failure and failure.kind) == kind


def test_bounds_move_inward_to_the_grid():
    assert Variable("x", 0.11, 0.39, granularity=0.1).reach == (0.2, 0.3)


def test_a_variable_counts_its_values():
    finite = Variable("x", 0.11, 0.39, 0.1), Variable("x", 1, 9, 1, log=True), Variable("x", values=("a", "b", "c"))
    assert [variable.count for variable in finite] == [2, 9, 3]
    assert Variable("x", 0, 1).count == Variable("x", lower=0, granularity=1).count == INF


def test_values_are_written_without_dust():
    assert Variable("x", granularity=0.1).decode(0.1 + 0.2) == 0.3
    assert Variable("r", 1, 1e6, log=True).decode(math.log10(3300)) == 3300
    assert Variable("n", granularity=1).text(4.0) == "4"
    assert Variable("metal", values=("steel", "brass")).text(1.0) == "brass"


@given(
    st.sampled_from(
        [
            Variable("x", -1.5, 2.5),
            Variable("x", -1.55, 2.55, granularity=0.1),
            Variable("x", 3e-9, 7e-3, log=True),
            Variable("x", 2, 5000, granularity=1, log=True),
            Variable("x", values=(4.7, 1.0, 2.2)),
        ]
    ),
    st.floats(0, 1),
)
def test_any_coordinate_decodes_to_an_allowed_value_that_reads_back(variable, share):
    lower, upper = variable.coordinate_bounds
    value = variable.decode(lower + share * (upper - lower))
    assert variable.allows(value)
    assert variable.decode(variable.encode(value)) == value == float(variable.text(value))
