"""The parameters that define the problem. They reach `Settings` as its `problem`, `starts` and `readings`."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from cemads.params.choices import OUTPUT_TYPES
from cemads.params.declared.parameter import Parameter
from cemads.params.kinds import NOT_NEGATIVE, choice, integer
from cemads.params.named import OUTPUTS, VARIABLES
from cemads.params.vectors import FIXED, GRANULARITIES, INPUT_TYPES, LOWER_BOUNDS, POINTS, UPPER_BOUNDS

Values = tuple[Any, ...] | None  # one for each variable, None where nothing is said


@dataclass(frozen=True, kw_only=True)
class Definition:
    dimension: Annotated[
        int, Parameter(integer(1), "The number of variables, fixed ones included.", default="from x0 or the bounds")
    ] = 0
    x0: Annotated[
        tuple[tuple[float | None, ...], ...],
        Parameter(POINTS, "Where to start. Every point is evaluated; it may be infeasible, but not out of bounds."),
    ] = ()
    lower_bound: Annotated[Values, Parameter(LOWER_BOUNDS, "No point is evaluated below it.")] = None
    upper_bound: Annotated[Values, Parameter(UPPER_BOUNDS, "No point is evaluated above it.")] = None
    bb_input_type: Annotated[
        Values, Parameter(INPUT_TYPES, "Whether each variable is real, integer or binary.", default="R")
    ] = None
    granularity: Annotated[
        Values, Parameter(GRANULARITIES, "A variable takes only multiples of it; 0 is continuous.", default="0")
    ] = None
    fixed_variable: Annotated[
        Values,
        Parameter(
            FIXED,
            "Variables that keep one value, which the blackbox still receives. An index, a range such as 0-3, or "
            "x0 in the list keeps the starting value; without x0, that is the best point's in cache_file or "
            "warm_start.",
        ),
    ] = None
    bb_output_type: Annotated[
        tuple[str, ...],
        Parameter(
            OUTPUT_TYPES,
            "What each output is, in order. OBJ is minimized. PB (c ≤ 0) may be violated on the way, EB never, "
            "PEB until it first holds. EQPB is c = 0. CNT_EVAL is 0 for an evaluation that is free. EXTRA_O is only "
            "recorded; STAT_SUM is added up and STAT_AVG averaged.",
        ),
    ] = ("OBJ",)
    variables: Annotated[
        dict[str, Any] | None,
        Parameter(
            VARIABLES,
            "Variables by name, in place of the bounds and types above. Each may have lower, upper, start (else the "
            "middle), type (real, integer or binary), granularity and log; or values, an ordered catalogue of "
            "numbers or words; or fixed, its only value.",
        ),
    ] = None
    outputs: Annotated[
        dict[str, Any] | None,
        Parameter(
            OUTPUTS,
            "Outputs by name, in place of bb_output_type. One has a goal, minimize or maximize. Any may have min "
            "and max, or equals with a tolerance, and a barrier (progressive or extreme). It is read by pattern (a "
            "regular expression with one group), by key (from JSON) or in order; from stdout, or from a file.",
        ),
    ] = None
    equality_tolerance: Annotated[
        float, Parameter(NOT_NEGATIVE, "An equality (EQPB, equals) holds within this absolute distance.")
    ] = 1e-6
    h_norm: Annotated[
        Literal["L1", "L2", "LINF"],
        Parameter(choice("L1", "L2", "LINF"), "The violation h: the sum, the sum of squares or the largest excess."),
    ] = "L2"
    h_min: Annotated[float, Parameter(NOT_NEGATIVE, "A point is feasible when h is at most this.")] = 0.0
