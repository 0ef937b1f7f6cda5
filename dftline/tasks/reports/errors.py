"""The option --errors: measure the errors of the basis and of the grid, by computing again with better ones.

An error is the user's value less the better one. It is a measurement, not a bound: the better basis has an error too.
"""

import math
from collections.abc import Callable, Mapping
from typing import Protocol, TypeVar

from pydantic import Field

from dftline.discretisations import better_bases
from dftline.support.errors import CalculationError, InputError
from dftline.support.feedback import notice, silent_notices
from dftline.systems.geometry import Geometry
from dftline.tasks.options.potential import EnergyOptions
from dftline.tasks.options.request import SolverOptions
from dftline.tasks.options.types import option
from dftline.tasks.reports.energies import TotalOnPath, path_remarks
from dftline.tasks.reports.result import Cell, Report, ResultPart, Table, fixed, small
from dftline.tasks.workspace.checks import check_options
from dftline.tasks.workspace.inputs import guess_key
from dftline.tasks.workspace.workspace import Workspace
from dftline.theory.orbitals import OrbitalSet
from dftline.theory.reconstruction.paths import path_label

NOT_MEASURED = "The t error is that of the integral along the path; --errors adds those of the basis and the grid."
_START = "the calculation whose errors are measured"  # stands for --guess in the cache
_MOST_DECIMALS = 8


class ErrorOptions(EnergyOptions, SolverOptions):
    """The options of a task whose energies can be computed again in a better basis and on a finer grid."""

    errors: bool = option(
        False, "Measure the errors of the basis and of the grid, by computing again with better ones."
    )

    def error_columns(self) -> list[str]:
        """Return the names of the columns that --errors adds to a batch's table."""
        kinds = ("basis", "grid") if self.errors else ()
        return [f"{kind}_error_{key}" for kind in kinds for p in self.paths for key in (p.name, f"total_{p.name}")]


class Errors(ResultPart):
    """The errors of a result's energies, in hartree.

    Attributes:
        basis, grid: The better basis and the finer grid; None if there is none, and `reason` then says why.
        basis_errors, grid_errors: Each energy less the better one, by the name of its column in a batch's table.
    """

    basis: str | None = None
    grid: str | None = None
    reason: str | None = None
    basis_errors: dict[str, float | None] = Field(default_factory=dict)
    grid_errors: dict[str, float | None] = Field(default_factory=dict)

    def summary(self, paths: Mapping[str, TotalOnPath]) -> dict[str, Cell]:
        """Return the errors on each path as cells of a batch's table."""
        kinds = {"basis": self.basis_errors, "grid": self.grid_errors}
        return {f"{kind}_error_{key}": errors.get(key) for kind, errors in kinds.items() for key in on_paths(paths)}

    def _row(self, key: str, title: str, value: float | None, path: TotalOnPath | None) -> list[str]:
        errors = [self.basis_errors.get(key), self.grid_errors.get(key), path.error if path else None]
        doubt = sum(abs(error or 0) for error in [*errors, path.fit_error if path else None])
        decimals = min(max(math.floor(-math.log10(max(doubt, 1e-300))), 0), _MOST_DECIMALS)
        if None in errors[:2]:
            decimals = _MOST_DECIMALS
        return [title, fixed(value, decimals), *map(small, errors)]

    def report(self, paths: Mapping[str, TotalOnPath], others: Mapping[str, tuple[str, float | None]]) -> Report:
        """Return the table of rounded energies with their errors. `others` has a title and a value for each key."""
        rows = []
        for name, path in paths.items():
            rows.append(self._row(name, f"Line integral on {path_label(name)}", path.energy, path))
            if path.total is not None:
                rows.append(self._row(f"total_{name}", f"Total on {path_label(name)}", path.total, path))
        rows += [self._row(key, title, value, None) for key, (title, value) in others.items() if value is not None]
        better = [f"in the basis {self.basis}"] * bool(self.basis) + [f"on the grid {self.grid}"] * bool(self.grid)
        lines = [f"An error is the value less that {', or '.join(better)}."] * bool(better)
        lines += [self.reason] if self.reason else []
        lines.append(
            "Each value is rounded to the digits that its measured errors leave. --json has all digits."
            if self.basis and self.grid
            else "With an error unknown, nothing says how many of these digits hold."
        )
        return [Table(["Quantity", "Eh", "Basis error", "Grid error", "t error"], rows), "\n".join(lines)]


def on_paths(paths: Mapping[str, TotalOnPath]) -> dict[str, float | None]:
    """Return the line integral and the total on each path, by the names of their columns."""
    return {name: path.energy for name, path in paths.items()} | {f"total_{n}": p.total for n, p in paths.items()}


def reason_of(paths: Mapping[str, TotalOnPath], errors: Errors | None) -> str:
    """Return the remarks on undefined or inexact energies and errors, as one cell of a batch's table."""
    return " ".join([*path_remarks(paths), *([errors.reason] if errors and errors.reason else [])])


class _HasEnergies(Protocol):
    grid: str
    paths: dict[str, TotalOnPath]
    errors: Errors | None

    def energies(self) -> dict[str, float | None]:
        """Return the energies whose errors are measured, by name."""


Options = TypeVar("Options", bound=ErrorOptions)


def check_errors(request: ErrorOptions, workspace: Workspace) -> None:
    """Say what --errors will cost, before any work starts. A diatomic's basis is chosen later."""
    discretisation = workspace.inputs.discretisation(request)
    is_molecule = discretisation.nuclei.count > 2 and isinstance(workspace.inputs.source(request), Geometry)
    if request.errors and is_molecule and (better := discretisation.refined()) and better.cost:
        notice(better.cost)


def _differences(own: _HasEnergies, better: _HasEnergies) -> dict[str, float | None]:
    theirs = better.energies()
    return {
        key: None if value is None or (other := theirs.get(key)) is None else value - other
        for key, value in own.energies().items()
    }


def measure_errors(
    result: _HasEnergies,
    orbitals: OrbitalSet,
    request: Options,
    workspace: Workspace,
    compute: Callable[[Options, Workspace], _HasEnergies],
) -> None:
    """Give a result its errors. `compute` has made it from `request`, with these `orbitals` on their quadrature."""
    is_geometry = isinstance(workspace.inputs.source(request), Geometry)
    errors, reasons = Errors(), []

    def again(**changes: object) -> _HasEnergies:
        changed = request.model_copy(update=changes | {"errors": False})
        with silent_notices():
            check_options(changed, workspace)
            if (
                orbitals.provenance.is_own and is_geometry and request.configuration is None
            ):  # start from the same state
                changed = changed.model_copy(update={"guess": _START})
                workspace.cache.put(guess_key(changed), orbitals.bare())
            return compute(changed, workspace)

    try:
        finer = again(grid=orbitals.quadrature.finer)
        errors.grid, errors.grid_errors = finer.grid, _differences(result, finer)
    except (InputError, CalculationError) as error:
        reasons.append(f"The grid error is unknown. {error}")
    why = (
        "No larger basis with the same ECPs is known."
        if is_geometry
        else "A file's orbitals cannot be solved again in a better basis. Give the geometry."
    )
    own, is_configured = workspace.inputs.discretisation(request), request.configuration is not None
    for better in better_bases(own, orbitals, has_configuration=is_configured) if is_geometry else ():
        basis, configuration = better.basis, better.configuration or request.configuration
        if better.cost and own.nuclei.count > 1:
            notice(better.cost)
        try:
            errors.basis_errors = _differences(result, again(basis=basis, configuration=configuration))
            errors.basis = basis
            break
        except InputError as error:  # this basis cannot do it, but the next may
            why = f"In {basis}: {error}"
        except CalculationError as error:
            why = f"In {basis}: {error}"
            notice(f"The calculation fails in a better basis, so do not trust it. {why}")
            break
    if not errors.basis:
        reasons.append(f"The basis error is unknown. {why}")
    errors.reason = " ".join(reasons) or None
    result.errors = errors
    for name, path in result.paths.items():
        path.basis_error, path.grid_error = errors.basis_errors.get(name), errors.grid_errors.get(name)
