"""Draw the figures of single results (bounds, a spectrum, the PFT tasks), and write any figure to a file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dftline.results.figures.canvas import COLOURS, HARTREE, Canvas, add_zero_line, rendered, style
from dftline.results.figures.legends import add_legend
from dftline.results.figures.titles import potential_title, system_title
from dftline.support.errors import CalculationError, InputError
from dftline.support.files import check_writable, write_atomically
from dftline.systems.constants import ELECTRONVOLTS
from dftline.tasks.bounds import BoundsResult
from dftline.tasks.pft_box import BoxResult
from dftline.tasks.pft_coupling import CouplingResult
from dftline.tasks.reports.result import DensityResult, Result
from dftline.tasks.response import Excitation, ResponseResult

_DEGENERACY_EV = 1e-3  # states that lie closer are drawn as one line


def check_picture(path: Path, *, force: bool) -> None:
    """Raise InputError unless the path names a PNG, SVG or PDF file that may be written."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf.")
    check_writable(path, force=force)


def save(figure: Figure, path: Path) -> None:
    """Write a figure atomically, in the format that the path's suffix names."""
    write_atomically(path, rendered(figure, path.suffix[1:].lower(), dpi=300))


def _title(result: DensityResult) -> str:
    nuclei = result._orbitals.nuclei if result._orbitals else None
    return potential_title(result.functional, result.system, nuclei)


def _bounds(result: BoundsResult, canvas: Canvas) -> Axes:
    if not result.curve or result.energy is None:
        raise CalculationError(f"There is no E(λ) to draw: {result.reasons['energy']}.")
    axes = canvas.single(_title(result), r"$\lambda$", f"Energy / {HARTREE}")
    axes.plot(*np.transpose([(0, 0), *result.curve]), label=r"$E[\rho_\lambda]$", **style(0))
    for index, (name, bound, marker) in enumerate((("upper", result.upper, "v"), ("lower", result.lower, "^")), 1):
        if bound is not None:
            axes.plot([1], [bound], marker, color=COLOURS[index], label=f"{name} bound, {bound:.4f}".replace("-", "−"))
            axes.plot([1, 1], [bound, result.energy], color="0.6", linewidth=0.8, zorder=0)
    axes.plot([1], [result.energy], "o", color=COLOURS[0], label=f"energy on Λ, {result.energy:.4f}".replace("-", "−"))
    axes.set_xlim(0, 2)
    add_legend(axes)
    return axes


def _coupling(result: CouplingResult, canvas: Canvas) -> Axes:
    nuclei = result._orbitals.nuclei if result._orbitals else None
    axes = canvas.single(system_title(result.system, nuclei), r"$\lambda$", r"$W_\lambda$ / $E_\mathrm{h}$")
    axes.plot(*np.transpose(result.curve), marker="o", markersize=3, label=f"area {result.integral:.6f}", **style(0))
    axes.set_xlim(0, 1)
    add_legend(axes)
    return axes


def _box(result: BoxResult, canvas: Canvas) -> Axes:
    axes = canvas.single(result.description, "$x$ / bohr", r"$\rho$ / bohr$^{-1}$")
    x = result.fields["x"]
    densities = {key[8:]: values for key, values in result.fields.items() if "/" in key}
    for index, (key, values) in enumerate(densities.items()):
        axes.plot(x, values, label=key.replace("thomas_fermi", "Thomas–Fermi"), **style(index))
    axes.set(xlim=(0, x[-1]), ylim=(0, 1.2 * axes.get_ylim()[1]))
    add_legend(axes, columns=3)
    return axes


def _degenerate_levels(states: Sequence[Excitation]) -> list[tuple[float, float, int]]:
    """Return the energy in eV, the summed strength and the number of states of each level that is stable."""
    levels: list[tuple[float, float, int]] = []
    for energy, strength in sorted((each.energy_ev, each.strength) for each in states if each.energy_ev is not None):
        if levels and energy - levels[-1][0] < _DEGENERACY_EV:
            first, total, count = levels[-1]
            levels[-1] = first, total + strength, count + 1
        else:
            levels.append((energy, strength, 1))
    return levels


def _spectrum(result: ResponseResult, canvas: Canvas) -> Axes:
    """Draw a stick spectrum. Degenerate states are added up and counted; triplets and dark states lie on the axis."""
    axes = canvas.single(_title(result), "Excitation energy / eV", "Oscillator strength")
    has_sums = False
    for index, (title, states) in enumerate(result.series().items()):
        levels = _degenerate_levels(states)
        energies = [energy for energy, _, _ in levels]
        strengths = [strength for _, strength, _ in levels]
        colour = COLOURS[index]
        axes.vlines(energies, 0, strengths, color=colour)
        axes.plot(energies, strengths, "o^"[index], color=colour, markersize=5, label=title.lower(), zorder=3)
        for energy, strength, count in levels:
            if count > 1:
                has_sums = True
                offset = (0, -13 if index else 5)  # a triplet's count stands below the axis, clear of the singlets'
                axes.annotate(
                    f"×{count}",
                    (energy, strength),
                    offset,
                    textcoords="offset points",
                    ha="center",
                    color=colour,
                    size=8,
                )
    axes.axvline(-result.homo * ELECTRONVOLTS, color="0.3", linestyle=":", label=r"$-\varepsilon_\mathrm{HOMO}$")
    if has_sums:
        axes.plot([], [], " ", label="×$n$: sum of $n$ degenerate states")
    add_zero_line(axes)
    top = max(1.45 * axes.get_ylim()[1], 0.01)
    axes.set_ylim(-0.08 * top, top)
    add_legend(axes, columns=2)
    return axes


def of_result(result: Result, canvas: Canvas | None = None) -> Figure:
    """Draw the figure of a result of `bounds`, `pft coupling`, `pft box` or `response`, by default on a new canvas."""
    canvas = canvas or Canvas()
    match result:
        case BoundsResult():
            return canvas.finish(_bounds(result, canvas))
        case CouplingResult():
            return canvas.finish(_coupling(result, canvas))
        case BoxResult():
            return canvas.finish(_box(result, canvas))
        case ResponseResult():
            return canvas.finish(_spectrum(result, canvas))
    raise TypeError(f"A {type(result).__name__} has no figure.")
