"""Sum up a method's errors over systems, and rank the methods of a study by their errors against its references."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from dftline.results.storage.study import Subject
from dftline.results.storage.view import Value, best_first, energy_label
from dftline.results.tables.like import largest_spread
from dftline.support.text import exactly
from dftline.systems.constants import ENERGY_UNITS
from dftline.tasks.reports.result import Cell, Row, shortened

Item = TypeVar("Item")
Key = TypeVar("Key")
_MEASURES = ("mean", "mean_absolute", "root_mean_square", "largest")
_CONVENTIONAL = "total_conventional"
_TIE_DECIMALS = 6  # methods that agree so far keep the job file's order


@dataclass(frozen=True)
class Errors:
    """The errors of one method over some systems. Every table of statistics and every ranking is made of these.

    Attributes:
        found: The error for each system that has one.
        missing: How many systems have no error, by their status.
        worst: The system with the largest absolute error, if the systems have names.
    """

    found: list[float]
    missing: Counter[str]
    worst: str = ""

    @staticmethod
    def among(cells: Iterable[Cell], systems: int) -> "Errors":
        """Collect the numbers among these cells, as the errors for some of so many `systems`."""
        found = [cell for cell in cells if isinstance(cell, float)]
        return Errors(found, Counter(["undefined"] * (systems - len(found))))

    @staticmethod
    def of(values: Sequence[Value], unit: str) -> "Errors":
        """Collect the errors of a study's values. Those of reactions are converted to `unit`."""
        errors = {
            place_of(value.subject): value.error * (ENERGY_UNITS[unit] / ENERGY_UNITS[value.unit] if unit else 1)
            for value in values
            if value.error is not None
        }
        worst = max(errors, key=lambda place: abs(errors[place]), default="")
        return Errors(list(errors.values()), Counter(value.status for value in values if value.error is None), worst)

    @property
    def count(self) -> str:
        """The number of errors as a table shows it: 5, or '3 of 5' if some are missing."""
        return str(len(self.found)) + (f" of {len(self.found) + self.missing.total()}" if self.missing else "")

    @property
    def measures(self) -> dict[str, float | None]:
        """The mean, mean absolute, root mean square and largest absolute error; each None without errors."""
        if not self.found:
            return dict.fromkeys(_MEASURES)
        errors = np.array(self.found)
        sizes = errors.mean(), np.abs(errors).mean(), np.sqrt(np.mean(errors**2)), np.abs(errors).max()
        return dict(zip(_MEASURES, map(float, sizes), strict=True))


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """Group items by a key, in the order in which the keys first appear."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def by_quantity(values: Iterable[Value]) -> dict[str, list[Value]]:
    """Group values by their quantity, which is a job's column or "reactions"."""
    return grouped(values, lambda value: value.quantity)


def _method(value: Value, without: str) -> dict[str, str]:
    """Return the options that define a value's method, leaving out the parameter named `without`."""
    subject = value.subject
    method = dict(subject.method)
    if without in subject.parameters:
        others = [f"{name}={exactly(x)}" for name, x in subject.parameters.items() if name != without]
        method = {key: text for key, text in method.items() if key not in ("functional", "param")}
        method["functional"] = " ".join([subject.family, *others]).strip()
    if value.energy.startswith("total_against_") and not subject.is_self_consistent:
        method["functional"] = ""  # on a fixed density, it is the same beside every potential
    return method


def short_formulas(names: Iterable[str]) -> dict[str, str]:
    """Return each potential's name for a heading. Long formulas that start alike are numbered in their order."""
    return {
        name: short.replace("…", f"… #{number}", 1) if len(alike) > 1 else short
        for short, alike in grouped(dict.fromkeys(names), shortened).items()
        for number, name in enumerate(alike, 1)
    }


def by_method(values: Sequence[Value], without: str = "", *, is_short: bool = True) -> dict[str, list[Value]]:
    """Group values by method, labelled with the options that tell each method from the others.

    Values that differ only in the parameter named `without` belong to one method, so that it can form a curve.
    A long formula is shortened unless `is_short` is false.
    """
    methods = [_method(value, without) for value in values]
    keys = dict.fromkeys(key for method in methods for key in method if key != "functional")
    differing = [key for key in keys if len({method.get(key) for method in methods}) > 1]
    names = short_formulas(method.get("functional", "") for method in methods) if is_short else {}
    groups: dict[str, dict[object, Value]] = defaultdict(dict)
    for value, method in zip(values, methods, strict=True):
        words = [names.get(name := method.get("functional", ""), name), energy_label(value.energy)]
        words += [
            method[key] if key in ("task", "basis") else f"{key}={method[key]}" for key in differing if key in method
        ]
        place = value.subject.system, value.subject.bond, value.subject.parameters.get(without)
        groups[", ".join(filter(None, words)) or method["task"]].setdefault(place, value)
    return {label: list(group.values()) for label, group in groups.items()}


def agree(first: Sequence[Value], second: Sequence[Value], *, on_a_grid: bool) -> bool:
    """Tell whether two lists of energies are the same. A functional's paths differ by the error `on_a_grid`."""
    tolerance = largest_spread(on_a_grid=on_a_grid) * ENERGY_UNITS[first[0].unit or "hartree"]
    return len(first) == len(second) and all(
        a.value is b.value if a.value is None or b.value is None else abs(a.value - b.value) < tolerance
        for a, b in zip(first, second, strict=True)
    )


def distinct(methods: dict[str, list[Value]]) -> dict[str, list[Value]]:
    """Join the kinds of total energy that agree for one method, and put first those that need no path.

    A functional's paths all agree with its conventional energy, so its label then names no kind.
    """
    found = {}
    families = grouped(methods.items(), lambda item: _without_kind(item[0], item[1][0]))
    for family, members in families.items():
        order = best_first(own[0].energy for _, own in members)
        twins: list[list[tuple[str, list[Value]]]] = []
        for label, own in sorted(members, key=lambda item: order.index(item[1][0].energy)):
            alike = (each for each in twins if agree(each[0][1], own, on_a_grid=each[0][1][0].energy == _CONVENTIONAL))
            if (same := next(alike, None)) is None:
                twins.append(same := [])
            same.append((label, own))
        for (label, own), *others in twins:
            kind, is_conventional = energy_label(own[0].energy), own[0].energy == _CONVENTIONAL
            joined = " = ".join([kind, *(energy_label(each[0].energy) for _, each in others)])
            name = label if is_conventional or not others else _without_kind(label, own[0], joined)
            found[family if is_conventional and len(twins) == 1 else name] = own
    return found


def _without_kind(label: str, value: Value, instead: str = "") -> str:
    """Return a label of `by_method` with another text, or none, in the place of its kind of total energy."""
    words = label.split(", ")
    if (kind := energy_label(value.energy)) in words:
        words[len(words) - 1 - words[::-1].index(kind)] = instead
    return ", ".join(filter(None, words)) or label


def place_of(subject: Subject) -> str:
    """Return the system's name, with the bond length if it has one."""
    return subject.system if subject.bond is None else f"{subject.system} at {subject.bond:.6g} Å"


def has_reference(value: Value) -> bool:
    """Tell whether a value is compared with a reference.

    A job's values all have one, even if it is undefined; a reaction may have none.
    """
    return not value.unit or value.reference is not None


def ranked(values: Sequence[Value], *, joins_paths: bool = False) -> list[tuple[str, Errors]]:
    """Return each method with its errors, for values of one quantity that all have references.

    The order is that of increasing mean absolute error, but a method that lacks a system follows those that have more.
    """
    methods = distinct(by_method(values)) if joins_paths else by_method(values, is_short=False)
    errors = {method: Errors.of(own, values[0].unit) for method, own in methods.items()}
    sizes = {method: round(own.measures["mean_absolute"] or 0, _TIE_DECIMALS) for method, own in errors.items()}
    return [(method, errors[method]) for method in sorted(errors, key=lambda m: (-len(errors[m].found), sizes[m]))]


def ranking_rows(values: Sequence[Value]) -> list[Row]:
    """Return the rankings as a flat table, with a row for each quantity and method."""
    rows: list[Row] = []
    for quantity, own in by_quantity(filter(has_reference, values)).items():
        for rank, (method, errors) in enumerate(ranked(own), 1):
            row: Row = {"quantity": quantity, "unit": own[0].unit, "rank": rank, "method": method}
            missing = {status: errors.missing[status] for status in ("undefined", "failed", "pending")}
            rows.append({**row, "count": len(errors.found), **missing, **errors.measures, "largest_for": errors.worst})
    return rows
