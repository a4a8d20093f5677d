"""The parameters that say how the blackbox is run, and what is written."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from cemads.params.choices import DEGREE
from cemads.params.cluster import CLUSTER
from cemads.params.commands import COMMAND
from cemads.params.declared.parameter import Parameter
from cemads.params.folder import FOLDER_FILES, FOLDER_PATH
from cemads.params.kinds import BOOLEAN, DURATION, FIELDS, PATH, PATHS, WORKERS, choice, integer, limit
from cemads.params.shapes import Cluster, Copy, Program
from cemads.params.template import Template
from cemads.params.vectors import SCALES


@dataclass(frozen=True, kw_only=True, eq=False)
class Blackbox:
    bb_exe: Annotated[
        tuple[Program, ...],
        Parameter(
            COMMAND,
            "The simulator's command, run without a shell. The point file is its last argument, unless templates or "
            "placeholders give it the point. A list of lists names one command for each output.",
            default="required",
        ),
    ] = ()
    templates: Annotated[
        tuple[Template, ...],
        Parameter(FOLDER_FILES, "Files written to each evaluation's folder with {{name}} or {{name:10.3e}} filled in."),
    ] = ()
    copy: Annotated[
        tuple[Copy, ...], Parameter(FOLDER_FILES, "Files and folders copied to each evaluation's folder as they are.")
    ] = ()
    stdin: Annotated[
        str | None,
        Parameter(
            FOLDER_PATH,
            "The file of the evaluation's folder that the simulator reads on its standard input. Unless it is among "
            "the copies, it is a template.",
        ),
    ] = None
    eval_timeout: Annotated[
        float | None, Parameter(DURATION, "An evaluation that takes longer is ended, and fails.")
    ] = None
    eval_retries: Annotated[int, Parameter(integer(0), "How often a failed evaluation is tried again.")] = 0
    keep_failed: Annotated[int, Parameter(integer(0), "How many failed evaluations keep their files.")] = 10
    output_line: Annotated[
        str | None, Parameter(choice("first", "last"), "Which line is the result, where several could be.")
    ] = None
    workers: Annotated[
        int, Parameter(WORKERS, "How many evaluations run at once.", ("nb_threads_parallel_eval", "nb_threads_openmp"))
    ] = 1
    asynchronous: Annotated[
        bool, Parameter(BOOLEAN, "Use results as they arrive. No worker waits, but the run depends on the timing.")
    ] = False
    cluster: Annotated[
        Cluster | None,
        Parameter(
            CLUSTER,
            "Evaluate on Dask. A mapping has either address, or type (slurm, pbs, sge or lsf) with jobs and "
            "dask-jobqueue's own keywords; tls holds ca_file, cert and key.",
        ),
    ] = None
    bb_max_block_size: Annotated[int, Parameter(integer(1), "The most points in one call, one on each line.")] = 1
    bb_redirection: Annotated[
        bool, Parameter(BOOLEAN, "With no, the outputs are read from the point file's name plus .output, not stdout.")
    ] = True
    bb_input_include_seed: Annotated[bool, Parameter(BOOLEAN, "Write the seed before each point.")] = False
    bb_input_include_tag: Annotated[bool, Parameter(BOOLEAN, "Write the evaluation's number before each point.")] = (
        False
    )
    scaling: Annotated[
        tuple[float, ...] | None,
        Parameter(SCALES, "The blackbox receives each variable times this; bounds and reports stay unscaled."),
    ] = None
    surrogate_exe: Annotated[
        tuple[Program, ...],
        Parameter(COMMAND, "A cheap stand-in with the same input and outputs, which orders the points to try."),
    ] = ()
    eval_surrogate_cost: Annotated[
        int | None, Parameter(limit(1), "So many surrogate calls count as one evaluation.", ("sgte_cost",), "free")
    ] = None
    eval_surrogate_optimization: Annotated[
        bool, Parameter(BOOLEAN, "Optimize the surrogate in place of the blackbox.", ("opt_only_sgte",))
    ] = False
    problem_dir: Annotated[
        Path, Parameter(PATH, "The folder to which other paths are relative.", default="the parameter file's folder")
    ] = field(default_factory=Path.cwd)
    working_dir: Annotated[
        Path,
        Parameter(
            PATH,
            "Where the blackbox runs, unless each evaluation has a folder of its own. The word launch means where "
            "cemads was started.",
            default="problem_dir; launch in NOMAD syntax",
        ),
    ] = field(default_factory=Path.cwd)
    tmp_dir: Annotated[Path | None, Parameter(PATH, "Where point files are written, relative to working_dir.")] = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Files:
    warm_start: Annotated[
        tuple[Path, ...],
        Parameter(PATHS, "Run folders, history files or CSV tables whose evaluations are reused at no cost."),
    ] = ()
    cache_file: Annotated[
        Path | None, Parameter(PATH, "NOMAD 4's text cache: read at the start if it exists, then added to.")
    ] = None
    history_file: Annotated[Path | None, Parameter(PATH, "A further copy of the history: x, then the outputs.")] = None
    solution_file: Annotated[Path | None, Parameter(PATH, "A further file for the best point.")] = None
    solution_file_layout: Annotated[
        str,
        Parameter(
            choice("nomad4", "nomad3"), "nomad4 is x and the outputs on one line; nomad3 is x, one value a line."
        ),
    ] = "nomad4"
    solution_file_final: Annotated[bool, Parameter(BOOLEAN, "Write solution_file only at the end.")] = False
    solution_file_feas_only: Annotated[
        bool, Parameter(BOOLEAN, "With no, an infeasible best point is written to solution_file too.")
    ] = True
    stats_file: Annotated[
        Path | None, Parameter(PATH, "A file with a line for each improvement. Its fields may follow the path.")
    ] = None
    stats_fields: Annotated[tuple[str, ...], Parameter(FIELDS, "The fields of stats_file, such as %.3eOBJ.")] = (
        "BBE",
        "OBJ",
    )
    add_seed_to_file_names: Annotated[
        bool,
        Parameter(
            BOOLEAN,
            "Put the seed in the names of history_file, solution_file and stats_file: h.txt becomes h.0.txt.",
            default="no; yes in NOMAD syntax",
        ),
    ] = False
    display_stats: Annotated[
        tuple[str, ...], Parameter(FIELDS, "Print a line of these fields at each improvement.")
    ] = ()
    display_degree: Annotated[int, Parameter(DEGREE, "How much is shown during the run; 0 is silent.")] = 2
    display_all_eval: Annotated[
        bool, Parameter(BOOLEAN, "display_stats and stats_file get a line for every evaluation.")
    ] = False
    display_infeasible: Annotated[
        bool, Parameter(BOOLEAN, "display_stats and stats_file get lines for infeasible points.")
    ] = True
    display_unsuccessful: Annotated[
        bool, Parameter(BOOLEAN, "display_stats and stats_file get lines for points that are no better.")
    ] = False
    display_failed: Annotated[
        bool, Parameter(BOOLEAN, "display_stats and stats_file get lines for failed evaluations.")
    ] = False
    reject_unknown_parameters: Annotated[
        bool, Parameter(BOOLEAN, "With no, an unknown parameter gives a warning, not an error.")
    ] = True
