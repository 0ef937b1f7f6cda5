"""Draw a batch's figures: curves along a scan or a sweep, each system's errors, or its energies on the paths."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from pydantic import BeforeValidator

from dftline.results.figures.canvas import HARTREE, Canvas, FigureOptions, add_zero_line, literal, marks, style
from dftline.results.figures.legends import legend_beside
from dftline.results.figures.titles import short_names
from dftline.results.storage.study import Entry, Subject
from dftline.results.storage.unfinished import read_results
from dftline.results.storage.view import (
    FRACTIONAL_LEVEL,
    TOTALS,
    Value,
    View,
    level_of,
    number_in,
    status_of,
    totals_of,
)
from dftline.results.tables.charge_scans import DEVIATION, off_the_line
from dftline.results.tables.comparison import (
    ENERGIES,
    heading,
    joined_heading,
    merged,
    not_compared,
    references,
    varying,
)
from dftline.results.tables.errors import (
    agree,
    by_method,
    by_quantity,
    distinct,
    grouped,
    has_reference,
    place_of,
    short_formulas,
)
from dftline.results.tables.export import all_of, column_named
from dftline.results.tables.like import PATHS, compared, joined_paths, of_against
from dftline.results.tables.study_tables import title_of
from dftline.results.tables.sweeps import BOND, CHARGE, ELECTRONS, Sweep, asks_for_curves, sweep_named, with_lines
from dftline.support.errors import InputError
from dftline.support.feedback import NOTICEABLE, notice
from dftline.tasks.options.types import REPEATED, as_list, option
from dftline.tasks.reports.result import Row

_Repeated = Annotated[list[str], BeforeValidator(as_list), REPEATED]
_X_LABELS = {BOND: "Bond length / Å", ELECTRONS: "Number of electrons", CHARGE: "Charge"}
_LARGEST_LINEAR_RATIO = 1e3  # positive values that span more, such as tolerances, get a logarithmic axis


class BatchRequest(FigureOptions):
    """The options for drawing a batch's results."""

    where: _Repeated = option([], "Keep only these rows, as in dftline show. Repeatable.", "TEST")
    x: str | None = option(
        None, "The variable of the curves: bond, a parameter, or any swept key.  [the first that varies]", "NAME"
    )
    y: _Repeated = option([], "A column to draw as curves. Repeatable.", "COLUMN")


def _default_columns(sweep: Sweep) -> list[str]:
    """Choose the columns to draw if the user names none.

    These are total energies along a bond, one total and a level against the number of electrons, line integrals
    against anything else, or failing those the first number of a job.
    """
    rows = [line.row for line in sweep.lines if isinstance(line.subject, Entry)]
    variables = {BOND, *(name for line in sweep.lines for name in line.subject.parameters)}
    numeric = dict.fromkeys(key for row in rows for key in row if number_in(row, key) is not None)
    totals: list[str] = [key for key in (f"total_{path}" for path in PATHS) if key in numeric]
    integrals = [key for key in PATHS if key in numeric]
    if (sweep.key == ELECTRONS or (sweep.key == CHARGE and FRACTIONAL_LEVEL in numeric)) and "homo" in numeric:
        return (
            [TOTALS, DEVIATION, FRACTIONAL_LEVEL]
            if sweep.key == CHARGE
            else [*(["total_L"] if "total_L" in totals else totals[:1]), "homo"]
        )
    first, second = (totals, integrals) if sweep.key in (BOND, ELECTRONS) else (integrals, totals)
    return first or second or [key for key in numeric if key not in variables][:1]


def _values(sweep: Sweep, columns: Sequence[str]) -> list[Value]:
    """Return the values to draw: those with references and the reactions, unless `columns` are given."""
    asked = [value for line in sweep.lines for value in line.values]
    if asked and not columns:
        return asked
    panels: list[list[Value]] = []
    for column in columns or _default_columns(sweep):
        own = [value for value in asked if value.quantity == column] or _of_column(sweep, column)
        if own and (columns or not any(agree(own, other, on_a_grid=_is_conventional(sweep)) for other in panels)):
            panels.append(own)
    return [value for own in panels for value in own]


def _is_conventional(sweep: Sweep) -> bool:
    return all(number_in(line.row, "total_conventional") for line in sweep.lines if line.row["status"] == "done")


def _of_column(sweep: Sweep, column: str) -> list[Value]:
    if column == TOTALS:  # of each job, the one to report
        return [value for line in sweep.lines for value in totals_of(line)[:1]]
    if column == DEVIATION:
        return off_the_line(_of_column(sweep, TOTALS))
    if column == FRACTIONAL_LEVEL:
        return list(map(level_of, sweep.lines))
    return [
        Value(line.subject, column, (number := number_in(line.row, column)), None, status_of([line.row], number))
        for line in sweep.lines
        if column in line.row or (line.row["status"] != "done" and isinstance(line.subject, Entry))
    ]


def _label(method: str, numbers: Sequence[float | None]) -> str:
    missing = sum(number is None for number in numbers)
    return literal(f"{method} ({missing} missing)" if missing else method)


def _place(subject: Subject, names: Mapping[str, str]) -> str:
    """Return the short name of a subject's system, with the bond length if it has one."""
    return place_of(subject.model_copy(update={"system": names[subject.system]}))


def _name_ticks(axes: Axes, names: Sequence[str]) -> None:
    axes.set_xticks(range(len(names)), list(map(literal, names)), rotation=45, ha="right", rotation_mode="anchor")


def _quantity_label(values: Sequence[Value]) -> str:
    """Return the label of the y axis for values of one quantity, with its symbols typeset."""
    text = literal(title_of(values)).replace("/ Eh", f"/ {HARTREE}")
    for level in ("HOMO", "LUMO"):
        text = text.replace(f"ε_{level}", rf"$\varepsilon_\mathrm{{{level}}}$")
    return text


def _draw_curves(axes: Axes, values: Sequence[Value], sweep: Sweep, order: dict[str, int]) -> None:
    """Draw a curve for each method. `order` numbers the methods, so that each has one colour in all panels."""
    drawn: list[list[float | None]] = []
    for method, unsorted in distinct(by_method(values, without=sweep.key)).items():
        own = sorted(unsorted, key=lambda value: sweep.position(value.subject))
        positions = np.array([sweep.position(value.subject) for value in own])
        numbers = [value.value for value in own]
        wanted = [value.reference for value in own]
        index = order.setdefault(repr(own[0].subject.method) if sweep.key == CHARGE else method, len(order))
        look = marks(index) | style(index)
        name = f"beside {method}" if of_against(own[0].quantity, own[0].subject) else method
        axes.plot(positions, np.array(numbers, dtype=float), label=_label(name, numbers), ms=3, **look)
        if any(each is not None for each in wanted) and wanted not in drawn:
            label = literal(f"reference for {method}" if drawn else "reference")
            axes.plot(positions, np.array(wanted, dtype=float), color="black", label=label, zorder=1)
            drawn.append(wanted)


def _label_x_axis(axes: Axes, sweep: Sweep) -> None:
    """Label the x axis, and give it the ticks that suit the variable: names, whole numbers or powers of ten."""
    positions = np.array([sweep.position(line.subject) for line in sweep.lines])
    axes.set_xlabel(_X_LABELS.get(sweep.key, literal(sweep.key)))
    if sweep.ticks:
        _name_ticks(axes, list(short_names(sweep.ticks).values()) if sweep.key == "system" else sweep.ticks)
    elif positions.min() > 0 and positions.max() > _LARGEST_LINEAR_RATIO * positions.min():
        axes.set_xscale("log")
    elif (positions == positions.round()).all():
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _curves_figure(sweep: Sweep, columns: Sequence[str], canvas: Canvas) -> Figure:
    """Draw a panel for each system and quantity, with a curve for each method. A missing point is a gap."""
    names = short_names(line.subject.system for line in sweep.lines)

    def panel(value: Value) -> tuple[str, str]:
        return names[value.subject.system] if sweep.key == BOND else _place(value.subject, names), value.quantity

    groups = grouped(_values(sweep, columns), panel)
    if not any(value.value is not None for values in groups.values() for value in values):
        raise InputError("These rows have no such numbers to draw. See `dftline show`.")
    order: dict[str, int] = {}
    every = canvas.grid(len(groups), "systems and quantities", width=5.6)
    for axes, ((system, _), values) in zip(every, groups.items(), strict=True):
        _draw_curves(axes, values, sweep, order)
        axes.ticklabel_format(axis="y", useOffset=False)
        _label_x_axis(axes, sweep)
        axes.set_ylabel(_quantity_label(values))
        axes.set_title(literal(system), fontsize=10)
        legend_beside(axes)
    return canvas.finish(*every)


def _errors_figure(view: View, canvas: Canvas) -> Figure:
    """Draw a panel for each quantity, with every system's error for each method.

    Reactions without a reference show their energies.
    """
    in_order = [value for values in by_quantity(view.values).values() for value in values]
    groups = grouped(in_order, lambda value: (value.quantity, value.unit, has_reference(value)))
    widest = max(len({place_of(value.subject) for value in values}) for values in groups.values())
    names = short_names(value.subject.system for value in view.values)
    order: dict[str, int] = {}
    every = canvas.grid(len(groups), "quantities", width=min(max(5.6, 2 + 0.25 * widest), 12))
    for axes, ((_, _, is_error), values) in zip(every, groups.items(), strict=True):
        places = {place_of(value.subject): _place(value.subject, names) for value in values}
        for method, own in distinct(by_method(values)).items():
            index = order.setdefault(method, len(order))
            numbers = [value.error if is_error else value.value for value in own]
            positions = [list(places).index(place_of(value.subject)) for value in own]
            axes.plot(positions, np.array(numbers, dtype=float), label=_label(method, numbers), **marks(index))
        add_zero_line(axes)
        _name_ticks(axes, list(places.values()))
        title = _quantity_label(values)
        _, slash, unit = title.partition(" / ")
        axes.set_ylabel(("Value less reference" if is_error else "Value") + slash + unit)
        axes.set_title(title, fontsize=10)
        legend_beside(axes)
    return canvas.finish(*every)


def _paths_figure(lines: Sequence[Row], canvas: Canvas) -> Figure:
    """Draw a panel for each potential and setting, with each system's energies on the paths and its bounds.

    They are drawn relative to the first functional of --against, as in the statistics. Without one, the base is the
    parent's energy, or else an energy of the potential's own, Λ if possible.
    """
    keys = ["functional", *(key for key in varying(lines) if key not in ("system", "functional"))]
    short = short_formulas(str(line["functional"]) for line in lines)
    groups = grouped(
        lines, lambda line: ", ".join(short.get(str(line[key]), str(line[key])) for key in keys if line[key])
    )
    names = short_names(str(line.get("name", line["system"])) for line in lines)
    widest = max(map(len, groups.values()))
    every = canvas.grid(len(groups), "potentials and settings", width=min(max(4.6, 0.3 * widest), 12))
    for axes, (title, rows) in zip(every, groups.items(), strict=True):
        conventional, joined = sorted(references(rows), key="conventional".__eq__), joined_paths(rows)
        base = (
            conventional or [key for key in ("L", *ENERGIES) if any(row.get(key) is not None for row in rows)] or ["L"]
        )[0]
        values = {key: np.array([row.get(key) for row in rows], dtype=float) for key in (*ENERGIES, *conventional)}
        for index, (key, column) in enumerate(values.items()):
            if key != base and key not in joined[1:] and np.isfinite(column).any():
                label = joined_heading(key, [path for path in joined if path in PATHS])
                axes.plot(column - values[base], label=literal(label), **marks(index))
        add_zero_line(axes)
        axes.update_datalim([(0, -NOTICEABLE), (0, NOTICEABLE)])  # or rounding errors would fill the panel
        axes.autoscale_view()
        _name_ticks(axes, [names[str(row.get("name", row["system"]))] for row in rows])
        axes.set_ylabel(f"Energy − {literal(heading(base))} / {HARTREE}")
        axes.set_title(literal(title), fontsize=10)
        if axes.get_legend_handles_labels()[0]:
            legend_beside(axes)
    return canvas.finish(*every)


def batch_figure(file: Path, request: BatchRequest, canvas: Canvas) -> Figure:
    """Draw a result file: the curves of a scan or a sweep; else a study's errors; else the paths and bounds."""
    view = with_lines(read_results(file, whole=False).view)
    columns = [column_named(name, view.rows, "--y") for name in request.y]
    view = view.where(all_of(request.where, view.rows))
    if request.x or columns or asks_for_curves(view):
        return _curves_figure(sweep_named(view, request.x), columns, canvas)
    if view.values:
        return _errors_figure(view, canvas)
    if lines := merged(view.job_rows):
        for remark in not_compared(lines):
            notice(remark)
        return _paths_figure(list(map(compared, lines)), canvas)
    raise InputError(
        f"{file} has no such results of reconstruct or bounds to draw. Choose curves with --x and --y; "
        "`dftline show` lists the columns."
    )
