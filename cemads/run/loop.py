"""Ask, evaluate, record, tell."""

from __future__ import annotations

import time
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING

from cemads.records.known import read_known
from cemads.records.outputs import OutputFiles
from cemads.run.observer import Observer
from cemads.run.result import Result
from cemads.run.resume import Beginning, begin, resume
from cemads.run.signals import POLL_SECONDS, Signals
from cemads.run.surrogate import Surrogate
from cemads.run.threads import one_thread

if TYPE_CHECKING:
    from cemads.blackbox import Pool
    from cemads.params import Settings
    from cemads.problem import Evaluation, Trial
    from cemads.records.journal import Journal


def run(
    settings: Settings,
    pool: Pool,
    observer: Observer | None = None,
    *,
    journal: Journal | None = None,
    surrogate_pool: Pool | None = None,
    signals: Signals | None = None,
) -> Result:
    """Optimize until something stops the run. Without a journal there is no run folder."""
    observer, signals = observer or Observer(), signals or Signals()
    surrogate = surrogate_pool and Surrogate(surrogate_pool, settings.bb_max_block_size, journal, signals)
    with one_thread, closing(OutputFiles(settings, journal.run_dir if journal else None)) as files:
        loop = _Loop(_open(settings, journal, files, surrogate, signals, observer), pool, observer, journal, files)
        return loop.run(surrogate, signals)


def _open(
    settings: Settings,
    journal: Journal | None,
    files: OutputFiles,
    surrogate: Surrogate | None,
    signals: Signals,
    observer: Observer,
) -> Beginning:
    """Read all that is on disk, and only then write: a refusal leaves every file as it was."""
    known = read_known(settings, observer.message)
    stored = journal.stored if journal else None
    if stored:
        beginning = resume(settings, stored, known, surrogate, signals, observer.message)
        progress = beginning.progress
        progress.resumed = len(stored.evaluations)
        progress.earlier_seconds, progress.waited_seconds = stored.seconds, stored.waited_seconds
        progress.began = time.perf_counter()  # the replay is no part of the run's age, or it would eat into max_time
    else:
        beginning = begin(settings, known, [], surrogate)
    if journal:
        beginning.progress.run_dir, journal.stored = journal.run_dir, None
        journal.start(settings, beginning.new_known, replayed=beginning.replayed)
    files.open(beginning.progress, beginning.known, beginning.history, observer.message)
    return beginning


class _Loop:
    def __init__(
        self, beginning: Beginning, pool: Pool, observer: Observer, journal: Journal | None, files: OutputFiles
    ) -> None:
        self._progress, self._schedule, self._engine = beginning.progress, beginning.schedule, beginning.progress.engine
        self._pool, self._observer, self._journal, self._files = pool, observer, journal, files
        for evaluation in beginning.history:  # a kill may have come between recording it and tidying its folder
            pool.release(evaluation, evaluation is self._engine.best)

    def run(self, surrogate: Surrogate | None, signals: Signals) -> Result:
        progress, schedule = self._progress, self._schedule
        self._observer.started(progress)
        if progress.check_time():
            return self._finish(signals)
        blocks = schedule.unfinished()  # those that were under way when a resumed run ended
        while not signals.reason:
            blocks += schedule.fill()
            if surrogate:
                progress.waited_seconds += surrogate.take_seconds()
            if signals.reason or not progress.running:
                break
            self._record(self._evaluate(blocks, POLL_SECONDS), signals)
            progress.check_time()
            blocks = []
        while signals.reason and progress.running and (finished := self._evaluate([], 0)):
            self._record(finished, signals)
        return self._finish(signals)

    def _evaluate(self, blocks: list[list[Trial]], timeout: float) -> list[Evaluation]:
        """Launch the blocks, and wait for any block to finish."""
        began = time.perf_counter()
        one_thread.release()
        try:
            for block in blocks:
                self._pool.submit(block)
            return self._pool.collect(timeout)
        finally:
            one_thread.hold()
            self._progress.waited_seconds += time.perf_counter() - began

    def _record(self, evaluations: list[Evaluation], signals: Signals) -> None:
        progress = self._progress
        if signals.reason:  # a queue signals the simulators too, and that is not their failure
            evaluations = [evaluation for evaluation in evaluations if not evaluation.failure]
        if not evaluations:
            self._files.refresh(progress)
            self._observer.waiting(progress)
            return
        if self._journal:
            self._journal.evaluations(evaluations, progress.seconds, progress.waited_seconds)
        for evaluation in evaluations:
            for due in self._schedule.arrive(evaluation):
                self._tell(due)

    def _tell(self, evaluation: Evaluation) -> None:
        improved = self._engine.tell(evaluation)
        self._progress.count(evaluation)
        self._pool.release(evaluation, improved)
        self._files.add(evaluation, improved, self._progress)
        self._observer.evaluated(evaluation, improved, self._progress)

    def _finish(self, signals: Signals) -> Result:
        progress = self._progress
        cut_short = signals.reason if progress.running or not self._engine.stop_reason else None
        for evaluation in self._schedule.abandon():
            self._tell(evaluation)
        result = Result.of(progress)
        if cut_short:
            result = replace(result, stop_reason=cut_short)
        if self._journal and result.stop_reason:
            self._journal.stop(result.stop_reason, result.seconds, progress.waited_seconds)
        self._files.finish(result, progress)
        return result
