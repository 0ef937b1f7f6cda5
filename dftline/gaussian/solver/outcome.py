"""Measure how far one cycle is from self-consistency: its residual for DIIS, and its change for the convergence test.

All matrices are in the orthonormal basis. F is the Fock matrix, D the density matrix, and κ the level shift.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dftline.gaussian.solver.equations import Cycle
from dftline.gaussian.solver.filling import Filling
from dftline.gaussian.wavefunction import Orbitals, Wavefunction
from dftline.support.arrays import Array

_LEVEL_CHANGE_WEIGHT = 0.1  # per hartree: the weight of a change in the occupied levels, beside one in D


@dataclass(frozen=True, eq=False)
class Trial:
    """The orbitals that go into a cycle.

    Attributes:
        wavefunction: The occupied ones, in the molecule's basis functions.
        orbitals: Those of each spin in the orthonormal basis; the empty ones may be among them.
        degenerate: For each spin, columns that span a degenerate level within which the orbitals are not to rotate.
    """

    wavefunction: Wavefunction
    orbitals: Sequence[Orbitals]
    degenerate: Sequence[Array] | None = None

    @property
    def densities(self) -> Array:
        """D of each spin, shape (spins, functions, functions)."""
        return np.array([spin.density_matrix for spin in self.orbitals])


@dataclass(frozen=True, eq=False)
class Outcome:
    """What comes out of a cycle. ΔD and Δε are what one more cycle would change of D and of the occupied levels.

    Attributes:
        cycle: The trial orbitals with their potential.
        fock: The F to go on with: the cycle's, less any coupling within the trial's degenerate level.
        residual: FD − DF, κΔD and the weighted Δε, shape (3, spins, functions, functions). DIIS minimises it.
        change: 1 + κ times the largest eigenvalue, in size, of ΔD and the weighted Δε. The factor makes up for the
            shorter step with a level shift.
        is_on_fine_grid: Whether the cycle used the grid on which the solution is wanted.
    """

    cycle: Cycle
    fock: Array
    residual: Array
    change: float
    is_on_fine_grid: bool


def outcome_of(cycle: Cycle, trial: Trial, filling: Filling, shift: float, *, is_on_fine_grid: bool) -> Outcome:
    """Compare the trial orbitals with those that come from diagonalising their own F − κD."""
    fock = cycle.fock
    if trial.degenerate is not None:
        fock = np.array([_without_rotation(*spin) for spin in zip(fock, trial.orbitals, trial.degenerate, strict=True)])
    densities = trial.densities
    following = [filling(matrix, spin, shift) for spin, matrix in enumerate(fock - shift * densities)]
    density_change, level_change = _changes(trial.orbitals, following, fock)
    residual = np.array([fock @ densities - densities @ fock, shift * density_change, level_change])
    largest = float(np.abs(np.linalg.eigvalsh([density_change, level_change])).max())
    return Outcome(cycle, fock, residual, (1 + shift) * largest, is_on_fine_grid)


def _changes(orbitals: Sequence[Orbitals], following: Sequence[Orbitals], fock: Array) -> Array:
    """Return ΔD and the weighted Δε, shape (2, spins, functions, functions).

    The levels count because some potentials, such as GLLB, depend on them.
    """
    changes = []
    for old, new, matrix in zip(orbitals, following, fock, strict=True):
        weighted = old.coefficients * old.occupations
        levels = old.coefficients.T @ matrix @ old.coefficients - np.diag(np.asarray(old.energies))
        changes.append([new.density_matrix - old.density_matrix, _LEVEL_CHANGE_WEIGHT * weighted @ levels @ weighted.T])
    return np.array(changes).swapaxes(0, 1)


def _without_rotation(fock: Array, orbitals: Orbitals, degenerate: Array) -> Array:
    """Return F without its coupling between the occupied and the empty orbitals in the span of `degenerate`."""
    is_in_level = np.linalg.norm(degenerate.T @ orbitals.coefficients, axis=0) ** 2 > 0.5
    filled = orbitals.coefficients[:, is_in_level & (orbitals.occupations == 1)]
    empty = orbitals.coefficients[:, is_in_level & (orbitals.occupations == 0)]
    coupling = filled @ (filled.T @ fock @ empty) @ empty.T
    return np.asarray(fock - coupling - coupling.T)
