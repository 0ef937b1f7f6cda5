"""From an ensemble to whole occupations.

A local potential lifts a filled orbital above its empty twin in a degenerate level, as in OH or the carbon atom.
Such a state is legitimate, though no rule that fills the lowest levels can find it.
"""

from dataclasses import replace

import numpy as np
from pyscf import gto

from dftline.gaussian.atoms import filling_order
from dftline.gaussian.solver.solution import ConvergedState
from dftline.gaussian.wavefunction import Orbitals
from dftline.support.arrays import Array

_EQUAL = 0.05  # shares that differ by less are those of one degenerate level, on a coarse grid
_ON_THE_AXIS = 1e-3  # bohr: as far as a geometry file rounds


def _is_partial(spin: Orbitals) -> Array:
    return (spin.occupations > 0) & (spin.occupations < 1)


def shares_by_symmetry(ensemble: ConvergedState) -> bool:
    """Whether all that share electrons have equal shares, as degenerate orbitals do and crossing levels do not."""
    return all(np.ptp(spin.occupations[_is_partial(spin)]) < _EQUAL for spin in ensemble.levels if not spin.is_whole)


def rotating_orbitals(ensemble: ConvergedState) -> list[Array] | None:
    """For each spin the orbitals that share, if a rotation of the molecule turns them into each other."""
    positions = ensemble.wavefunction.mol.atom_coords()
    is_linear = np.linalg.matrix_rank(positions - positions[0], tol=_ON_THE_AXIS) < 2
    is_symmetry = is_linear and shares_by_symmetry(ensemble)
    return [spin.coefficients[:, _is_partial(spin)] for spin in ensemble.levels] if is_symmetry else None


def aligned(mol: gto.Mole, orbitals: Array) -> Array:
    """The rotation among degenerate orbitals that aligns them with the axes, as the grid is."""
    shape = np.tensordot([1.0, 1.7, 3.1], mol.intor_symmetric("int1e_rr")[::4], 1)
    return np.asarray(np.linalg.eigh(orbitals.T @ shape @ orbitals)[1])


def made_whole(ensemble: ConvergedState) -> list[Orbitals]:
    """The fullest orbitals get whole electrons. An atom's open shell is filled as for Hund's ground term."""
    space, mol, spins = ensemble.space, ensemble.wavefunction.mol, list[Orbitals]()
    for index, spin in enumerate(ensemble.levels):
        partial = np.flatnonzero(_is_partial(spin))
        vectors, shares = spin.coefficients.copy(), spin.occupations[partial]
        count = round(shares.sum())
        if not len(partial) or np.ptp(shares) > _EQUAL:
            preference = shares
        elif space.is_atom:
            strongest = np.abs(vectors[:, partial]).argmax(axis=0)
            ell = space.ell[strongest[0]]
            m = (
                np.array([1, -1, 0])[space.place[strongest]] if ell == 1 else space.place[strongest] - ell
            )  # p is x, y, z
            preference = np.where(np.isin(m, filling_order(ell, count)), 1.0, 0.0)
        else:
            vectors[:, partial] = vectors[:, partial] @ aligned(mol, space.basis @ vectors[:, partial])
            preference = -np.arange(len(partial))
        if index and len(partial) and np.ptp(shares) < _EQUAL and not ensemble.levels[0].is_whole:
            taken = np.einsum("mi,mn,ni->i", vectors[:, partial], spins[0].density_matrix, vectors[:, partial])
            preference = -np.round(taken, 2)  # both spins have a choice: they avoid each other
        occupations = spin.occupations.copy()
        occupations[partial] = np.isin(np.arange(len(partial)), np.argsort(-preference, kind="stable")[:count])
        spins.append(replace(spin, coefficients=vectors, occupations=occupations))
    return spins
