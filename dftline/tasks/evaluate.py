"""The `evaluate` task: the density, the potential and its energy densities at points that the user chooses."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, ValidationInfo

from dftline.inputs.table import cell_value, read_points, split_cells
from dftline.support import limits
from dftline.support.arrays import Array
from dftline.support.errors import OptionError
from dftline.support.text import number, plain
from dftline.tasks.framework.exact import check_exact, exact_potential, inverted_orbitals
from dftline.tasks.framework.option_types import MANY, REPEATED, Point, as_list, option
from dftline.tasks.framework.request import DensityOptions, OriginOptions, PathOptions, PotentialOptions
from dftline.tasks.framework.result import Cell, DensityResult, Report, Table, grid_summary
from dftline.tasks.framework.task import Task
from dftline.tasks.framework.workspace import Workspace
from dftline.theory.orbitals import OrbitalSet
from dftline.theory.potentials.protocol import Potential
from dftline.theory.potentials.registry import EXACT
from dftline.theory.reconstruction.energy_density import values_on
from dftline.theory.reconstruction.paths import path_label


def _is_point(text: str) -> bool:
    """Tell whether a text is a point written as numbers, and not the name of a file."""
    return all(cell_value(cell) is not None for cell in split_cells(plain(text)) if cell)


def _points(value: object, info: ValidationInfo) -> list[object]:
    """Read --points: three bare numbers, or a list whose items are points or files of points."""
    items = as_list(value)
    if len(items) == 3 and all(number(str(item)) is not None for item in items):
        return [items]
    points: list[object] = []
    for item in items:
        if not isinstance(item, str | Path):
            points.append(as_list(item))
        elif _is_point(str(item)):
            points.append(item)
        else:
            points += read_points((info.context or {}).get("folder", Path()) / item).tolist()
    limits.enforce("grid points", len(points), "--points")
    return points


class PointOptions(OriginOptions, PathOptions, DensityOptions, PotentialOptions):
    """The options of anything that evaluates a potential and its energy densities at points."""


class ExactPointOptions(PointOptions):
    """The options for values at points, where `--functional exact` asks for the wavefunction's exact potential."""

    @property
    def is_exact(self) -> bool:
        return is_exact_name(self.functional) and not (self.formula or self.energy_formula or self.repair)

    @property
    def is_inverted(self) -> bool:
        return self.is_exact


def is_exact_name(text: str | None) -> bool:
    """Tell whether a value of --functional names the exact potential."""
    return (text or "").strip().lower() == EXACT.name


class EvaluateRequest(ExactPointOptions):
    """The options of `evaluate`."""

    points: Annotated[list[Point], BeforeValidator(_points), MANY, REPEATED] = option(
        [], "A point x,y,z in bohr, or a table with the columns x, y, z. Repeatable.", "X,Y,Z|FILE"
    )


class EvaluateResult(DensityResult):
    """The density, the potential and each path's energy density at the chosen points, in atomic units.

    `density` and `potential` have a list for α and one for β. The potential is null where that spin has no density, or
    where it is not finite. `reasons` says why a path has no energy density.
    """

    points: list[list[float]]
    density: list[list[float]]
    potential: list[list[float | None]]
    energy_density: dict[str, list[float]]
    reasons: dict[str, str]

    def report(self) -> Report:
        columns: dict[str, Iterable[float | None]] = dict(zip("xyz", np.transpose(self.points), strict=True))
        columns["ρ"] = np.sum(self.density, axis=0)
        same = self.potential[0] == self.potential[1]
        columns |= dict(zip(["v"] if same else ["v α", "v β"], self.potential, strict=False))
        columns |= {f"e {path_label(name)}": values for name, values in self.energy_density.items()}
        rows = [["undefined" if x is None else f"{x:.8g}" for x in row] for row in zip(*columns.values(), strict=True)]
        remarks = [
            f"{', '.join(path_label(name) for name in self.reasons if self.reasons[name] == reason)}: "
            f"undefined, because {reason}."
            for reason in dict.fromkeys(self.reasons.values())
        ]
        if any(None in values for values in self.potential):
            remarks.append("The potential is undefined where its spin has no density, or where it is not finite.")
        return [self.heading("Potential v and energy densities e"), Table(list(columns), rows), *remarks]

    def at_points(self) -> dict[str, Sequence[float | None]]:
        """Return the columns of the CSV file, in atomic units."""
        columns = dict(zip("xyz", np.transpose(self.points).tolist(), strict=True))
        columns["density"] = np.sum(self.density, axis=0).tolist()
        for name, spins in (("density", self.density), ("potential", self.potential)):
            columns |= {f"{name}_alpha": spins[0], f"{name}_beta": spins[1]}
        return columns | {f"energy_density_{name}": values for name, values in self.energy_density.items()}

    @staticmethod
    def columns(request: EvaluateRequest) -> list[str]:
        return ["points"]

    def summary(self) -> dict[str, Cell]:
        return {"points": len(self.points)}


def orbitals_for(request: PointOptions, workspace: Workspace) -> OrbitalSet:
    """Return the orbitals to evaluate on: those of --density, or their Kohn–Sham orbitals after an inversion."""
    return exact_potential(request, workspace).orbitals if request.is_inverted else workspace.densities.sampled(request)


def values_at(
    request: PointOptions, workspace: Workspace, points: Array, potential: Potential, *, energy_densities: bool = True
) -> tuple[dict[str, Array], dict[str, str]]:
    """Evaluate the density, a potential and its energy densities at `points`, of shape (n, 3) in bohr.

    Returns:
        The arrays by name, and the reason for each path that has no energy density. The arrays are `points`,
        `density` and `potential` of shape (2, n) for α and β, and `energy_density/<path>` of shape (n,).
    """
    orbitals = orbitals_for(request, workspace)
    paths = request.paths if energy_densities else []
    if potential is EXACT:
        values = exact_potential(request, workspace).exact.at(points)[[0, -1]]
        fields = {"points": points, "density": orbitals.at(points, {"rho"}).density.rho[[0, -1]], "potential": values}
        return fields, {path.name: "the exact potential is known on its own density only" for path in paths}
    cloud = orbitals.at(points, potential.stored() | ({"gradient"} if paths else set()))
    return values_on(cloud, potential, paths, request.origin_in(orbitals.nuclei))


def evaluate(request: EvaluateRequest, workspace: Workspace) -> EvaluateResult:
    """Evaluate the density, the potential and its energy densities at the request's points."""
    fields, reasons = values_at(request, workspace, np.array(request.points), workspace.potential(request))
    kept = inverted_orbitals(request, workspace) if request.is_inverted else workspace.densities.orbitals(request)
    return EvaluateResult(
        **grid_summary(orbitals_for(request, workspace), workspace.potential(request)),
        points=fields["points"].tolist(),
        density=fields["density"].tolist(),
        potential=[[None if np.isnan(v) else v for v in spin] for spin in fields["potential"].tolist()],
        energy_density={key.split("/")[1]: values.tolist() for key, values in fields.items() if "/" in key},
        reasons=reasons,
        fields=fields,
    ).holding(kept, request.system)


def _precheck(request: EvaluateRequest, workspace: Workspace) -> None:
    if request.is_inverted:
        check_exact(request, workspace)
    if not request.points:
        raise OptionError("points", "give at least one point, as x,y,z or in a file.")


TASK = Task(
    "evaluate",
    EvaluateRequest,
    EvaluateResult,
    evaluate,
    "--functional pbe --points 0,0,0.5 --points 0,0,2 Ne",
    _precheck,
)
