"""Ctrl-C and SIGTERM, turned into a flag that the loop reads between its steps, so that no record is cut short."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from cemads.mads.stopping import StopReason

POLL_SECONDS = 0.1  # the longest wait between two looks at the flag


@dataclass
class Signals:
    reason: StopReason | None = None


@contextmanager
def catch_signals() -> Iterator[Signals]:
    signals = Signals()

    def note(number: int, _frame: object) -> None:
        reason = StopReason.INTERRUPTED if number == signal.SIGINT else StopReason.TERMINATED
        signals.reason = signals.reason or reason

    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # under nohup, a closed terminal is no reason to stop
        numbers.append(signal.SIGHUP)
    may_catch = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, note) for number in numbers if may_catch}
    try:
        yield signals
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
