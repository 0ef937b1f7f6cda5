"""The function `plot`, which draws any kind of figure for Python callers and for the command `dftline plot`."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dftline.results.figures import cube, potential_curves, profiles, single
from dftline.results.figures.canvas import Canvas, FigureOptions
from dftline.results.figures.study_figures import BatchRequest, batch_figure
from dftline.support.errors import InputError, OptionError, quoted, suggestion, with_keywords
from dftline.support.feedback import collect_notices
from dftline.support.foreign import Calculation
from dftline.support.threads import use_threads
from dftline.tasks import bounds, response
from dftline.tasks.options.request import SolverOptions
from dftline.tasks.options.types import Role
from dftline.tasks.reports.result import Result
from dftline.tasks.workspace.arguments import adopt_all, with_names
from dftline.tasks.workspace.checks import check_exact, check_options
from dftline.tasks.workspace.workspace import Workspace

Options = TypeVar("Options", bound=SolverOptions)


class _BoundsRequest(FigureOptions, bounds.BoundsRequest):
    """The options for drawing E(λ) between its bounds."""


class _SpectrumRequest(FigureOptions, response.ResponseRequest):
    """The options for drawing a spectrum."""


def _check_one_panel(_request: SolverOptions, _workspace: Workspace, canvas: Canvas) -> None:
    canvas.check_panels(1)


@dataclass(frozen=True)
class Kind(Generic[Options]):
    """A kind of figure of one system.

    Attributes:
        request: Its options.
        draw: The function that computes and draws it.
        check: The function that refuses bad options before any long work.
        result: The type of a finished result that can be drawn as it is, if there is one.
        solves: Whether it runs an SCF of its own, and so takes only the geometry and the basis of a calculation.
    """

    request: type[Options]
    draw: Callable[[Options, Workspace, Canvas], Figure]
    check: Callable[[Options, Workspace, Canvas], None] = _check_one_panel
    result: type[Result] | None = None
    solves: bool = False

    def figure(self, system: Calculation, options: Mapping[str, object], given: tuple[Axes, ...]) -> Figure:
        """Check the options and draw the figure, into the `given` axes if there are any."""
        if self.result and isinstance(system, self.result) and options.keys() <= FigureOptions.model_fields.keys():
            canvas = Canvas(FigureOptions.parse(options), given)
            canvas.check_panels(1)
            return single.of_result(system, canvas)
        request = self.request.parse(with_names(system, options))
        assert isinstance(request, FigureOptions)
        canvas = Canvas(request, given)
        workspace = Workspace()
        adopt_all(system, options.get("guess"), request, workspace, solves=self.solves)
        _check_calculation(request, workspace)
        self.check(request, workspace, canvas)
        return self.draw(workspace.completed(request), workspace, canvas)


def _check_calculation(request: SolverOptions, workspace: Workspace) -> None:
    """Refuse a potential, a system and a density that do not fit together."""
    workspace.potential(request)
    check_options(request, workspace)
    if request.is_inverted:
        check_exact(request, workspace)


def _bounds_figure(request: _BoundsRequest, workspace: Workspace, canvas: Canvas) -> Figure:
    return single.of_result(bounds.TASK.run(request, workspace), canvas)


def _spectrum_figure(request: _SpectrumRequest, workspace: Workspace, canvas: Canvas) -> Figure:
    return single.of_result(response.TASK.run(request, workspace), canvas)


KINDS: dict[str, Kind[Any]] = {
    "potential": Kind(
        potential_curves.PotentialRequest, potential_curves.potential_figure, potential_curves.check_potentials
    ),
    "energy-density": Kind(profiles.ProfileRequest, profiles.energy_density_figure, profiles.check_energy_density),
    "integrand": Kind(profiles.IntegrandRequest, profiles.integrand_figure),
    "bounds": Kind(_BoundsRequest, _bounds_figure, result=bounds.BoundsResult),
    "spectrum": Kind(_SpectrumRequest, _spectrum_figure, result=response.ResponseResult, solves=response.TASK.solves),
}


def _given_axes(ax: object, axes: object) -> tuple[Axes, ...]:
    """Return the caller's axes in a flat tuple, from either of the two keywords for them."""
    if ax is not None and axes is not None:
        raise InputError("ax and axes mean the same. Give one of the two.")
    given = axes if ax is None else ax
    if given is None:
        return ()
    items = list(np.ravel(np.array(given, dtype=object)))
    if not items or not all(isinstance(item, Axes) for item in items):
        raise InputError(f"ax: expected a Matplotlib Axes or a list of them, not a {type(given).__name__}.")
    if len(set(items)) < len(items) or len({item.figure.figure for item in items}) > 1:
        raise InputError("ax: give different Axes of one figure.")
    return tuple(items)


def _result_file(batch: object) -> Path:
    """Return the path of a batch's results, which is given itself or as the `output` of what `run` returned."""
    path = getattr(batch, "output", batch)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"plot batch needs a result file's path or what run returned, not a {type(batch).__name__}.")
    return Path(path)


def draw(kind: str, system: Calculation, options: Mapping[str, object], given: tuple[Axes, ...] = ()) -> Figure:
    """Draw a figure of the named kind, into the `given` axes if there are any. The caller shows the notices."""
    name = str(kind).lower().replace("_", "-")
    known = [*KINDS, "batch"]
    if name not in known:
        hint = suggestion(name, known) or f" Choose from {', '.join(known)}."
        raise InputError(f"There is no figure {quoted(str(kind))}.{hint}")
    if system is None:
        raise InputError(f"plot {name} needs a system as its second argument.")
    if name == "batch":
        request = BatchRequest.parse(options)
        return batch_figure(_result_file(system), request, Canvas(request, given))
    return KINDS[name].figure(system, options, given)


@with_keywords()
def plot(
    kind: str,
    system: Calculation,
    *,
    ax: Axes | Iterable[Axes] | None = None,
    threads: int | None = None,
    **options: object,
) -> Figure:
    """Draw a figure, as the command `dftline plot` does, and return it. Pyplot is not needed.

    What the command prints as a note is given as a warning.

    Args:
        kind: "potential", "energy-density", "integrand", "bounds", "spectrum" or "batch".
        system: What the tasks take: a name, a geometry, a file, a PySCF object or a result. For "bounds" and
            "spectrum" it may be the result of `bounds` or `response`, which is then drawn as it is. For "batch" it is
            a result file's path, or what `run` returned.
        ax: The Matplotlib axes to draw into, one for each panel; `axes` means the same. Potentials that include the
            exact one take a second Axes for the differences, and leave those out if given only one.
        threads: The number of threads. The default is all usable cores.
        **options: The options of `dftline plot KIND`, with _ for -. Every kind has `title`, `size` in inches, `xlim`
            and `ylim`. Potentials also have `also`, `times_r` and `channel`, and a batch has `x`, `y` and `where`.

    Returns:
        A new Matplotlib figure, or the one that holds `ax`. A notebook displays it, and its `savefig` writes it.

    Example:
        >>> import dftline
        >>> figure = dftline.plot("potential", "He", basis="numerical", functional="lb94", also=["lda-x"], times_r=True)
        >>> figure.axes[0].get_title()
        'He (hf/numerical)'
        >>> figure.savefig("helium.pdf")
    """
    given = _given_axes(ax, options.pop("axes", None))
    with collect_notices() as notices, use_threads(threads):
        figure = draw(kind, system, options, given)
    for text in notices:
        warnings.warn(text, stacklevel=2)
    return figure


def write_values(path: Path, kind: str, options: Mapping[str, object]) -> None:
    """Write numbers in place of a picture: a "potential" as CSV, or that or an "energy-density" as a cube file."""
    is_csv = path.suffix.lower() == ".csv"
    request = KINDS[kind].request.parse(options)
    for key in request.names_with(Role.FIGURE):
        if key in options and not (is_csv and key == "xlim"):
            raise OptionError(key, f"this is for pictures. Leave it out for a {'CSV' if is_csv else 'cube'} file.")
    workspace = Workspace()
    _check_calculation(request, workspace)
    if is_csv and isinstance(request, potential_curves.PotentialRequest):
        potential_curves.check_potentials(request, workspace, Canvas())
        potential_curves.write_csv(path, workspace.completed(request), workspace)
    else:
        cube.write_cube(path, workspace.completed(request), workspace, energy_density=kind != "potential")
