"""The parameters of the method. Where a preset has a say, the default written here is that of `mads`."""

import math
from dataclasses import dataclass
from typing import Annotated

from cemads.params.choices import PRIMARY_DIRECTIONS, SECONDARY_DIRECTIONS, SORT
from cemads.params.declared.parameter import Parameter
from cemads.params.declared.stopping import Sizes
from cemads.params.kinds import BOOLEAN, FRACTION, NOT_NEGATIVE, PAIR, POSITIVE, SEED, choice, integer, real
from cemads.params.presets import presets
from cemads.params.vectors import GROUPS, SIZES


@dataclass(frozen=True, kw_only=True, eq=False)
class Searches:
    preset: Annotated[
        str,
        Parameter(
            choice(*presets(1)),
            "A set of defaults. auto is the strongest mix; mads, ce-mads, lh-mads and vns-mads are the paper's four "
            "methods, without models; ce is the cross-entropy method alone. Any parameter overrides its preset.",
        ),
    ] = "auto"
    seed: Annotated[int, Parameter(SEED, "The same seed gives the same run on the same machine.")] = 0
    restarts: Annotated[
        bool, Parameter(BOOLEAN, "After convergence, spend the rest of the budget looking for a better basin.")
    ] = False
    quad_model_search: Annotated[
        bool, Parameter(BOOLEAN, "Search with quadratic models of the objective and the constraints.")
    ] = False
    ce_search: Annotated[bool, Parameter(BOOLEAN, "Search by sampling a normal law fitted to the best points.")] = False
    ce_elite: Annotated[int, Parameter(integer(2), "How many of the best points the CE search fits its law to.")] = 4
    ce_samples: Annotated[int, Parameter(integer(1), "How many points a CE sample has.", default="2n")] = 2
    ce_smoothing: Annotated[
        float,
        Parameter(
            real("a number above 0 and at most 1", lambda weight: 0 < weight <= 1),
            "The weight of the newly fitted law against the last one.",
        ),
    ] = 0.7
    ce_patience: Annotated[
        int, Parameter(integer(1), "Iterations without a feasible point before the CE search widens its law.")
    ] = 5
    ce_covariance: Annotated[
        str, Parameter(choice("diagonal", "full"), "diagonal is the paper's CE search; full learns correlations.")
    ] = "diagonal"
    nm_search: Annotated[bool, Parameter(BOOLEAN, "Search with Nelder-Mead steps.")] = True
    speculative_search: Annotated[bool, Parameter(BOOLEAN, "After a success, try further in its direction.")] = True
    lh_search: Annotated[
        tuple[int, int],
        Parameter(
            PAIR, "Latin-hypercube points at the start, and at each iteration.", default="[0, 0]; [2n, 2n] in lh-mads"
        ),
    ] = (0, 0)
    opportunistic_lh: Annotated[bool, Parameter(BOOLEAN, "End a Latin-hypercube sample at its first success.")] = False
    vns_mads_search: Annotated[
        bool, Parameter(BOOLEAN, "Variable neighbourhood search: shake the best point, then descend.")
    ] = False
    vns_mads_search_trigger: Annotated[
        float, Parameter(FRACTION, "The largest share of the evaluations that VNS may spend.")
    ] = 0.75
    lh_eval: Annotated[
        int, Parameter(integer(0), "Evaluate a Latin hypercube of so many points, and do not optimize.")
    ] = 0
    ce_optimization: Annotated[bool, Parameter(BOOLEAN, "The cross-entropy method alone, in place of MADS.")] = False
    nm_optimization: Annotated[bool, Parameter(BOOLEAN, "Nelder-Mead alone, in place of MADS.")] = False
    cs_optimization: Annotated[bool, Parameter(BOOLEAN, "Coordinate search alone, in place of MADS.")] = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Poll:
    direction_type: Annotated[
        tuple[str, ...], Parameter(PRIMARY_DIRECTIONS, "The directions polled around the primary centre.")
    ] = ("ortho n+1 neg",)
    direction_type_secondary_poll: Annotated[
        tuple[str, ...],
        Parameter(SECONDARY_DIRECTIONS, "The directions polled around the other centre.", ("sec_poll_dir_type",)),
    ] = ("double",)
    initial_frame_size: Annotated[
        Sizes, Parameter(SIZES, "The size of the first steps.", ("initial_poll_size",), "a tenth of the range")
    ] = None
    initial_mesh_size: Annotated[
        Sizes, Parameter(SIZES, "Where initial_frame_size is not given, it is this times √n.")
    ] = None
    anisotropic_mesh: Annotated[
        bool, Parameter(BOOLEAN, "After a success, enlarge the frame only for the variables that moved.")
    ] = True
    anisotropy_factor: Annotated[
        float, Parameter(POSITIVE, "The share of its frame that a variable must cross to count as having moved.")
    ] = 0.1
    variable_group: Annotated[
        tuple[tuple[int, ...], ...], Parameter(GROUPS, "Each group is polled by itself; the rest form one more.")
    ] = ()
    eval_opportunistic: Annotated[
        bool, Parameter(BOOLEAN, "Drop the rest of a list of points after a success.", ("opportunistic_eval",))
    ] = True
    eval_queue_sort: Annotated[
        str, Parameter(SORT, "The order in which points are tried. With surrogate_exe, the default is surrogate.")
    ] = "dir_last_success"
    eval_use_cache: Annotated[bool, Parameter(BOOLEAN, "Look a point up before evaluating it.")] = True
    h_max_0: Annotated[
        float,
        Parameter(
            real("a number above 0, or inf", lambda violation: violation > 0),
            "The progressive barrier's first threshold: points with a larger h are rejected.",
        ),
    ] = math.inf
    rho: Annotated[
        float, Parameter(NOT_NEGATIVE, "How much lower the infeasible centre's f must be for it to be the primary one.")
    ] = 0.1
