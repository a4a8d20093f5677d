"""The 100 analytical problems of Audet, Couderc and Bigeon (2020), Table 1, under the paper's names."""

import difflib
from collections.abc import Callable
from fnmatch import fnmatchcase

from cemads.bench.problems import constrained, engineering, fitting, multimodal, nonsmooth, scalable
from cemads.bench.problems.formula import Formula
from cemads.errors import ParameterError

__all__ = ["FORMULAS", "GROUPS", "Formula", "select"]

_ALL = [f for module in (constrained, engineering, fitting, multimodal, nonsmooth, scalable) for f in module.FORMULAS]
FORMULAS: dict[str, Formula] = {formula.name: formula for formula in sorted(_ALL, key=lambda formula: formula.name)}

GROUPS: dict[str, Callable[[Formula], bool]] = {
    "all": lambda _: True,
    # The three series of the paper's section 4.1.
    "unconstrained": lambda formula: formula.dimension <= 20 and not formula.constraints,
    "constrained": lambda formula: formula.dimension <= 20 and formula.constraints > 0,
    "large": lambda formula: formula.dimension > 20,
    "small": lambda formula: formula.dimension <= 12,
}


def select(pattern: str) -> list[Formula]:
    """The problems of a group, or those whose names match a shell pattern in either case."""
    if pattern in GROUPS:
        return list(filter(GROUPS[pattern], FORMULAS.values()))
    if found := [formula for name, formula in FORMULAS.items() if fnmatchcase(name, pattern.upper())]:
        return found
    close = difflib.get_close_matches(pattern.upper(), FORMULAS, 1) or difflib.get_close_matches(pattern, GROUPS, 1)
    guess = f" Did you mean {close[0]}?" if close else ""
    raise ParameterError(
        f"No test problem or group is named {pattern!r}.{guess} "
        f"`cemads bench list` shows the problems; the groups are {', '.join(GROUPS)}."
    )
