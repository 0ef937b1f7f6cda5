"""Draw energy densities along a line in space, and the integrand dE/dt along a scaling path.

The line, and the options that choose it, also serve the plots of potentials.
"""

from typing import Annotated, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dftline.results.figures import figure_of, finish, new_axes, style
from dftline.support.arrays import Array
from dftline.support.errors import OptionError
from dftline.support.feedback import notice
from dftline.tasks.evaluate import ExactPointOptions, PointOptions, values_at
from dftline.tasks.framework.option_types import MANY, REPEATED, Point, Real, Reals, option
from dftline.tasks.framework.result import SystemInfo
from dftline.tasks.framework.workspace import Workspace
from dftline.theory.orbitals import Nuclei
from dftline.theory.potentials.registry import names_exact
from dftline.theory.reconstruction.paths import path_label
from dftline.theory.reconstruction.variation import work

_POINTS = 1200
_ON_LINE = 0.05  # bohr: a nucleus this near to the line is marked


class ProfileRequest(ExactPointOptions):
    """The options for drawing a potential or an energy density along a line, or for writing it as a cube file."""

    also: Annotated[list[str], MANY, REPEATED] = option(
        [], "Another potential to draw on the same density. Repeatable.", "SUM"
    )
    bond: Reals = option([], "Draw along the line through these two atoms, counted from 1.  [1,2]", "I,J")
    direction: Point = option(None, "Draw along a radius in this direction instead.  [0,0,1 for an atom]", "X,Y,Z")
    extent: Real = option(5.0, "How far to go beyond the atoms, in bohr.  [5]", "R", gt=0, le=100)
    spacing: Real = option(0.2, "Between the points of a cube file, in bohr.  [0.2]", "H", gt=1e-3, le=10)
    channel: Literal["alpha", "beta"] = option("alpha", "The spin of a cube file's potential.  [alpha]", "alpha|beta")

    @property
    def is_inverted(self) -> bool:
        """Whether any potential to draw is the exact one, which needs a Kohn–Sham inversion."""
        return any(map(names_exact, [self.functional, *self.also]))


class PlotLine:
    """The line along which a plot runs: a radius from the centre of nuclear charge, or the line through two atoms.

    Attributes:
        centre: The centre of nuclear charge.
        radial: Whether the line is a radius.
        x: The coordinate along the line in bohr, shape (points,).
        points: The same points in space, shape (points, 3).
        label: The label of the x axis.
        marks: The symbol of each nucleus on the line, by its x; empty for an atom.
    """

    def __init__(self, request: ProfileRequest, nuclei: Nuclei) -> None:
        atoms = nuclei.positions
        self.centre = nuclei.centre
        self.radial = request.direction is not None or (nuclei.count == 1 and not request.bond)
        if self.radial:
            start, direction = self.centre, np.array(request.direction or (0, 0, 1), dtype=float)
            if not direction.any() or request.bond:
                raise OptionError("direction", "give a vector that is not zero, and no --bond.")
            ends = request.extent / 2000, np.linalg.norm(atoms - start, axis=1).max() + request.extent
            self.x = ends[0] + (ends[1] - ends[0]) * np.linspace(0, 1, _POINTS) ** 2
            self.label = "$r$ / bohr"
        else:
            pair = request.bond or [1, 2]
            if len(pair) != 2 or len(set(pair) & set(range(1, nuclei.count + 1))) != 2:
                raise OptionError("bond", f"give two different atoms from 1 to {nuclei.count}, as in 1,2.")
            i, j = (int(atom) - 1 for atom in pair)
            start, direction = atoms[i], atoms[j] - atoms[i]
            self.x = np.linspace(-request.extent, np.linalg.norm(direction) + request.extent, _POINTS)
            self.label = "Position / bohr"
        direction = direction / np.linalg.norm(direction)
        self.points = start + np.outer(self.x, direction)
        along = (atoms - start) @ direction
        on_line = np.linalg.norm(atoms - start - np.outer(along, direction), axis=1) < _ON_LINE
        self.marks = {float(along[i]): nuclei.symbols[i] for i in np.flatnonzero(on_line).tolist() if nuclei.count > 1}

    def axes(self, title: object, y: str) -> Axes:
        """Return new axes along this line, with `y` as the label of the y axis."""
        axes = new_axes(title, self.label, y)
        self.mark(axes)
        return axes

    def mark(self, axes: Axes, *, with_names: bool = True) -> None:
        """Set the x limits, and mark the nuclei with vertical lines."""
        axes.set_xlim(0 if self.radial else self.x[0], self.x[-1])
        for position, symbol in self.marks.items():
            axes.axvline(position, color="0.8", linewidth=0.8, zorder=0)
            if with_names:
                axes.annotate(symbol, (position, 1), (3, -12), ("data", "axes fraction"), "offset points")

    def frame(self, axes: Axes, curves: list[Array]) -> None:
        """Set y limits that leave out the curves' spikes at nuclei and critical points."""
        values = np.concatenate([np.interp(np.linspace(self.x[0], self.x[-1], 500), self.x, curve) for curve in curves])
        if np.isfinite(values).any():
            low, high = np.percentile(values[np.isfinite(values)], [3, 98])
            low, high = min(low, 0), max(high, 0)
            axes.set_ylim(low - 0.2 * (high - low) - 1e-12, high + 0.12 * (high - low) + 1e-12)


def energy_density_figure(request: ProfileRequest, workspace: Workspace) -> Figure:
    """Draw the energy density e of each path along a line. For an atom it is weighted by 4πr²."""
    if names_exact(request.functional):
        raise OptionError("functional", "exact has no energy density. Draw it with plot potential.")
    if request.also:
        raise OptionError("also", "energy densities are drawn for one potential. Leave it out.")
    nuclei = workspace.inputs.nuclei(request)
    potential = workspace.potential(request)
    line = PlotLine(request, nuclei)
    is_atom = nuclei.count == 1
    fields, reasons = values_at(request, workspace, line.points, potential)
    label = r"$4\pi r^2 e$ / $E_\mathrm{h}\,$bohr$^{-1}$" if is_atom else r"$e$ / $E_\mathrm{h}\,$bohr$^{-3}$"
    axes = line.axes(f"{potential.name} on {SystemInfo.of(workspace.densities.orbitals(request))}", label)
    curves = []
    for index, path in enumerate(request.paths):
        if path.name in reasons:
            notice(f"{path_label(path.name)} is left out, because {reasons[path.name]}.")
        else:
            curves.append(fields[f"energy_density/{path.name}"] * (4 * np.pi * line.x**2 if is_atom else 1))
            axes.plot(line.x, curves[-1], label=path_label(path.name), **style(index))
    axes.axhline(0, color="0.6", linewidth=0.8, zorder=0)
    if curves and not is_atom:
        line.frame(axes, curves)
    return finish(axes) if curves else figure_of(axes)


def integrand_figure(request: PointOptions, workspace: Workspace) -> Figure:
    """Draw dE/dt against t for each path. The area under each curve is that path's energy."""
    paths = request.paths
    potential = workspace.potential(request)
    orbitals = workspace.densities.sampled(request)
    cloud = orbitals.cloud(potential.stored(pointwise=False, moving=True))
    t = np.linspace(0.04, 1, 50) ** 2
    title = f"{potential.name} on {SystemInfo.of(orbitals)}"
    axes = new_axes(title, "$t$", r"$\mathrm{d}E/\mathrm{d}t$ / $E_\mathrm{h}$")
    for index, path in enumerate(paths):
        variation = path.variation(cloud, request.origin_in(orbitals.nuclei))
        slopes = [x ** (path.a - 3 * path.b - 1) * work(potential, cloud, variation, *path.logs(np.log(x))) for x in t]
        axes.plot(t, slopes, label=path_label(path.name), **style(index))
    axes.set_xlim(0, 1)
    return finish(axes)
