"""Render reports as text for a terminal. A table is never wrapped or cut: a lost digit is a wrong number."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from rich.cells import cell_len

from dftline.support.text import storable


@dataclass(frozen=True)
class Table:
    """A table in a report: the column headings, and rows of cells that are already formatted."""

    columns: Sequence[str]
    rows: Sequence[Sequence[str]]


Report = list[Table | str]


def printable(text: str) -> str:
    """Return the text with ? in place of control characters, which a terminal would obey. Newlines are kept."""
    return storable(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text))


def numeric_columns(table: Table) -> list[bool]:
    """Tell for each column whether it holds numbers, and so is aligned to the right. The first never is."""
    columns = ([row[i] for row in table.rows if 0 < i < len(row)] for i in range(len(table.columns)))
    return [any(re.fullmatch(r"[-+]?\d[\d.e+%-]*[ ○]*", cell) for cell in column) for column in columns]


def _table(table: Table) -> str:
    count = len(table.columns)
    rows = [
        [printable(cell).replace("\n", " ") for cell in row] + [""] * (count - len(row))
        for row in (table.columns, *table.rows)
    ]
    widths = [max(cell_len(row[i]) for row in rows) for i in range(count)]
    numeric = numeric_columns(table)
    rows.insert(1, ["─" * (width if i < count - 1 or numeric[i] else min(width, 40)) for i, width in enumerate(widths)])

    def line(row: list[str]) -> str:
        gaps = (" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True))
        cells = (gap + cell if right else cell + gap for cell, gap, right in zip(row, gaps, numeric, strict=True))
        return "  ".join(cells).rstrip()

    return "\n".join(map(line, rows))


def render(report: Report) -> str:
    """Return a report's texts and tables as one printable text."""
    parts = (f"\n{_table(part)}\n" if isinstance(part, Table) else part for part in report)
    return printable(re.sub(r"\n{3,}", "\n\n", "\n".join(parts)).strip("\n"))
