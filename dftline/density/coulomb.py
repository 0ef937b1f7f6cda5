"""The Hartree potential on points, from exact integrals."""

import numpy as np

from dftline.support.arrays import Array
from dftline.support.threads import blocks, parallel_map
from dftline.systems.wavefunction import Wavefunction


def hartree(wavefunction: Wavefunction, points: Array) -> Array:
    """Each spin density's Coulomb potential, shape (spins, points)."""
    mol, matrices = wavefunction.mol, wavefunction.density_matrices

    def block(part: slice) -> Array:
        return np.einsum("sij,pij->sp", matrices, mol.intor("int1e_grids", grids=points[part], hermi=1))

    return np.hstack(parallel_map(block, blocks(len(points), 208), "Hartree potential"))
