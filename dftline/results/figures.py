"""Draw figures of finished results, and define the style that all figures share."""

import io
import math
import textwrap
import warnings
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dftline.results.comparison import ENERGIES, heading, references, varying
from dftline.results.text import printable
from dftline.support.errors import CalculationError, InputError
from dftline.support.files import check_writable, write_atomically
from dftline.systems.constants import ELECTRONVOLTS
from dftline.tasks.bounds import BoundsResult
from dftline.tasks.framework.result import Result, Row
from dftline.tasks.pft_box import BoxResult
from dftline.tasks.pft_coupling import CouplingResult
from dftline.tasks.response import ResponseResult

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")  # told apart by the colour-blind
DASHES = ("-", "--", "-.", ":")
MARKERS = "osD^vxP*"
_MOST_PANELS = 12


def literal(text: object) -> str:
    """Wrap and escape a user's text, so that Matplotlib neither reads it as mathematics nor hides it for a first _."""
    wrapped = "\n".join(textwrap.wrap(printable(str(text)), 60)).replace("$", r"\$")
    return "\u200b" + wrapped if wrapped.startswith("_") else wrapped


class Style(TypedDict, total=False):
    """The keyword arguments of Matplotlib's `plot` that set the look of a curve."""

    color: str
    linestyle: str
    linewidth: float
    marker: str
    fillstyle: str


def style(index: int) -> Style:
    """Return the colour and dashes of the curve with this index."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)], "linewidth": 1.5}


def marks(index: int) -> Style:
    """Return the style of the series with this index, as open markers that no line joins."""
    return {**style(index), "marker": MARKERS[index % len(MARKERS)], "fillstyle": "none", "linestyle": ""}


def new_axes(title: object, x: str, y: str) -> Axes:
    """Return the axes of a new figure with one panel, whose axis labels are `x` and `y`."""
    axes = Figure(figsize=(5.5, 3.8), layout="constrained").subplots()
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(literal(title), fontsize=10)
    axes.tick_params(direction="in", top=True, right=True)
    return axes


def figure_of(axes: Axes) -> Figure:
    """Return the figure that holds these axes."""
    assert isinstance(axes.figure, Figure)
    return axes.figure


def finish(axes: Axes) -> Figure:
    """Add the legend, and return the figure."""
    axes.legend(frameon=False, fontsize=9)
    return figure_of(axes)


def check_picture(path: Path, *, force: bool) -> None:
    """Raise InputError unless the path names a PNG, SVG or PDF file that may be written."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf.")
    check_writable(path, force=force)


def save(figure: Figure, path: Path) -> None:
    """Write a figure atomically, in the format that the path's suffix names."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=300)
    write_atomically(path, buffer.getbuffer())


def _bounds(result: BoundsResult) -> Figure:
    if not result.curve or result.energy is None:
        raise CalculationError(f"There is no E(λ) to draw: {result.reasons['energy']}.")
    axes = new_axes(f"{result.functional} on {result.system}", r"$\lambda$", r"Energy / $E_\mathrm{h}$")
    axes.plot(*np.transpose([(0, 0), *result.curve]), label=r"$E[\rho_\lambda]$", **style(0))
    for index, (name, bound, marker) in enumerate((("upper", result.upper, "v"), ("lower", result.lower, "^")), 1):
        if bound is not None:
            axes.plot([1], [bound], marker, color=COLOURS[index], label=f"{name} bound, {bound:.4f}".replace("-", "−"))
            axes.plot([1, 1], [bound, result.energy], color="0.6", linewidth=0.8, zorder=0)
    axes.plot([1], [result.energy], "o", color=COLOURS[0], label=f"energy on Λ, {result.energy:.4f}".replace("-", "−"))
    axes.set_xlim(0, 2)
    return finish(axes)


def _coupling(result: CouplingResult) -> Figure:
    axes = new_axes(result.system, r"$\lambda$", r"$W_\lambda$ / $E_\mathrm{h}$")
    axes.plot(*np.transpose(result.curve), marker="o", markersize=3, label=f"area {result.integral:.6f}", **style(0))
    axes.set_xlim(0, 1)
    return finish(axes)


def _box(result: BoxResult) -> Figure:
    axes = new_axes(result.description, "$x$ / bohr", r"$\rho$ / bohr$^{-1}$")
    x = result.fields["x"]
    densities = {key[8:]: values for key, values in result.fields.items() if "/" in key}
    for index, (key, values) in enumerate(densities.items()):
        axes.plot(x, values, label=key.replace("thomas_fermi", "Thomas–Fermi"), **style(index))
    axes.set(xlim=(0, x[-1]), ylim=(0, 1.2 * axes.get_ylim()[1]))
    axes.legend(frameon=False, fontsize=9, ncols=3, loc="upper center")
    return figure_of(axes)


def _spectrum(result: ResponseResult) -> Figure:
    """Draw a stick spectrum, with degenerate states added up. Triplets and dark states are marked on the axis."""
    axes = new_axes(f"{result.functional} on {result.system}", "Excitation energy / eV", "Oscillator strength")
    for index, (title, states) in enumerate(result.series().items()):
        levels: dict[float, float] = defaultdict(float)
        for state in states:
            if state.energy_ev is not None:
                levels[round(state.energy_ev, 3)] += state.strength
        energies, strengths = list(levels), list(levels.values())
        colour = COLOURS[index]
        axes.vlines(energies, 0, strengths, color=colour)
        axes.plot(energies, strengths, "o^"[index], color=colour, markersize=5, label=title.lower(), clip_on=False)
    axes.axvline(-result.homo * ELECTRONVOLTS, color="0.3", linestyle=":", label=r"$-\varepsilon_\mathrm{HOMO}$")
    axes.set_ylim(0, max(1.2 * axes.get_ylim()[1], 0.01))
    return finish(axes)


def of_result(result: Result) -> Figure:
    """Draw the figure of a result of `bounds`, `pft coupling`, `pft box` or `response`."""
    match result:
        case BoundsResult():
            return _bounds(result)
        case CouplingResult():
            return _coupling(result)
        case BoxResult():
            return _box(result)
        case ResponseResult():
            return _spectrum(result)
    raise TypeError(f"A {type(result).__name__} has no figure.")


def panels(count: int, what: str, *, width: float) -> tuple[Figure, list[Axes]]:
    """Return a figure with `count` panels, two abreast and each `width` inches wide, and their axes.

    Raises:
        InputError: If there are too many. `what` names in that message what the panels stand for.
    """
    if count > _MOST_PANELS:
        raise InputError(f"There are {count} {what}; choose up to {_MOST_PANELS} with --where.")
    across = min(count, 2)
    down = math.ceil(count / across)
    figure = Figure(figsize=(across * width, 3.4 * down), layout="constrained")
    return figure, [figure.add_subplot(down, across, number) for number in range(1, count + 1)]


def batch_figure(lines: Sequence[Row]) -> Figure:
    """Draw a panel for each potential and setting, with each system's energies on the paths and its bounds.

    They are drawn relative to the panel's first conventional energy, or without one to an energy of its own, Λ if
    possible.
    """
    groups: dict[str, list[Row]] = {}
    keys = [key for key in varying(lines) if key not in ("system", "functional")]
    for line in lines:
        groups.setdefault(", ".join(str(line[key]) for key in ("functional", *keys) if line[key]), []).append(line)
    widest = max(map(len, groups.values()))
    figure, every = panels(len(groups), "potentials and settings", width=min(max(4.6, 0.3 * widest), 12))
    for axes, (title, rows) in zip(every, groups.items(), strict=True):
        conventional = references(rows)
        base = (
            conventional or [key for key in ("L", *ENERGIES) if any(row.get(key) is not None for row in rows)] or ["L"]
        )[0]
        values = {key: np.array([row.get(key) for row in rows], dtype=float) for key in (*ENERGIES, *conventional)}
        for key, column in values.items():
            index = [*ENERGIES, *references(lines)].index(key)
            if key != base and np.isfinite(column).any():
                axes.plot(column - values[base], label=literal(heading(key)), **marks(index))
        axes.axhline(0, color="0.6", linewidth=0.8, zorder=0)
        names = [literal(Path(str(row["system"])).name.replace(".xyz", "")) for row in rows]
        axes.set_xticks(range(len(rows)), names, rotation=45, ha="right", rotation_mode="anchor")
        axes.set_ylabel(f"Energy − {literal(heading(base))} / " + r"$E_\mathrm{h}$")
        axes.set_title(literal(title), fontsize=10)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0.1)
    return figure
