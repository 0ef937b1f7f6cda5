"""Join a batch's records with its study: add variables, references and errors to each row, and add the reactions.

Tables, exports, figures and fits all take their numbers from here.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from dftline.results.storage.record import Record
from dftline.results.storage.study import Column, Entry, Reaction, Study, Subject
from dftline.systems.constants import ENERGY_UNITS
from dftline.tasks.reports.result import Cell, Row, shortened
from dftline.theory.reconstruction.paths import path_label

REACTIONS = "reactions"  # the quantity of all of them, where that of a job is a column
TOTALS, FRACTIONAL_LEVEL = "totals", "fractional_level"
_ONLY_IF_DEFINED = ("total_conventional", "total_fock")  # most potentials have neither
_NEGLIGIBLE_SPREAD = 1e-5  # hartree


@dataclass(frozen=True)
class Value:
    """One computed number of a study, with its reference.

    Attributes:
        subject: The system and method that it belongs to.
        quantity: The job's column, or `REACTIONS`.
        value: The number, if there is one.
        reference: Its reference, if there is one.
        status: Done, undefined, failed or pending. It covers the reference too.
        unit: A reaction's unit; empty for a job's value.
        energy: The total energy that a reaction is made of, such as total_L.
    """

    subject: Subject
    quantity: str
    value: float | None
    reference: float | None
    status: str
    unit: str = ""
    energy: str = ""

    @property
    def error(self) -> float | None:
        """The value less its reference; None if either is missing."""
        return None if self.value is None or self.reference is None else self.value - self.reference


@dataclass(frozen=True, eq=False)
class Line:
    """A job in one method, or a reaction, with its row and values. `jobs` are the keys of the jobs that it uses."""

    subject: Entry | Reaction
    row: Row
    jobs: list[str]
    values: list[Value] = field(default_factory=list)
    warning: str = ""


def energy_label(column: str) -> str:
    """Return the short label of a total energy's column: Λ for total_L, and pbe for total_against_pbe."""
    return path_label(column.removeprefix("total").removeprefix("_").removeprefix("against_")).replace(
        "fock", "Fock exchange"
    )


def number_in(row: Row, column: str) -> float | None:
    """Return the number in a row's column, or None if it holds none."""
    cell = row.get(column)
    return float(cell) if isinstance(cell, int | float) else None


def status_of(rows: Sequence[Row], *numbers: float | None) -> str:
    """Return "failed" or "pending" if any row is so, else "undefined" if a number is None, and else "done"."""
    states = {row["status"] for row in rows}
    return next(
        (state for state in ("failed", "pending") if state in states), "undefined" if None in numbers else "done"
    )


def best_first(columns: Iterable[str]) -> list[str]:
    """Sort columns of total energies, so that those which need no path come first."""
    return sorted(columns, key=lambda column: (*_ONLY_IF_DEFINED, column).index(column))


def totals_of(line: Line) -> list[Value]:
    """Return a job's total energies, of each kind that its potential has."""
    numbers = {key: number_in(line.row, key) for key in best_first(line.row) if re.match("total($|_)", key)}
    return [
        Value(line.subject, TOTALS, number, None, status_of([line.row], number), energy=column)
        for column, number in numbers.items()
        if number is not None or column not in _ONLY_IF_DEFINED
    ]


def level_of(line: Line) -> Value:
    """Return the level that loses a fraction of an electron as the charge rises: at a whole charge, the HOMO."""
    number = number_in(line.row, FRACTIONAL_LEVEL if FRACTIONAL_LEVEL in line.row else "homo")
    return Value(line.subject, FRACTIONAL_LEVEL, number, None, status_of([line.row], number))


def parameter_column(name: str, row: Row) -> str:
    """Return the column for a parameter: its name, or param_NAME if that is reserved or is a column of `row`."""
    return f"param_{name}" if name in row or name in ("name", "bond", "unit") else name


def _job_line(entry: Entry, rows: Mapping[str, Row], taken: Row) -> Line:
    own = rows[entry.key]
    added: Row = {"name": entry.system} if entry.system != own["system"] else {}
    added |= {parameter_column(name, taken): value for name, value in entry.parameters.items()}
    values = []
    jobs = [entry.key]
    for column, wanted in entry.references.items():
        source = wanted.key if isinstance(wanted, Column) else entry.key
        reference = number_in(rows[source], wanted.column) if isinstance(wanted, Column) else wanted
        found = number_in(own, column)
        value = Value(entry, column, found, reference, status_of([own, rows[source]], found, reference))
        added |= {f"reference_{column}": reference, f"error_{column}": value.error}
        values.append(value)
        jobs.append(source)
    return Line(entry, own | added, jobs, values)


def _origin_warning(reaction: Reaction, terms: Sequence[Row]) -> str:
    """Return a warning if the reaction's energy may depend on the origin of the scaling, and else an empty text.

    Only Q and aufbau are free of an origin. If all paths agree for every term, the potential is not stray after all.
    """
    fixed = ("total_Q", "total_aufbau", "total_against_", *_ONLY_IF_DEFINED)
    moving = [column for column in reaction.columns if not column.startswith(fixed)]
    spreads = [number_in(row, "spread") for row in terms]
    if not (reaction.may_be_stray and moving) or all(x is not None and x < _NEGLIGIBLE_SPREAD for x in spreads):
        return ""
    has_fock = "total_fock" in reaction.columns and all(number_in(row, "total_fock") for row in terms)
    return (
        f"{shortened(reaction.method['functional'])} is not known to be a functional derivative. If it is stray, as "
        f"`dftline check` tells, a reaction's energy on {' and '.join(map(energy_label, moving))} depends on the "
        "origin, unless symmetry cancels the net force on each molecule, and is not size-consistent."
    ) + " Report the energy with Fock exchange, which needs no path." * has_fock


def _reaction_line(reaction: Reaction, rows: Mapping[str, Row], taken: Row) -> Line:
    terms = [rows[key] for key, _ in reaction.terms]
    values = []
    for column in reaction.columns:
        totals = [number_in(row, column) for row in terms]
        finished = [total for total, row in zip(totals, terms, strict=True) if row["status"] == "done"]
        if column in _ONLY_IF_DEFINED and (None in finished or not finished):
            continue
        parts = [x * total for (_, x), total in zip(reaction.terms, totals, strict=True) if total is not None]
        found = ENERGY_UNITS[reaction.unit] * sum(parts) if len(parts) == len(terms) else None
        status = status_of(terms, found)
        values.append(Value(reaction, REACTIONS, found, reaction.reference, status, reaction.unit, column))

    def shared(key: str) -> Cell:
        return " ".join(dict.fromkeys(str(row[key]) for row in terms))

    settings = {key: text for key, text in reaction.method.items() if key not in ("functional", "density", "basis")}
    row: Row = {"task": "reaction", "system": reaction.system}
    row |= {key: shared(key) for key in ("density", "basis", "functional")}
    row |= {"settings": " ".join(f"{key}={text}" for key, text in settings.items())}
    row |= {"status": status_of(terms), "reason": "", "unit": reaction.unit}
    row |= {} if reaction.bond is None else {"bond": reaction.bond}
    row |= {parameter_column(name, taken): value for name, value in reaction.parameters.items()}
    row |= {value.energy.replace("total", "reaction", 1): value.value for value in values}
    if reaction.reference is not None:
        row["reference_reaction"] = reaction.reference
        row |= {value.energy.replace("total", "error_reaction", 1): value.error for value in values}
    warning = _origin_warning(reaction, terms)
    return Line(reaction, row | {"reason": warning}, [key for key, _ in reaction.terms], values, warning)


@dataclass(frozen=True, eq=False)
class View:
    """A batch's results together with what its study derives from them.

    Attributes:
        jobs: Each record with its row, to which the study has added its columns.
        lines: A line for each entry and each reaction of the study.
    """

    jobs: list[tuple[Record, Row]]
    lines: list[Line]

    @staticmethod
    def of(records: Sequence[Record], study: Study | None) -> "View":
        bare = {record.key: record.row for record in records}
        taken: Row = {column: None for row in bare.values() for column in row}
        lines = [_job_line(entry, bare, taken) for entry in study.entries] if study else []
        rows: dict[str, Row] = {}
        for line in lines:
            rows[line.jobs[0]] = line.row | rows.get(line.jobs[0], {})
        if any("name" in row for row in rows.values()):  # then a system without a name goes by its text
            rows = {key: row | {"name": row.get("name", row["system"])} for key, row in rows.items()}
        lines += [_reaction_line(reaction, bare, taken) for reaction in study.reactions] if study else []
        return View([(record, rows.get(record.key, record.row)) for record in records], lines)

    def where(self, test: Callable[[Row], bool]) -> "View":
        """Return the view of the jobs and lines whose rows pass a test."""
        return View([pair for pair in self.jobs if test(pair[1])], [line for line in self.lines if test(line.row)])

    @property
    def job_rows(self) -> list[Row]:
        return [row for _, row in self.jobs]

    @property
    def reaction_rows(self) -> list[Row]:
        return [line.row for line in self.lines if isinstance(line.subject, Reaction)]

    @property
    def rows(self) -> list[Row]:
        """The flat table: a row for each job, and then one for each reaction."""
        return self.job_rows + self.reaction_rows

    @property
    def values(self) -> list[Value]:
        return [value for line in self.lines for value in line.values]
