"""Read one line of a table: split it into cells, and read a cell as a number or as a column's heading."""

import csv
import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from dftline.inputs.units import LENGTH_UNITS
from dftline.support.text import number

_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(?:[eEdD][+-]?\d+)?")
_WITH_UNIT = re.compile(r"(.*?)\s*(?:[(\[]\s*(?:in\s+)?(.*?)\s*[)\]]|/\s*(.+)|\s+in\s+(.+))")
_FILLER_WORDS = {"coord", "coords", "coordinate", "pos", "position", "point", "axis"}  # as in pos_x


class Heading(NamedTuple):
    """A column's name and unit, in lower case. The unit is empty if the heading gives none."""

    name: str
    unit: str


def split_cells(line: str) -> list[str]:
    """Split a line at its separator. An empty cell is kept, so that later cells stay in their columns."""
    unquoted = re.sub(r'"[^"]*"', "0", line)
    separator = next((mark for mark in ";\t|" if mark in unquoted.strip()), None)
    words = unquoted.split()
    has_decimal_commas = len(words) > 2 and all("," not in word or _DECIMAL_COMMA.fullmatch(word) for word in words)
    if separator is None and "," in unquoted and not has_decimal_commas:
        separator = ","
    if separator is None:  # spaces; a unit in brackets or after a slash stays with its heading
        cells = re.findall(r'"[^"]*"|\S+(?:\s+(?:[(\[][^)\]]*[)\]]|/\s*\S+))?', line)
        return [cell.strip('"') for cell in cells]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def cell_value(cell: str) -> float | None:
    """Return the finite number in a cell, which may have a decimal comma, or None."""
    value = number(cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell)
    return value if value is not None and math.isfinite(value) else None


def read_heading(cell: str, units: Mapping[str, float] = LENGTH_UNITS) -> Heading:
    """Split a heading such as 'x (Å)', 'x / nm', 'X_bohr' or 'pos_x' into its name and unit."""
    text = cell.lower().strip("'# ")
    unit = ""
    if match := _WITH_UNIT.fullmatch(text):
        text, unit = match[1], match[match.lastindex or 0]
    words = [word for word in re.split(r"[\s_.-]+", text) if word and word not in _FILLER_WORDS]
    if not unit and len(words) > 1 and words[-1] in units:
        unit = words.pop()
    return Heading("_".join(words), unit)
