"""The results of line integrals, for the tasks that report an energy on each path."""

from collections.abc import Mapping, Sequence

import numpy as np

from dftline.methods.energies import energies_on_paths, fock_energy, plus
from dftline.support.feedback import NOTICEABLE
from dftline.tasks.options.potential import EnergyOptions
from dftline.tasks.reports.result import ResultPart, SystemInfo, Table, fixed, small
from dftline.theory.orbitals import OrbitalSet
from dftline.theory.potentials.protocol import Potential
from dftline.theory.reconstruction.aufbau import order_of_levels
from dftline.theory.reconstruction.line_integral import PathEnergy
from dftline.theory.reconstruction.paths import AUFBAU, path_label

PATHS_AGREE = 1e-3  # hartree: a smaller spread may be the error of the grid
FOCK = "hf (Fock exchange)"
BY_CONVENTION = (
    "For a potential that needs orbitals, Q and Z rest on a convention for scaling them, so a spread of the paths is "
    "no finding."
)
Other = tuple[str, float | None, float | None]  # the label, energy and total of a row that needs no path


class PathResult(ResultPart):
    """The line integral of a potential along one path. Energies are in hartree.

    Attributes:
        energy: The line integral, or None if it is undefined.
        error: The estimated error of the integral over the path parameter t.
        nodes: The number of quadrature nodes in t, or 0 for a closed form.
        reason: Why the energy is undefined, if it is.
        difference: The line integral less the conventional energy, which is that of the parent functional.
        note: Why that difference exceeds a microhartree, if it does.
        fit_error: The estimated error from density fitting, if that was used.
        origin_slope: For a molecule on a path with an origin, the change of the energy for each bohr that the origin
            moves along x, y and z.
        order: On the aufbau path, the names of the levels in each group, in the order in which they are filled.
    """

    energy: float | None
    error: float | None
    nodes: int
    reason: str | None = None
    difference: float | None = None
    note: str | None = None
    fit_error: float | None = None
    origin_slope: list[float] | None = None
    order: list[list[str]] | None = None

    @staticmethod
    def of(found: PathEnergy) -> "PathResult":
        """Return the result for a line integral that is not compared with a conventional energy."""
        return PathResult(energy=found.energy, error=found.error, nodes=found.nodes, reason=found.reason)


class TotalOnPath(PathResult):
    """A path's result with the total energy: T_s + V_ne + J + V_nn plus the line integral.

    With --errors, `basis_error` and `grid_error` are the line integral less that in a better basis or on a finer grid.
    """

    total: float | None = None
    basis_error: float | None = None
    grid_error: float | None = None


def path_energies(
    request: EnergyOptions, potential: Potential, orbitals: OrbitalSet
) -> tuple[dict[str, PathResult], float | None]:
    """Return the result on each path that the request names, and the energy of the parent functional."""
    origin = request.origin_in(orbitals.nuclei)
    found, parent = energies_on_paths(potential, orbitals, request.paths, origin, request.tolerance, request.nodes)
    results = {name: PathResult.of(each.integral) for name, each in found.items()}
    for result, each in zip(results.values(), found.values(), strict=True):
        result.difference = each.difference
        result.note = each.note
        result.fit_error = each.fit_error
        if (slope := each.integral.slope) is not None and np.isfinite(slope).all():
            result.origin_slope = (slope + 0.0).tolist()
    if (filled := results.get(AUFBAU.name)) and filled.energy is not None:
        filled.order = order_of_levels(orbitals)
    return results, parent


def energy_table(paths: Mapping[str, TotalOnPath], first: Sequence[Other], last: Sequence[Other]) -> Table:
    """Return the table of energies and totals on the paths, between the rows `first` and `last`."""

    def cell(value: float | None) -> str:
        return "" if value is None else fixed(value)

    def others(own: Sequence[Other]) -> list[list[str]]:
        return [[label, cell(energy), cell(total), "", ""] for label, energy, total in own]

    rows = [
        [path_label(name), fixed(p.energy), cell(p.total), small(p.error), small(p.difference)]
        for name, p in paths.items()
    ]
    rows = others(first) + rows + others(last)
    columns = ["Path or functional", "Energy / Eh", "Total / Eh", "t error", "− conventional"]
    shown = [i for i in range(len(columns)) if any(row[i] for row in rows)]
    columns, *rows = ([row[i] for i in shown] for row in (columns, *rows))
    return Table(columns, rows)


def spread_remarks(paths: Mapping[str, PathResult], *, has_parent: bool, by_convention: bool) -> list[str]:
    """Return a report's remark on paths that disagree, if it needs one."""
    if by_convention:
        return [BY_CONVENTION] * any(name not in ("L", AUFBAU.name) for name in paths)
    if has_parent or (found := spread(paths)) is None or found <= NOTICEABLE:
        return []
    return [
        f"The paths spread over {found:.3g} Eh, so the potential may be no functional derivative; see `dftline check`."
    ]


def fock_part(potential: Potential, orbitals: OrbitalSet) -> float | None:
    """Return the energy of a potential's Fock exchange; None if it has none."""
    return fock_energy(potential, orbitals) if potential.fock else None


def part_remarks(fock: float | None, shift: float | None) -> list[str]:
    """Return a report's remarks on the Fock part of the energies, and on an asymptotic correction with this shift."""
    remarks = [] if fock is None else [f"Each energy includes {fixed(fock)} Eh of Fock exchange, which needs no path."]
    if shift is not None:
        remarks.append("The conventional energy is that of the uncorrected functional, on this density.")
    return remarks


def arbitrariness(paths: Mapping[str, PathResult], system: SystemInfo) -> list[str]:
    """Return a report's remarks on the origin of a molecule's scaling, and on the exchange of an open subshell."""
    remarks = []
    slopes = {path_label(name): path.origin_slope for name, path in paths.items() if path.origin_slope}
    is_a_derivative = any(path.difference is not None for path in paths.values())
    if slopes and not is_a_derivative and ((found := spread(paths)) is None or found > PATHS_AGREE):
        sizes = " and ".join(fixed(float(np.linalg.norm(slope)), 6) for slope in slopes.values())
        remarks.append(
            f"The totals on {' and '.join(slopes)} change by {sizes} Eh for each bohr that the origin moves, and are "
            "not size-consistent even where symmetry cancels that."
        )
    if system.open_subshells and (filled := paths.get(AUFBAU.name)) and filled.order:
        remarks.append(f"On the aufbau path a partly filled level keeps its kind of exchange: {system.open_subshells}.")
    return remarks


def with_totals(paths: dict[str, PathResult], rest: float | None) -> dict[str, TotalOnPath]:
    """Give each path its total energy, where `rest` is the energy without exchange and correlation."""
    return {name: TotalOnPath(**dict(path), total=plus(rest, path.energy)) for name, path in paths.items()}


def spread(paths: Mapping[str, PathResult]) -> float | None:
    """Return the highest less the lowest energy of the paths, or None if fewer than two have one."""
    energies = [path.energy for path in paths.values() if path.energy is not None]
    return max(energies) - min(energies) if len(energies) > 1 else None


def path_remarks(paths: Mapping[str, PathResult]) -> list[str]:
    """Return a report's remarks on undefined or inexact energies. Paths with the same remark share a line."""
    remarks: dict[str, list[str]] = {}
    for name, path in paths.items():
        texts = []
        if path.reason:
            texts.append(f"undefined, because {path.reason}")
        if path.note:
            texts.append(f"off the conventional energy, because {path.note}")
        if path.fit_error is not None:
            texts.append(f"density fitting adds an error of at most about {path.fit_error:.0e}")
        for text in texts:
            remarks.setdefault(text, []).append(path_label(name))
    return [f"{', '.join(labels)}: {text}." for text, labels in remarks.items()]
