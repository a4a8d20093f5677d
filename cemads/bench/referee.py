"""The referee stands between every solver and the blackbox. No solver's own account of a run is used."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import NoReturn

import numpy as np

from cemads.bench.results import Ending
from cemads.problem import Evaluation, Problem, Trial, Vector

Blackbox = Callable[[Trial], Evaluation]


class Referee:
    """Counts evaluations, judges feasibility, keeps the solver's own time, and calls `end` when the run is over."""

    def __init__(
        self,
        problem: Problem,
        blackbox: Blackbox,
        end: Callable[[Ending], NoReturn],
        *,
        budget: int,
        digits: int | None = None,
        max_own_time: float | None = None,
    ) -> None:
        self.problem, self.budget = problem, budget
        self._blackbox, self._end, self._digits = blackbox, end, digits
        self._max_own_time = max_own_time or math.inf
        self.evaluations = self.failures = 0
        self.steps: list[tuple[int, float]] = []
        self._own_seconds, self._handed_over = 0.0, time.process_time()

    @property
    def own_seconds(self) -> float:
        return self._own_seconds + time.process_time() - self._handed_over

    def evaluate(self, trial: Trial) -> Evaluation:
        self._own_seconds = self.own_seconds
        evaluation = self._rounded(self._blackbox(trial))
        self._record(evaluation)
        self._handed_over = time.process_time()
        if self.evaluations >= self.budget:
            self._end("budget")
        if self._own_seconds > self._max_own_time:
            self._end("time")
        return evaluation

    def _rounded(self, evaluation: Evaluation) -> Evaluation:
        if self._digits is None or evaluation.failure:
            return evaluation
        outputs = np.array([float(f"{value:.{self._digits}g}") for value in evaluation.outputs.tolist()])
        return self.problem.evaluation(evaluation.trial, outputs)

    def _record(self, evaluation: Evaluation) -> None:
        self.evaluations += 1
        self.failures += evaluation.failure is not None
        score = self.problem.score(evaluation.outputs)
        improves = score.feasible and (not self.steps or score.f < self.steps[-1][1])
        if improves and self._allowed(evaluation.trial.x):
            self.steps.append((self.evaluations, score.f))

    def _allowed(self, x: Vector) -> bool:
        return all(variable.allows(value) for variable, value in zip(self.problem.variables, x.tolist(), strict=True))
