"""Build a study's tables: each quantity's values beside their references, the rankings, and a fit's outcome."""

import math
from collections import defaultdict
from collections.abc import Sequence

from dftline.results.storage.study import Entry, Fit
from dftline.results.storage.view import REACTIONS, Line, Value, View, parameter_column
from dftline.results.tables.bond_scans import bond_report, well_rows
from dftline.results.tables.charge_scans import charge_report, interval_rows
from dftline.results.tables.comparison import comparison, heading, remarks
from dftline.results.tables.errors import by_method, by_quantity, distinct, has_reference, ranked
from dftline.results.tables.like import PATHS, of_against
from dftline.results.tables.sweeps import along_fractions, with_lines
from dftline.tasks.reports.result import Cell, Report, Row, SystemInfo, Table, fixed

_MOST_NAMED = 20  # systems of one charge and multiplicity
_METHODS_ACROSS = 6  # further ones get another table
TITLES = {
    "ionisation_energy_ev": "−ε_HOMO / eV",
    "singlet_ev": "First singlet / eV",
    "triplet_ev": "First triplet / eV",
    "mean_polarizability": "Mean polarizability / bohr³",
    "dipole": "Dipole / e·bohr",
    "homo": "ε_HOMO / Eh",
    "lumo": "ε_LUMO / Eh",
    "fractional_level": "Level of the fractional electron / Eh",
    "totals": "Total energy / Eh",
    "deviation": "Energy less the straight line / Eh",
    "total_conventional": "Conventional total energy / Eh",
    "total_fock": "Total with Fock exchange / Eh",
    **{path: f"Energy on {heading(path)} / Eh" for path in PATHS},
    **{f"total_{path}": f"Total energy on {heading(path)} / Eh" for path in PATHS},
}


def title_of(values: Sequence[Value]) -> str:
    """Return the title, with its unit, for values of one quantity."""
    units = {value.unit for value in values}
    if values[0].quantity == REACTIONS:
        return f"Reaction energy / {values[0].unit}" if len(units) == 1 else "Reaction energy"
    if part := of_against(values[0].quantity, values[0].subject):
        return f"{part[0].capitalize()} of {part[1]} / Eh"
    return TITLES.get(values[0].quantity, values[0].quantity)


def _digits(value: Value) -> int:
    """Return the decimals to show: three for eV, polarizabilities and reactions not in hartree, and otherwise six."""
    is_large = value.quantity.endswith(("_ev", "polarizability")) or value.unit not in ("", "hartree")
    return 3 if is_large else 6


def _cell(value: Value | None, part: str) -> str:
    if value is None or (part != "value" and not has_reference(value)):
        return ""
    number = getattr(value, part)
    return value.status if number is None else fixed(number, _digits(value))


def _values_table(methods: dict[str, list[Value]]) -> Table:
    """Return a table with a row for each system. The reference has one column, unless the methods differ in it."""
    places: dict[tuple[str, float | None], dict[str, Value]] = {}
    for method, values in methods.items():
        for value in values:
            places.setdefault((value.subject.system, value.subject.bond), {})[method] = value
    every = [value for values in methods.values() for value in values]
    has_bonds = any(bond for _, bond in places)
    has_units = len({value.unit for value in every}) > 1
    compared = any(map(has_reference, every))
    is_shared = all(len({_cell(value, "reference") for value in own.values()}) == 1 for own in places.values())
    parts = ["value"]
    if compared:
        parts += ["error"] if is_shared else ["reference", "error"]
    rows = []
    for (system, bond), own in places.items():
        first = next(iter(own.values()))
        row = {"reaction" if first.unit else "system": system}
        if has_bonds:
            row["bond / Å"] = "" if bond is None else f"{bond:.10g}"
        if has_units:
            row["unit"] = first.unit
        if compared and is_shared:
            row["reference"] = _cell(first, "reference")
        rows.append([*row.values(), *(_cell(own.get(method), part) for method in methods for part in parts)])
    return Table([*row, *(method if part == "value" else part for method in methods for part in parts)], rows)


def _ranking_table(values: Sequence[Value]) -> Table:
    """Return the ranking of the methods, for values of one quantity that all have references."""
    rows = []
    for rank, (method, errors) in enumerate(ranked(values, joins_paths=True), 1):
        lacking = ", ".join(f"{number} {status}" for status, number in errors.missing.items())
        sizes = (fixed(x, _digits(values[0])) for x in errors.measures.values())
        rows.append([str(rank), method, errors.count + (lacking and f"; {lacking}"), *sizes, errors.worst])
    columns = ["rank", "method", "entries", "mean error", "mean absolute", "root mean square", "largest", "for"]
    return Table(columns, rows)


def _setting(lines: Sequence[Line]) -> str:
    """Return the densities and bases that a table rests on, in parentheses for its title."""
    rows = [line.row for line in lines if line.row["status"] == "done"] or [line.row for line in lines]
    words = [", ".join(dict.fromkeys(w for row in rows for w in str(row[key]).split())) for key in ("density", "basis")]
    words[0] = {"self": "self-consistent", "": ""}.get(words[0], f"density: {words[0]}")
    return f" ({'; '.join(filter(None, words))})" if any(words) else ""


def _labelled(row: Row, entry: Entry | None) -> Row:
    """Return the row under the study's name for its system, with the parameters that no potential's name shows."""
    if entry is None:
        return row
    parameters = entry.parameters if "param" in entry.method else {}
    return {**{parameter_column(name, row): x for name, x in parameters.items()}, **row, "system": entry.system}


def _states(view: View, rows: dict[str, Row]) -> Report:
    """List the charge and the multiplicity with which each system was computed, so that a misread can be seen."""
    systems: dict[str, dict[Cell, None]] = defaultdict(dict)
    for record, _ in view.jobs:
        if record.key in rows and (system := (record.result or {}).get("system")):
            systems[SystemInfo.model_validate(system).state][rows[record.key]["system"]] = None
    lines = []
    for state, names in systems.items():
        more = f", and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        lines.append(f"With {state}: {', '.join(map(str, list(names)[:_MOST_NAMED]))}{more}")
    return [*lines, ""] if lines else []


def _warnings(view: View) -> Report:
    return list(dict.fromkeys(f"Warning: {line.warning}" for line in view.lines if line.warning))


def _with_short_headings(methods: dict[str, list[Value]]) -> tuple[str, list[tuple[str, list[Value]]]]:
    """Return the words for a title that name a formula which all methods share, and the methods without it."""
    shared, *others = {label.rpartition(", ")[0] for label in methods}
    if others or "…" not in shared:
        return "", list(methods.items())
    return f" with {shared}", [(label.removeprefix(f"{shared}, "), own) for label, own in methods.items()]


def study_report(view: View) -> Report:
    """Return the report of a batch, with a table of values and a ranking for each quantity.

    Jobs that no reference or reaction speaks of keep their plain tables.
    """
    asked = {key for line in view.lines if line.values for key in line.jobs}
    fractions = along_fractions(with_lines(view)).lines
    asked |= {line.jobs[0] for line in fractions if line.row["task"] == "scf"}
    entries = {line.subject.key: line.subject for line in view.lines if isinstance(line.subject, Entry)}
    rows = [(record.key, _labelled(record.row, entries.get(record.key))) for record, _ in view.jobs]
    scanned = {line.jobs[0] for line in fractions}
    report = _states(view, {key: row for key, row in rows if key not in scanned})
    report += comparison([row for key, row in rows if key not in asked or row["task"] == "compare"])
    for quantity, values in by_quantity(view.values).items():
        lines = [line for line in view.lines if any(value.quantity == quantity for value in line.values)]
        potential, methods = _with_short_headings(distinct(by_method(values)))
        report.append(title_of(values) + potential + _setting(lines))
        across = math.ceil(len(methods) / math.ceil(len(methods) / _METHODS_ACROSS))
        report += [_values_table(dict(methods[at : at + across])) for at in range(0, len(methods), across)]
        if compared := list(filter(has_reference, values)):
            report += [f"Ranking: {title_of(compared[:1])}, value less reference", _ranking_table(compared)]
    return report + bond_report(view) + charge_report(view) + _warnings(view) + remarks([row for _, row in rows])


def curve_rows(view: View) -> list[Row]:
    """Return what the scans of bonds and of charges give, as a flat table."""
    return well_rows(view) + interval_rows(view)


def fit_report(fit: Fit) -> Report:
    """Return the report of a fit, with a table of the parameters and one of the residuals."""

    def shown(x: float | None, digits: int = 6) -> str:
        return "undefined" if x is None else f"{x:.{digits}g}"

    parameters = [[name, shown(p.start), shown(p.value, 8), shown(p.error, 2)] for name, p in fit.parameters.items()]
    residuals = [
        [r.system, heading(r.quantity), *(fixed(x, 6) for x in (r.before, r.after, r.left_out))] for r in fit.residuals
    ]
    residuals.append(["root mean square", "", *(fixed(x, 6) for x in (fit.before, fit.after, fit.left_out))])
    count = 4 if fit.left_out is None and all(r.left_out is None for r in fit.residuals) else 5
    report: Report = [
        "Least-squares fit" if fit.converged else "Least-squares fit, NOT CONVERGED",
        Table(["parameter", "start", "value", "standard error"], parameters),
        *(f"{name}: {p.reason}." for name, p in fit.parameters.items() if p.reason),
        Table(["residual", "of", "before", "after", "left out"][:count], [row[:count] for row in residuals]),
    ]
    if fit.is_pointwise and any(p.error is not None for p in fit.parameters.values()):
        report.insert(
            2,
            "The fit is to the exact potential at the grid's points. An error shows how far the value depends on the "
            "choice of systems.",
        )
    if fit.left_out_reason:
        return [*report, f"No residual with each system left out: {fit.left_out_reason}.", ""]
    return [*report, "A system that is left out is predicted by a fit to all the others.", ""]


def whole_fit_report(fit: Fit, view: View) -> Report:
    """Return the report of a fit with the warnings and remarks of the jobs that were run with its values."""
    return fit_report(fit) + _warnings(view) + remarks(view.job_rows)
