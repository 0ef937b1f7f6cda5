"""The `check` task: test numerically whether a potential is a functional derivative.

A potential that is none is called stray, and its energy depends on the path. Equation numbers are those of van Leeuwen
and Baerends (vLB), Phys. Rev. A 51, 170 (1995).
"""

from dataclasses import replace
from typing import ClassVar

from dftline.methods.energies import plus
from dftline.methods.integrability import Evidence, Verdict, examine, rests_on_convention, verdict
from dftline.support.errors import OptionError
from dftline.tasks.options.potential import IntegralOptions, PotentialOptions
from dftline.tasks.options.request import DensityOptions
from dftline.tasks.reports.citations import VAN_LEEUWEN_BAERENDS
from dftline.tasks.reports.energies import PathResult, fock_part
from dftline.tasks.reports.result import (
    Cell,
    Report,
    ResultPart,
    Table,
    WithShift,
    fixed,
    grid_summary,
    small,
)
from dftline.tasks.task import Task
from dftline.tasks.workspace.workspace import Workspace
from dftline.theory.orbitals import Sampling
from dftline.theory.reconstruction.degrees import scaling_degree
from dftline.theory.reconstruction.paths import LAMBDA, Q, path_label
from dftline.theory.repair.terms import can_be_repaired

_TITLES = {
    "spread": "Spread of Q, Λ and Z",
    "shifted_path": "Λ shifted by 1 bohr (vLB eq 29)",
    "force": "Net force (eq 68)",
    "torque": "Net torque (eq 62)",
    "kernel": "Asymmetry of the kernel (eq 11)",
}


class CheckRequest(IntegralOptions, DensityOptions, PotentialOptions):
    """The options of `check`."""

    takes_fock: ClassVar = True


class Degrees(ResultPart):
    """The degrees of homogeneity under coordinate scaling (vLB eq 72) and under density scaling.

    A degree is None if the potential is not homogeneous to within 1e-9.
    """

    coordinate: float | None
    density: float | None


class CheckResult(WithShift):
    """The verdict on whether a potential is a functional derivative, with the outcome of each test in `evidence`.

    `force` is ∫v∇ρ and `torque` is ∫v r×∇ρ, in atomic units. `grids` names the grids that were compared.
    """

    verdict: Verdict
    grounds: str
    evidence: dict[str, Evidence]
    force: list[float] | None
    torque: list[float] | None
    scaling_degree: Degrees
    paths: dict[str, PathResult]
    grids: list[str]
    fock_part: float | None = None

    def report(self) -> Report:
        rows = [
            [_TITLES[name], small(e.value), small(e.uncertainty), e.status + (f": {e.reason}" if e.reason else "")]
            for name, e in self.evidence.items()
        ]
        energies = ", ".join(f"{path_label(name)} {fixed(path.energy, 6)}" for name, path in self.paths.items())
        degrees = [
            f"as the power {degree:.9g} of {what}"
            for what, (_, degree) in zip(("λ in λ³ρ(λr)", "the density"), self.scaling_degree, strict=True)
            if degree is not None
        ]
        return [
            self.heading("Tests") + f"; compared with {' and '.join(self.grids[1:])}",
            f"\nVerdict: {self.verdict}. {self.grounds}",
            Table(["Test", "Value", "Uncertainty", "Outcome"], rows),
            f"Energies / Eh: {energies}",
            *[f"The potential scales {', and '.join(degrees)}."] * bool(degrees),
            VAN_LEEUWEN_BAERENDS,
        ]

    @staticmethod
    def columns(request: CheckRequest) -> list[str]:
        return ["spread"]

    def summary(self) -> dict[str, Cell]:
        return {"verdict": self.verdict, "spread": self.evidence["spread"].value}


def check(request: CheckRequest, workspace: Workspace) -> CheckResult:
    """Test numerically whether a potential is a functional derivative. One that is not is called stray.

    Example:
        >>> import dftline
        >>> dftline.check("He", functional="lb94", basis="cc-pvdz", grid=2).verdict
        'stray'
    """
    potential = workspace.potential(request)
    sampling = Sampling(request.grid, request.density_fit, needs_directions=True)  # perturbations are not spherical
    orbitals = workspace.densities.orbitals(request).sampled(sampling)
    found = examine(potential, orbitals, request.origin_in(orbitals.nuclei), request.tolerance, request.nodes)
    evidence = found.evidence()
    cloud = orbitals.cloud(potential.stored())
    outcome, grounds = verdict(evidence)
    fock = fock_part(potential, orbitals)
    if fock is not None and not potential.terms:
        outcome, grounds = (
            "derivative",
            "It is Fock exchange alone, the derivative of its energy by the density matrix.",
        )
    elif fock is not None:
        grounds += " The tests are of the local part, since Fock exchange is a derivative by construction."
    if rests_on_convention(potential, orbitals):
        grounds += " The verdict does not rest on the spread, since Q and Z scale the orbitals by a convention."
    if outcome == "derivative" and potential.depends_on_spin and not orbitals.nuclei.is_polarised:
        grounds += " A closed shell does not test its dependence on spin, so check an open shell too, such as Li."
    if outcome == "stray" and can_be_repaired(potential) and not potential.uncorrected:
        grounds += " --repair q makes it a derivative; for exchange, so does --repair complete."
    coordinate, density = (scaling_degree(list(potential.terms), cloud, path) for path in (LAMBDA, Q))
    return CheckResult(
        **grid_summary(orbitals, potential),
        verdict=outcome,
        grounds=grounds,
        evidence=evidence,
        force=found.vector("force"),
        torque=found.vector("torque"),
        scaling_degree=Degrees(coordinate=coordinate, density=density),
        paths={
            name: PathResult.of(replace(own, energy=plus(fock or 0.0, own.energy)))
            for name, own in found.energies.items()
        },
        fock_part=fock,
        grids=found.grids,
    ).holding(orbitals, request.system)


def _precheck(request: CheckRequest, workspace: Workspace) -> None:
    if request.density_fit and "vh" in workspace.potential(request).stored():
        raise OptionError("density_fit", "the error of a fitted Hartree potential would look stray. Leave it out.")


TASK = Task("check", CheckRequest, CheckResult, check, "--functional lb94 data/molecules/water.xyz", _precheck)
