"""Read a table of numbers as people and spreadsheets save it.

A table is any number of title lines, an optional line of column headings, and the rows. Headings may come in any order
and carry units. Cells are separated by semicolons, tabs, bars, commas or spaces, and numbers may have decimal commas.
Every line below the headings is a row, a comment or a rule: a row that cannot be read is refused, never skipped.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dftline.inputs.accounting import announce_unused
from dftline.inputs.cells import Heading, cell_value, read_heading, split_cells
from dftline.inputs.file import GEOMETRY_LIMIT
from dftline.inputs.units import LENGTH_UNITS, names_a_length, units_in_title
from dftline.support.arrays import Array
from dftline.support.errors import InputError, quoted
from dftline.support.feedback import notice, silent_notices
from dftline.support.text import plain, read_text
from dftline.systems.geometry import ANGSTROM

_SPREADSHEET_ERROR = r"#(?:N/?[AV]\b|[A-Z/0]{3,}[!?]|#{2,}\s*[,;\t])"  # #N/A, #DIV/0!, or a column that was too narrow
_LIKE_A_NUMBER = re.compile(rf"(?!4\W?(?:pi|π))[+-]?\.?\d|(?i:[+-]?(nan|inf|n/a)$)|{_SPREADSHEET_ERROR}")
_COMMENT = re.compile(rf"(?:^|\s)(?!{_SPREADSHEET_ERROR})#.*|^\s*(?:!|%|//).*")
_DECORATION = re.compile(r"(?i)[\s,;|:=+*_\"-]*|\"?sep=.\"?")  # an empty row, a rule, or Excel's note of its separator
_ROWS_BELOW = 10  # so many lines below a line show whether it heads a table
_ONE_SPELLING = str.maketrans({"π": "pi", "ρ": "rho", "²": "2"} | dict.fromkeys("_*^·"))


class Quantity(NamedTuple):
    """A wanted column: the headings that may name it, and the size in atomic units of each unit that it may have.

    Write the names in lower case without spaces, underscores or operators, and with rho, pi and 2 for ρ, π and ².
    """

    names: Sequence[str]
    units: Mapping[str, float]


class _Row(NamedTuple):
    line: int
    text: str
    cells: list[str]


def _squeezed(heading: Heading) -> Heading:
    """Give a name one spelling, so that 4πr²ρ_up and '4*pi*r^2*rho up' both become 4pir2rhoup."""
    return heading._replace(name=heading.name.translate(_ONE_SPELLING))


def _is_numeric(cells: Sequence[str]) -> bool:
    """Tell whether a line is meant as a row of numbers, even if some of its cells are spoilt."""
    filled = [cell for cell in cells if cell]
    numeric = [cell for cell in filled if _LIKE_A_NUMBER.match(cell)]
    return 2 * len(numeric) > len(filled) or (len(filled) == 3 and bool(numeric) and numeric[0] == filled[0])


@dataclass(frozen=True)
class _Reader:
    """A reader of the `wanted` columns of one table. `name` is the file's name in messages."""

    name: str
    wanted: Mapping[str, Quantity]

    @property
    def _all_units(self) -> dict[str, float]:
        return {unit: size for quantity in self.wanted.values() for unit, size in quantity.units.items()}

    def _headings(self, cells: Sequence[str]) -> list[Heading]:
        units = self._all_units
        names = {name for quantity in self.wanted.values() for name in quantity.names}
        whole = [_squeezed(read_heading(cell, {})) for cell in cells]  # the 'a' of rho_a is no unit
        split = [_squeezed(read_heading(cell, units)) for cell in cells]
        return [own if own.name in names else other for own, other in zip(whole, split, strict=True)]

    def _names_all(self, cells: Sequence[str]) -> bool:
        """Tell whether the cells include a heading for every wanted column."""
        names = {heading.name for heading in self._headings(cells)}
        return all(names & set(quantity.names) for quantity in self.wanted.values())

    def parts(self, text: str) -> tuple[list[_Row], _Row | None, list[_Row]]:
        """Return the title lines, the line of headings (None unless it names every wanted column), and the rows."""
        titles: list[_Row] = []
        rows: list[_Row] = []
        headings = None
        commented_out = []
        late_unit = None  # the first comment among the rows that names a unit
        for at, line in enumerate(text.split("\n"), 1):
            bare = _COMMENT.sub("", line)
            is_comment = not bare.strip()
            content = line.strip().lstrip("#!%/ ") if is_comment else bare
            if _DECORATION.fullmatch(content):
                continue
            row = _Row(at, line, split_cells(content))
            comment = _Row(at, line[len(bare) :], [])
            if is_comment and _is_numeric(row.cells) and len(row.cells) >= len(self.wanted):
                commented_out.append(at)
            elif (
                headings is None
                and all(len(each.cells) < len(self.wanted) for each in rows)
                and self._names_all(row.cells)
            ):
                headings = row
                titles += rows  # short lines of numbers above the headings, such as a date or a count
                titles += [] if is_comment else [comment]
                rows = []
            elif not rows and (is_comment or not (headings or _is_numeric(row.cells))):
                titles.append(row)
            else:
                rows += [] if is_comment else [row]
                late_unit = late_unit or (comment if names_a_length(comment.text) else None)
        if late_unit:
            notice(
                f"{self.name}, line {late_unit.line}: the unit in this comment is not used. Only a title or a heading "
                "sets the table's unit."
            )
        if commented_out:
            notice(f"{self.name}: numbers are commented out at line {commented_out[0]} ({len(commented_out)} in all).")
        return titles, headings, rows

    def _by_heading(self, line: _Row, rows: list[_Row]) -> tuple[list[int], list[str]]:
        """Return the index and unit of each wanted column. A row of units below the headings is removed from `rows`."""
        headings = self._headings(line.cells)
        if rows and not any(cell_value(cell) is not None for cell in rows[0].cells):
            units = [cell.lower().strip("()[] ") for cell in rows[0].cells]
            if any(unit in quantity.units for unit in units for quantity in self.wanted.values()):
                headings = [Heading(own.name, own.unit or unit) for own, unit in zip(headings, units, strict=False)]
                headings += self._headings(line.cells)[len(units) :]
                del rows[0]
        columns = []
        for key, quantity in self.wanted.items():
            found = [index for index, heading in enumerate(headings) if heading.name in quantity.names]
            if len(found) > 1:
                raise InputError(f"{self.name}, line {line.line}: two columns are named {key}. Rename one.")
            columns += found
        others = [cell for index, cell in enumerate(line.cells) if cell and index not in columns]
        for cell in others:
            if re.search(r"(?i)(?<![a-z])(units?|scale)(?![a-z])", cell):
                raise InputError(
                    f"{self.name}, line {line.line}: the column {quoted(cell)} may change the others' meaning. "
                    "Delete it, and put each unit into its heading, as in 'x (angstrom)'."
                )
        announce_unused(self.name, [f"the column {cell}" for cell in others])
        return columns, [headings[column].unit for column in columns]

    def _by_position(self, titles: list[_Row], rows: list[_Row]) -> tuple[list[int], list[str]]:
        """Return the index and unit of each wanted column in a table whose headings do not name them.

        The columns are taken in the wanted order, if the table has just that many and no heading says otherwise. Empty
        cells are removed from `rows`.
        """
        order = ", ".join(self.wanted)
        last = [cell for cell in titles[-1].cells if cell] if titles else []
        may_be_headings = len(last) == len(self.wanted) and all(cell_value(cell) is None for cell in last)
        headings = self._headings(last) if may_be_headings else []
        first_words = [read_heading(cell, {}).name.split("_")[0] for cell in last if may_be_headings]
        known = {name for quantity in self.wanted.values() for name in quantity.names} | {"r", "theta", "θ", "phi", "φ"}
        if any(heading.name in known for heading in headings) or sum(word in known for word in first_words) > 1:
            raise InputError(f"{self.name}, line {titles[-1].line}: expected the headings {order}. Rename the columns.")
        if titles and not titles[-1].text.lstrip().startswith("#"):
            notice(
                f"{self.name} has no headings {order}, so its columns are taken in that order. Line "
                f"{titles[-1].line}, {quoted(titles[-1].text)}, is taken as a title."
            )
        for index, row in enumerate(rows):
            filled = [cell for cell in row.cells if cell]
            empty_before = next(i for i, cell in enumerate(row.cells) if cell)
            is_padded = "\t" in row.text or row.cells[empty_before : empty_before + len(filled)] == filled
            if len(filled) != len(self.wanted) or not is_padded:
                raise InputError(
                    f"{self.name}, line {row.line}: expected {order}, found {quoted(row.text)}. Mend the line, or "
                    "name the columns in a line of headings."
                )
            rows[index] = row._replace(cells=filled)
        return list(range(len(self.wanted))), [heading.unit for heading in headings] or [""] * len(self.wanted)

    def _scale(self, key: str, unit: str, others: Sequence[str], titles: list[_Row]) -> float:
        """Return the factor that converts the column `key` to atomic units.

        The column's own `unit` is used if it has one. Otherwise the unit comes from the other columns or the titles.
        """
        units = self.wanted[key].units
        if unit and unit not in units:
            raise InputError(f"{self.name}: the unit {quoted(unit)} of {key} is not known. Convert it to atomic units.")
        in_title = [word for title in titles for word in units_in_title(title.text, self._all_units, self.name)]
        stated = [unit] if unit else [each for each in (*others, *in_title) if each in units]
        if len({units[each] for each in stated}) > 1:
            raise InputError(
                f"{self.name} names both {' and '.join(dict.fromkeys(stated))}. Put the unit of {key} into its heading."
            )
        if stated and units[stated[0]] != 1:
            spelling = "ångström" if units[stated[0]] == ANGSTROM else stated[0]
            notice(f"{self.name}: its values in {spelling} are converted to atomic units.")
        return units[stated[0]] if stated else 1.0

    def _numbers(self, rows: list[_Row], columns: list[int], width: int) -> Array:
        """Read the wanted cells of all rows, shape (rows, columns). `width` is the number of headings."""
        values = np.empty((len(rows), len(columns)))
        marks: dict[str, int] = {}  # the first line with a decimal point, and with a decimal comma
        for target, row in zip(values, rows, strict=True):
            if any(row.cells[width:]):
                raise InputError(f"{self.name}, line {row.line}: there are more cells than headings. Mend the line.")
            for place, (key, column) in enumerate(zip(self.wanted, columns, strict=True)):
                cell = row.cells[column] if column < len(row.cells) else ""
                if (value := cell_value(cell)) is None:
                    found = quoted(cell) if cell else "an empty cell"
                    raise InputError(
                        f"{self.name}, line {row.line}: expected a number for {key}, found {found}. Mend the line."
                    )
                target[place] = value
                marks.update({mark: row.line for mark in ".," if mark in cell and mark not in marks})
        if len(marks) > 1:
            raise InputError(
                f"{self.name}: line {marks['.']} has a decimal point, and line {marks[',']} a comma in a number. "
                "Use one decimal mark, and none for thousands."
            )
        return values

    def read(self, text: str) -> dict[str, Array]:
        """Return each wanted column in atomic units, shape (rows,)."""
        titles, headings, rows = self.parts(text)
        if headings and rows and len(headings.cells) + 1 == len(rows[0].cells) and '"' in rows[0].text[:1]:
            headings = headings._replace(cells=["", *headings.cells])  # R writes no heading above its row names
        columns, units = self._by_heading(headings, rows) if headings else self._by_position(titles, rows)
        if not rows:
            raise InputError(
                f"{self.name} has no rows of numbers. Give one with {', '.join(self.wanted)} on each line."
            )
        values = self._numbers(rows, columns, len(headings.cells) if headings else len(columns))
        scales = [self._scale(key, unit, units, titles) for key, unit in zip(self.wanted, units, strict=True)]
        return dict(zip(self.wanted, (values * scales).T, strict=True))


def has_headings(text: str, wanted: Mapping[str, Quantity]) -> bool:
    """Tell whether a text has a line of headings that names every wanted column, with rows of numbers below it."""
    with silent_notices():
        _, headings, rows = _Reader("", wanted).parts(text)
    below = [sum(bool(_LIKE_A_NUMBER.match(cell)) for cell in row.cells) for row in rows[:_ROWS_BELOW]]
    return headings is not None and sum(numbers > 1 for numbers in below) > 0.7 * len(below)


def read_columns(text: str, name: str, wanted: Mapping[str, Quantity]) -> dict[str, Array]:
    """Read the wanted columns from a table's text, as `read_table` does. `name` is the file's, for messages."""
    return _Reader(name, wanted).read(text)


def read_table(path: Path, wanted: Mapping[str, Quantity]) -> dict[str, Array]:
    """Read the wanted columns of a table, in atomic units. Without headings, they must be its only columns."""
    return read_columns(plain(read_text(path, GEOMETRY_LIMIT)), str(path), wanted)


def read_points(path: Path) -> Array:
    """Read the columns x, y and z of a table, in bohr. The shape is (points, 3)."""
    columns = read_table(path, {axis: Quantity([axis], LENGTH_UNITS) for axis in "xyz"})
    return np.column_stack(list(columns.values()))
