"""Ctrl-C and SIGTERM, put off until the run can stop cleanly.

An exception from a signal handler may land anywhere. Inside numba it crashes the process, in a callback it is
swallowed, and in a clean-up it leaves litter. So a signal is only noted, and the run raises it at its next `check`.
Should none come soon, as in a wait for Spark or for a pipe, the signal is sent again and raised where that is safe.
"""

from __future__ import annotations

import _thread
import contextlib
import contextvars
import logging
import math
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from types import FrameType
from typing import Any

SIGNALS = (signal.SIGINT, signal.SIGTERM)
REMINDER_SECONDS = 0.2
# Code that C calls without looking for an exception, or that one would leave half done for the next call.
_FRAGILE_MODULES = ("numba", "llvmlite", "importlib", "namedtuple_", "weakref")


class _Stop:
    """The signals of one call of a command, and whether one has come."""

    def __init__(self) -> None:
        self.error: BaseException | None = None  # what is to be raised
        self.placed: list[str] = []  # the outputs that are new
        self.failure = ""  # why one could not be put in place
        self.is_finishing = False  # once one output is in place, the others follow
        self.shielded_until = 0.0
        self.handlers: dict[signal.Signals, Any] = {}  # the caller's own
        self._fragile_before = _fragile_frames(sys._getframe())
        self._was_safe = False
        self._is_over = False
        self._reminding = threading.Lock()

    def take_signals(self) -> None:
        for number in SIGNALS:
            if (handler := signal.getsignal(number)) not in (signal.SIG_IGN, None, self._handle):
                self.handlers[number] = handler
                signal.signal(number, self._handle)

    def release_signals(self) -> None:
        self._is_over = True
        if self.error is not None:
            with self._reminding:
                time.sleep(0.01)  # a reminder that is on its way must not reach the caller's handler
        for number, handler in self.handlers.items():
            signal.signal(number, handler)

    @property
    def is_due(self) -> bool:
        if self.error is None or self.is_finishing or self._is_over or time.monotonic() < self.shielded_until:
            return False
        handled = sys.exception()
        while handled is not None and handled is not self.error:
            handled = handled.__context__
        return handled is None  # else the run is already clearing up

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self.error is None:
            self.error = self._error_of(self.handlers[signal.Signals(number)], number, frame)
            if self.error is not None and hasattr(signal, "pthread_kill"):
                _thread.start_new_thread(self._remind, (threading.get_ident(), number))
            return
        # Twice in a row, so that a run that is getting on reaches a check first.
        was_safe, self._was_safe = self._was_safe, self.is_due and _fragile_frames(frame) <= self._fragile_before
        if was_safe and self._was_safe:
            raise self.error

    @staticmethod
    def _error_of(handler: Any, number: int, frame: FrameType | None) -> BaseException | None:
        """A handler of the caller's own decides whether the run stops. pyspark's would cancel the jobs of others."""
        if handler in (signal.SIG_DFL, signal.default_int_handler) or _is_pysparks(handler):
            return KeyboardInterrupt()
        try:
            handler(number, frame)
        except BaseException as error:
            return error
        return None

    def _remind(self, thread: int, number: int) -> None:
        while not self._is_over:
            time.sleep(REMINDER_SECONDS)
            with self._reminding:
                if not self._is_over:
                    signal.pthread_kill(thread, number)

    def explained(self) -> BaseException:
        assert self.error is not None
        if type(self.error) is KeyboardInterrupt:
            outcome = f"Stopped, but the new output is in place: {' and '.join(self.placed)}." if self.placed else ""
            outcome += f" Stopped while an output was being put in place. {self.failure}" if self.failure else ""
            self.error.args = (outcome.strip() or "Stopped before the end. Any earlier result is as it was.",)
        return self.error

    def is_worth_logging(self, record: logging.LogRecord) -> bool:
        """py4j logs a traceback for an interrupt, and for a JVM that the same signal has ended."""
        return self.error is None or not record.exc_info


_current: contextvars.ContextVar[_Stop | None] = contextvars.ContextVar("stop", default=None)


def _is_pysparks(handler: Any) -> bool:
    return str(getattr(handler, "__module__", "")).startswith("pyspark")


def _fragile_frames(frame: FrameType | None) -> int:
    return sum(
        str(one.f_globals.get("__name__")).startswith(_FRAGILE_MODULES) or one.f_code.co_name == "__del__"
        for one, _ in (traceback.walk_stack(frame) if frame else ())
    )


@contextlib.contextmanager
def stoppable() -> Iterator[None]:
    """Around a command. After a signal, and whatever else failed, it raises an error that says what is in place."""
    with contextlib.ExitStack() as stack:
        stop = _current.get()
        if stop is None and threading.current_thread() is threading.main_thread():
            stack.callback(_current.reset, _current.set(stop := _Stop()))
            stack.push(lambda *_, stop=stop: _raise_any(stop))
            for logger in map(logging.getLogger, ("", "py4j.java_gateway", "py4j.clientserver")):
                logger.addFilter(stop.is_worth_logging)
                stack.callback(logger.removeFilter, stop.is_worth_logging)
            stack.callback(stop.release_signals)
            stop.take_signals()
        elif stop is not None:
            stop.placed, stop.is_finishing = [], False
        check()
        yield


def _raise_any(stop: _Stop) -> None:
    if stop.error is not None:
        raise stop.explained() from None


def check() -> None:
    """Stop here if a signal has come. A thread that runs in a copy of the command's context may call this too."""
    if (stop := _current.get()) and stop.error is not None and stop.is_due:
        raise stop.error


@contextlib.contextmanager
def shielded(seconds: float = math.inf) -> Iterator[None]:
    """Let this work end, or go on for so long, before the run stops."""
    if (stop := _current.get()) is None:
        yield
        return
    before, stop.shielded_until = stop.shielded_until, max(stop.shielded_until, time.monotonic() + seconds)
    try:
        yield
    finally:
        stop.shielded_until = before


def take_signals_back() -> None:
    """After a library has set a handler of its own."""
    if (stop := _current.get()) and threading.current_thread() is threading.main_thread():
        stop.take_signals()


@contextlib.contextmanager
def committing(output: str) -> Iterator[None]:
    """Around putting an output in place. This is the last moment at which a run stops short of its end."""
    check()
    stop = _current.get() or _Stop()
    stop.is_finishing = True
    try:
        yield
    except Exception as error:
        stop.failure = str(error)
        raise
    stop.placed.append(output)
