"""A local potential's matrix in the basis."""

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

_RUN = 560  # points in one matrix product


def first_derivatives(potential: Potential, d: Ingredients, order: int) -> Array:
    """A, and with `order` 1 also B, in v = A − ∇·B. Shape (spins, 1 or 4, points).

    Where a spin has no density it still feels the other's, through each term that has a value at ρ_σ = 0.
    """
    d = d.without_traces()
    fields = np.zeros((d.spins, 1 + 3 * order, d.count))
    with np.errstate(all="ignore"):
        for term in potential.terms:
            factor: Array | float = term.weight
            if term.scf_cut:  # a ramp: points that flick across a step would keep the density from settling
                factor = factor * np.clip(d.total.rho[0] / term.scf_cut - 0.5, 0, 1)
            local, flux = term.by_parts(d) if term.by_parts else (term.function(d), None)
            fields[:, 0] += np.where(d.present | np.isfinite(local), local, 0) * factor
            if flux is not None:
                counts = d.present & (d.present[:, None] | np.isfinite(flux))
                fields[:, 1:] += np.einsum("stp,txp->sxp", np.where(counts, flux, 0), d.gradient) * factor
    return fields


def _fields(potential: Potential, cloud: Cloud, order: int) -> Array:
    """A/2 and B, times the weights."""
    fields = first_derivatives(potential, cloud.density, order) * cloud.weights
    fields[:, 0] /= 2
    fields = zero_where_negligible(fields, cloud)
    if not np.isfinite(fields).all():
        raise CalculationError(f"{potential.name} is not finite on this density. Check its formula and parameters.")
    return fields


def potential_matrix(potential: Potential, cloud: Cloud, mol: gto.Mole) -> Array:
    """⟨μ|v_σ|ν⟩, shape (spins, functions, functions). A divergence is moved onto the basis functions."""
    order = int(any(term.by_parts for term in potential.terms))
    total, lock = np.zeros((cloud.density.spins, mol.nao, mol.nao)), threading.Lock()

    def add(block: slice) -> None:
        piece = cloud.take(block)
        fields, half = _fields(potential, piece, order), np.zeros_like(total)
        for part, basis, active in basis_blocks(mol, piece.points, order, least=_RUN):
            pairs = (active, active) if isinstance(active, slice) else np.ix_(active, active)
            for spin, field in zip(half, fields, strict=True):
                spin[pairs] += np.einsum("cmp,cp->mp", basis, field[:, part]) @ basis[0].T
        with lock:
            total[...] += half

    parallel_map(add, blocks(len(cloud.weights), 16 * _RUN))
    return total + total.transpose(0, 2, 1)
