"""Tabulate the well of each scan of a bond: its length R_e, its harmonic frequency ω_e and its depth D_e."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from dftline.methods.curves import Estimate, well_of
from dftline.results.storage.study import Entry, Reaction
from dftline.results.storage.view import Value, View, totals_of
from dftline.results.tables.comparison import measured
from dftline.results.tables.errors import by_method, distinct, grouped
from dftline.systems.constants import ANGSTROM, ELECTRONVOLTS, ENERGY_UNITS
from dftline.tasks.reports.result import Report, Row, Table

_COLUMNS = {"r_e": ("R_e / Å", 5), "omega_e": ("ω_e / cm⁻¹", 1), "d_e_ev": ("D_e / eV", 4)}  # and their decimals


def _curves(view: View) -> list[Value]:
    """Return the points of all curves in hartree: binding energies where a reaction gives them, else totals."""
    values, served = [], set()
    for line in view.lines:
        if isinstance(own := line.subject, Reaction) and own.bond is not None and own.molecules:
            factor = 1 / (own.molecules * ENERGY_UNITS[own.unit])
            values += [replace(each, value=each.value and each.value * factor, unit="hartree") for each in line.values]
            served.update(line.jobs)
    jobs = (line for line in view.lines if isinstance(line.subject, Entry) and line.subject.bond is not None)
    return values + [value for line in jobs if line.jobs[0] not in served for value in totals_of(line)]


def _row(points: Sequence[Value]) -> Row:
    known = sorted((each.subject.bond or 0, each.value) for each in points if each.value is not None)
    lengths, energies = np.reshape(known, (-1, 2)).T
    if isinstance(well := well_of(lengths * ANGSTROM, energies), str):
        return {"reason": well}
    found = {"r_e": Estimate(*np.divide(well.length, ANGSTROM).tolist())}
    if mass := points[0].subject.reduced_mass:
        omega = math.sqrt(well.curvature.value / mass) * ENERGY_UNITS["cm-1"]
        found["omega_e"] = Estimate(omega, omega * well.curvature.error / well.curvature.value / 2)
    if isinstance(points[0].subject, Reaction):
        found["d_e_ev"] = Estimate(-well.energy.value * ELECTRONVOLTS, well.energy.error * ELECTRONVOLTS)
    return {key + part: number for key, own in found.items() for part, number in zip(("", "_error"), own, strict=True)}


def well_rows(view: View) -> list[Row]:
    """Return a row for each scanned system and each distinct kind of total energy."""
    return [
        {"system": system, "method": method, "reason": "", **_row(points)}
        for system, values in grouped(_curves(view), lambda value: value.subject.system).items()
        for method, points in distinct(by_method(values)).items()
        if len(points) > 1
    ]


def _changes(before: list[list[str]], after: list[list[str]]) -> list[str]:
    """Name the pairs of levels that have swapped, joined or parted between two orders of filling."""
    first, second = ({name: rank for rank, group in enumerate(own) for name in group} for own in (before, after))
    pairs = combinations([name for name in first if name in second], 2)
    return [f"{a} and {b}" for a, b in pairs if np.sign(first[a] - first[b]) != np.sign(second[a] - second[b])]


def _crossings(view: View) -> Iterator[str]:
    """Yield a line for each step of a scan in which the aufbau path changes its order."""
    orders = {}
    for record, _ in view.jobs:
        match record.result:
            case {"paths": {"aufbau": {"order": list(order)}}}:
                orders[record.key] = [list(map(str, group)) for group in order if isinstance(group, list)]
    scanned = [e for line in view.lines if isinstance(e := line.subject, Entry) and e.bond and e.key in orders]
    for entries in grouped(scanned, lambda entry: (entry.system, repr(entry.method))).values():
        for first, second in pairwise(sorted(entries, key=lambda entry: entry.bond or 0)):
            if changed := _changes(orders[first.key], orders[second.key]):
                yield (
                    f"{first.system} with {first.method.get('functional')}: the order of {'; '.join(changed[:3])} "
                    f"changes between {first.bond:.6g} and {second.bond:.6g} Å. A stray energy on the aufbau path "
                    "jumps there."
                )


def bond_report(view: View) -> Report:
    """Return the table of the wells, with a line for each curve that has none, and for each crossing of levels."""
    rows, report = well_rows(view), Report()
    if wells := [row for row in rows if not row["reason"]]:
        keys = [key for key in _COLUMNS if any(key in row for row in wells)]
        columns = ["system", "method", *(title for key in keys for title in (_COLUMNS[key][0], "±"))]
        cells = [[cell for key in keys for cell in measured(row, key, _COLUMNS[key][1])] for row in wells]
        table = [[str(row["system"]), str(row["method"]), *own] for row, own in zip(wells, cells, strict=True)]
        report += ["The minimum of each curve; ± is the error of the fit", Table(columns, table)]
        report.append("ω_e is given for a diatomic, with its most abundant isotopes.")
    for (system, reason), own in grouped(rows, lambda row: (row["system"], row["reason"])).items():
        if reason:
            report.append(f"{system} has no R_e with {'; '.join(str(row['method']) for row in own)}: {reason}.")
    return [*report, *dict.fromkeys(_crossings(view)), ""] if rows else []
