"""Show notices and progress on stderr, so that stdout holds only results."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stdout

from dftline.support.feedback import Advance, Display, collect_notices, show_progress
from dftline.support.report import printable
from dftline.support.threads import use_threads

_QUIET_SECONDS = 10


def tell(text: str) -> None:
    """Print a line on stderr. If nobody reads that any more, as after `2>&1 | head`, the work goes on."""
    try:
        print(printable(text), file=sys.stderr, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def telling() -> AbstractContextManager[list[str]]:
    """Return a context in which notices are printed on stderr, and collected in a list."""
    return collect_notices(lambda text: tell(f"Note: {text}"))


@contextmanager
def _log_lines(label: str, total: int | None) -> Iterator[Advance]:
    """Show progress in a log file, as an occasional line for steps that take long."""
    last = time.monotonic()
    done = 0

    def advance(state: str = "") -> None:
        nonlocal last, done
        done += 1
        if time.monotonic() > last + _QUIET_SECONDS:
            last = time.monotonic()
            tell(f"{label}: {done}{f' of {total}' if total else ''}{state and f', {state}'}")

    yield advance


@contextmanager
def _bars() -> Iterator[Display]:
    """Show progress in a terminal, as bars."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TextColumn("{task.completed}")
    bars = Progress(*columns, TimeElapsedColumn(), console=Console(stderr=True), transient=True, redirect_stdout=False)

    @contextmanager
    def bar(label: str, total: int | None) -> Iterator[Advance]:
        step = bars.add_task(printable(label), total=total)
        try:
            yield lambda state="": bars.update(step, advance=1, description=printable(f"{label} {state}".strip()))
        finally:
            bars.remove_task(step)

    with bars:
        yield bar


@contextmanager
def working(threads: int | None = None) -> Iterator[None]:
    """Enter the context for a command's work, with notices, progress and stdout on stderr, and so many `threads`."""
    with (
        telling(),
        _bars() if sys.stderr.isatty() else nullcontext(_log_lines) as display,
        show_progress(display),
        use_threads(threads),
        redirect_stdout(sys.stderr),
    ):
        yield  # stdout is for results, whatever a plugin prints
