"""The settings that have parts of their own."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Program:
    """One executable of the blackbox."""

    words: tuple[str, ...]  # as the user wrote them, with any `$` and placeholders
    outputs: int  # how many of the outputs it gives


@dataclass(frozen=True)
class Reading:
    """Where one output is found. With neither a pattern nor a key, it is the next number in order."""

    pattern: re.Pattern[str] | None = None  # the value is its first group, or the whole match if it has none
    file: str | None = None  # relative to the evaluation's folder and inside it; None is stdout
    key: str | None = None  # in a JSON document; dots lead into objects and lists


@dataclass(frozen=True)
class Copy:
    """A file or folder that the simulator needs beside it."""

    source: Path
    target: str  # relative to the evaluation's folder and inside it


@dataclass(frozen=True)
class Tls:
    """The PEM files that secure the connections to a Dask scheduler."""

    ca_file: Path
    cert: Path
    key: Path


@dataclass(frozen=True)
class Cluster:
    """A running Dask scheduler (`address`), or a batch system on which to start workers (`queue`)."""

    address: str | None = None
    queue: str | None = None  # "slurm", "pbs", "sge" or "lsf"
    jobs: int | None = None
    options: dict[str, Any] = field(default_factory=dict)  # keywords of dask-jobqueue's cluster class
    tls: Tls | None = None
