"""How near a model potential comes to the exact one."""

from contextlib import suppress
from typing import ClassVar

from dftline.gaussian.solver.equations import KohnSham
from dftline.gaussian.solver.search import MOST_CYCLES, Search, Settings
from dftline.gaussian.solver.solution import ConvergedState
from dftline.methods.exact_potential import Measured
from dftline.support.errors import CalculationError, InputError
from dftline.support.feedback import notice, silent_notices
from dftline.tasks.framework.energies import PathResult, path_energies, path_remarks
from dftline.tasks.framework.exact import check_exact, exact_potential
from dftline.tasks.framework.request import DensityOptions, EnergyOptions, PotentialOptions
from dftline.tasks.framework.result import Cell, DensityResult, Report, Table, fixed, grid_summary, path_label
from dftline.tasks.framework.task import Task
from dftline.tasks.framework.workspace import Workspace
from dftline.tasks.invert import ReferenceKind
from dftline.theory.potentials.protocol import Potential
from dftline.theory.reconstruction.degrees import split_exchange, split_xc
from dftline.theory.reconstruction.variation import finite
from dftline.theory.totals import plus

_MEASURES = ("potential_error", "potential_error_shifted", "density_error", "homo_error")


class CompareRequest(EnergyOptions, DensityOptions, PotentialOptions):
    always_allowed: ClassVar = ("max_cycles",)

    @property
    def is_inverted(self) -> bool:
        return True


class ErrorOnPath(PathResult):
    energy_error: float | None


class CompareResult(DensityResult):
    """Each error is the model's value less the exact one. `shift` is the mean error of the potential, for each spin.

    `reason` says why the model has no self-consistent density and HOMO.
    """

    reference: ReferenceKind
    reference_energy: float
    reference_homo: float
    potential_error: float
    potential_error_shifted: float
    shift: list[float]
    density_error: float | None
    homo_error: float | None
    reason: str | None
    paths: dict[str, ErrorOnPath]

    def report(self) -> Report:
        shift = ", ".join(fixed(each, 4) for each in self.shift)
        rows = [
            ["Potential, root mean square / Eh", fixed(self.potential_error, 6)],
            [f"  less its mean error, {shift}", fixed(self.potential_error_shifted, 6)],
            ["Self-consistent density / electrons", fixed(self.density_error, 6)],
            [f"Self-consistent HOMO, from {fixed(self.reference_homo, 6)} / Eh", fixed(self.homo_error, 6)],
        ]
        for name, path in self.paths.items():
            title = f"Energy on {path_label(name)}, from {fixed(self.reference_energy, 6)} / Eh"
            rows.append([title, fixed(path.energy_error, 6)])
        what = "exchange alone" if self.reference == "exchange" else "exchange and correlation"
        return [
            self.heading("Errors") + f"\nThe reference is {what}.",
            Table(["Measure", "Error"], rows),
            *path_remarks({name: path for name, path in self.paths.items() if path.fit_error and not path.note}),
            *self._remarks(),
        ]

    def _remarks(self) -> list[str]:
        undefined: dict[str, PathResult] = {name: path for name, path in self.paths.items() if path.reason}
        return path_remarks(undefined) + ([self.reason] if self.reason else [])

    @staticmethod
    def columns(request: CompareRequest) -> list[str]:
        return [*_MEASURES, *(f"energy_error_{path.name}" for path in request.paths)]

    def summary(self) -> dict[str, Cell]:
        return {
            **{key: getattr(self, key) for key in ("reference", *_MEASURES)},
            **{f"energy_error_{name}": path.energy_error for name, path in self.paths.items()},
            "reason": " ".join(self._remarks()),
        }


def _check_kinds(potential: Potential, found: Measured) -> None:
    """Like is to be compared with like."""
    if others := split_xc(potential, found.sampler)[1]:
        raise InputError(f"{potential.name} has {' and '.join(others)} terms, which v_xc has not. Leave them out.")
    exchange, correlation = split_exchange(potential, found.sampler.cloud(potential.stored()))
    if found.exact.reference.is_exchange_only and correlation.terms:
        notice(f"{potential.name} is not exchange alone, but the reference is. --density ccsd gives one with both.")
    elif not (found.exact.reference.is_exchange_only or correlation.terms):
        notice(
            f"{potential.name} is exchange alone, but the reference has correlation. --density hf gives one without."
        )
    elif not (exchange.terms or any(term.mixed for term in correlation.terms)):
        notice(f"No term of {potential.name} scales as exchange, which is most of the reference.")


def _self_consistent(potential: Potential, found: Measured, request: CompareRequest) -> ConvergedState:
    """From the exact orbitals. A partly filled degenerate level keeps its occupations, and so its orientation."""
    w = found.exact.orbitals
    settings = Settings(request.grid, max_cycles=request.max_cycles or MOST_CYCLES)
    search = Search(KohnSham(w.mol, potential), request.system, w.basis, settings, w)
    held = search.whole()
    if not w.mol.spin and not (
        held and not held.aufbau_violation
    ):  # a small gap may hide a state that fills the lowest levels
        with suppress(CalculationError), silent_notices():
            if not (other := search.solve()).aufbau_violation:
                held = other
    if held and not held.is_whole:
        notice(f"{potential.name} has no whole occupations for {request.system}; its density is an ensemble's.")
    return search.finished(held)


def compare(request: CompareRequest, workspace: Workspace) -> CompareResult:
    potential, found = workspace.potential(request), exact_potential(request, workspace)
    _check_kinds(potential, found)
    is_exchange = found.exact.reference.is_exchange_only
    energy = found.exchange if is_exchange else found.exchange_correlation
    plain, shifted, shift = found.potential_distance(potential)
    try:
        own, reason = _self_consistent(potential, found, request), None
    except CalculationError as error:
        own, reason = None, str(error)
    return CompareResult(
        **grid_summary(found.sampler, potential),
        reference="exchange" if is_exchange else "exchange-correlation",
        reference_energy=energy,
        reference_homo=found.homo,
        potential_error=finite(plain, potential),
        potential_error_shifted=shifted,
        shift=shift,
        density_error=found.density_distance(own.wavefunction) if own else None,
        homo_error=own.homo - found.homo if own else None,
        reason=reason,
        paths={
            name: ErrorOnPath(**dict(path), energy_error=plus(-energy, path.energy))
            for name, path in path_energies(request, potential, found.sampler)[0].items()
        },
    )


TASK = Task("compare", CompareRequest, CompareResult, compare, "--functional lb94-x --basis ugbs Ne", check_exact)
