"""Exact exchange: the Slater potential, the KLI constants and the Fock energy."""

from functools import partial

import numpy as np
from pyscf import scf

from dftline.gaussian.density.corrected import partly_fitted
from dftline.gaussian.density.fitting import FittedExchange
from dftline.gaussian.density.pair_potentials import RUN, PairPotentials
from dftline.gaussian.wavefunction import Wavefunction
from dftline.support.arrays import Array
from dftline.support.threads import blocks, parallel_map
from dftline.theory.cloud import Cloud
from dftline.theory.levels import apartness

_THRESHOLD = 3e-9
_STIFFEST = 1e-7
_BLOCK = 16384  # points


def slater_potential(wavefunction: Wavefunction, points: Array, fitted: int = 0) -> Array:
    """−(1/ρ_σ) ∫ |γ_σ(r, r')|² / |r − r'|, shape (spins, points). The first `fitted` points take it from a fit."""
    return partly_fitted(
        points, fitted, lambda own: FittedExchange(wavefunction).potential(own), partial(_exact_slater, wavefunction)
    )


def _exact_slater(wavefunction: Wavefunction, points: Array) -> Array:
    """Screening leaves less than 1e-6 at any point."""
    pairs, matrices = PairPotentials(wavefunction.mol), wavefunction.density_matrices

    def block(part: slice) -> Array:
        basis = wavefunction.mol.eval_gto("GTOval", points[part]).T
        holes = matrices @ basis
        rho = np.einsum("smp,mp->sp", holes, basis)
        holes = pairs.expansion @ holes / np.sqrt(np.maximum(rho, 1e-200))[:, None]  # γ(r, ·)/√ρ(r)
        largest, total = pairs.by_shell(holes, 1).max(axis=(0, 2)), np.zeros_like(rho)
        for a, b, integrals in pairs.significant(points[part], np.outer(largest, largest), _THRESHOLD):
            for own, hole in zip(total, holes, strict=True):
                own -= 2 * (np.einsum("bap,bp->ap", integrals, hole[b]) * hole[a]).sum(axis=0)
        return np.asarray(total)

    return np.hstack(parallel_map(block, blocks(len(points), RUN), "Slater potential"))


def _exchange_matrices(wavefunction: Wavefunction, omega: float | None = None) -> Array:
    if omega is None:
        return wavefunction.repulsion.exchange
    return np.asarray(scf.hf.SCF(wavefunction.mol).get_k(dm=wavefunction.density_matrices, omega=omega))


def fock_exchange(wavefunction: Wavefunction, omega: float | None = None) -> float:
    """The exchange energy of the orbitals, −½ Σ_σ ∫∫ |γ_σ(r, r')|² / |r − r'|; with `omega`, its long-range part."""
    return (
        -0.5
        * wavefunction.degeneracy
        * float(np.vdot(wavefunction.density_matrices, _exchange_matrices(wavefunction, omega)))
    )


def kli_constants(wavefunction: Wavefunction, cloud: Cloud) -> Array:
    """⟨v_KLI⟩_i − ⟨−K⟩_i for each orbital, and zero in the highest level. Shape (spins, orbitals).

    Krieger, Li and Iafrate, Phys. Rev. A 45, 101 (1992). The orbitals of one level share a constant, so that the
    potential does not depend on how they are mixed. A spring ties their constants, and slackens as they part: with a
    sudden change, two levels that meet by accident may never settle.
    """
    d = cloud.density
    constants = np.zeros(d.arrays["shares"].shape[:2])
    for s, (spin, matrix) in enumerate(zip(wavefunction.spins, _exchange_matrices(wavefunction), strict=True)):
        if (count := len(spin.occupations)) < 2:
            continue
        energies, shares = np.asarray(spin.energies), d.arrays["shares"][s, :count]
        overlaps, slater = np.zeros((count, count)), np.zeros(count)
        for part in blocks(d.count, _BLOCK):
            weighted = shares[:, part] * (d.rho[s, part] * cloud.weights[part])
            overlaps += weighted @ shares[:, part].T
            slater += weighted @ d.slater[s, part]
        fock = -spin.occupations * np.einsum("mi,mn,ni->i", spin.coefficients, matrix, spin.coefficients)
        springs = 1 / np.maximum(apartness(np.abs(np.subtract.outer(energies, energies))), _STIFFEST) - 1
        np.fill_diagonal(springs, 0)
        system = np.diag(spin.occupations + springs.sum(axis=1)) - springs - overlaps
        lower = np.arange(count) != energies.argmax()
        solved = np.linalg.solve(system[np.ix_(lower, lower)], (slater - fock)[lower])
        constants[s, np.flatnonzero(lower)] = solved
    return constants
