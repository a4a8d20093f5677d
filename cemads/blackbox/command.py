"""From `bb_exe` and a point to the words that are run, the placeholders' values and the point file."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path, PurePath
from typing import TYPE_CHECKING

from cemads.blackbox.program import check_program
from cemads.params.template import INPUT, PLACEHOLDER, Values, fill, names_in
from cemads.problem import Trial, Variable

if TYPE_CHECKING:
    from cemads.params import Program, Settings

_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?([1-9][0-9]*)")  # in a format of Python's


def needs_folder(settings: Settings) -> bool:
    """Whether each evaluation runs in a fresh folder of its own."""
    return bool(
        settings.templates
        or settings.copy
        or any(reading.file for reading in settings.readings)
        or any(_placeholders(word, settings) - {INPUT} for program in settings.bb_exe for word in program.words)
    )


def _placeholders(word: str, settings: Settings) -> set[str]:
    if word.startswith("$") or not (names := names_in(word)):
        return set()
    return names & {INPUT, *(variable.name for variable in settings.problem.variables)}


class Command:
    """One program of the blackbox, with the names of its files resolved."""

    def __init__(self, program: Program, settings: Settings) -> None:
        self.outputs = program.outputs
        self._settings = settings
        self._fillable = [place for place, word in enumerate(program.words) if _placeholders(word, settings)]
        self._words = [
            word if place in self._fillable else self._resolve(word, is_program=place == 0)
            for place, word in enumerate(program.words)
        ]
        self.has_placeholders = bool(self._fillable)
        self._appends_input = not self._fillable and not settings.templates
        texts = [*(program.words[place] for place in self._fillable), *(deck.text for deck in settings.templates)]
        asks_for_input = any(INPUT in names_in(text) for text in texts)
        self.needs_point_file = self._appends_input or asks_for_input or not settings.bb_redirection

    def words(self, values: Values, point_file: Path | None) -> list[str]:
        words = self._words.copy()
        for place in self._fillable:
            words[place] = fill(words[place], values)
        if self._appends_input:
            words.append(str(point_file))
        return words

    def check(self) -> None:
        """Raise BlackboxError if the program plainly cannot be started."""
        if 0 not in self._fillable:
            word = self._words[0]
            source = self._source_of(word) if "/" in word else None
            check_program(str(source or word), self._settings.working_dir)

    def _resolve(self, word: str, is_program: bool) -> str:
        """A name in the evaluation's folder means that file; else one beside the parameter file; else itself."""
        if word.startswith("$"):
            return word[1:]
        if not word or (needs_folder(self._settings) and self._is_in_folder(word)):
            is_bare_program = is_program and "/" not in word and (source := self._source_of(word)) and source.is_file()
            return f"./{word}" if is_bare_program else word
        beside = self._settings.problem_dir / word
        found = os.access(beside, os.F_OK) and not (is_program and "/" not in word and beside.is_dir())
        if not found:
            return word
        # A link keeps its own name, by which a program such as a virtual environment's python knows where it is.
        tidy = beside.parent.resolve() / beside.name if ".." in beside.parts[:-1] else beside
        return str(tidy) + "/" * word.endswith("/")

    def _is_in_folder(self, word: str) -> bool:
        """Whether the word is a template, a copy, an output file, or a folder on the way to one of them."""
        settings, path = self._settings, PurePath(word)
        targets = [template.target for template in settings.templates] + [copy.target for copy in settings.copy]
        targets += [reading.file for reading in settings.readings if reading.file]
        return (
            path == PurePath() or bool(self._source_of(word)) or any(PurePath(t).is_relative_to(path) for t in targets)
        )

    def _source_of(self, word: str) -> Path | None:
        """The user's file from which this file of the evaluation's folder is made."""
        path = PurePath(word)
        if ".." in path.parts:
            return None
        for template in self._settings.templates:
            if path == PurePath(template.target):
                return template.source
        for copy in self._settings.copy:
            if path.is_relative_to(copy.target):
                return copy.source / path.relative_to(copy.target)
        return None


def placeholder_values(settings: Settings, trial: Trial, point_file: Path | None) -> Values:
    pairs = zip(settings.problem.variables, _scaled(settings, trial), strict=True)
    values = {variable.name: (variable.plain(value), variable.text(value)) for variable, value in pairs}
    return {INPUT: (str(point_file), str(point_file))} | values


def fixed_fields(settings: Settings) -> dict[str, int]:
    """The templates' placeholders whose formats have a width, each with that width."""
    names = {variable.name for variable in settings.problem.variables}
    matches = (match for template in settings.templates for match in PLACEHOLDER.finditer(template.text))
    return {m[0]: int(width[1]) for m in matches if m[1].strip() in names and (width := _WIDTH.match(m[2] or ""))}


def overflows(fields: dict[str, int], values: Values) -> dict[str, str]:
    """A warning for each value that is too wide for its field: a fixed-format reader would misread the line."""
    return {
        field: f"{field} became {text!r}, which is wider than its {width} columns and shifts the rest of its line."
        for field, width in fields.items()
        if len(text := fill(field, values)) > width
    }


def point_lines(settings: Settings, trials: Sequence[Trial]) -> str:
    """The point file: a line for each trial, led by the seed and the trial's number if the blackbox expects them."""
    lines = []
    for trial in trials:
        words = [str(settings.seed)] if settings.bb_input_include_seed else []
        if settings.bb_input_include_tag:
            words.append(str(trial.number))
        words += map(Variable.text, settings.problem.variables, _scaled(settings, trial))
        lines.append(" ".join(words) + "\n")
    return "".join(lines)


def _scaled(settings: Settings, trial: Trial) -> list[float]:
    """The values that the blackbox receives. A granular one is scaled in decimal, which raises no binary dust."""
    values: list[float] = trial.x.tolist()
    if settings.scaling is None:
        return values
    return [
        float(Decimal(repr(value)) * Decimal(repr(factor))) if variable.granularity else value * factor
        for variable, value, factor in zip(settings.problem.variables, values, settings.scaling, strict=True)
    ]
