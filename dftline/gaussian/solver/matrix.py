"""Integrate a local potential on a grid to give its matrix in the basis."""

import threading

import numpy as np
from pyscf import gto

from dftline.gaussian.density.values import basis_blocks
from dftline.support.arrays import Array
from dftline.support.errors import CalculationError
from dftline.support.threads import blocks, parallel_map
from dftline.theory.cloud import Cloud
from dftline.theory.ingredients import Ingredients
from dftline.theory.potentials.protocol import Potential
from dftline.theory.reconstruction.variation import zero_where_negligible

_POINTS_PER_PRODUCT = 560  # points in one matrix product


def first_derivatives(potential: Potential, d: Ingredients, order: int) -> Array:
    """Return A, and with `order` 1 also B, in v = A − ∇·B. The shape is (spins, 1 or 4, points).

    For a GGA these are ∂f/∂ρ and ∂f/∂∇ρ. Where a spin has no density it still feels the other's, through each term that
    has a value at ρ_σ = 0.
    """
    d = d.without_traces()
    a_and_b = np.zeros((d.spins, 1 + 3 * order, d.count))
    with np.errstate(all="ignore"):
        for term in potential.terms:
            factor: Array | float = term.weight
            if term.scf_cut:  # a ramp: points that flick across a step would keep the density from settling
                factor = factor * np.clip(d.total.rho[0] / term.scf_cut - 0.5, 0, 1)
            local, flux = term.by_parts(d) if term.by_parts else (term.function(d), None)
            a_and_b[:, 0] += np.where(d.present | np.isfinite(local), local, 0) * factor
            if flux is not None:
                counts = d.present & (d.present[:, None] | np.isfinite(flux))
                a_and_b[:, 1:] += np.einsum("stp,txp->sxp", np.where(counts, flux, 0), d.gradient) * factor
    return a_and_b


def _weighted_parts(potential: Potential, cloud: Cloud, order: int) -> Array:
    """Return A/2 and B times the grid's weights. A is halved because the matrix is added to its transpose."""
    a_and_b = first_derivatives(potential, cloud.density, order) * cloud.weights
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
