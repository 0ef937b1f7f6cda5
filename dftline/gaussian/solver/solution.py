"""Describe a converged state: its levels, whether the lowest are filled, its spin and its configuration."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from dftline.gaussian.atoms import core_subshells
from dftline.gaussian.solver.equations import Cycle
from dftline.gaussian.solver.space import Space
from dftline.gaussian.wavefunction import Orbitals, Wavefunction
from dftline.systems.subshells import Subshell, Subshells, name_of, room, written
from dftline.theory.discretisation import SubshellLevel
from dftline.theory.levels import LEVEL_TOLERANCE, aufbau_violation, spin_names


@dataclass(frozen=True, eq=False)
class ConvergedState:
    """A self-consistent solution of the Kohn–Sham equations.

    Attributes:
        cycle: The converged orbitals with their potential.
        space: The orthonormal basis.
        levels: All orbitals of each spin in that basis: first those with electrons, then the empty ones, each in the
            order of their energies.
        cycles: The cycles that the search took.
        change: By how much one more cycle would change the density matrix.
    """

    cycle: Cycle
    space: Space
    levels: tuple[Orbitals, ...]
    cycles: int
    change: float

    @staticmethod
    def of(cycle: Cycle, space: Space, cycles: int, change: float) -> "ConvergedState":
        """Make the state of a converged cycle. The empty orbitals diagonalise F in the space that the others leave."""
        levels = []
        for spin, fock in zip(cycle.wavefunction.spins, cycle.fock, strict=True):
            filled = space.inward(spin)
            energies = np.einsum("mi,mn,ni->i", filled.coefficients, fock, filled.coefficients)
            order = np.argsort(energies, kind="stable")
            rest = scipy.linalg.null_space(filled.coefficients.T) if len(order) else np.eye(len(fock))
            above, empty = np.linalg.eigh(rest.T @ fock @ rest)
            levels.append(
                Orbitals(
                    np.hstack([filled.coefficients[:, order], rest @ empty]),
                    np.concatenate([filled.occupations[order], np.zeros(len(above))]),
                    np.concatenate([energies[order], above]),
                )
            )
        return ConvergedState(cycle, space, tuple(levels), cycles, change)

    @property
    def wavefunction(self) -> Wavefunction:
        return self.cycle.wavefunction

    @property
    def all_orbitals(self) -> tuple[Orbitals, ...]:
        """`levels` in the molecule's basis functions."""
        return tuple(replace(spin, coefficients=self.space.basis @ spin.coefficients) for spin in self.levels)

    @property
    def is_whole(self) -> bool:
        return all(spin.is_whole for spin in self.levels)

    @property
    def aufbau_violation(self) -> float:
        """By how much a level with electrons lies above one of the same spin that has room; 0 if none does."""
        return aufbau_violation(self.levels)

    @property
    def spin_squared(self) -> float:
        """⟨S²⟩ of the determinant, or its mean over the determinants of an ensemble."""
        if len(self.levels) == 1:
            return 0.0
        alpha, beta = self.levels
        projection = (alpha.count - beta.count) / 2
        return projection * (projection + 1) + beta.count - float(np.vdot(alpha.density_matrix, beta.density_matrix))

    @property
    def configuration(self) -> str | None:
        """An atom's configuration as text, such as '[Ar] 3d6 4s2'; None for a molecule."""
        return written(self.subshells) if self.space.is_atom else None

    def _labelled(self, spin: Orbitals) -> Iterator[tuple[Subshell, float, float]]:
        """Yield the subshell, energy and occupation of each orbital of an atom. Its l is that which it has most of."""
        core = core_subshells(self.wavefunction.mol)
        order = np.argsort(np.asarray(spin.energies), kind="stable")
        weights = np.eye(self.space.ell.max() + 1)[:, self.space.ell] @ spin.coefficients[:, order] ** 2
        for ell in np.unique(self.space.ell).tolist():
            lowest = ell + 1 + sum(own == ell for _, own in core)
            for rank, i in enumerate(order[weights.argmax(axis=0) == ell]):
                occupation = self.wavefunction.degeneracy * float(spin.occupations[i])
                yield (lowest + rank // room(ell), ell), float(np.asarray(spin.energies)[i]), occupation

    @property
    def subshells(self) -> Subshells:
        """The electrons in each subshell (n, l) of an atom."""
        subshells: Subshells = defaultdict(float, core_subshells(self.wavefunction.mol))
        for spin in self.levels:
            for subshell, _, occupation in self._labelled(spin):
                subshells[subshell] += occupation
        return subshells

    @property
    def labelled_levels(self) -> list[SubshellLevel]:
        """An atom's occupied and bound empty levels. A subshell that a non-spherical density splits has several."""
        found: list[SubshellLevel] = []
        for name, spin in zip(spin_names(len(self.levels)), self.levels, strict=True):
            for subshell, energy, occupation in self._labelled(spin):
                if not (occupation or energy < 0):
                    continue
                level = SubshellLevel(name_of(subshell), name, energy, occupation)
                is_same = found and (found[-1].label, found[-1].spin) == (level.label, name)
                if is_same and energy - found[-1].energy < LEVEL_TOLERANCE:
                    level = replace(level, occupation=found.pop().occupation + occupation)
                found.append(level)
        return sorted(found, key=lambda level: (level.spin, level.energy))
