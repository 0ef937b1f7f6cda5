"""Draw energy densities along a line in space, and the integrand dE/dt along a scaling path.

The line, and the options that choose it, also serve the plots of potentials.
"""

from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pydantic import model_validator

from dftline.results.figures.canvas import HARTREE, Canvas, FigureOptions, add_zero_line, style
from dftline.results.figures.legends import add_legend
from dftline.results.figures.titles import potential_title
from dftline.support.arrays import Array
from dftline.support.errors import OptionError
from dftline.support.feedback import notice
from dftline.tasks.evaluate import ExactPointOptions, PointOptions, orbitals_for, values_at
from dftline.tasks.options.types import MANY, REPEATED, Point, Real, Reals, as_list, option
from dftline.tasks.reports.result import SystemInfo
from dftline.tasks.workspace.workspace import Workspace
from dftline.theory.orbitals import Nuclei, OrbitalSet
from dftline.theory.potentials.protocol import Model
from dftline.theory.potentials.registry import exact_names_in, is_exact_alone
from dftline.theory.reconstruction.paths import path_label
from dftline.theory.reconstruction.variation import work

_POINTS = 1200
_ON_LINE = 0.05  # bohr: a nucleus this near to the line is marked
_FARTHEST = 200  # bohr: the largest limit of the x axis
_FEWEST_FOR_LIMITS = 60  # points


class IntegrandRequest(FigureOptions, PointOptions):
    """The options for drawing dE/dt along the scaling paths."""

    takes_aufbau: ClassVar[bool] = False


class ProfileRequest(FigureOptions, ExactPointOptions):
    """The options for drawing a potential or an energy density along a line, or for writing it as a cube file."""

    also: Annotated[list[str], MANY, REPEATED] = option(
        [], "Another potential to draw on the same density. Repeatable.", "SUM"
    )
    bond: Reals = option([], "Draw along the line through these two atoms, counted from 1.  [1,2]", "I,J")
    direction: Point = option(None, "Draw along a radius in this direction instead.  [0,0,1 for an atom]", "X,Y,Z")
    extent: Real = option(5.0, "How far to go beyond the atoms, in bohr.  [5]", "R", gt=0, le=100)
    spacing: Real = option(0.2, "Between the points of a cube file, in bohr.  [0.2]", "H", gt=1e-3, le=10)
    channel: Literal["alpha", "beta"] | None = option(
        None, "The one spin whose potential is wanted.  [both; alpha in a cube file]", "alpha|beta"
    )

    @model_validator(mode="before")
    @classmethod
    def _name_the_others(cls, values: Mapping[str, object]) -> Mapping[str, object]:
        """Let `also` be a single potential, and add those that are passed as objects to the plugins."""
        others = as_list(values.get("also", []))
        plugins = [*as_list(values.get("plugin", [])), *(each for each in others if isinstance(each, Model))]
        names = [each.name if isinstance(each, Model) else each for each in others]
        return {**values, "also": names, "plugin": plugins}

    @property
    def is_inverted(self) -> bool:
        """Whether any potential to draw is the exact one, which needs a Kohn–Sham inversion."""
        return any(exact_names_in(text, self.plugin_models) for text in (self.functional, *self.also))


def _core_radius(atomic_number: float) -> float:
    """Return roughly where an atom's valence shell begins, in bohr. For H and He it covers only the cusp."""
    if atomic_number <= 2:
        return 0.2
    return max(3 / atomic_number, 0.45) if atomic_number <= 10 else 0.7


def limits_for(curves: Sequence[Array], *, below: float, above: float) -> tuple[float, float]:
    """Return y limits that hold zero and all but the narrowest spikes, with margins as fractions of that range."""
    finite = [each[np.isfinite(each)] for each in curves]
    ends = [0.0, *(float(end) for each in finite if len(each) for end in np.percentile(each, [0.5, 99.5]))]
    span = max(ends) - min(ends) or 1e-3
    return min(ends) - below * span, max(ends) + above * span


class PlotLine:
    """The line along which a plot runs: a radius from the centre of nuclear charge, or the line through two atoms.

    Attributes:
        centre: The centre of nuclear charge.
        radial: Whether the line is a radius.
        x: The coordinate along the line in bohr, shape (points,).
        points: The same points in space, shape (points, 3).
        label: The label of the x axis.
        marks: The symbol of each nucleus on the line, by its x; empty for an atom.
        limits: The limits of the x axis.
        is_valence: Which points lie outside the cores of all atoms.
    """

    def __init__(self, request: ProfileRequest, nuclei: Nuclei) -> None:
        atoms = nuclei.positions
        if request.xlim and max(map(abs, request.xlim)) > _FARTHEST:
            raise OptionError("xlim", f"the line reaches at most {_FARTHEST} bohr from its start.")
        self.centre = nuclei.centre
        self.radial = request.direction is not None or (nuclei.count == 1 and not request.bond)
        if self.radial:
            start, direction = self.centre, np.array(request.direction or (0, 0, 1), dtype=float)
            if not direction.any() or request.bond:
                raise OptionError("direction", "give a vector that is not zero, and no --bond.")
            reach = float(np.linalg.norm(atoms - start, axis=1).max())
            self.limits = request.xlim or (0, reach + request.extent)
            if self.limits[0] < 0:
                raise OptionError("xlim", "a radius is not negative. Start at 0 or above.")
            first = self.limits[0] or (self.limits[1] if request.xlim else request.extent) / 2000
            self.x = first + (self.limits[1] - first) * np.linspace(0, 1, _POINTS) ** 2
            self.label = "$r$ / bohr"
        else:
            pair = request.bond or [1, 2]
            if len(pair) != 2 or len(set(pair) & set(range(1, nuclei.count + 1))) != 2:
                raise OptionError("bond", f"give two different atoms from 1 to {nuclei.count}, as in 1,2.")
            i, j = (int(atom) - 1 for atom in pair)
            start, direction = atoms[i], atoms[j] - atoms[i]
            self.limits = request.xlim or (-request.extent, float(np.linalg.norm(direction)) + request.extent)
            self.x = np.linspace(*self.limits, _POINTS)
            self.label = "Position / bohr"
        direction = direction / np.linalg.norm(direction)
        self.points = start + np.outer(self.x, direction)
        along = (atoms - start) @ direction
        on_line = np.linalg.norm(atoms - start - np.outer(along, direction), axis=1) < _ON_LINE
        self.marks = {float(along[i]): nuclei.symbols[i] for i in np.flatnonzero(on_line).tolist() if nuclei.count > 1}
        distances = np.linalg.norm(self.points[:, None] - atoms, axis=2)
        self.is_valence = (distances > [_core_radius(z) for z in nuclei.atomic_numbers]).all(axis=1)

    def mark(self, axes: Axes, *, with_names: bool = True) -> None:
        """Set the x limits, and mark the nuclei with vertical lines."""
        axes.set_xlim(self.limits)
        for position, symbol in self.marks.items():
            axes.axvline(position, color="0.8", linewidth=0.8, zorder=0)
            if with_names and self.limits[0] <= position < self.limits[1]:
                axes.annotate(symbol, (position, 1), (3, -12), ("data", "axes fraction"), "offset points")


def enough_of(chosen: Array) -> Array:
    """Return the mask of the points that set a plot's limits: the `chosen` ones, or all if those are too few."""
    return chosen if chosen.sum() >= _FEWEST_FOR_LIMITS else np.ones_like(chosen)


def _title(potential_name: str, orbitals: OrbitalSet, *, in_bohr: bool = False) -> str:
    return potential_title(potential_name, SystemInfo.of(orbitals), orbitals.nuclei, in_bohr=in_bohr)


def check_exact_alone(request: ProfileRequest) -> None:
    """Refuse the energy density of a part of the exact potential, or of a sum with it."""
    is_alone = is_exact_alone(request.functional) and not (request.formula or request.energy_formula)
    if exact_names_in(request.functional, request.plugin_models) and not is_alone:
        raise OptionError("functional", "exact has an energy density only as a whole and alone. Use --also exact.")


def check_energy_density(request: ProfileRequest, workspace: Workspace, canvas: Canvas) -> None:
    """Refuse a picture of energy densities that cannot be drawn, before any long work."""
    check_exact_alone(request)
    if not all(map(is_exact_alone, request.also)):
        raise OptionError("also", "energy densities are drawn for one potential, and only exact can stand beside it.")
    if request.channel:
        notice("An energy density is the sum over both spins, so --channel has no effect.")
    canvas.check_panels(1)
    PlotLine(request, workspace.inputs.nuclei(request))


def energy_density_figure(request: ProfileRequest, workspace: Workspace, canvas: Canvas) -> Figure:
    """Draw the energy density e of each path along a line. For an atom it is weighted by 4πr²."""
    nuclei = workspace.inputs.nuclei(request)
    potential = workspace.potential(request)
    line = PlotLine(request, nuclei)
    is_atom = nuclei.count == 1
    fields, reasons = values_at(request, workspace, line.points, potential)
    label = r"$4\pi r^2 e$ / $E_\mathrm{h}\,$bohr$^{-1}$" if is_atom else r"$e$ / $E_\mathrm{h}\,$bohr$^{-3}$"
    axes = canvas.single(_title(potential.name, orbitals_for(request, workspace), in_bohr=True), line.label, label)
    line.mark(axes)
    curves = []
    if request.is_inverted:
        exact = workspace.densities.exact(request).energy_density(line.points)
        curves.append(exact * (4 * np.pi * line.x**2 if is_atom else 1))
        axes.plot(
            line.x,
            curves[-1],
            label=r"exact: $\rho\,(v_\mathrm{hole}/2 + v_\mathrm{kinetic})$",
            color="black",
            linewidth=2,
        )
    for index, path in enumerate([] if is_exact_alone(request.functional) else request.paths):
        if path.name in reasons:
            notice(f"{path_label(path.name)} is left out, because {reasons[path.name]}.")
        else:
            curves.append(fields[f"energy_density/{path.name}"] * (4 * np.pi * line.x**2 if is_atom else 1))
            axes.plot(line.x, curves[-1], label=path_label(path.name), **style(index))
    add_zero_line(axes)
    if curves and not is_atom:
        shown = enough_of(line.is_valence)
        axes.set_ylim(limits_for([curve[shown] for curve in curves], below=0.2, above=0.15))
    add_legend(axes)
    return canvas.finish(axes)


def integrand_figure(request: IntegrandRequest, workspace: Workspace, canvas: Canvas) -> Figure:
    """Draw dE/dt against t for each path. The area under each curve is that path's energy."""
    paths = request.paths
    potential = workspace.potential(request)
    orbitals = workspace.densities.sampled(request)
    cloud = orbitals.cloud(potential.stored(pointwise=False, moving=True))
    t = np.linspace(0.04, 1, 50) ** 2
    axes = canvas.single(_title(potential.name, orbitals), "$t$", rf"$\mathrm{{d}}E/\mathrm{{d}}t$ / {HARTREE}")
    for index, path in enumerate(paths):
        variation = path.variation(cloud, request.origin_in(orbitals.nuclei))
        slopes = [x ** (path.a - 3 * path.b - 1) * work(potential, cloud, variation, *path.logs(np.log(x))) for x in t]
        axes.plot(t, slopes, label=path_label(path.name), **style(index))
    axes.set_xlim(0, 1)
    add_legend(axes)
    return canvas.finish(axes)
