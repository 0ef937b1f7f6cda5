"""Prepare a batch's rows for text tables and figures, so that they compare like with like and repeat nothing.

The flat table and the exports keep every column.
"""

import re
from collections.abc import Sequence

from dftline.results.storage.study import Subject
from dftline.results.storage.view import number_in
from dftline.tasks.reports.like import Like, Parts, like_part
from dftline.tasks.reports.result import Row

PATHS = ("Q", "L", "Z", "aufbau")  # the columns of the line integrals
_SAME, _GRID_ERROR = 1e-6, 1e-4  # hartree


def largest_spread(*, on_a_grid: bool) -> float:
    """Return the difference up to which energies count as one. A functional's paths differ by the error `on_a_grid`."""
    return _GRID_ERROR if on_a_grid else _SAME


def likes(row: Row) -> dict[str, Like]:
    """Return what a row's potential is to be compared with, for each of its functionals of --against."""
    found = {}
    for key in row:
        if key.startswith("against_") and (whole := number_in(row, key)) is not None:
            name = key.removeprefix("against_")
            exchange, correlation = (number_in(row, f"{part}_{name}") for part in Parts.model_fields)
            parts = (
                None if exchange is None or correlation is None else Parts(exchange=exchange, correlation=correlation)
            )
            kind = None if row.get("kind") == "unknown" else str(row.get("kind"))
            # A file from before kinds were recorded can only offer the whole.
            found[name] = like_part(kind, name, whole, parts) if "kind" in row else Like(whole, f"{name} (whole)")
    return found


def compared(row: Row) -> Row:
    """Return the row with only the parts of --against that are of its potential's kind, as `against_pbe exchange`."""
    own = likes(row)
    dropped = {f"{start}_{name}" for name in own for start in ("against", *Parts.model_fields)} | {"kind"}
    kept = {key: cell for key, cell in row.items() if key not in dropped}
    for name, like in own.items():
        if like.energy is None:
            kept[f"unlike_{name}"] = row[f"against_{name}"]
        else:
            kept[f"against_{like.label}"] = like.energy
    return kept


def of_against(column: str, subject: Subject) -> tuple[str, str] | None:
    """Return the kind of energy and the functional that a column of --against holds; None for any other column."""
    found = re.fullmatch("(against|exchange|correlation)_(.+)", column)
    if not found or subject.method.get("task") != "reconstruct":
        return None
    return "energy" if found[1] == "against" else found[1], found[2]


def joined_paths(rows: Sequence[Row], prefix: str = "") -> list[str]:
    """Return the columns of the paths, after this prefix, if they agree in every row; else an empty list.

    Without a prefix, the conventional energy joins them if every row has one.
    """
    columns = [prefix + path for path in PATHS if any(prefix + path in row for row in rows)]
    if len(columns) > 1 and not prefix and all(row.get("conventional") is not None for row in rows):
        columns.append("conventional")
    for row in rows:
        values = [number_in(row, column) for column in columns if column in row]
        numbers = [value for value in values if value is not None]
        tolerance = largest_spread(on_a_grid=row.get(f"{prefix}conventional") is not None)
        if len(numbers) < len(columns) or (numbers and max(numbers) - min(numbers) > tolerance):
            return []
    return columns if len(columns) > 1 else []
