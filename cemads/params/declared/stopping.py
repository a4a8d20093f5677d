"""The parameters that end a run. None is no limit."""

from dataclasses import dataclass
from typing import Annotated

from cemads.params.declared.parameter import Parameter
from cemads.params.kinds import BOOLEAN, DURATION, TARGET, integer, limit
from cemads.params.vectors import SIZES

Sizes = tuple[float | None, ...] | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Stopping:
    max_bb_eval: Annotated[
        int | None, Parameter(limit(1), "The budget: the most evaluations of the blackbox, failed ones included.")
    ] = None
    max_time: Annotated[float | None, Parameter(DURATION, "The most time on the clock.")] = None
    f_target: Annotated[float | None, Parameter(TARGET, "Stop once a feasible point's objective reaches this.")] = None
    stall_evals: Annotated[
        int | None, Parameter(limit(1), "Stop after so many evaluations without a meaningful gain.")
    ] = None
    max_consecutive_failures: Annotated[
        int, Parameter(integer(1), "Stop after so many failed evaluations in a row.", default="max(50, 10n)")
    ] = 50
    min_mesh_size: Annotated[Sizes, Parameter(SIZES, "Stop once the mesh is finer than this for every variable.")] = (
        None
    )
    min_frame_size: Annotated[
        Sizes, Parameter(SIZES, "Stop once the frame is smaller than this for every variable.", ("min_poll_size",))
    ] = None
    stop_if_feasible: Annotated[bool, Parameter(BOOLEAN, "Stop at the first feasible point.")] = False
    stop_if_phase_one_solution: Annotated[bool, Parameter(BOOLEAN, "Stop once every EB constraint holds.")] = False
    max_eval: Annotated[
        int | None, Parameter(limit(1), "The most evaluations, with cache hits and free evaluations counted too.")
    ] = None
    max_sim_bb_eval: Annotated[
        int | None, Parameter(limit(1), "The most evaluations, with the first use of each loaded point counted too.")
    ] = None
    max_block_eval: Annotated[int | None, Parameter(limit(1), "The most blocks of points.")] = None
    max_iterations: Annotated[int | None, Parameter(limit(0), "The most iterations of MADS.")] = None
    max_consecutive_failed_iterations: Annotated[
        int | None, Parameter(limit(1), "Stop after so many iterations in a row that found nothing.")
    ] = None
    stat_sum_target: Annotated[
        float | None, Parameter(TARGET, "Stop once the total of the STAT_SUM output reaches this.")
    ] = None
    max_surrogate_eval_optimization: Annotated[
        int | None, Parameter(limit(1), "The most evaluations of the surrogate.", ("max_sgte_eval",))
    ] = None
