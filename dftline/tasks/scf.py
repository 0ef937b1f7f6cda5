"""The `scf` task: solve the Kohn–Sham equations with a potential, and give the total energy on each scaling path."""

from dataclasses import asdict
from typing import ClassVar

import numpy as np

from dftline.methods.energies import plus, why_no_total
from dftline.methods.integrability import rests_on_convention
from dftline.methods.ionisation import discontinuity
from dftline.support.errors import CalculationError
from dftline.support.feedback import notice, silent_notices
from dftline.systems.constants import DEBYES, ELECTRONVOLTS
from dftline.tasks.options.potential import PotentialOptions
from dftline.tasks.reports.energies import (
    FOCK,
    PATHS_AGREE,
    TotalOnPath,
    arbitrariness,
    energy_table,
    fock_part,
    part_remarks,
    path_energies,
    path_remarks,
    spread,
    spread_remarks,
    with_totals,
)
from dftline.tasks.reports.errors import (
    NOT_MEASURED,
    ErrorOptions,
    Errors,
    check_errors,
    measure_errors,
    on_paths,
    reason_of,
)
from dftline.tasks.reports.levels import Level, by_index, by_label
from dftline.tasks.reports.result import (
    Cell,
    Report,
    ResultPart,
    SystemInfo,
    Table,
    WithShift,
    fixed,
    grid_summary,
)
from dftline.tasks.reports.to_pyscf import OrbitalResult
from dftline.tasks.task import Task
from dftline.tasks.workspace.checks import check_solvable
from dftline.tasks.workspace.workspace import Workspace
from dftline.theory.levels import aufbau_violation, lowest_empty
from dftline.theory.potentials.protocol import Potential
from dftline.theory.reconstruction.degrees import split_exchange
from dftline.theory.reconstruction.paths import AUFBAU, ScalingPath, parse_paths, path_label

_NO_DIPOLE = 5e-6  # e·bohr: it would print as zero
_NO_CONSTANT = 1e-3  # hartree: the extrapolation of a potential to infinity is no better than this


class ScfRequest(ErrorOptions, PotentialOptions):
    """The options of `scf`."""

    takes_fock: ClassVar = True


class Unrepaired(ResultPart):
    """The HOMO energy and the total energies of the same calculation without --repair."""

    homo: float
    paths: dict[str, TotalOnPath]


class ScfResult(OrbitalResult, WithShift):
    """A converged Kohn–Sham solution, with energies in hartree unless a name ends in `_ev`.

    `orbital_energies` and `occupations` have one list, or one for each spin. Each starts with the `occupied` levels
    that have electrons, and goes on with the empty ones. `aufbau` is false if an empty or partly filled level lies
    below one of its spin that has electrons. The dipole is in atomic units, about the centre of nuclear charge.
    `fractional_level` is the energy of the level that holds a fraction of an electron. Totals include any `field`.

    An atom also has `levels`, which labels its occupied and its lowest bound empty levels. A numerical atom has
    `continuum`, the potential's limit far away, above which no level is bound. It is null if no limit is known.

    Each path's energy includes `fock_part`. GLLB and GLLB-SC have a derivative `discontinuity` in each spin, which is
    added to that spin's LUMO. The lower sum gives `gap_with_discontinuity`, and `discontinuity_spin` names its spin.

    A total is T_s + V_ne + J + V_nn plus the line integral (in `paths`), the parent functional's energy
    (`conventional_total`) or the Fock exchange of the orbitals (`fock_total`, for a potential of exchange alone).
    `is_by_convention` says that the potential needs orbitals, whose scaling on Q and Z is a convention.
    """

    converged: bool
    cycles: int
    density_change: float
    orbital_energies: list[list[float]]
    occupied: list[int]
    occupations: list[list[float]] | None = None
    levels: list[Level] | None = None
    homo: float
    fractional_level: float | None = None
    field: list[float] | None = None
    lumo: float | None = None
    continuum: float | None = None
    aufbau: bool | None = None
    configuration: str | None = None
    spin_squared: float | None = None
    ionisation_energy_ev: float
    dipole: list[float]
    paths: dict[str, TotalOnPath]
    total_reason: str | None = None
    conventional_total: float | None
    fock_total: float | None
    fock_reason: str | None
    unrepaired: Unrepaired | None = None
    errors: Errors | None = None
    homo_basis_error: float | None = None
    fock_part: float | None = None
    discontinuity: float | None = None
    discontinuity_spin: str | None = None
    discontinuity_reason: str | None = None
    gap_with_discontinuity: float | None = None
    is_by_convention: bool = False

    def _others(self) -> dict[str, tuple[str, float | None]]:
        return {
            "total_conventional": ("Conventional total", self.conventional_total),
            "total_fock": ("Total with Fock exchange", self.fock_total),
            "homo": ("ε_HOMO", self.homo),
        }

    def energies(self) -> dict[str, float | None]:
        """Return the energies whose errors --errors measures, by name."""
        return on_paths(self.paths) | {key: value for key, (_, value) in self._others().items()}

    def _total(self) -> tuple[float | None, ScalingPath]:
        """Return the conventional total, else that on Λ or on the first scaling path that has one; and that path."""
        defined = [name for name, path in self.paths.items() if path.total is not None and name != AUFBAU.name]
        name = "L" if "L" in defined or not defined else defined[0]
        on_path = self.paths[name].total if defined else None
        return on_path if self.conventional_total is None else self.conventional_total, parse_paths([name])[0]

    def _levels(self) -> Report:
        """Return the table of orbital energies. Only a numerical atom has all its levels among the labelled ones."""
        if self.levels is None or (self.continuum is None and self.lumo is not None):
            return [by_index(self.orbital_energies, self.occupied, self.occupations)]
        if self.continuum is None or abs(self.continuum) < _NO_CONSTANT:
            return [by_label(self.levels)]
        limit = fixed(self.continuum, 2 if abs(self.continuum) > 0.01 else 3)
        return [by_label(self.levels), f"The potential tends to about {limit} Eh far away, not to zero."]

    def _state(self) -> list[str]:
        """Return the report's lines on the configuration, an aufbau violation and ⟨S²⟩."""
        lines = [f"Configuration: {self.configuration}"] if self.configuration else []
        if self.aufbau is False:
            lines.append("The filled levels are not the lowest.")
        if self.spin_squared is not None and len(self.occupied) == 2:
            pure = f", where a pure state has {self.system.spin * (self.system.spin + 2) / 4:g}"
            lines.append(f"⟨S²⟩ = {fixed(self.spin_squared, 4)}{'' if self.system.fractional_spin else pure}")
        if self.fractional_level is not None:
            lines.append(f"The fraction of an electron has the energy {fixed(self.fractional_level, 6)} Eh.")
        if self.discontinuity is not None:
            spin = {"alpha": " of the spin α", "beta": " of the spin β"}.get(self.discontinuity_spin or "", "")
            gap = self.gap_with_discontinuity
            with_it = "" if gap is None else f" With it the gap is {gap * ELECTRONVOLTS:.3f} eV."
            lines.append(f"Derivative discontinuity{spin}: {fixed(self.discontinuity, 6)} Eh.{with_it}")
        elif self.discontinuity_reason:
            lines.append(f"The derivative discontinuity is undefined, because {self.discontinuity_reason}.")
        return lines

    def _cost_of_repair(self) -> Report:
        """Return the table of the HOMO and the total energies before and after --repair, if that was used."""
        if not (before := self.unrepaired):
            return []
        rows = [["ε_HOMO / Eh", fixed(before.homo, 6), fixed(self.homo, 6)]]
        for name, path in before.paths.items():
            rows.append([f"Total on {path_label(name)} / Eh", fixed(path.total, 6), fixed(self.paths[name].total, 6)])
        return [Table(["The repair", "Before", "After"], rows)]

    def _energies(self) -> Report:
        """Return the table of energies. A total that needs no path comes first."""
        if self.errors:
            return self.errors.report(self.paths, self._others())
        rest = next((p.total - p.energy for p in self.paths.values() if p.total and p.energy is not None), None)
        totals = [("conventional", self.conventional_total), (FOCK, self.fock_total)]
        free = [(label, None if rest is None else x - rest, x) for label, x in totals if x is not None]
        return [energy_table(self.paths, free[:1], free[1:])]

    def report(self) -> Report:
        remarks = path_remarks(self.paths)
        has_parent = self.conventional_total is not None
        remarks += spread_remarks(self.paths, has_parent=has_parent, by_convention=self.is_by_convention)
        remarks += arbitrariness(self.paths, self.system) + part_remarks(self.fock_part, self.shift)
        if self.total_reason:
            remarks.append(f"No total energy: {self.total_reason}.")
        size = float(np.linalg.norm(self.dipole))
        dipole = f"Dipole = ({', '.join(fixed(x, 5) for x in self.dipole)}) e·bohr, {size * DEBYES:.4f} debye"
        return [
            f"Kohn–Sham calculation on {self.system}, converged in {self.cycles} cycles\n{self.grid_line}",
            *self._energies(),
            *self._levels(),
            f"−ε_HOMO = {self.ionisation_energy_ev:.4f} eV",
            *[dipole] * (size > _NO_DIPOLE),
            *self._state(),
            *remarks,
            *[NOT_MEASURED] * (not self.errors),
            *self._cost_of_repair(),
        ]

    @staticmethod
    def columns(request: ScfRequest) -> list[str]:
        totals = [f"total_{name}" for name in (*(path.name for path in request.paths), "conventional", "fock")]
        errors = [*request.error_columns(), *["homo_basis_error"] * request.errors]
        fraction = ["fractional_level"] * bool((request.charge or 0) % 1 or request.configuration)
        return [*totals, *fraction, "homo", "lumo", "ionisation_energy_ev", "dipole", "spread", *errors]

    def summary(self) -> dict[str, Cell]:
        return {
            **{f"total_{name}": path.total for name, path in self.paths.items()},
            "total_conventional": self.conventional_total,
            "total_fock": self.fock_total,
            "homo": self.homo,
            **({} if self.fractional_level is None else {"fractional_level": self.fractional_level}),
            "lumo": self.lumo,
            "ionisation_energy_ev": self.ionisation_energy_ev,
            "dipole": float(np.linalg.norm(self.dipole)),
            "spread": spread(self.paths),
            **({"by_convention": "Q, Z"} if self.is_by_convention else {}),
            **(self.errors.summary(self.paths) | {"homo_basis_error": self.homo_basis_error} if self.errors else {}),
            "reason": reason_of(self.paths, self.errors),
        }


def _unrepaired(request: ScfRequest, workspace: Workspace) -> Unrepaired | None:
    """Repeat the calculation without --repair. Return None if it does not converge."""
    potential = workspace.potential(request.unrepaired)
    try:
        with silent_notices():
            solution = workspace.densities.solve(request, potential)
            paths = path_energies(request, potential, solution.orbitals)[0]
    except CalculationError:
        notice("Without the repair the equations do not converge, so there is nothing to compare it with.")
        return None
    rest = None if why_no_total(potential, solution.orbitals) else solution.orbitals.integrals.without_xc
    return Unrepaired(homo=solution.homo, paths=with_totals(paths, rest))


def _may_be_stray(potential: Potential, result: ScfResult) -> bool:
    """Tell whether the potential has no known parent functional, and its paths are not seen to agree."""
    found = spread(result.paths)
    return not (potential.has_parent or potential.uncorrected) and (found is None or found > PATHS_AGREE)


def _precheck(request: ScfRequest, workspace: Workspace) -> None:
    check_solvable(request, workspace)
    check_errors(request, workspace)


def run_scf(request: ScfRequest, workspace: Workspace) -> ScfResult:
    """Solve the Kohn–Sham equations with any potential, and give the total energy on each scaling path.

    Example:
        >>> import dftline
        >>> result = dftline.scf("He", functional="lb94", basis="cc-pvdz", path="L")
        >>> print(f"{result.homo:.3f} {result.paths['L'].total:.3f}")
        -0.845 -2.917
    """
    potential = workspace.potential(request)
    solution = workspace.densities.solve(request, potential)
    orbitals, levels = solution.orbitals, solution.levels
    no_total = why_no_total(potential, orbitals)
    rest = None if no_total else orbitals.integrals.without_xc
    paths, parent = path_energies(request, potential, orbitals)
    correlation = split_exchange(potential, orbitals.cloud(potential.stored()))[1]
    exchange_only = not (correlation.terms or no_total)
    jump = discontinuity(potential, solution)
    result = ScfResult(
        **grid_summary(orbitals, potential),
        converged=True,
        cycles=solution.cycles,
        density_change=levels.change,
        orbital_energies=[np.asarray(spin.energies).tolist() for spin in levels.spins],
        occupations=[(2 // len(orbitals.spins) * spin.occupations).tolist() for spin in levels.spins],
        occupied=[len(spin.occupations) for spin in orbitals.spins],
        levels=[Level(**asdict(level)) for level in levels.labelled or ()] or None,
        continuum=levels.continuum,
        homo=solution.homo,
        fractional_level=levels.fractional,
        field=SystemInfo.of(orbitals).field,
        lumo=lowest_empty(levels.spins),
        aufbau=not aufbau_violation(levels.spins),
        configuration=levels.configuration,
        spin_squared=levels.spin_squared,
        ionisation_energy_ev=-solution.homo * ELECTRONVOLTS,
        dipole=orbitals.integrals.dipole.tolist(),
        paths=with_totals(paths, rest),
        total_reason=no_total,
        conventional_total=plus(rest, parent),
        fock_total=plus(rest, orbitals.integrals.fock()) if exchange_only else None,
        fock_reason=None if exchange_only else "the potential is not exchange alone",
        unrepaired=_unrepaired(request, workspace) if request.repair else None,
        fock_part=fock_part(potential, orbitals),
        discontinuity=jump.value,
        discontinuity_spin=jump.spin,
        discontinuity_reason=jump.reason,
        gap_with_discontinuity=jump.gap,
        is_by_convention=rests_on_convention(potential, orbitals),
        fields=dict(levels.arrays),
    )
    result._potential = potential
    if request.errors:
        measure_errors(result, orbitals, request, workspace, run_scf)
        result.homo_basis_error = result.errors.basis_errors.get("homo") if result.errors else None
    elif _may_be_stray(potential, result):
        workspace.inputs.discretisation(request).capabilities.check("stray total")
    return result.holding(orbitals)


TASK = Task(
    "scf",
    ScfRequest,
    ScfResult,
    run_scf,
    example="--functional lb94 --basis ugbs Ne",
    precheck=_precheck,
    solves=True,
)
