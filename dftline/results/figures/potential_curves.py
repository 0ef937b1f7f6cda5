"""Draw potentials along a line in space, or write them as CSV.

If the exact potential is among them, each model's difference from it is given too.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pydantic import model_validator

from dftline.results.figures.canvas import HARTREE, Canvas, Limits, Style, add_zero_line, literal, style
from dftline.results.figures.legends import add_legend
from dftline.results.figures.profiles import PlotLine, ProfileRequest, enough_of, limits_for
from dftline.results.figures.titles import system_title
from dftline.results.tables.export import write_columns
from dftline.support.arrays import Array
from dftline.support.errors import OptionError, about
from dftline.tasks.evaluate import orbitals_for, values_at
from dftline.tasks.options.potential import PotentialOptions
from dftline.tasks.options.types import Role, option
from dftline.tasks.reports.result import SystemInfo
from dftline.tasks.workspace.checks import check_ingredients
from dftline.tasks.workspace.workspace import Workspace
from dftline.theory.orbitals import Nuclei
from dftline.theory.potentials.protocol import Potential
from dftline.theory.potentials.registry import EXACT, EXACT_MODELS, PARTS, is_exact_alone

_INNERMOST = 0.01  # bohr: where a logarithmic axis starts
_TAIL_DENSITY = 1e-5  # electrons per bohr³
_CUSP_RADIUS = 0.4  # the distance from a nucleus, times its charge
_SPINS = {"alpha": "α", "beta": "β"}


class PotentialRequest(ProfileRequest):
    """The options for drawing potentials along a line."""

    parts: bool = option(False, "Draw the exact potential with its hole, kinetic and response parts.")
    times_r: bool = option(False, "Draw r·v, in which a tail of −1/r is a level line at −1.", role=Role.FIGURE)
    xscale: Literal["linear", "log"] | None = option(
        None, "The scale of a radius.  [log for an atom's exact potential, else linear]", "linear|log", role=Role.FIGURE
    )
    difference_ylim: Limits = option(
        None, "The y limits of the panel of differences from exact.", "LOW,HIGH", role=Role.FIGURE
    )

    @model_validator(mode="before")
    @classmethod
    def _draw_exact_with_its_parts(cls, values: Mapping[str, object]) -> Mapping[str, object]:
        has_model = any(values.get(key) is not None for key in ("functional", "formula", "energy_formula"))
        return {**values, "functional": EXACT.name} if values.get("parts") and not has_model else values

    @property
    def is_inverted(self) -> bool:
        return self.parts or super().is_inverted


@dataclass(frozen=True, eq=False)
class Curve:
    """One potential for one spin, on the points of a line.

    Attributes:
        name: The potential's name.
        spin: α or β; empty if all potentials are the same for both spins.
        values: The potential in hartree, shape (points,).
        difference: The same less the exact potential; None for that and its parts, or if that was not asked for.
    """

    name: str
    spin: str
    values: Array
    difference: Array | None

    @property
    def label(self) -> str:
        return f"{self.name} {self.spin}".strip()

    @property
    def is_exact(self) -> bool:
        return is_exact_alone(self.name)


@dataclass(frozen=True, eq=False)
class Profile:
    """The curves along a line, the exact ones first, with the total `density` there and their system."""

    line: PlotLine
    system: SystemInfo
    nuclei: Nuclei
    density: Array
    curves: list[Curve]

    @staticmethod
    def of(request: PotentialRequest, workspace: Workspace) -> "Profile":
        """Evaluate the request's potential, and those of its option `also`, along the line that it chooses."""
        line = PlotLine(request, workspace.inputs.nuclei(request))
        values: dict[str, Array] = {}
        for potential in sorted(
            _potentials(request, workspace), key=lambda each: (not is_exact_alone(each.name), each.name not in PARTS)
        ):
            fields = values_at(request, workspace, line.points, potential, energy_densities=False)[0]
            values[potential.name] = fields["potential"]
        is_polarised = any(not np.array_equal(v[0], v[1], equal_nan=True) for v in values.values())
        spins = {index: _SPINS[name] for index, name in enumerate(_SPINS) if request.channel in (None, name)}
        exact = next((v for name, v in values.items() if is_exact_alone(name)), None)
        curves = [
            Curve(
                name, spin, v[index], None if exact is None or v is exact or name in PARTS else v[index] - exact[index]
            )
            for name, v in values.items()
            for index, spin in (spins if is_polarised else {0: ""}).items()
        ]
        orbitals = orbitals_for(request, workspace)
        return Profile(line, SystemInfo.of(orbitals), orbitals.nuclei, fields["density"].sum(axis=0), curves)

    @property
    def radii(self) -> Array:
        """Each point's distance from the centre of nuclear charge."""
        return np.asarray(np.linalg.norm(self.line.points - self.line.centre, axis=1))

    @property
    def is_off_cusps(self) -> Array:
        """Which points lie clear of the nuclei, where a GGA diverges."""
        distances = np.linalg.norm(self.line.points[:, None] - self.nuclei.positions, axis=2)
        return np.asarray((distances * np.maximum(self.nuclei.charges, 1) > _CUSP_RADIUS).all(axis=1))


def _potentials(request: PotentialRequest, workspace: Workspace) -> list[Potential]:
    """Return the request's potential, and then those of `also`, to which its formulas and corrections do not apply."""
    defaults = PotentialOptions(plugin=request.plugin)  # so that the original can be drawn beside it
    blank = defaults.values_with(Role.POTENTIAL)
    others = [workspace.potential(request.model_copy(update=blank | {"functional": name})) for name in request.also]
    parts = [Potential(name, tuple(model.build())) for name, model in EXACT_MODELS.items() if request.parts]
    return [workspace.potential(request), *others, *parts]


def check_potentials(request: PotentialRequest, workspace: Workspace, canvas: Canvas) -> None:
    """Refuse a picture of potentials that cannot be drawn, before any long work."""
    nuclei = workspace.inputs.nuclei(request)
    line = PlotLine(request, nuclei)
    potentials = _potentials(request, workspace)
    for potential in potentials[1:]:
        with about("also"):
            check_ingredients(request, workspace, potential.stored())
    has_differences = (
        len({is_exact_alone(potential.name) for potential in potentials if potential.name not in PARTS}) == 2
    )
    canvas.check_panels(*((1, 2) if has_differences else (1,)))
    if request.difference_ylim and not has_differences:
        raise OptionError("difference_ylim", "there is no panel of differences. Add --also exact, or leave it out.")
    if request.xscale == "log" and not line.radial:
        raise OptionError("xscale", "only a radius can be logarithmic. Add --direction, or leave it out.")
    if request.channel == "beta" and nuclei.electrons == nuclei.spin and request.configuration is None:
        raise OptionError("channel", f"{request.system} has no β electrons. Choose alpha.")


def _styles(curves: Sequence[Curve]) -> dict[Curve, Style]:
    """Give each model one colour, and the exact potential black. With both spins, α is solid and β is dashed."""
    models = list(dict.fromkeys(curve.name for curve in curves if not curve.is_exact))
    has_both_spins = len({curve.spin for curve in curves}) > 1
    styles = {}
    for curve in curves:
        look = Style(color="black", linestyle="-", linewidth=2) if curve.is_exact else style(models.index(curve.name))
        if has_both_spins:
            look["linestyle"] = "--" if curve.spin == _SPINS["beta"] else "-"
        styles[curve] = look
    return styles


def _draw_asymptote(axes: Axes, profile: Profile, factor: Array | float) -> None:
    """Draw −1/r times `factor`, outside the sphere that holds the nuclei."""
    reach = np.linalg.norm(profile.nuclei.positions - profile.line.centre, axis=1).max()
    radii = np.where(profile.radii > reach, profile.radii, np.nan)
    axes.plot(profile.line.x, -factor / radii, color="0.3", linestyle=":", linewidth=1, label="$v = -1/r$", zorder=1)


def _say_what_is_cut_off(axes: Axes, x: Array, curves: Sequence[tuple[Array, Style]]) -> None:
    """Put a triangle on the frame where a curve lies farthest beyond the y limits, and give the extremes above it."""
    low, high = axes.get_ylim()
    is_shown = x >= axes.get_xlim()[0]
    remarks = []
    for sign, edge, marker, words in ((1, high, "^", "▲ up to"), (-1, low, "v", "▼ down to")):
        extremes = []
        for values, look in curves:
            excess = np.where(is_shown & np.isfinite(values), sign * (values - edge), 0)
            farthest = excess.argmax()
            if excess[farthest] > 0:
                extremes.append(sign * values[farthest])
                axes.plot(x[farthest], edge, marker, color=look["color"], markersize=5, clip_on=False, zorder=4)
        if extremes:
            remarks.append(f"{words} {sign * max(extremes):.3g}".replace("-", "−"))
    if remarks:
        axes.set_title(f"Off scale: {', '.join(remarks)}", loc="right", fontsize=8)


def _default_limits(profile: Profile, drawn: dict[Curve, Array], *, times_r: bool, is_log: bool) -> tuple[float, float]:
    """Return the y limits of the main panel: for the valence region, unless the axes are made for a tail or a core."""
    if times_r:
        return limits_for([*drawn.values(), np.array([-1.0])], below=0.25, above=0.05)
    is_dense = profile.density > _TAIL_DENSITY
    if is_log:
        exact = [values[profile.line.x >= _INNERMOST] for curve, values in drawn.items() if curve.is_exact]
        models = [values[enough_of(is_dense & profile.is_off_cusps)] for values in drawn.values()]
        return limits_for([*exact, *models], below=0.1, above=0.05)
    shown = enough_of(is_dense & profile.line.is_valence)
    return limits_for([values[shown] for values in drawn.values()], below=0.3, above=0.12)


def _draw_differences(axes: Axes, profile: Profile, styles: dict[Curve, Style], request: PotentialRequest) -> None:
    """Draw each model less the exact potential. The cusps do not set the limits, nor does the tail except in r·v."""
    factor = profile.radii if request.times_r else 1.0
    curves = [(factor * curve.difference, look) for curve, look in styles.items() if curve.difference is not None]
    for values, look in curves:
        axes.plot(profile.line.x, values, **look)
    shown = profile.is_off_cusps & (request.times_r | (profile.density > _TAIL_DENSITY))
    if axes.get_xscale() != "log":
        shown &= profile.line.is_valence
    default = limits_for([values[enough_of(shown)] for values, _ in curves], below=0.15, above=0.15)
    axes.set_ylim(request.difference_ylim or default)
    difference = r"v - v_\mathrm{exact}"
    axes.set_ylabel(rf"$r\,({difference})$ / {HARTREE} bohr" if request.times_r else f"${difference}$ / {HARTREE}")
    _say_what_is_cut_off(axes, profile.line.x, curves)


def potential_figure(request: PotentialRequest, workspace: Workspace, canvas: Canvas) -> Figure:
    """Draw the potentials of a request, with a second panel for their differences from an exact one."""
    profile = Profile.of(request, workspace)
    line = profile.line
    styles = _styles([curve for curve in profile.curves if np.isfinite(curve.values).any()])
    has_exact = any(curve.is_exact for curve in styles)
    is_log = request.xscale == "log"
    if request.xscale is None:
        is_log = has_exact and line.radial and profile.nuclei.count == 1 and not request.times_r
    panels = canvas.stacked(2 if any(curve.difference is not None for curve in styles) else 1)
    main = panels[0]
    for axes in panels:
        line.mark(axes, with_names=axes is main)
        add_zero_line(axes)
    if is_log:
        for axes in panels:
            axes.set_xlim(line.limits[0] or min(_INNERMOST, line.limits[1] / 100), line.limits[1])
            axes.set_xscale("log")
    factor = profile.radii if request.times_r else 1.0
    drawn = {curve: factor * curve.values for curve in styles}
    for curve, values in drawn.items():
        main.plot(
            line.x,
            values,
            label=literal(curve.label.removeprefix("exact-") if request.parts else curve.label),
            **styles[curve],
        )
    if request.times_r or not has_exact:
        _draw_asymptote(main, profile, factor)
    main.set_ylim(_default_limits(profile, drawn, times_r=request.times_r, is_log=is_log))
    main.set_ylabel(rf"$r\,v$ / {HARTREE} bohr" if request.times_r else f"$v$ / {HARTREE}")
    main.set_title(literal(system_title(profile.system, profile.nuclei, in_bohr=True)), fontsize=10)
    add_legend(main)
    if len(panels) == 2:
        _draw_differences(panels[1], profile, styles, request)
    panels[-1].set_xlabel(line.label)
    return canvas.finish(main, has_x_limits=True)


def write_csv(path: Path, request: PotentialRequest, workspace: Workspace) -> None:
    """Write the positions, the density and the potentials as CSV, in atomic units. Undefined values are left empty."""
    profile = Profile.of(request, workspace)
    columns = {"r" if profile.line.radial else "position": profile.line.x}
    columns |= dict(zip("xyz", profile.line.points.T, strict=True)) | {"density": profile.density}
    for curve in profile.curves:
        columns[f"v({curve.label})" if curve.label in columns else curve.label] = curve.values
    columns |= {f"{curve.label} - exact": curve.difference for curve in profile.curves if curve.difference is not None}
    write_columns(path, columns)
