"""Evaluate the Hartree potential on points, from exact integrals."""

import numpy as np

from dftline.gaussian.density.pair_potentials import RUN, PairPotentials
from dftline.gaussian.wavefunction import Wavefunction
from dftline.support.arrays import Array
from dftline.support.threads import blocks, parallel_map

_NEGLIGIBLE_POTENTIAL = 1e-12  # hartree: a pair of shells that adds less at a point is skipped


def hartree(wavefunction: Wavefunction, points: Array) -> Array:
    """Return ∫ ρ_σ(r') / |r − r'| at points (n, 3) in bohr, shape (spins, points)."""
    pairs = PairPotentials(wavefunction.mol)
    matrices = pairs.expansion @ wavefunction.density_matrices @ pairs.expansion.T
    weights = pairs.by_shell(pairs.by_shell(matrices, 1), 2).max(axis=0)

    def block(part: slice) -> Array:
        total = np.zeros((len(matrices), part.stop - part.start))
        for a, b, integrals in pairs.significant(points[part], weights, _NEGLIGIBLE_POTENTIAL):
            total += 2 * np.tensordot(matrices[:, b, a], integrals, 2)
        return total

    return np.hstack(parallel_map(block, blocks(len(points), RUN), "Hartree potential"))
