"""Line integrals as results: shared by the tasks that report an energy on each path."""

from collections.abc import Mapping

from dftline.gaussian.density.corrected import error_left, needs_exact_integrals
from dftline.gaussian.density.fit_error import fit_errors
from dftline.gaussian.density.sampler import Sampler
from dftline.support.feedback import NOTICEABLE, notice
from dftline.tasks.framework.request import EnergyOptions
from dftline.tasks.framework.result import ResultPart, path_label
from dftline.theory.potentials.protocol import Potential
from dftline.theory.reconstruction.line_integral import LineIntegral, PathEnergy
from dftline.theory.reconstruction.parent import explain_difference, parent_energy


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


def path_energies(
    request: EnergyOptions, potential: Potential, sampler: Sampler
) -> tuple[dict[str, PathResult], float | None]:
    """The energy on each path, and the parent's."""
    paths, origin = request.paths, request.origin_in(sampler.wavefunction.mol)
    cloud = sampler.cloud(potential.stored(pointwise=False, moving=any(path.b for path in paths)))
    integral = LineIntegral(cloud, origin, request.tolerance, request.nodes)
    parent, results = parent_energy(potential, cloud), {}
    is_corrected = sampler.grid.fitted > 0 and needs_exact_integrals(
        potential.stored(), density_fit=sampler.density_fit
    )
    for path in paths:
        found, label = integral.along(potential, path, keep_points=is_corrected), path_label(path.name)
        result = results[path.name] = PathResult.of(found)
        if found.energy is None or found.error is None:
            continue
        if found.at_points is not None:
            result.fit_error = error_left(
                sampler.grid, sampler.on_whole_grid(found.at_points), feeds_back="kli" in potential.stored()
            )
        if parent is not None:
            result.difference = found.energy - parent
            result.note = explain_difference(potential, integral, path, found, parent)
        if found.error > request.tolerance and found.nodes and not request.nodes:
            notice(f"On {label} the integral over t is good to {found.error:.0e} only: its integrand is rough or slow.")
        if abs(found.constant_energy) > NOTICEABLE:
            notice(
                f"{label} keeps the number of electrons, so a constant in the potential adds nothing to it. On Q and Z "
                f"that constant adds {found.constant_energy:.6f} Eh."
            )
        if found.tail > NOTICEABLE:
            notice(f"On {label}, {found.tail:.0e} of the energy comes from the faintest density kept; more is cut off.")
    if sampler.density_fit and "vh" in potential.stored():
        errors = fit_errors(potential, cloud, sampler.wavefunction, origin, paths)
        for result, error in zip(results.values(), errors, strict=True):
            result.fit_error = error and error + (result.fit_error or 0)
            if result.note and error and abs(result.difference or 0) < error:
                result.note = "the density is fitted"
    return results, parent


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
