"""Draw a study's figures: curves along a bond scan or a parameter sweep, or each system's errors."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dftline.results.comparison import ENERGIES
from dftline.results.errors import by_method, by_quantity, has_reference, place_of
from dftline.results.figures import literal, marks, panels, style
from dftline.results.study import Entry, Subject
from dftline.results.study_tables import title_of
from dftline.results.view import Value, View, number_in, status_of
from dftline.support.errors import InputError, OptionError, quoted

_BOND = "bond"


def _position(subject: Subject, x: str) -> float | None:
    return subject.bond if x == _BOND else subject.parameters.get(x)


def variables(view: View) -> list[str]:
    """Return what a curve can be drawn against: the bond length and the parameters, if they take several values."""
    names = dict.fromkeys([_BOND, *(name for line in view.lines for name in line.subject.parameters)])
    return [x for x in names if len({_position(line.subject, x) for line in view.lines} - {None}) > 1]


def _default_columns(view: View, x: str) -> list[str]:
    """Choose total energies along a bond, line integrals against a parameter, or else the first number of a job."""
    rows = [record.row for record, _ in view.jobs]
    columns = list(
        dict.fromkeys(key for row in rows for key in row if number_in(row, key) is not None and key != _BOND)
    )
    totals = [f"total_{path}" for path in "QLZ"]
    integrals = list(ENERGIES[:3])
    choices = (totals, integrals) if x == _BOND else (integrals, totals)
    return next((found for wanted in choices if (found := [key for key in wanted if key in columns])), columns[:1])


def _values(view: View, x: str, columns: Sequence[str]) -> list[Value]:
    """Return the values to draw against `x`: those with references and the reactions, unless `columns` are given."""
    asked = [value for value in view.values if _position(value.subject, x) is not None]
    if asked and not columns:
        return asked
    values = []
    for column in columns or _default_columns(view, x):
        own = [value for value in asked if value.quantity == column]
        values += own or [
            Value(line.subject, column, (number := number_in(line.row, column)), None, status_of([line.row], number))
            for line in view.lines
            if _position(line.subject, x) is not None
            and (column in line.row or (line.row["status"] != "done" and isinstance(line.subject, Entry)))
        ]
    return values


def _label(method: str, numbers: Sequence[float | None]) -> str:
    missing = sum(number is None for number in numbers)
    return literal(f"{method} ({missing} missing)" if missing else method)


def _draw_curves(axes: Axes, values: Sequence[Value], x: str) -> None:
    drawn: list[list[float | None]] = []
    for index, (method, own) in enumerate(by_method(values, without=x).items()):
        own = sorted(own, key=lambda value: _position(value.subject, x) or 0)
        positions, numbers = [_position(value.subject, x) for value in own], [value.value for value in own]
        references = [value.reference for value in own]
        look = marks(index) | style(index)
        axes.plot(np.array(positions), np.array(numbers, dtype=float), label=_label(method, numbers), ms=3, **look)
        if any(each is not None for each in references) and references not in drawn:
            label = literal(f"reference for {method}" if drawn else "reference")
            axes.plot(np.array(positions), np.array(references, dtype=float), color="black", label=label, zorder=1)
            drawn.append(references)


def curves_figure(view: View, x: str | None, columns: Sequence[str]) -> Figure:
    """Draw a panel for each system and quantity, with a curve against `x` for each method.

    `x` is "bond" or a parameter's name, by default the first that varies. A missing point is a gap.
    """
    known = variables(view)
    x = (x or known[0]).removeprefix("param_") if known and x not in known else x
    if x is None or x not in known:
        have = f"There are {', '.join(known)}." if known else "Scan a bond, or sweep a parameter."
        raise OptionError("x", f"these rows have no variable {quoted(x or '')} to draw against. {have}")
    groups: dict[tuple[str, str], list[Value]] = defaultdict(list)
    for value in _values(view, x, columns):
        groups[value.subject.system if x == _BOND else place_of(value.subject), value.quantity].append(value)
    if not any(value.value is not None for values in groups.values() for value in values):
        raise InputError("These rows have no such numbers to draw. See `dftline show`.")
    figure, every = panels(len(groups), "systems and quantities", width=5.6)
    for axes, ((system, _), values) in zip(every, groups.items(), strict=True):
        _draw_curves(axes, values, x)
        axes.set(xlabel="Bond length / Å" if x == _BOND else literal(x), ylabel=literal(title_of(values)))
        axes.set_title(literal(system), fontsize=10)
        axes.ticklabel_format(useOffset=False)
        axes.legend(frameon=False, fontsize=8)
    return figure


def errors_figure(view: View) -> Figure:
    """Draw a panel for each quantity, with every system's error for each method.

    Reactions without a reference show their energies.
    """
    groups: dict[tuple[str, str, bool], list[Value]] = defaultdict(list)
    for quantity, values in by_quantity(view.values).items():
        for value in values:
            groups[quantity, value.unit, has_reference(value)].append(value)
    widest = max(len({place_of(value.subject) for value in values}) for values in groups.values())
    figure, every = panels(len(groups), "quantities", width=min(max(5.6, 2 + 0.25 * widest), 12))
    for axes, ((_, _, is_error), values) in zip(every, groups.items(), strict=True):
        places = list(dict.fromkeys(place_of(value.subject) for value in values))
        for index, (method, own) in enumerate(by_method(values).items()):
            numbers = [value.error if is_error else value.value for value in own]
            positions = [places.index(place_of(value.subject)) for value in own]
            axes.plot(positions, np.array(numbers, dtype=float), label=_label(method, numbers), **marks(index))
        axes.axhline(0, color="0.6", linewidth=0.8, zorder=0)
        axes.set_xticks(range(len(places)), list(map(literal, places)), rotation=45, ha="right", rotation_mode="anchor")
        axes.set_ylabel("Value less reference" if is_error else "Value")
        axes.set_title(literal(title_of(values)), fontsize=10)
        axes.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0.1)
    return figure
