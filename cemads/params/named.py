"""The named form: variables and outputs described one by one."""

from __future__ import annotations

import dataclasses
import math
import re
import warnings
from collections.abc import Mapping
from typing import Any

from cemads.params import limits
from cemads.params.choices import SEVERAL_OBJECTIVES
from cemads.params.folder import FOLDER_PATH
from cemads.params.given import Context, Refusal, is_list, items_of, placed, shown
from cemads.params.kinds import BOOLEAN, FINITE, NOT_NEGATIVE, WORD, Kind, as_float, as_text, choice, real, record
from cemads.params.shapes import Reading
from cemads.params.template import INPUT
from cemads.params.variables import allowed_value, fixed_at, typed_variable
from cemads.problem import Barrier, Output, Role, Variable
from cemads.text import parse_number

_LOWER = real("a number, or -inf for none", lambda number: number < math.inf)
_UPPER = real("a number, or inf for none", lambda number: number > -math.inf)
_GOALS = {"minimise": "minimize", "min": "minimize", "maximise": "maximize", "max": "maximize"}
_BARRIERS = {"pb": "progressive", "eb": "extreme", "peb": "progressive-then-extreme"}


def _number_or_word(value: Any, _: Context | None = None) -> float | str:
    is_word = isinstance(value, str) and (getattr(value, "quoted", True) or parse_number(value) is None)
    return as_text(value) if is_word else as_float(value)


def _catalogue(value: Any, _: Context) -> list[Any]:
    """Numbers if every entry is one; otherwise words, each as it was typed."""
    if not is_list(value) or not len(value):
        raise Refusal(f"{shown(value)} is not a catalogue. Give a list, such as [1, 2.2, 4.7].", value)
    items = items_of(value)
    entries: list[Any] = [_number_or_word(item) for item in items]
    if not all(isinstance(entry, float) and math.isfinite(entry) for entry in entries):
        entries = [as_text(item) for item in items]
    if len(set(entries)) < len(entries):
        raise Refusal(f"{shown(value)} has an entry twice. Keep one of each.")
    return entries


def _pattern(value: Any, _: Context) -> str:
    try:
        with warnings.catch_warnings(action="ignore"):
            groups = re.compile(as_text(value)).groups
    except (re.error, RecursionError, OverflowError) as error:
        raise Refusal(f"{shown(value)} is not a regular expression: {error}.", value) from None
    if groups > 1:
        remedy = r"Keep one, around the number. Write \( and \) to match parentheses, and (?:...) only to group."
        raise Refusal(f"{shown(value)} has {groups} groups. {remedy}", value)
    return str(value)


_VARIABLE_KEYS = {
    "lower": _LOWER,
    "upper": _UPPER,
    "start": WORD,
    "type": choice(
        "real", "integer", "binary", synonyms={"r": "real", "i": "integer", "int": "integer", "b": "binary"}
    ),
    "granularity": NOT_NEGATIVE,
    "log": BOOLEAN,
    "values": Kind("a list", _catalogue),
    "fixed": WORD,
}
_OUTPUT_KEYS = {
    "goal": choice("minimize", "maximize", synonyms=_GOALS),
    "min": _LOWER,
    "max": _UPPER,
    "equals": FINITE,
    "tolerance": NOT_NEGATIVE,
    "barrier": choice(*(barrier.value for barrier in Barrier), synonyms=_BARRIERS),
    "pattern": Kind("a regular expression", _pattern),
    "key": WORD,
    "json": WORD,  # the same as key
    "file": FOLDER_PATH,
}


def _by_name(what: str, keys: Mapping[str, Kind], most: int, example: str) -> Kind:
    """Names, each with its keys; None for one whose mistakes have been noted."""

    def read(value: Any, context: Context) -> dict[str, Any]:
        if not isinstance(value, Mapping) or not value:
            raise Refusal(f"{shown(value)} does not name the {what}. Write each like {example}.")
        if len(value) > most:
            raise Refusal(f"{len(value):,} {what} are too many: the limit is {most:,}.")
        if odd := [name for name in value if not isinstance(name, str) or not name.isprintable() or not name]:
            raise Refusal(f"{shown(odd[0])} cannot be a name. Give printable text on one line.", odd[0])
        return {
            name: record(keys, {} if item is None else item, label(what, name), context) for name, item in value.items()
        }

    return Kind(f"names, each like {example}", read)


VARIABLES = _by_name("variables", _VARIABLE_KEYS, limits.VARIABLES, "span: {lower: 1, upper: 5}")
OUTPUTS = _by_name("outputs", _OUTPUT_KEYS, limits.OUTPUTS, "mass: {goal: minimize}")


def label(what: str, name: str) -> str:
    return placed(f"{what}.{name}", name)


def named_variable(name: str, keys: Mapping[str, Any]) -> tuple[Variable, float]:
    """The variable and its starting value."""
    if name == INPUT:
        raise Refusal("{{input}} stands for the point file. Give the variable another name.")
    variable = _catalogued(name, keys) if "values" in keys else _ranged(name, keys)
    if "fixed" in keys:
        value = _value(variable, "fixed", keys["fixed"])
        if variable.values:
            place = int(variable.encode(value))
            variable = Variable(variable.name, values=variable.values[place : place + 1])
            return variable, variable.reach[0]
        return fixed_at(variable, value), value
    return variable, _value(variable, "start", keys["start"]) if "start" in keys else _middle(variable)


def _catalogued(name: str, keys: Mapping[str, Any]) -> Variable:
    if others := [key for key in ("lower", "upper", "granularity", "log") if key in keys]:
        raise Refusal(f"a catalogue (values) takes no {others[0]}. Remove one of the two.")
    return Variable(str(name), values=tuple(keys["values"]))


def _ranged(name: str, keys: Mapping[str, Any]) -> Variable:
    variable = typed_variable(
        str(name), keys.get("type", "real")[0].upper(), keys.get("lower"), keys.get("upper"), keys.get("granularity")
    )
    if keys.get("log") and variable.lower <= 0:
        raise Refusal(f"a log scale needs a lower bound above 0, and lower is {keys.get('lower', 'missing')}.")
    return dataclasses.replace(variable, log=keys.get("log", False))


def _value(variable: Variable, key: str, text: str) -> float:
    try:
        if not variable.values or not isinstance(variable.values[0], str):
            return allowed_value(variable, FINITE.read(text, Context()))
        if text not in variable.values:
            raise Refusal(f"{shown(text)} is not in the catalogue, {shown(variable.values)}. Give one of those.")
    except Refusal as refusal:
        raise Refusal(f"{key}: {refusal}") from None
    return float(variable.values.index(text))


def _middle(variable: Variable) -> float:
    """The middle of the range; without one, the allowed value nearest to 0 (to 1 on a log scale)."""
    lower, upper = variable.coordinate_bounds
    if variable.values:
        return variable.decode(upper // 2)
    middle = variable.decode(lower / 2 + upper / 2 if math.isfinite(lower) and math.isfinite(upper) else 0.0)
    tidy = float(f"{middle:.14g}")
    return tidy if variable.allows(tidy) else middle


def named_output(name: str, keys: Mapping[str, Any], tolerance: float) -> tuple[Output, Reading]:
    for first, second in ("equals", "min"), ("equals", "max"), ("pattern", "key"), ("pattern", "json"), ("key", "json"):
        if first in keys and second in keys:
            raise Refusal(f"{first} and {second} exclude each other. Keep one.")
    lower, upper = keys.get("equals", keys.get("min", -math.inf)), keys.get("equals", keys.get("max", math.inf))
    if lower > upper:
        raise Refusal(f"min, {lower:g}, is above max, {upper:g}. Swap or widen them.")
    limited = lower > -math.inf or upper < math.inf
    if "tolerance" in keys and lower != upper:
        raise Refusal("tolerance belongs to equals. Widen min or max instead.")
    if "barrier" in keys and not limited:
        raise Refusal("a barrier needs a limit. Add min, max or equals.")
    role = Role(keys["goal"]) if "goal" in keys else Role.CONSTRAINT if limited else Role.EXTRA
    barrier = Barrier(keys.get("barrier", "progressive"))
    with warnings.catch_warnings(action="ignore"):
        pattern = re.compile(keys["pattern"], re.MULTILINE) if "pattern" in keys else None
    reading = Reading(pattern, keys.get("file"), keys.get("key", keys.get("json")))
    return Output(str(name), role, lower, upper, barrier, keys.get("tolerance", tolerance)), reading


def check_one_goal(outputs: Mapping[str, Any]) -> None:
    goals = [name for name, keys in outputs.items() if keys and "goal" in keys]
    if len(goals) > 1:
        raise Refusal(f"{goals[0]} and {goals[1]} both have a goal: {SEVERAL_OBJECTIVES}", goals[1])
    if not goals and None not in outputs.values():
        raise Refusal("no output has a goal. Give one of them goal: minimize or goal: maximize.")
