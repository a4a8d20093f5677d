"""Where a run stands, in the few phrases that the live display and the plain lines share."""

from __future__ import annotations

from cemads.problem import Evaluation
from cemads.report import wording
from cemads.report.wording import count, duration
from cemads.run.observer import Observer, Progress

LONG_REPLAY = 2.0  # seconds


class Narrator(Observer):
    """What the live display and the plain lines both do. A subclass says where messages go."""

    standing: Standing | None = None

    def replaying(self, evaluations: int, seconds: float) -> None:
        if seconds > LONG_REPLAY:
            self.message(f"Replaying {count(evaluations, 'evaluation')} from the journal; about {duration(seconds)}")

    def started(self, progress: Progress) -> None:
        self.standing = Standing(progress)
        self.message(_opening(progress))

    def evaluated(self, evaluation: Evaluation, improved: bool, progress: Progress) -> None:
        if self.standing:
            self.standing.note_evaluation()


def _opening(progress: Progress) -> str:
    settings = progress.settings
    facts = [
        count(len(settings.problem.variables), "variable"),
        count(len(settings.problem.constraints), "constraint"),
        f"preset {settings.preset}",
        f"seed {settings.seed}",
    ]
    verb = f"Resuming after {count(progress.resumed, 'evaluation')}" if progress.resumed else "Running"
    place = f" in {wording.short_path(progress.run_dir)}" if progress.run_dir else ""
    return f"{verb}{place}: {', '.join(facts)}"


def seconds_left(evaluations_left: int | None, pace: float | None, time_left: float | None) -> float | None:
    """Until the first budget is spent, at `pace` seconds an evaluation. None if that cannot be told."""
    by_evaluations = evaluations_left * pace if evaluations_left is not None and pace is not None else None
    return min((max(seconds, 0.0) for seconds in (by_evaluations, time_left) if seconds is not None), default=None)


class Standing:
    """A view of the loop's progress that also knows the pace since this process began to evaluate."""

    def __init__(self, progress: Progress) -> None:
        self.progress = progress
        self._first_count, self._first_seconds = progress.engine.tally.counted, progress.seconds
        self._pace: float | None = None

    def note_evaluation(self) -> None:
        # Until every worker has answered once, the time is known but not yet how much was done in it.
        settings, counted = self.progress.settings, self.progress.engine.tally.counted - self._first_count
        if counted >= settings.workers * settings.bb_max_block_size:
            self._pace = (self.progress.seconds - self._first_seconds) / counted

    def share_done(self) -> float | None:
        settings = self.progress.settings
        budgets = (self.progress.engine.tally.counted, settings.max_bb_eval), (self.progress.seconds, settings.max_time)
        return max((min(spent / budget, 1.0) for spent, budget in budgets if budget), default=None)

    def evaluations(self) -> str:
        counted, budget = self.progress.engine.tally.counted, self.progress.settings.max_bb_eval
        return count(counted, "evaluation") if budget is None else f"{counted:,}/{budget:,} evaluations"

    def time_left(self) -> str:
        progress, settings = self.progress, self.progress.settings
        left = seconds_left(
            None if settings.max_bb_eval is None else settings.max_bb_eval - progress.engine.tally.counted,
            self._pace,
            None if settings.max_time is None else settings.max_time - progress.seconds,
        )
        return f"about {duration(max(left, 1))} left" if left and not progress.engine.stop_reason else ""

    def best(self) -> str:
        best = self.progress.engine.best
        return wording.objective(self.progress.settings.problem, best, digits=7) if best else "none yet"

    def feasibility(self) -> str:
        problem, best = self.progress.settings.problem, self.progress.engine.best
        if best is None or not problem.constraints:
            return ""
        feasible = problem.score(best.outputs).feasible
        return "feasible" if feasible else f"infeasible, violation {wording.violation(problem, best)}"

    def failures(self) -> str:
        return f"{self.progress.engine.tally.failures:,} failed"

    def line(self) -> str:
        phrases = [self.evaluations(), f"best {self.best()}", self.feasibility(), self.failures(), self.time_left()]
        return f"[{duration(self.progress.seconds)}] " + "; ".join(filter(None, phrases))
