"""Line integrals as results: shared by the tasks that report an energy on each path."""

from collections.abc import Mapping

from dftline.methods.energies import energies_on_paths
from dftline.tasks.framework.request import EnergyOptions
from dftline.tasks.framework.result import ResultPart
from dftline.theory.orbitals import OrbitalSet
from dftline.theory.potentials.protocol import Potential
from dftline.theory.reconstruction.line_integral import PathEnergy
from dftline.theory.reconstruction.paths import path_label


class PathResult(ResultPart):
    """`error` is that of the integral over t, `fit_error` that of a fitted density; `nodes` is 0 for a closed form.

    `difference` is from the conventional energy, and `note` says why if that exceeds a microhartree.
    """

    energy: float | None
    error: float | None
    nodes: int
    reason: str | None = None
    difference: float | None = None
    note: str | None = None
    fit_error: float | None = None

    @staticmethod
    def of(found: PathEnergy) -> "PathResult":
        return PathResult(energy=found.energy, error=found.error, nodes=found.nodes, reason=found.reason)


class TotalOnPath(PathResult):
    """A path's result with the total energy: T_s + V_ne + J + V_nn plus the line integral."""

    total: float | None = None


def path_energies(
    request: EnergyOptions, potential: Potential, orbitals: OrbitalSet
) -> tuple[dict[str, PathResult], float | None]:
    """Return the result on each path that the request names, and the energy of the parent functional."""
    origin = request.origin_in(orbitals.nuclei)
    found, parent = energies_on_paths(potential, orbitals, request.paths, origin, request.tolerance, request.nodes)
    results = {name: PathResult.of(each.integral) for name, each in found.items()}
    for result, each in zip(results.values(), found.values(), strict=True):
        result.difference, result.note, result.fit_error = each.difference, each.note, each.fit_error
    return results, parent


def plus(rest: float | None, energy: float | None) -> float | None:
    """Add two energies, either of which may be undefined."""
    return None if rest is None or energy is None else rest + energy


def with_totals(paths: dict[str, PathResult], rest: float | None) -> dict[str, TotalOnPath]:
    """Give each path its total energy, where `rest` is the energy without exchange and correlation."""
    return {name: TotalOnPath(**dict(path), total=plus(rest, path.energy)) for name, path in paths.items()}


def spread(paths: Mapping[str, PathResult]) -> float | None:
    energies = [path.energy for path in paths.values() if path.energy is not None]
    return max(energies) - min(energies) if len(energies) > 1 else None


def path_remarks(paths: Mapping[str, PathResult]) -> list[str]:
    """Lines for what needs saying, with the paths that share a remark together."""
    remarks: dict[str, list[str]] = {}
    for name, path in paths.items():
        fit = path.fit_error is not None and f"density fitting adds an error of at most about {path.fit_error:.0e}"
        for text in (
            path.reason and f"undefined, because {path.reason}",
            path.note and f"off, because {path.note}",
            fit,
        ):
            if text:
                remarks.setdefault(text, []).append(path_label(name))
    return [f"{', '.join(labels)}: {text}." for text, labels in remarks.items()]
