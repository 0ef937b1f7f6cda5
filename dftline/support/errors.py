"""The two ways in which dftline fails, and help in wording them."""

from collections.abc import Iterable


class DftlineError(Exception):
    """A failure whose message is written for the user."""

    exit_code = 1


class InputError(DftlineError, ValueError):
    """The input is wrong. The message says where, what, and the remedy."""

    exit_code = 2


class CalculationError(DftlineError, RuntimeError):
    """The input was accepted, but the calculation gave no number."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """' Did you mean ...?' for a misspelt word, or nothing."""
    import difflib

    spelling = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word.lower()[:80], spelling, n=3, cutoff=0.6)
    return f" Did you mean {' or '.join(spelling[name] for name in close)}?" if close else ""


def quoted(text: str) -> str:
    """A user's text for a message: short, and with no control characters."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def missing_extra(feature: str, extra: str) -> InputError:
    return InputError(f"{feature} needs the '{extra}' extra: run pip install '.[{extra}]' in the dftline folder.")
