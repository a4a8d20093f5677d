"""The words that every other folder shares: variables, outputs, trials and their evaluations."""

from cemads.problem.definition import Problem, Score
from cemads.problem.evaluation import Distribution, Evaluation, Failure, Trial
from cemads.problem.outputs import Barrier, Output, Role
from cemads.problem.variables import Variable, Vector

__all__ = [
    "Barrier",
    "Distribution",
    "Evaluation",
    "Failure",
    "Output",
    "Problem",
    "Role",
    "Score",
    "Trial",
    "Variable",
    "Vector",
]
