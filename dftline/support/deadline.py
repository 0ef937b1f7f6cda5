"""This module limits the time of work in pure Python, such as SymPy's."""

import ctypes
import threading
import time
from collections.abc import Callable
from typing import TypeVar

Outcome = TypeVar("Outcome")
_REPEAT_SECONDS = 1.0


class _OutOfTime(BaseException):
    """The time is up. This is a `BaseException`, so that no `except Exception` in a library can swallow it."""


def _interrupt(thread: int, seconds: float, done: threading.Event) -> None:
    """Raise `_OutOfTime` in a thread after `seconds`, unless `done` is set first.

    Unlike a signal, this reaches any thread. It is repeated, since Python drops an exception in a finaliser.
    """
    while not done.wait(seconds):
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(_OutOfTime))
        seconds = _REPEAT_SECONDS


class Deadline:
    """A deadline is a time limit in seconds, counted from its creation, which several pieces of work may share."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._end = time.monotonic() + seconds

    @property
    def left(self) -> float:
        """The seconds that remain, or zero."""
        return max(self._end - time.monotonic(), 0)

    def attempt(self, work: Callable[[], Outcome]) -> Outcome | None:
        """Return the result of `work`, or interrupt it and return None if the time is up first."""
        if not self.left:
            return None
        done = threading.Event()
        watch = threading.Thread(target=_interrupt, args=(threading.get_ident(), self.left, done), daemon=True)
        try:
            try:
                watch.start()
                return work()
            finally:
                done.set()
                watch.join()
        except _OutOfTime:
            done.set()  # in case it came just before the first call
            return None
