"""Integrate a local potential on a grid to give its matrix in the basis."""

import threading

import numpy as np
from pyscf import gto

from dftline.gaussian.density.values import basis_blocks
from dftline.support.arrays import Array
from dftline.support.errors import CalculationError
from dftline.support.threads import blocks, parallel_map
from dftline.theory.cloud import Cloud
from dftline.theory.potentials.protocol import Potential
from dftline.theory.reconstruction.variation import weak_form, zero_where_negligible

_POINTS_PER_PRODUCT = 560  # points in one matrix product


def _weighted_parts(potential: Potential, cloud: Cloud, order: int) -> Array:
    """Return A/2 and B times the grid's weights. A is halved because the matrix is added to its transpose."""
    a_and_b = weak_form(potential, cloud.density, order) * cloud.weights
    a_and_b[:, 0] /= 2
    a_and_b = zero_where_negligible(a_and_b, cloud)
    if not np.isfinite(a_and_b).all():
        raise CalculationError(f"{potential.name} is not finite on this density. Check its formula and parameters.")
    return a_and_b


def potential_matrix(potential: Potential, cloud: Cloud, mol: gto.Mole) -> Array:
    """Return ⟨μ|v_σ|ν⟩, shape (spins, functions, functions). A divergence in v is integrated by parts."""
    order = int(any(term.by_parts for term in potential.terms))
    total = np.zeros((cloud.density.spins, mol.nao, mol.nao))
    lock = threading.Lock()

    def add(block: slice) -> None:
        piece = cloud.take(block)
        a_and_b = _weighted_parts(potential, piece, order)
        half = np.zeros_like(total)
        for part, basis, active in basis_blocks(mol, piece.points, order, least=_POINTS_PER_PRODUCT):
            pairs = (active, active) if isinstance(active, slice) else np.ix_(active, active)
            for spin, own in zip(half, a_and_b, strict=True):
                spin[pairs] += np.einsum("cmp,cp->mp", basis, own[:, part]) @ basis[0].T
        with lock:
            total[...] += half

    parallel_map(add, blocks(len(cloud.weights), 16 * _POINTS_PER_PRODUCT))
    return total + total.transpose(0, 2, 1)
