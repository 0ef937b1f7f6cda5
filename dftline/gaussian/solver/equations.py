"""The Kohn–Sham equations with any potential: from orbitals to the Fock matrix."""

from dataclasses import dataclass, replace

import numpy as np
from pyscf import gto

from dftline.gaussian.density.corrected import gains_from_fitting, needs_exact_integrals
from dftline.gaussian.density.grid import Grid
from dftline.gaussian.density.sampler import Sampler
from dftline.gaussian.mean_field import new_mean_field
from dftline.gaussian.solver.matrix import potential_matrix
from dftline.gaussian.solver.space import Space
from dftline.gaussian.wavefunction import Repulsion, Wavefunction
from dftline.support.arrays import Array
from dftline.theory.cloud import Cloud
from dftline.theory.potentials.protocol import Potential
from dftline.theory.reconstruction.parent import parent_energy

_SAME_FIT = 1e-5  # over this change of the density matrix, a fit's error moves an energy by less than 1e-7


@dataclass(frozen=True, eq=False)
class Cycle:
    """Orbitals with their potential. `interaction` is the matrix of v_H + v for each spin, and `hartree` is J.

    `fock` is the whole Hamiltonian in the orthonormal functions.
    """

    sampler: Sampler
    interaction: Array
    fock: Array
    hartree: float

    @property
    def wavefunction(self) -> Wavefunction:
        return self.sampler.wavefunction

    def without_arrays(self) -> "Cycle":
        """For one that is kept only as a start."""
        return replace(
            self, sampler=Sampler(self.wavefunction, self.sampler.grid, density_fit=self.sampler.density_fit)
        )


@dataclass(frozen=True, eq=False)
class _MeasuredFit:
    grid: Grid
    densities: Array
    corrections: dict[str, Array]


class KohnSham:
    """h + `external` + `coupling` v_H + v, on PySCF's integrals."""

    def __init__(
        self,
        mol: gto.Mole,
        potential: Potential,
        *,
        density_fit: bool = False,
        coupling: float = 1.0,
        external: Array | float = 0.0,
    ) -> None:
        self.mol, self.potential, self.space = mol, potential, Space(mol)
        self.density_fit, self.coupling = density_fit, coupling
        self.mean_field = new_mean_field(mol, density_fit=density_fit)
        self.core = self.mean_field.get_hcore() + external
        self._last: tuple[Array, Array] | None = None  # density matrices, and what `_repulsion` gave for them
        self._fit: _MeasuredFit | None = None

    def density_to_fit(self, start: Wavefunction) -> Wavefunction | None:
        """Orbitals for which to make a corrected grid, if the potential gains from one."""
        is_costly = needs_exact_integrals(self.potential.stored(), density_fit=self.density_fit)
        return start if is_costly and gains_from_fitting(start) else None

    def cloud(self, sampler: Sampler) -> Cloud:
        return sampler.cloud(self.potential.stored(pointwise=False))

    def _repulsion(self, matrices: Array, *, with_exchange: bool) -> Array:
        """J, and perhaps K, of each matrix. It is built from the change since the last call, whose small elements
        PySCF can skip.
        """
        is_near = self._last is not None and self._last[0].shape == matrices.shape
        earlier, known = self._last if self._last and is_near else (0 * matrices, np.zeros(1))
        if not (is_near and np.array_equal(earlier, matrices)):
            change = self.mean_field.get_jk(self.mol, matrices - earlier, with_k=with_exchange)
            self._last = matrices, known + np.array(change if with_exchange else change[:1])
        assert self._last is not None
        return self._last[1]

    def _corrections(self, wavefunction: Wavefunction, grid: Grid) -> dict[str, Array] | None:
        """A fit's error hardly changes late in an SCF, so it is measured again only when the density has moved."""
        if not 0 < grid.fitted < len(grid.weights):
            return None
        densities, last = np.array([self.space.inward(spin).density_matrix for spin in wavefunction.spins]), self._fit
        is_near = last and last.grid is grid and last.densities.shape == densities.shape
        if not (last and is_near and np.abs(np.linalg.eigvalsh(densities - last.densities)).max() < _SAME_FIT):
            last = self._fit = _MeasuredFit(grid, densities, {})
        return last.corrections

    def cycle(self, wavefunction: Wavefunction, grid: Grid, *, spherical: bool = False) -> Cycle:
        """If `spherical`, the Fock matrix is averaged over directions, so that a grid with few of them will do."""
        matrix = wavefunction.density_matrix
        if "kli" in self.potential.stored() and not self.density_fit:
            by_spin, exchange = self._repulsion(wavefunction.density_matrices, with_exchange=True)
            wavefunction = replace(wavefunction, kept=Repulsion(wavefunction.spins, by_spin, exchange))
            coulomb = wavefunction.degeneracy * by_spin.sum(axis=0)
        else:
            (coulomb,) = self._repulsion(matrix, with_exchange=False)
        sampler = Sampler(
            wavefunction, grid, density_fit=self.density_fit, corrections=self._corrections(wavefunction, grid)
        )
        interaction = self.coupling * coulomb + potential_matrix(self.potential, self.cloud(sampler), self.mol)
        fock = self.space.basis.T @ (self.core + interaction) @ self.space.basis
        if spherical:
            fock = np.array([self.space.averaged(each) for each in fock])
        return Cycle(sampler, interaction, fock, float(np.vdot(matrix, coulomb)) / 2)

    def energy_without_xc(self, cycle: Cycle) -> float:
        """Return the energy of a cycle's orbitals with these equations' external potential and coupling strength."""
        return cycle.wavefunction.energy_without_xc(self.core, self.coupling * cycle.hartree)

    def energy(self, cycle: Cycle) -> float | None:
        """Return the total energy of a cycle's orbitals; None if the potential has no parent functional."""
        parent = parent_energy(self.potential, self.cloud(cycle.sampler))
        return None if parent is None else self.energy_without_xc(cycle) + parent
