"""The kinds whose words come from NOMAD. What we lack is mapped to the nearest that we have, with a warning."""

from __future__ import annotations

import re
from typing import Any

from cemads.params import limits
from cemads.params.given import Context, Refusal, items_of, shown, suggestion, words_of
from cemads.params.kinds import Kind, as_text, choice, integer

_DIRECTIONS = ("ortho 2n", "ortho n+1 neg", "ortho n+1 quad", "single", "double", "coordinate")
_SAME_DIRECTIONS = {
    "ortho": "ortho n+1 quad",
    "ortho n+1": "ortho n+1 quad",
    "ortho 1": "single",
    "ortho 2": "double",
    **dict.fromkeys(("cs", "gps", "gps 2n", "gps 2n static"), "coordinate"),
}
_NEAREST_DIRECTIONS = {
    r"(ortho )?n\+1 uni|lt n\+1|gps n\+1( static| rand)?( uniform)?": "ortho n+1 neg",
    r"qr 2n|lt( 2n)?|user_poll|user_free_poll": "ortho 2n",
    r"lt 1|gps 1( static)?": "single",
    r"lt 2": "double",
    r"gps 2n rand|gps bin(ary)?": "coordinate",
}
_SORTS = choice("quadratic_model", "dir_last_success", "lexicographical", "random", "surrogate")
_DEGREES = {"no": 0, "min": 1, "minimal": 1, "normal": 2, "full": 3}
_OUTPUT_TYPES = ("OBJ", "PB", "EB", "PEB", "EQPB", "CNT_EVAL", "EXTRA_O", "STAT_SUM", "STAT_AVG")
_SAME_OUTPUT_TYPES = {"CSTR": "PB", "F": "PB", **dict.fromkeys(("NOTHING", "-", "BBO_UNDEFINED"), "EXTRA_O")}

SEVERAL_OBJECTIVES = (
    "several objectives (multi-objective optimization) are not supported. Keep one, and make the others constraints."
)


def _direction(value: Any, name: str, context: Context) -> str:
    words = " ".join(as_text(value).lower().split())
    if (same := _SAME_DIRECTIONS.get(words, words)) in _DIRECTIONS:
        return same
    for spellings, nearest in _NEAREST_DIRECTIONS.items():
        if re.fullmatch(spellings, words):
            context.warn(context.key(name), f"there is no {value} poll here; the nearest, {nearest.upper()}, is used")
            return nearest
    hint = suggestion(words, _DIRECTIONS)
    raise Refusal(f"{shown(value)} is unknown.{hint} Give {', '.join(_DIRECTIONS)}.", value)


def _primary_directions(value: Any, context: Context) -> list[str]:
    if not items_of(value):
        raise Refusal(f"the list is empty. Give {', '.join(_DIRECTIONS)}.")
    return list(dict.fromkeys(_direction(item, "direction_type", context) for item in items_of(value)))


def _secondary_directions(value: Any, context: Context) -> list[str]:
    wanted = [item for item in items_of(value) if as_text(item).lower() not in ("none", "no_direction")]
    return list(dict.fromkeys(_direction(item, "direction_type_secondary_poll", context) for item in wanted))


def _sort(value: Any, context: Context) -> Any:
    if isinstance(value, str) and value.lower() == "user":
        context.warn(context.key("eval_queue_sort"), "there is no USER order here; DIR_LAST_SUCCESS is used")
        return "dir_last_success"
    return _SORTS.read(value, context)


def _degree(value: Any, context: Context) -> int:
    word = value.lower().removesuffix("_display") if isinstance(value, str) else ""
    if word in _DEGREES:
        return _DEGREES[word]
    general = word[0] if len(word) == 4 and word.isdigit() else value  # NOMAD 3's four digits
    return min(int(integer(0).read(general, context)), 3)


def _output_types(value: Any, context: Context) -> list[str]:
    words = words_of(value)
    if len(words) > limits.OUTPUTS:
        raise Refusal(f"{len(words):,} outputs are too many: the limit is {limits.OUTPUTS:,}.")
    words = [word for item in words for word in as_text(item).upper().replace(",", " ").split()]
    types = [_SAME_OUTPUT_TYPES.get(word, word) for word in words if word not in "()[]"]
    for word in types:
        if word in ("OBJ-R", "PB-R", "EB-R", "RPB"):
            raise Refusal(f"{word} reveals discontinuities to DiscoMADS, which is not supported. Drop the -R.")
        if word not in _OUTPUT_TYPES:
            hint = suggestion(word, _OUTPUT_TYPES, 0.6)
            raise Refusal(f"{shown(word)} is not a type of output.{hint} Give {', '.join(_OUTPUT_TYPES)}.")
    if "OBJ" not in types:
        raise Refusal(f"{shown(value)} has no objective. Mark one output OBJ.")
    if types.count("OBJ") > 1:
        raise Refusal(SEVERAL_OBJECTIVES)
    if twice := [word for word in ("CNT_EVAL", "STAT_SUM", "STAT_AVG") if types.count(word) > 1]:
        raise Refusal(f"{twice[0]} stands twice. Keep one.")
    if "F" in words:
        context.warn(context.key("bb_output_type"), "filter constraints (F) go to the progressive barrier (PB)")
    return types


PRIMARY_DIRECTIONS = Kind(f"one or more of {', '.join(_DIRECTIONS)}", _primary_directions, repeats=True)
SECONDARY_DIRECTIONS = Kind("as direction_type, or none", _secondary_directions, repeats=True)
SORT = Kind(_SORTS.description, _sort)
DEGREE = Kind("0, 1, 2 or 3", _degree)
OUTPUT_TYPES = Kind(f"for each output, one of {', '.join(_OUTPUT_TYPES)}", _output_types)
