"""The declarations in words: the list, the entry of one parameter, and the manual's reference page."""

from __future__ import annotations

import itertools
import textwrap
from typing import Any

from cemads.errors import ParameterError
from cemads.params.declared import DECLARED
from cemads.params.given import shown
from cemads.params.legacy import TRANSLATED
from cemads.params.presets import presets
from cemads.params.unsupported import FEATURES, SWITCHES
from cemads.params.vocabulary import declared_name, is_known, nearest_known

_PAGE_HEAD = """\
# Parameters

<!-- Generated from cemads/params/declared by: cemads params --markdown > docs/parameters.md -->

A parameter has one name everywhere: `max_bb_eval: 500` in YAML, `MAX_BB_EVAL 500` in NOMAD's syntax,
`--set max_bb_eval=500` in the shell and `max_bb_eval=500` in Python. `cemads params KEY` shows one entry.
[Parameter files](parameter-files.md) has the syntax and the limits. In a default, n is the number of variables that
are not fixed.
"""


def _written(value: Any) -> str:
    if isinstance(value, tuple) and value:
        return _written(value[0]) if len(value) == 1 else f"[{', '.join(map(_written, value))}]"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value in (None, ()) else f"{value:g}" if isinstance(value, float) else str(value)


def _default(name: str) -> str:
    _, parameter, default = DECLARED[name]
    by_value: dict[str, list[str]] = {}
    for preset, changes in presets(1).items():
        if changes.get(name, default) != default:
            by_value.setdefault(_written(changes[name]), []).append(preset)
    if parameter.default or not by_value:
        return parameter.default or _written(default)
    exceptions = "; ".join(f"{value} in {' and '.join(names)}" for value, names in by_value.items())
    return f"{exceptions}, otherwise {_written(default)}"


def _topics() -> list[tuple[str, list[str]]]:
    return [(topic, list(names)) for topic, names in itertools.groupby(DECLARED, lambda name: DECLARED[name].topic)]


def overview(width: int) -> str:
    lines = []
    for topic, names in _topics():
        lines += ["", topic]
        for name in names:
            text = f"{DECLARED[name].parameter.help} [{_default(name)}]"
            lines += textwrap.wrap(text, max(width, 70), initial_indent=f"  {name:<34} ", subsequent_indent=" " * 37)
    return "\n".join(["Defaults are in brackets. `cemads params KEY` says more of one parameter.", *lines])


def entry(key: str, width: int) -> str:
    name = declared_name(key)
    if name in TRANSLATED:
        targets = TRANSLATED[name].targets
        return "\n\n".join(
            [f"{name} is NOMAD's way to set {' and '.join(targets)}.", *(entry(t, width) for t in targets)]
        )
    if name in SWITCHES or name in FEATURES:
        return f"{name} is refused when it is switched on: {(SWITCHES | FEATURES)[name]}"
    if name not in DECLARED and is_known(name):
        return f"{name} tunes NOMAD's internals. It is accepted with a warning, and has no effect."
    if name not in DECLARED:
        related = [known for known in DECLARED if name in known.split("_")]
        hint = f" These contain it: {', '.join(related)}." if len(related) > 1 else nearest_known(key)
        raise ParameterError(f"{shown(key)} is not a parameter.{hint} `cemads params` lists them all.")
    parameter = DECLARED[name].parameter
    facts = {"Value": parameter.kind.description, "Default": _default(name), "Also": ", ".join(parameter.aliases)}
    lines = [parameter.help, *(f"{label}: {fact}" for label, fact in facts.items() if fact)]
    return "\n".join(
        [name, *(textwrap.fill(line, width, initial_indent="  ", subsequent_indent="  ") for line in lines)]
    )


def page() -> str:
    lines = [_PAGE_HEAD]
    for topic, names in _topics():
        lines += [f"## {topic}", "", "| Name | Value | Default | Meaning |", "|---|---|---|---|"]
        for name in names:
            parameter = DECLARED[name].parameter
            spellings = "<br>".join(f"`{spelling}`" for spelling in (name, *parameter.aliases))
            lines.append(f"| {spellings} | {parameter.kind.description} | {_default(name)} | {parameter.help} |")
        lines.append("")
    lines += ["## NOMAD's other spellings", "", "| Keyword | Sets |", "|---|---|"]
    for name, translation in TRANSLATED.items():
        lines.append(f"| `{name}` | {', '.join(f'`{target}`' for target in translation.targets)} |")
    return "\n".join(lines)
