"""This module carries notices and progress from the library to the command line, which decides what is shown."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Protocol

NOTICEABLE = 1e-6  # hartree: energies are meant to be good to this, so a smaller doubt goes unmentioned


class Advance(Protocol):
    """The function to call when one part of a long step is done."""

    def __call__(self, state: str = "") -> None:
        """Count the part, and show `state` beside the step's label."""


Display = Callable[[str, int | None], AbstractContextManager[Advance]]

_listeners: ContextVar[tuple[Callable[[str], None], ...]] = ContextVar("listeners", default=())
_display: ContextVar[Display | None] = ContextVar("display", default=None)


def notice(text: str) -> None:
    """Tell the user something that qualifies the result."""
    for listener in _listeners.get():
        listener(text)


@contextmanager
def collect_notices(echo: Callable[[str], None] | None = None) -> Iterator[list[str]]:
    """Gather the notices given inside the block, each once, in the list that is yielded. Pass each to `echo` too."""
    seen: list[str] = []

    def listen(text: str) -> None:
        if text not in seen:
            seen.append(text)
            if echo:
                echo(text)

    token = _listeners.set((*_listeners.get(), listen))
    try:
        yield seen
    finally:
        _listeners.reset(token)


def progress(label: str, total: int | None = None) -> AbstractContextManager[Advance]:
    """Return a context manager that marks a long step. Call what it yields after each of the `total` parts."""
    display = _display.get()
    return display(label, total) if display else nullcontext(lambda state="": None)


@contextmanager
def show_progress(display: Display | None) -> Iterator[None]:
    """Show the progress of steps inside the block on this display, or hide it if that is None."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def silent_progress() -> AbstractContextManager[None]:
    """Hide the steps inside a step that shows its own progress."""
    return show_progress(None)


@contextmanager
def silent_notices() -> Iterator[None]:
    """Keep the notices given inside the block from all listeners outside it."""
    token = _listeners.set(())
    try:
        yield
    finally:
        _listeners.reset(token)
