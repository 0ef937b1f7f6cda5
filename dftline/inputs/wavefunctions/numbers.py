"""Read long runs of numbers as Fortran prints them."""

import re
from collections.abc import Iterable

import numpy as np

from dftline.support.arrays import Array
from dftline.support.errors import InputError, quoted
from dftline.support.text import number

_WHOLE_CHARGE_TOLERANCE = 1e-5


def _mended(text: str) -> str:
    """Restore the spaces and exponent letters that Fortran drops when a number fills its columns.

    Such a number touches the one before it, and an exponent of three digits loses its E.
    """
    return re.sub(r"(?<=\d)(?=-\d*\.)", " ", re.sub(r"(?<=\d)([+-]\d{3})(?![\d.])", r"e\1", text))


def whole_charges(charges: Iterable[float], name: str) -> list[int]:
    """Return nuclear charges as whole numbers. A fractional one is refused, since no element has it."""
    values = list(charges)
    for index, value in enumerate(values, 1):
        if abs(value - round(value)) > _WHOLE_CHARGE_TOLERANCE:
            raise InputError(f"{name}: centre {index} has the nuclear charge {value:g}. dftline needs whole ones.")
    return [round(value) for value in values]


def read_numbers(text: str, where: str, count: int | None = None) -> Array:
    """Return the finite numbers in a text, which may have E or D exponents, as a flat array.

    If `count` is given, there must be that many. `where` names the place in error messages.
    """
    text = text.replace("D", "e").replace("d", "e")
    try:
        values = np.array(text.split(), dtype=float)
    except ValueError:
        values = np.array([number(word) for word in _mended(text).split()], dtype=float)
    if not np.isfinite(values).all():
        word = _mended(text).split()[int(np.isfinite(values).argmin())]
        raise InputError(f"{where}: {quoted(word)} is not a finite number. Write the file again.")
    if count not in (None, len(values)):
        raise InputError(f"{where}: found {len(values)} numbers where {count} belong. Write the file again.")
    return values
