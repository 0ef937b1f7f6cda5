"""This module defines dftline's errors, for bad input and for failed calculations, and helps to word them."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class DftlineError(Exception):
    """This is the base class of failures whose message is written for the user."""

    exit_code = 1


class InputError(DftlineError, ValueError):
    """The input is wrong. The message says where, what, and the remedy.

    A job file uses the attributes to find the line at fault.

    Attributes:
        options: The options that may be at fault, the likeliest first.
        item: The value at fault, if the option holds a list.
    """

    exit_code = 2
    options: tuple[str, ...] = ()
    item: str | None = None


class OptionError(InputError):
    """One option, whose name is `key`, has a bad value."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"--{key.replace('_', '-')}: {problem}" if key else problem)
        self.key = key
        self.problem = problem
        self.options = (key,)

    def __reduce__(self) -> tuple[type["OptionError"], tuple[str, str], dict[str, object]]:
        return OptionError, (self.key, self.problem), vars(self)


@contextmanager
def about(*options: str, item: str | None = None) -> Iterator[None]:
    """Attribute any `InputError` within the block to these options, after those that it names already."""
    try:
        yield
    except InputError as error:
        error.options = (*error.options, *options)
        error.item = error.item or item
        raise


class CalculationError(DftlineError, RuntimeError):
    """The input was accepted, but the calculation gave no number."""


# A command in backticks, or a flag with perhaps a value: a word with digits or signs, or one that messages suggest.
_FLAG = re.compile(
    r"`[^`]*`|(?<![^\s(])--([a-z](?:[a-z-]*[a-z])?)"
    r"(?: (?!--)((?:[A-Za-z]*[-\d*=/][^\s;:)]*|[a-z]+,\w[^\s;:)]*)(?<![.,])|"
    r"(?:self|numerical|ugbs|exact|hf|rohf|ensemble|integer|ccsd|fci|wigner|q|complete|pbe|grac|bohr|[QLZ])\b(?!-)))?"
)


def _as_keyword(found: re.Match[str]) -> str:
    if not found[1]:
        return found[0]
    keyword, value = found[1].replace("-", "_"), found[2]
    if value:
        return f"{keyword}={value if re.fullmatch(r'-?[0-9.]+(e-?[0-9]+)?', value) else repr(value)}"
    return keyword if found.string.startswith(":", found.end()) else f"`{keyword}`"


@contextmanager
def with_keywords() -> Iterator[None]:
    """Reword the errors of a Python call, so that they name keywords where the command line has flags."""
    try:
        yield
    except DftlineError as error:
        error.args = (_FLAG.sub(_as_keyword, str(error)),)
        raise


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return ' Did you mean ...?' with the known names closest to a misspelt word, or '' if none is close."""
    import difflib

    spelling = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower()[:80], spelling, n=3, cutoff=0.6)
    return f" Did you mean {' or '.join(spelling[name] for name in close)}?" if close else ""


def quoted(text: str) -> str:
    """Return a user's text in quotes for a message, shortened and with its control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def missing_extra(feature: str, extra: str) -> InputError:
    """Return the error for a feature whose optional dependencies, the pip `extra`, are not installed."""
    return InputError(f"{feature} needs the '{extra}' extra: run pip install '.[{extra}]' in the dftline folder.")
