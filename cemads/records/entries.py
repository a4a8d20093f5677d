"""The journal's lines, to and from JSON. docs/files.md describes the format, which every later release must read."""

from __future__ import annotations

import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np

from cemads.problem import Barrier, Distribution, Evaluation, Failure, Output, Problem, Role, Trial, Variable, Vector

FORMAT = "cemads journal"
VERSION = 1

Entry = dict[str, Any]

_strict_json = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode


def encode(entry: Entry) -> bytes:
    """One line of strict JSON, in which the numbers that JSON lacks are the strings "nan", "inf" and "-inf"."""
    try:
        return _strict_json(entry).encode() + b"\n"
    except ValueError:
        return _strict_json(_spelled(entry)).encode() + b"\n"


def _spelled(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _spelled(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_spelled(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def header_entry() -> Entry:
    return {"format": FORMAT, "version": VERSION}


def evaluation_entry(event: str, evaluation: Evaluation) -> Entry:
    trial = evaluation.trial
    entry: Entry = {"event": event, "number": trial.number, "source": trial.source, "x": trial.x.tolist()}
    if evaluation.failure:
        entry["failure"] = evaluation.failure._asdict()
    else:
        entry["outputs"] = evaluation.outputs.tolist()
    if not evaluation.counted:
        entry["counted"] = False
    if trial.distribution:
        entry["mean"], entry["deviation"] = (vector.tolist() for vector in trial.distribution)
    entry["seconds"] = round(evaluation.seconds, 6)
    return entry


def problem_entry(problem: Problem) -> Entry:
    return asdict(problem)


# The readers raise KeyError, TypeError, ValueError or OverflowError on an entry that this module did not write.


def read_evaluation(entry: Entry, problem: Problem) -> Evaluation:
    n = len(problem.variables)
    law = Distribution(read_vector(entry["mean"]), read_vector(entry["deviation"])) if "mean" in entry else None
    trial = Trial(typed(entry, "number", int), read_vector(entry["x"], n), typed(entry, "source", str), law)
    if not math.isfinite(sum(entry["x"]) * 0) and not np.isfinite(trial.x).all():
        raise ValueError("x is not finite")
    seconds, counted = read_seconds(entry, "seconds"), bool(entry.get("counted", True))
    if "failure" in entry:
        failure = Failure(typed(entry["failure"], "kind", str), typed(entry["failure"], "reason", str))
        return problem.failed(trial, failure, seconds, counted=counted)
    return Evaluation(trial, read_vector(entry["outputs"], len(problem.outputs)), None, seconds, counted)


def read_problem(entry: Entry) -> Problem:
    variables = tuple(
        Variable(
            typed(v, "name", str),
            float(v["lower"]),
            float(v["upper"]),
            float(v["granularity"]),
            typed(v, "log", bool),
            tuple(typed(v, "values", list)),
        )
        for v in entry["variables"]
    )
    outputs = tuple(
        Output(
            typed(o, "name", str),
            Role(o["role"]),
            float(o["lower"]),
            float(o["upper"]),
            Barrier(o["barrier"]),
            float(o["tolerance"]),
        )
        for o in entry["outputs"]
    )
    if sum(output.is_objective for output in outputs) != 1:
        raise ValueError("the problem needs one objective")
    limited: list[Variable | Output] = [*variables, *outputs]
    for item in limited:
        if not item.lower <= item.upper:
            raise ValueError(f"{item.name} has the limits {item.lower} and {item.upper}")
    return Problem(variables, outputs, entry["h_norm"], float(entry["h_min"]))


def read_vector(values: Any, size: int | None = None) -> Vector:
    vector = np.array(values, dtype=float)
    if vector.ndim != 1 or size not in (None, len(vector)):
        raise ValueError(f"a list of {size or 'some'} numbers is missing")
    return vector


def read_seconds(entry: Entry, key: str) -> float:
    seconds = float(entry[key])
    if not 0 <= seconds < math.inf:
        raise ValueError(f"{key} is {seconds}")
    return seconds


def typed(entry: Entry, key: str, kind: type) -> Any:
    if not isinstance(entry[key], kind):
        raise TypeError(f"{key} has the wrong type")
    return entry[key]
