"""The Python API, on the same engine and loop as the command line. Import it from `cemads`."""

from cemads.api.ask_tell import Optimizer
from cemads.api.for_scipy import scipy_method
from cemads.api.function import minimize
from cemads.run.result import Result

__all__ = ["Optimizer", "Result", "minimize", "scipy_method"]
