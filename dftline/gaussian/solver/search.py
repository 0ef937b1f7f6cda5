"""Which state to converge, and how.

1. Fill the lowest levels with whole electrons. That settles any system with a clear gap.
2. Else find the ensemble. If its occupations are whole, it is the state that step 1 missed.
3. If its only fractions are those of a degenerate level, give some of those orbitals whole electrons, and hold them.
4. Else whole occupations have no fixed point, and the ensemble is the answer.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from dftline.gaussian.density.corrected import corrected_grid
from dftline.gaussian.density.grid import Grid, build_grid, is_spherical, spherical_grid
from dftline.gaussian.mean_field import solve_mean_field
from dftline.gaussian.molecule import nuclear_charges
from dftline.gaussian.solver import degenerate, guess
from dftline.gaussian.solver.equations import KohnSham
from dftline.gaussian.solver.filling import Filling, Fixed, Lowest, Shared
from dftline.gaussian.solver.iteration import ACCEPTED, CONVERGED, JUMP, Steps, iterate
from dftline.gaussian.solver.solution import ConvergedState
from dftline.gaussian.solver.spherical import orbital_occupations
from dftline.gaussian.solver.two_grids import EXTRA_CYCLES, coarse_grid
from dftline.gaussian.wavefunction import Orbitals, Wavefunction
from dftline.support.arrays import Array
from dftline.support.errors import CalculationError
from dftline.support.feedback import notice
from dftline.systems.configurations import configuration, hund_spin
from dftline.systems.subshells import LETTERS, Subshells
from dftline.theory.discretisation import MOST_CYCLES
from dftline.theory.orbitals import OWN_METHOD, GridChoice

# Each is tried in turn, from the best that the one before reached. `scripts/sweep-scf` tests these choices.
_LOWEST = (Steps(30, gives_up=True, starts_coarse=True), Steps(20, 0.2))
_SHARED = (Steps(50, 0.3, descends=True), Steps(25, 0.1), Steps(60, 0.1, descends=True), Steps(25, 0.03)) * 3
_HELD = (Steps(30, 0.2), Steps(60, 0.5, mixing=0.5))
_FIXED = (Steps(40), Steps(120, mixing=0.3))


@dataclass(frozen=True, eq=False)
class SearchSettings:
    """`occupations` None is whole ones where they exist. `configuration` has one entry, or one for each spin."""

    grid: GridChoice = None
    occupations: Literal["integer", "ensemble"] | None = None
    configuration: tuple[Subshells, ...] | None = None
    unrestricted: bool = False
    guess: Wavefunction | None = None
    max_cycles: int = MOST_CYCLES


class Search:
    """The runs for one system, which share a budget of cycles. `name` and `basis` label its wavefunction.

    `start` is orbitals on the same molecule, with their energies, to be taken as they are.
    """

    def __init__(
        self, equations: KohnSham, name: str, basis: str, settings: SearchSettings, start: Wavefunction | None = None
    ) -> None:
        self.equations, self.settings = equations, settings
        self.mol, self.space = equations.mol, equations.space
        self.blank = Wavefunction(name, f"{OWN_METHOD} {equations.potential.name}", basis, self.mol, ())
        self.counts: tuple[int, ...] = self.mol.nelec if self.mol.spin or settings.unrestricted else self.mol.nelec[:1]
        if start:
            self.counts = tuple(round(spin.count) for spin in start.spins)
            self._given = replace(self.blank, spins=start.spins)
        self.cycles, self.failures = 0, list[str]()

    def again_from(self, start: Wavefunction) -> "Search":
        """A new search on the same grids, for equations that have changed a little."""
        search = Search(self.equations, self.blank.name, self.blank.basis, self.settings, start)
        search._grid, search._coarse = self._grid, self._coarse
        return search

    @cached_property
    def _coarse(self) -> Grid | None:
        return coarse_grid(self._grid, self._start) if self.mol.natm > 1 else None

    @cached_property
    def _grid(self) -> Grid:
        is_default = self.settings.grid is None and self.mol.natm > 1
        if is_default and (density := self.equations.density_to_fit(self._start)):
            return corrected_grid(density)
        return build_grid(self.mol, self.settings.grid)

    @cached_property
    def _first_levels(self) -> list[Orbitals]:
        return guess.first_levels(self.equations, len(self.counts))

    def _wavefunction(self, spins: list[Orbitals]) -> Wavefunction:
        return replace(self.blank, spins=tuple(map(self.space.outward, spins)))

    @cached_property
    def _given(self) -> Wavefunction | None:
        given = self.settings.guess
        if given and len(self.counts) == 2 and not self.mol.spin and _is_unpolarised(given):
            notice(f"{given.name} has equal spins, which could never part, so it does not serve as the guess.")
            return None
        return given and self._wavefunction(guess.carried_over(given, self.mol, self.space, self.counts))

    @cached_property
    def _start(self) -> Wavefunction:
        """An atom's Hartree–Fock orbitals, which are aligned with the grid; for a molecule, one step of the LDA."""
        if self._given:
            return self._given
        if self.space.is_atom and len(self.counts) == 1 + bool(self.mol.spin):
            return replace(self.blank, spins=solve_mean_field(self.mol, self.blank.name, "", "hf").spins)
        return self._wavefunction(guess.whole_start(self._first_levels, self.counts))

    def converge(
        self,
        what: str,
        start: Wavefunction,
        filling: Filling,
        attempts: tuple[Steps, ...],
        rotating: list[Array] | None = None,
    ) -> ConvergedState | None:
        """None if it fails; `failures` then tells of it, by `what`."""
        grid = spherical_grid(self.mol) if filling.spherical and self.settings.grid is None else self._grid
        before, least = self.cycles, np.inf
        for steps in attempts:
            if (left := self.settings.max_cycles - self.cycles) < 1:
                break
            coarse = self._coarse if steps.starts_coarse else None
            allowed = replace(steps, cycles=min(steps.cycles + (EXTRA_CYCLES if coarse else 0), left))
            run = iterate(self.equations, grid, start, filling, allowed, rotating, coarse)
            self.cycles, least, start = self.cycles + run.cycles, min(least, run.change), run.cycle.wavefunction
            if run.change < (CONVERGED if steps.descends else ACCEPTED):
                return ConvergedState.of(run.cycle, self.space, self.cycles, run.change)
            if steps.gives_up and run.change > JUMP:
                break
        if self.cycles > before:
            self.failures.append(f"{what} ({self.cycles - before} cycles; the density still changed by {least:.0e})")
        return None

    def held(
        self, start: Wavefunction, rotating: list[Array] | None = None, attempts: tuple[Steps, ...] = _HELD
    ) -> ConvergedState | None:
        """With the whole occupations of `start`, even where their levels rise above empty ones."""
        counts = tuple(len(spin.occupations) for spin in start.spins)
        return self.converge("whole occupations held by a level shift", start, Lowest(None, counts), attempts, rotating)

    def lowest(self) -> ConvergedState | None:
        is_round = self.space.is_atom and is_spherical(self._start)
        filling = Shared(self.space, self.counts) if is_round else Lowest(None, self.counts)
        found = self.converge("whole occupations of the lowest levels", self._start, filling, _LOWEST)
        return found if found and found.is_whole and not found.aufbau_violation else None

    def whole(self) -> ConvergedState | None:
        """The state of the start, for a caller that knows its occupations."""
        return self.lowest() or self.held(self._start)

    def _ensemble(self, attempts: tuple[Steps, ...]) -> ConvergedState | None:
        if self.space.is_atom:
            return self.converge("an ensemble", self._start, Shared(self.space, self.counts), attempts)
        start = self._given or self._wavefunction(guess.shared_start(self._first_levels, self.counts))
        return self.converge("an ensemble", start, Shared(None, self.counts), attempts)

    def _configured(self, wanted: tuple[Subshells, ...]) -> ConvergedState | None:
        spins = wanted * 2 if self.settings.unrestricted and len(wanted) == 1 else wanted
        filling = Fixed(self.space, tuple(orbital_occupations(spin, self.mol, self.space) for spin in spins))
        first = self._first_levels[0]
        fock = self.space.averaged((first.coefficients * first.energies) @ first.coefficients.T)
        given = self._given if self._given and len(self._given.spins) == len(spins) else None
        start = given or self._wavefunction([filling(fock, spin, 0) for spin in range(len(spins))])
        return self.converge("the configuration", start, filling, _FIXED)

    def _whole_beside(self, ensemble: ConvergedState | None) -> ConvergedState | None:
        """Whole occupations where the ensemble has fractions. They count if a degenerate level is the cause, or if
        they turn out to fill the lowest levels or to have the lower energy; or if nothing else will do.
        """
        if ensemble and degenerate.shares_by_symmetry(ensemble):
            return self.held(
                self._wavefunction(degenerate.made_whole(ensemble)), degenerate.rotating_orbitals(ensemble)
            )
        is_needed = not ensemble or self.settings.occupations == "integer"
        starts = [self._wavefunction(degenerate.made_whole(ensemble))] if ensemble else []
        if (self.space.is_atom or not ensemble) and all(spin.is_whole for spin in self._start.spins):
            starts.insert(0, self._start)
        for start in starts:
            found = self.held(start, attempts=_HELD if is_needed else _HELD[:1])
            if found and (is_needed or not found.aufbau_violation or (ensemble and self._is_lower(found, ensemble))):
                return found
        return None

    def _is_lower(self, first: ConvergedState, second: ConvergedState) -> bool:
        """An atom's ensemble is spherical, and a functional may gain more than that from whole occupations."""
        energies = [self.equations.energy(each.cycle) for each in (first, second)]
        return energies[0] is not None and energies[1] is not None and energies[0] < energies[1]

    def _state(self) -> ConvergedState | None:
        wanted = self.settings.occupations
        if self.settings.configuration:
            return self._configured(self.settings.configuration)
        if wanted == "ensemble":
            easy = self._ensemble(_LOWEST) or (None if self.space.is_atom else self.lowest())
            return easy or self._ensemble(_SHARED)
        if found := self.lowest():
            return found
        ensemble = self._ensemble(_SHARED)
        if ensemble and ensemble.is_whole:
            return ensemble
        if found := self._whole_beside(ensemble):
            return found
        if not ensemble or wanted == "integer":
            return None
        notice(
            f"{self.blank.name}: whole occupations found no fixed point, so the levels at the Fermi energy share their "
            "electrons, as with --occupations ensemble. --occupations integer insists on whole ones."
        )
        return replace(ensemble, cycles=self.cycles)

    def finished(self, found: ConvergedState | None) -> ConvergedState:
        """With the notices that it needs, or else the error."""
        name = self.blank.name
        if not found:
            raise CalculationError(
                f"The Kohn–Sham equations with {self.equations.potential.name} did not converge for {name}. Tried: "
                f"{'; '.join(self.failures)}. Next, try {self._remedies()}."
            )
        if found.change > CONVERGED:
            notice(f"The Kohn–Sham density of {name} is converged to {found.change:.0e} only.")
        if found.aufbau_violation and not self.settings.configuration:
            notice(
                f"{name}: an empty orbital lies below an occupied one, by {found.aufbau_violation:.2g} Eh. Whole "
                "occupations do that to a degenerate shell; elsewhere it marks an excited state."
            )
        return found

    def _remedies(self) -> str:
        remedies = ["a larger --max-cycles"] if self.cycles >= self.settings.max_cycles else []
        if self.settings.occupations == "integer":
            remedies.append("--occupations ensemble")
        if self.space.is_atom and not self.settings.configuration:
            remedies.append("a --configuration")
        if len(self.counts) == 1 and not self.space.is_atom:
            remedies.append("--unrestricted")
        return ", ".join([*remedies, "a --guess from a nearby geometry or another potential", "or a finer --grid"])

    def solve(self) -> ConvergedState:
        """Never returns unconverged."""
        found, name = self.finished(self._state()), self.blank.name
        if self.space.is_atom and found.is_whole and not self.settings.configuration:
            _compare_with_ground_state(found, name)
        if not found.is_whole and self.equations.potential.stored() & {"slater", "kli"}:
            notice(f"{name}: with fractional occupations the exchange hole holds less than one electron in places.")
        return found


def _compare_with_ground_state(atom: ConvergedState, name: str) -> None:
    mol = atom.wavefunction.mol
    z, counts = int(nuclear_charges(mol)[0]), [0.0] * len(LETTERS)
    for (_, ell), electrons in atom.subshells.items():
        counts[ell] += electrons
    if mol.spin == hund_spin(z, mol.charge) and not np.allclose(counts[:4], configuration(z, mol.charge)):
        notice(f"{name} comes out as {atom.configuration}, which is not its ground configuration; see --configuration.")


def _is_unpolarised(wavefunction: Wavefunction) -> bool:
    matrices = wavefunction.density_matrices
    return bool(np.allclose(matrices[0], matrices[-1], rtol=0, atol=guess.ALIKE))
