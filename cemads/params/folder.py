"""What goes into an evaluation's folder: templates and copies. Their placeholders are checked here."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from cemads.errors import ParameterError
from cemads.params.given import Context, Line, Refusal, items_of, normal_name, placed, shown, suggestion, words_of
from cemads.params.kinds import Kind, as_text
from cemads.params.number_files import exists, locate
from cemads.params.shapes import Copy, Program
from cemads.params.template import INPUT, PLACEHOLDER, Template, fill
from cemads.problem import Variable

_LOOKS_LIKE_A_NAME = re.compile(r"[^\W\d][\w .-]*")  # other text in double braces, such as {{0}}, is the deck's own


def inside_folder(value: Any, remedy: str = "Give a relative path without '..'.") -> str:
    """A path that cannot lead out of the evaluation's folder."""
    path = PurePosixPath(os.path.normpath(as_text(value)))
    if path.is_absolute() or not path.parts or path.parts[0] in ("..", "~"):
        raise Refusal(f"{shown(value)} is outside the evaluation's folder, or is the folder itself. {remedy}", value)
    return str(path)


def _file(item: Any) -> str | dict[str, str]:
    if not isinstance(item, Mapping):
        name = PurePosixPath(as_text(item)).name or "name"
        return placed(inside_folder(item, f"To bring a file in, write {{from: {item}, to: {name}}}."), item)
    keys = {normal_name(key): value for key, value in item.items()}
    if keys.keys() != {"from", "to"}:
        raise Refusal(f"{shown(item)} is not a file. Give a path, or {{from: PATH, to: NAME}}.")
    return {"from": placed(as_text(keys["from"]), keys["from"]), "to": inside_folder(keys["to"])}


def _files(value: Any, _: Context) -> list[str | dict[str, str]]:
    return [_file(item) for item in (words_of(value) if isinstance(value, Line) else items_of(value))]


FOLDER_FILES = Kind("a list of paths; {from: PATH, to: NAME} brings one in from elsewhere", _files)


def make_copies(files: Sequence[str | dict[str, str]], key: str, context: Context) -> tuple[Copy, ...]:
    copies: dict[str, Copy] = {}
    for file in files:
        name, target = (file, str(file)) if isinstance(file, str) else (file["from"], file["to"])
        source = locate(name, context)
        if not exists(source):
            context.refuse(key, f"there is no {source}. Paths are relative to the parameter file.", name)
        elif copies.setdefault(target, Copy(source, target)).source != source:
            context.refuse(key, f"two files would be written as {target}. Give one another name.", name)
    return tuple(copies.values())


def make_templates(files: Sequence[str | dict[str, str]], key: str, context: Context) -> tuple[Template, ...]:
    templates = []
    for copy in make_copies(files, key, context):
        if not copy.source.is_file():
            raise Refusal(f"{copy.source} is not a file. List each template, and put folders under copy.")
        try:
            templates.append(Template.load(copy.source, copy.target))
        except ParameterError as error:
            raise Refusal(f"{error}.") from None
    return tuple(templates)


def check_placeholders(
    variables: Sequence[Variable], templates: Sequence[Template], programs: Sequence[Program], context: Context
) -> set[str]:
    """Refuse placeholders that cannot be filled, and return the names of those that can."""
    samples: dict[str, Any] = {INPUT: "", **{v.name: v.plain(v.decode(0.0)) for v in variables}}
    texts: list[tuple[str, Path | None, str]] = [("templates", deck.source, deck.text) for deck in templates]
    texts += [("bb_exe", None, word) for program in programs for word in program.words]
    used = set()
    for name, source, text in texts:
        first_uses = {match[0]: match for match in reversed(list(PLACEHOLDER.finditer(text)))}
        for match in first_uses.values():
            used.add(match[1].strip())
            if fault := _fault(match, samples):
                line = text.count("\n", 0, match.start()) + 1
                context.refuse(context.key(name), f"{source.name}, line {line}: {fault}" if source else fault)
    return used & samples.keys()


def _fault(match: re.Match[str], samples: Mapping[str, Any]) -> str | None:
    name = match[1].strip()
    if name not in samples:
        if not _LOOKS_LIKE_A_NAME.fullmatch(name):
            return None
        known = shown([key for key in samples if key != INPUT])
        return f"unknown placeholder {match[0]}.{suggestion(name, samples, 0.5)} The variables are {known}."
    try:
        if re.search(r"\d{4}|[cn]\s*$", match[2] or ""):
            raise ValueError("no deck has such a field")
        fill(match[0], {name: (samples[name], "")})
    except ValueError as error:
        example = "10s" if isinstance(samples[name], str) else "5d" if isinstance(samples[name], int) else "10.3e"
        return f"the format of {match[0]} does not suit {name} ({error}). Write it like {{{{{name}:{example}}}}}."
    return None
