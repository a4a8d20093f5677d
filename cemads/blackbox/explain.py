"""The full account of a failed evaluation."""

from __future__ import annotations

import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from cemads.blackbox.command import needs_folder
from cemads.blackbox.outcome import POINT_FILE, Outcome, Transcript
from cemads.text import decode

if TYPE_CHECKING:
    from cemads.params import Settings

_TAIL_LINES = 10
_WIDTH = 200
_CONTROL = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_NOT_FOUND = re.compile(rb"no such file|not found|(?:can ?not|can't|could not|unable to) (?:open|find)", re.IGNORECASE)
_SHELL_OPERATORS = {"|", "<", ">", ">>", "2>", "2>&1", "&&", "||", ";"}


def explain(settings: Settings, outcome: Outcome, kept: Path | None, subject: str = "Evaluation") -> str:
    """`kept` is the folder that holds the evaluation's files."""
    evaluation, transcript = outcome.evaluation, outcome.transcript
    assert evaluation.failure
    pairs = zip(settings.problem.variables, evaluation.trial.x.tolist(), strict=True)
    rows = {
        "point": [_shorten(", ".join(f"{variable.name} = {variable.text(value)}" for variable, value in pairs))],
        "command": [transcript.command()],
        "status": [describe_status(transcript.status)],
        "stdout": tail(transcript.stdout),
        "stderr": tail(transcript.stderr),
        "hint": _hints(settings, transcript),
        **_how_to_repeat(settings, transcript, kept),
    }
    attempts = f" on each of {settings.eval_retries + 1} attempts" if settings.eval_retries else ""
    heading = f"{subject} {evaluation.trial.number} failed{attempts}: {evaluation.failure.reason}"
    return "\n".join([_CONTROL.sub("", heading), *table(rows)])


def table(rows: dict[str, list[str]]) -> list[str]:
    """Indented lines, with each label beside the first of its lines."""
    return [
        f"  {'' if place else label + ':':<12}{line}"
        for label, lines in rows.items()
        for place, line in enumerate(lines)
    ]


def describe_status(status: int | None) -> str:
    if status is None:
        return "still running at the time limit, so ended with all that it had started"
    return f"exit status {status}" if status >= 0 else f"signal {-status}"


def tail(stream: bytes) -> list[str]:
    """The last lines, safe to show on a terminal."""
    lines = [line for line in decode(stream).split("\n") if line.strip()]
    shown = [_shorten(_CONTROL.sub("", line).rstrip()) for line in lines[-_TAIL_LINES:]]
    return ["..."] * (len(lines) > _TAIL_LINES) + shown or ["(empty)"]


def _shorten(line: str) -> str:
    return line if len(line) <= _WIDTH else f"{line[: _WIDTH // 2]} ... {line[-_WIDTH // 2 :]}"


def _how_to_repeat(settings: Settings, transcript: Transcript, kept: Path | None) -> dict[str, list[str]]:
    if kept is None:
        return {"folder": [f"not kept (keep_failed is {settings.keep_failed})"]}
    directory = kept if needs_folder(settings) else transcript.directory
    return {
        "folder": [str(kept)] if needs_folder(settings) else [],
        "point file": [str(kept / POINT_FILE)] if transcript.point_file else [],
        "try it": [f"cd {shlex.quote(str(directory))} && {transcript.command(kept / POINT_FILE)}"],
    }


def _hints(settings: Settings, transcript: Transcript) -> list[str]:
    """Likely causes that the program's own words do not name."""
    hints = []
    if operator := next((word for word in transcript.words if word in _SHELL_OPERATORS), None):
        hints.append(f"No shell reads bb_exe, so {operator} reached the program as a word. Write sh -c '...' for that.")
    if script := next(filter(_is_windows_script, (transcript.directory / word for word in transcript.words[:2])), None):
        hints.append(f"{script.name} has Windows line endings (CRLF), which a shell cannot read. Save it with LF.")
    if _NOT_FOUND.search(transcript.stderr[-2000:] + transcript.stdout[-2000:]):
        if needs_folder(settings):
            hints.append("Each evaluation runs in a fresh folder. List the files that it needs there under `copy`.")
        else:
            hints.append(f"The working directory is {transcript.directory}.")
    return hints


def _is_windows_script(path: Path) -> bool:
    try:
        if path.suffix not in ("", ".sh", ".bash") or not path.is_file():
            return False
        with path.open("rb") as file:
            start = file.read(512)
    except OSError:
        return False
    return b"\r\n" in start and b"\0" not in start
