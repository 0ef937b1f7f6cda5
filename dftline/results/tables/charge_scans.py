"""Tabulate a scan of the charge through fractions of an electron.

The exact energy is a straight line between whole numbers of electrons. The exact level of the fractional electron is
constant there, and jumps at each whole number: Perdew, Parr, Levy and Balduz, Phys. Rev. Lett. 49, 1691 (1982).
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from dftline.methods.curves import FEWEST_FOR_A_LEVEL, along_filling
from dftline.results.storage.view import Value, View, level_of, totals_of
from dftline.results.tables.comparison import measured
from dftline.results.tables.errors import by_method, distinct, grouped
from dftline.results.tables.sweeps import CHARGE, along_fractions, with_lines
from dftline.support.errors import InputError
from dftline.systems.constants import ELECTRONVOLTS
from dftline.systems.geometry import parse_species
from dftline.tasks.reports.result import Report, Row, Table, fixed

DEVIATION = "deviation"
Curve = Mapping[float, float]  # by the charge


@dataclass(frozen=True, eq=False)
class _Scan:
    """One system with one method: each distinct kind of total energy, and the level that is being emptied."""

    system: str
    method: str
    totals: Mapping[str, Curve]
    levels: Curve

    @property
    def charges(self) -> list[float]:
        return sorted({*self.levels, *(charge for curve in self.totals.values() for charge in curve)})


def _curve(values: list[Value]) -> dict[float, float]:
    return {each.subject.parameters[CHARGE]: each.value for each in values if each.value is not None}


def _bare_nucleus(system: str, charge: float) -> dict[float, float]:
    """Return the point of zero energy that ends an atom's curve, if this charge leaves it at most one electron."""
    with suppress(InputError):
        atom = parse_species(system)
        if atom and atom.electrons + atom.charge - charge <= 1:
            return {float(atom.electrons + atom.charge): 0.0}
    return {}


def _scans(view: View) -> Iterator[_Scan]:
    lines = along_fractions(with_lines(view)).lines
    for system, own in grouped(lines, lambda line: line.subject.system).items():
        by_subject = {id(line.subject): line for line in own}
        for method, levels in by_method(list(map(level_of, own)), without=CHARGE).items():
            points = [by_subject[id(level.subject)] for level in levels]
            kinds = distinct(by_method([value for line in points for value in totals_of(line)], without=CHARGE))
            end = _bare_nucleus(str(points[0].row["system"]), max(line.subject.parameters[CHARGE] for line in points))
            totals = {kind: _curve(values) | end for kind, values in kinds.items() if _curve(values)}
            yield _Scan(system, method, totals, _curve(levels))


def _deviations(curve: Curve) -> dict[float, float]:
    """Return each fractional energy less the straight line between the whole ones beside it."""
    ends = {q: (curve.get(math.floor(q)), curve.get(math.ceil(q))) for q in curve if q % 1}
    return {q: curve[q] - a - q % 1 * (b - a) for q, (a, b) in ends.items() if a is not None and b is not None}


def off_the_line(totals: list[Value]) -> list[Value]:
    """Return total energies along the charge less the straight lines, as far as those are known."""
    found = []
    for system in grouped(totals, lambda value: value.subject.system).values():
        for own in by_method(system, without=CHARGE).values():
            curve = _curve(own) | _bare_nucleus(own[0].subject.system, max(x.subject.parameters[CHARGE] for x in own))
            known = {q: 0.0 for q in curve if not q % 1} | _deviations(curve)
            found += [replace(x, quantity=DEVIATION, value=known.get(x.subject.parameters[CHARGE])) for x in own]
    return found


def _of_levels(levels: Curve, whole: int) -> Row:
    """Return Janak's ionisation energy from the charge `whole` to the next, and the level's jump at that next one."""
    inside = {1 - (q - whole): level for q, level in levels.items() if whole <= q < whole + 1}
    if len(inside) < FEWEST_FOR_A_LEVEL:
        return {"reason": f"Janak's theorem needs the level at {FEWEST_FOR_A_LEVEL} charges or more"}
    integral, limit = along_filling(np.array(list(inside)), np.array(list(inside.values())))
    found: Row = {"janak": integral.value, "janak_error": integral.error, "janak_ev": integral.value * ELECTRONVOLTS}
    if (below := levels.get(whole + 1)) is not None:
        found |= {"jump": limit.value - below, "jump_error": limit.error}
    return found


def _interval_rows(scan: _Scan) -> Iterator[Row]:
    for whole in sorted({math.floor(q) for q in scan.charges if q % 1}):
        for kind, curve in (scan.totals or {scan.method: {}}).items():
            row: Row = {"system": scan.system, "method": kind, "charge": whole, "reason": ""}
            if own := [x for q, x in _deviations(curve).items() if math.floor(q) == whole]:
                row |= {"deviation": max(own, key=abs), "difference": curve[whole + 1] - curve[whole]}
            yield row | _of_levels(scan.levels, whole)


def interval_rows(view: View) -> list[Row]:
    """Return a row for each system, kind of total energy, and interval from a whole `charge` to the next."""
    return [row for scan in _scans(view) for row in _interval_rows(scan)]


def _points_table(scan: _Scan) -> Table:
    columns: list[tuple[str, Curve]] = [("level", scan.levels)] if scan.levels else []
    for kind, curve in scan.totals.items():
        columns += [(kind, curve), ("less the line", _deviations(curve))]
    rows = [[f"{q:g}", *(fixed(own[q], 6) if q in own else "" for _, own in columns)] for q in scan.charges]
    return Table(["charge", *(title for title, _ in columns)], rows)


def charge_report(view: View) -> Report:
    """Return a table of each scan's energies and levels, and one of what follows from them."""
    report = Report()
    for scan in _scans(view):
        report += [f"{scan.system} with {scan.method}: the fractional level and total energy / Eh", _points_table(scan)]
    if not (rows := interval_rows(view)):
        return report
    table = [
        [
            *(str(row[key]) for key in ("system", "method")),
            f"{row['charge']} to {int(str(row['charge'])) + 1}",
            *(measured(row, key, 6)[0] for key in ("deviation", "difference")),
            *measured(row, "janak", 6),
            measured(row, "janak_ev", 3)[0],
            *measured(row, "jump", 4),
        ]
        for row in rows
    ]
    columns = ["system", "method", "charge", "deviation", "I, totals", "I, Janak", "±", "in eV", "jump", "±"]
    return [
        *report,
        "Between whole charges / Eh; ± is the error of the fit of the level",
        Table(columns, table),
        "The deviation is the largest one from the straight line, and needs both whole charges. I is the ionisation "
        "energy.\nThe jump is that of the level at the second charge, as electrons are added.",
        *dict.fromkeys(f"{row['system']}: {row['reason']}." for row in rows if row["reason"]),
        "",
    ]
