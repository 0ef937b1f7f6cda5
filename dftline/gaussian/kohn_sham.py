"""Present a converged state in a Gaussian basis as a `Solution`, the form in which tasks and methods use it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from typing_extensions import override

from dftline.gaussian.density.sampler import Sampler
from dftline.gaussian.density.values import evaluate_density
from dftline.gaussian.mean_field import coulomb_matrix
from dftline.gaussian.orbital_arrays import as_arrays
from dftline.gaussian.orbitals import GaussianOrbitals
from dftline.gaussian.response import casida_equations, with_kernel
from dftline.gaussian.solver.degenerate import aligned
from dftline.gaussian.solver.equations import KohnSham
from dftline.gaussian.solver.matrix import potential_matrix
from dftline.gaussian.solver.search import Search, SearchSettings
from dftline.gaussian.solver.solution import ConvergedState
from dftline.gaussian.wavefunction import Orbitals
from dftline.support.arrays import Array
from dftline.support.foreign import MeanField
from dftline.theory.casida import Casida
from dftline.theory.discretisation import Ionisation, Settings, Solution, SubshellLevel
from dftline.theory.potentials.protocol import Potential

_SAME_LEVEL = 1e-6  # hartree: the accuracy of converged levels
_SPIN_TIE = 1e-9  # between the two spins' highest levels, a closed shell's rounding must not decide


class GaussianSolution(Solution):
    """The solver's `state`, which it found with this potential and these settings. See `Solution` for the methods."""

    def __init__(self, state: ConvergedState, potential: Potential, settings: Settings) -> None:
        self.state = state
        self._potential = potential
        self._settings = settings
        self._with_kernel: dict[str, MeanField] = {}

    @cached_property
    @override
    def orbitals(self) -> GaussianOrbitals:
        return GaussianOrbitals.on(self.state.cycle.sampler, self.state.cycle.hartree)

    @property
    @override
    def levels(self) -> Sequence[Orbitals]:
        return self.state.levels

    @property
    @override
    def cycles(self) -> int:
        return self.state.cycles

    @property
    @override
    def change(self) -> float:
        return self.state.change

    @property
    @override
    def spin_squared(self) -> float:
        return self.state.spin_squared

    @property
    @override
    def configuration(self) -> str | None:
        return self.state.configuration

    @property
    @override
    def subshells(self) -> list[SubshellLevel] | None:
        return self.state.labelled_levels if self.state.space.is_atom else None

    @override
    def arrays(self) -> dict[str, Array]:
        return as_arrays(self.state.all_orbitals)

    @override
    def response(self, kernel: str, *, singlet: bool) -> Casida:
        if kernel not in self._with_kernel:
            self._with_kernel[kernel] = with_kernel(
                self.state.wavefunction.mol, self.state.all_orbitals, kernel, self._settings
            )
        return casida_equations(self._with_kernel[kernel], singlet=singlet)

    @override
    def share_energies(self, spin: int) -> Array:
        return np.asarray(self.state.wavefunction.spins[spin].energies)

    @override
    def lumo_density(self, spin: int, points: Array) -> Array:
        own = self.state.all_orbitals[spin]
        energies = np.where(own.occupations == 0, np.asarray(own.energies), np.inf)
        vectors = own.coefficients[:, energies < energies.min() + _SAME_LEVEL]
        lumo = Orbitals(vectors, np.full(vectors.shape[1], 1 / vectors.shape[1]), None)
        return np.asarray(evaluate_density(replace(self.state.wavefunction, spins=(lumo,)), points, {"rho"})["rho"][0])

    @override
    def without_homo(self) -> GaussianOrbitals:
        """Remove an electron from the HOMO; in a degenerate level, from an orbital aligned with the grid's axes."""
        neutral = self.state.wavefunction
        spins = [neutral.spins[0], neutral.spins[-1]]
        levels = [np.asarray(spin.energies) for spin in spins]
        which = int(levels[1].max(initial=-np.inf) > levels[0].max() - _SPIN_TIE)
        coefficients = spins[which].coefficients.copy()
        is_top = levels[which] > levels[which].max() - _SAME_LEVEL
        coefficients[:, is_top] = coefficients[:, is_top] @ aligned(neutral.mol, coefficients[:, is_top])
        kept = np.arange(len(is_top)) != np.flatnonzero(is_top)[-1]
        spins[which] = Orbitals(coefficients[:, kept], spins[which].occupations[kept], levels[which][kept])
        cation = replace(neutral, name=f"the cation of {neutral.name}", spins=tuple(spins))
        return GaussianOrbitals.on(Sampler(cation, self.orbitals.grid))

    @cached_property
    def _coulomb(self) -> Array:
        return coulomb_matrix(self.state.wavefunction.mol, self.state.wavefunction.density_matrix)

    @override
    def ionised(self, weakened: Potential, coupling: float) -> Ionisation:
        mol = self.state.wavefunction.mol
        cycle = self.state.cycle
        own = potential_matrix(weakened, self.orbitals.cloud(self._potential.stored(pointwise=False)), mol)
        external = cycle.interaction - coupling * self._coulomb - own  # v_ext^γ less the potential of the nuclei
        equations = KohnSham(mol, weakened, coupling=coupling, external=external)
        frozen = self.without_homo().wavefunction
        search = Search(equations, frozen.name, frozen.basis, SearchSettings(self.orbitals.grid.size))
        ion = search.finished(search.held(frozen))
        cation = GaussianOrbitals.on(Sampler(ion.wavefunction, self.orbitals.grid), ion.cycle.hartree)
        return Ionisation(cation, equations.energy_without_xc(cycle), equations.energy_without_xc(ion.cycle))
