"""A comparison in pictures: data profiles, performance profiles and convergence."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from cemads.bench.profiles import Comparison, Profile
from cemads.bench.results import Run
from cemads.problem import Vector

# Okabe and Ito's colours, which most colour-blind readers can tell apart.
COLOURS = ["#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
DASHES = ["-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1))]  # five, so that the two oranges differ
PANELS_ON_A_PAGE = 20


def draw(comparison: Comparison, tolerances: Sequence[float], folder: Path) -> list[Path]:
    figures = {
        "data-profiles": _data_profiles(comparison, tolerances),
        "performance-profiles": _performance_profiles(comparison, tolerances),
    }
    for page, first in enumerate(range(0, len(comparison.problems), PANELS_ON_A_PAGE), 1):
        figures[f"convergence-{page}"] = _convergence(comparison, comparison.problems[first : first + PANELS_ON_A_PAGE])
    folder.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        lines = figure.axes[0].get_lines()
        figure.legend(lines, comparison.solvers, loc="outside lower center", ncols=min(len(lines), 7), frameon=False)
        figure.savefig(folder / f"{name}.png", dpi=100)
    return [folder / f"{name}.png" for name in figures]


def _panels(titles: Sequence[str], x_label: str, y_label: str) -> tuple[Figure, list[Axes]]:
    across = min(len(titles), 4)
    down = math.ceil(len(titles) / across)
    figure = Figure(figsize=(max(3.6 * across, 8), 3 * down + 0.8), layout="constrained")
    panels = [figure.add_subplot(down, across, place) for place in range(1, len(titles) + 1)]
    for place, (panel, title) in enumerate(zip(panels, titles, strict=True)):
        panel.set_title(title, fontsize="medium", parse_math=False)
        panel.set(xlabel=x_label, ylabel="" if place % across else y_label)
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
    return figure, panels


def _style(solver: int) -> dict[str, Any]:
    return {"color": COLOURS[solver % len(COLOURS)], "linestyle": DASHES[solver % len(DASHES)], "linewidth": 1.6}


def _data_profiles(comparison: Comparison, tolerances: Sequence[float]) -> Figure:
    unit = "groups of n + 1 evaluations" if comparison.in_groups else "evaluations"
    figure, panels = _panels([f"τ = {tolerance:g}" for tolerance in tolerances], unit, "solved")
    for panel, tolerance in zip(panels, tolerances, strict=True):
        _staircases(panel, comparison.data_profiles(tolerance), 0, max(comparison.budgets / comparison.units))
    return figure


def _performance_profiles(comparison: Comparison, tolerances: Sequence[float]) -> Figure:
    titles = [f"τ = {tolerance:g}" for tolerance in tolerances]
    figure, panels = _panels(titles, "evaluations ÷ the quickest solver's", "solved")
    for panel, tolerance in zip(panels, tolerances, strict=True):
        profiles = comparison.performance_profiles(tolerance)
        panel.set_xscale("log", base=2)
        panel.xaxis.set_major_formatter("{x:g}")
        _staircases(panel, profiles, 1, 1.5 * max([2, *(place for profile in profiles for place in profile.places)]))
    return figure


def _staircases(panel: Axes, profiles: list[Profile], left: float, right: float) -> None:
    for solver, (places, shares) in enumerate(profiles):
        panel.step([left, *places, right], [0, *shares, max(shares, default=0)], where="post", **_style(solver))
    panel.set(xlim=(left, right), ylim=(-0.02, 1.02))
    panel.yaxis.set_major_formatter(PercentFormatter(1))


def _convergence(comparison: Comparison, problems: list[str]) -> Figure:
    figure, panels = _panels(problems, "evaluations", "distance to the best f")
    for panel, problem in zip(panels, problems, strict=True):
        _converging(panel, [[run for run in row if run.problem == problem] for row in comparison.runs])
    return figure


def _converging(panel: Axes, rows: list[list[Run]]) -> None:
    """Each solver's median run, and a band between its quartiles. A line begins once half the runs are feasible."""
    example = rows[0][0]
    values = [f for row in rows for run in row for _, f in run.steps]
    best = min(values, default=0.0)
    floor = 1e-9 * (abs(best) or 1.0) if abs(best) > 1e-3 else 1e-12  # closer runs are drawn here
    counts = np.unique(np.linspace(1, example.budget, 400).round())
    for solver, row in enumerate(rows):
        gaps = np.clip([_best_after(run, counts) - best for run in row], floor, 1e100)
        quartiles = np.quantile(gaps, [0.25, 0.5, 0.75], axis=0, method="inverted_cdf")
        low, median, high = np.where(quartiles < 1e100, quartiles, np.nan)
        panel.step(counts, median, where="post", **_style(solver))
        panel.fill_between(counts, low, high, step="post", color=_style(solver)["color"], alpha=0.1, linewidth=0)
    panel.set(xlim=(0, example.budget), yscale="log" if np.isfinite(panel.dataLim.y1) else "linear")
    panel.title.set_text(f"{example.problem}: " + (f"best {example.sign * best:.6g}" if values else "never feasible"))


def _best_after(run: Run, counts: Vector) -> Vector:
    values = np.array([math.inf, *(f for _, f in run.steps)])
    return values[np.searchsorted([count for count, _ in run.steps], counts, side="right")]
