"""Draw potentials along a line in space, or write them as CSV.

If the exact potential is among them, each model's difference from it is given too.
"""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from dftline.results.export import write_columns
from dftline.results.figures import finish, literal, style
from dftline.results.profiles import PlotLine, ProfileRequest
from dftline.support.arrays import Array
from dftline.tasks.evaluate import orbitals_for, values_at
from dftline.tasks.framework.result import SystemInfo
from dftline.tasks.framework.workspace import Workspace
from dftline.theory.orbitals import Nuclei
from dftline.theory.potentials.registry import is_exact_alone

_INNERMOST = 0.01  # bohr: where an atom's logarithmic axis starts
_TAIL_DENSITY = 1e-5  # electrons per bohr³
_CUSP_RADIUS = 0.4  # the distance from a nucleus, times its charge
_HARTREE = r"$E_\mathrm{h}$"


def _formula(nuclei: Nuclei) -> str:
    """Return the chemical formula in Hill's order, without ghost atoms."""
    counts = Counter(nuclei.symbols[index] for index in np.flatnonzero(nuclei.charges).tolist())
    order = sorted(counts, key=lambda symbol: ("C" in counts and symbol not in ("C", "H"), symbol))  # Hill's
    return "".join(symbol + (str(counts[symbol]) if counts[symbol] > 1 else "") for symbol in order)


@dataclass(frozen=True, eq=False)
class Curves:
    """Potentials on the points of a line, in atomic units.

    Each array has shape (points,). A curve's label names its spin if the two spins differ.

    Attributes:
        line: The line and its points.
        system: The system, for the title.
        density: The total density.
        is_telling: Which points set the scale of the differences: not the tail, nor the cusps, where a GGA diverges.
        exact: The exact potential by label; empty if it was not asked for.
        models: The model potentials by label.
        differences: Each model less the exact potential, by label.
    """

    line: PlotLine
    system: SystemInfo
    density: Array
    is_telling: Array
    exact: dict[str, Array]
    models: dict[str, Array]
    differences: dict[str, Array]

    @staticmethod
    def of(request: ProfileRequest, workspace: Workspace) -> "Curves":
        """Evaluate the request's potential, and those of its option `also`, along the line that it chooses."""
        line = PlotLine(request, workspace.inputs.nuclei(request))
        blank: dict[str, object] = {"formula": None, "energy_formula": None, "param": {}, "spin_scaling": False}
        blank |= dict.fromkeys(("repair", "asymptotic", "shift"))  # so that the original can be drawn beside it
        others = [workspace.potential(request.model_copy(update=blank | {"functional": name})) for name in request.also]
        values = {
            potential: values_at(request, workspace, line.points, potential, energy_densities=False)[0]
            for potential in (workspace.potential(request), *others)
        }
        is_polarised = any(
            not np.array_equal(v[0], v[1], equal_nan=True) for v in (each["potential"] for each in values.values())
        )
        reference = next((fields["potential"] for each, fields in values.items() if is_exact_alone(each.name)), None)
        exact, models, differences = {}, {}, {}
        for potential, fields in values.items():
            for spin, suffix in enumerate((" α", " β") if is_polarised else ("",)):
                label = potential.name + suffix
                curve = fields["potential"][spin]
                if is_exact_alone(potential.name):
                    exact[label] = curve
                else:
                    models[label] = curve
                    if reference is not None:
                        differences[label] = curve - reference[spin]
        orbitals = orbitals_for(request, workspace)
        system = SystemInfo.of(orbitals.bare(_formula(orbitals.nuclei)) if exact else orbitals)
        distances = np.linalg.norm(line.points[:, None] - orbitals.nuclei.positions, axis=2)
        is_telling = (fields["density"].sum(axis=0) > _TAIL_DENSITY) & (
            distances * orbitals.nuclei.charges > _CUSP_RADIUS
        ).all(axis=1)
        return Curves(line, system, fields["density"].sum(axis=0), is_telling, exact, models, differences)


def _plain_figure(curves: Curves) -> Figure:
    line = curves.line
    axes = line.axes(curves.system, f"$v$ / {_HARTREE}")
    for index, (label, values) in enumerate(curves.models.items()):
        axes.plot(line.x, values, label=literal(label), **style(index))
    distance = np.maximum(np.linalg.norm(line.points - line.centre, axis=1), 1e-9)
    axes.plot(line.x, -1 / distance, color="0.3", linestyle=":", linewidth=1, label="$-1/r$")
    line.frame(axes, list(curves.models.values()))
    return finish(axes)


def _span(curves: list[Array]) -> tuple[float, float]:
    """Return axis limits that include zero and all but the narrowest spikes."""
    values = [each[np.isfinite(each)] for each in curves]
    ends = [0.0, *(end for each in values if len(each) for end in np.percentile(each, [0.2, 99.8]))]
    margin = 0.1 * np.ptp(ends) + 1e-3
    return min(ends) - margin, max(ends) + margin


def _exact_figure(curves: Curves) -> Figure:
    line = curves.line
    panels = 2 if curves.models else 1
    figure = Figure(figsize=(5.5, 2.2 + 1.7 * panels), layout="constrained")
    every = figure.subplots(panels, sharex=True, squeeze=False, height_ratios=[2, 1.1][:panels])[:, 0]
    top, bottom = every[0], every[-1]
    is_atom = line.radial and not line.marks
    for axes in every:
        line.mark(axes, with_names=axes is top)
        axes.axhline(0, color="0.6", linewidth=0.8, zorder=0)
        axes.tick_params(which="both", direction="in", top=True, right=True)
    for (label, values), colour in zip(curves.exact.items(), ("black", "0.55"), strict=False):
        top.plot(line.x, values, label=label, color=colour, linewidth=2)
    for index, (label, values) in enumerate(curves.models.items()):
        top.plot(line.x, values, label=literal(label), **style(index))
        bottom.plot(line.x, curves.differences[label], **style(index))
    top.set(ylim=_span(list(curves.exact.values())), ylabel=f"$v$ / {_HARTREE}")
    top.set_title(literal(curves.system), fontsize=10)
    top.legend(frameon=False, fontsize=9, loc="lower right")
    if curves.models:
        limits = _span([each[curves.is_telling] for each in curves.differences.values()])
        bottom.set(ylim=limits, ylabel=rf"$v - v_\mathrm{{exact}}$ / {_HARTREE}")
    if is_atom:
        bottom.set(xlim=(_INNERMOST, line.x[-1]), xscale="log")
    bottom.set_xlabel(line.label)
    return figure


def potential_figure(request: ProfileRequest, workspace: Workspace) -> Figure:
    """Draw the potentials of a request, with a second panel for their differences from an exact one."""
    curves = Curves.of(request, workspace)
    return _exact_figure(curves) if curves.exact else _plain_figure(curves)


def write_csv(path: Path, request: ProfileRequest, workspace: Workspace) -> None:
    """Write the positions, the density and the potentials as CSV, in atomic units. Undefined values are left empty."""
    curves = Curves.of(request, workspace)
    columns = {"r" if curves.line.radial else "position": curves.line.x}
    columns |= dict(zip("xyz", curves.line.points.T, strict=True)) | {"density": curves.density}
    for label, values in (curves.exact | curves.models).items():
        columns[f"v({label})" if label in columns else label] = values
    columns |= {f"{label} - exact": values for label, values in curves.differences.items()}
    write_columns(path, columns)
