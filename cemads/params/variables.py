"""The rules of a variable that the plain form and the named form share."""

from __future__ import annotations

import dataclasses
import math

from cemads.params.given import Refusal, shown
from cemads.problem import Variable


def stand_in(name: str) -> Variable:
    """Takes the place of a variable that has a mistake. It allows anything, so the others can still be checked."""
    return Variable(str(name), -1e300, 1e300)


def typed_variable(name: str, letter: str, lower: float | None, upper: float | None, step: float | None) -> Variable:
    """A real (R), integer (I) or binary (B) variable."""
    lower, upper, step = -math.inf if lower is None else lower, math.inf if upper is None else upper, step or 0.0
    if lower > upper:
        raise Refusal(f"the lower bound of {name}, {lower:g}, is above its upper bound, {upper:g}. Swap or widen them.")
    if letter == "B":
        lower, upper, step = float(lower == 1), float(upper != 0), 1.0
    elif letter == "I" and not (step >= 1 and step.is_integer()):
        step = 1.0
    variable = Variable(name, lower, upper, step)
    if variable.reach[0] > variable.reach[1]:
        raise Refusal(f"{name} has no multiple of {step:g} between {lower:g} and {upper:g}. Widen its bounds.")
    return variable


def allowed_value(variable: Variable, value: float) -> float:
    """The value, rid of binary dust, if the variable may take it."""
    name, text = variable.name, f"{value:.15g}"
    if variable.values:
        if not variable.allows(value):
            raise Refusal(f"{text} is not in the catalogue of {name}, {shown(variable.values)}. Give one of those.")
        return value
    snapped = variable.snap(value)
    if not math.isclose(snapped, value, rel_tol=1e-12, abs_tol=1e-9 * variable.granularity):
        rule = (
            "a whole number" if variable.granularity == 1 else f"a multiple of its granularity {variable.granularity}"
        )
        raise Refusal(f"{name} = {text} is not {rule}. The nearest is {variable.text(snapped)}.")
    if not variable.lower <= snapped <= variable.upper:
        side = "below its lower" if snapped < variable.lower else "above its upper"
        bound = variable.lower if snapped < variable.lower else variable.upper
        raise Refusal(f"{name} = {text} is {side} bound, {bound:.15g}. Move it inside, or widen the bounds.")
    return snapped


def fixed_at(variable: Variable, value: float) -> Variable:
    value = allowed_value(variable, value)
    return dataclasses.replace(variable, lower=value, upper=value)
