"""This module solves for what the KLI and LHF potentials add to Slater's potential of the exchange hole.

Both are Σ_ij (φ_i φ_j/ρ) ⟨i|v − K|j⟩ over occupied orbitals of one spin, where v is the whole potential and K is the
Fock exchange operator. Krieger, Li and Iafrate (KLI), Phys. Rev. A 45, 101 (1992), keep only i = j. The localised
Hartree–Fock potential (LHF) of Della Sala and Görling, J. Chem. Phys. 115, 5718 (2001), keeps all pairs. A pair counts
with the smaller of its two occupations. The term of the HOMO with itself is zero, so that v vanishes far away.
"""

import numpy as np

from dftline.support.arrays import Array
from dftline.theory.levels import Levels, apartness

STEPS = frozenset({"kli", "lhf"})  # the names of these two ingredients
_LEAST_APARTNESS = 1e-7  # keeps the spring between the constants of degenerate orbitals finite
_CLOSE_BELOW = 0.02  # hartree
_TAIL_DENSITY = 1e-6
_FAR_MORE_DIFFUSE = 5  # times as many electrons in the tail
_NUMBERS_PER_BLOCK = 1 << 19


def _outermost(occupations: Array, energies: Array, tails: Array) -> int:
    """Return the orbital that has the density far away, given the electrons that each has in the tail.

    That is the highest one, unless a far more diffuse one lies just below it, as 6s lies below 5d in cerium. The
    highest would then take over only hundreds of bohr away.
    """
    highest = int(energies.argmax())
    reaches = np.where(energies > energies[highest] - _CLOSE_BELOW, tails / occupations, 0)
    return int(reaches.argmax()) if reaches.max() > _FAR_MORE_DIFFUSE * reaches[highest] else highest


def _springs(spin: Levels, first: Array, second: Array, fixed: int | None) -> Array:
    """Return penalty terms, or springs, that give degenerate orbitals one constant, and none to their pairs.

    The potential then does not depend on how they are mixed. A spring slackens as its levels part: with a sudden
    change, two levels that meet may never settle. LHF names a `fixed` orbital, and needs springs only in that level.
    """
    energies, count = np.asarray(spin.energies), len(spin.occupations)
    ties = 1 / np.maximum(apartness(np.abs(np.subtract.outer(energies, energies))), _LEAST_APARTNESS) - 1
    if fixed is not None:
        ties *= np.outer(ties[fixed] > 0, ties[fixed] > 0)
    ties *= np.minimum.outer(spin.occupations, spin.occupations).clip(max=1) * (1 - np.eye(count))
    springs = np.diag(ties[first, second])
    springs[:count, :count] = np.diag(ties.sum(axis=1)) - ties
    return springs


def step_matrix(
    name: str,
    spin: Levels,
    fock: Array,
    amplitudes: Array,
    slater: Array,
    rho: Array,
    weights: Array,
    *,
    is_filling: bool = False,
) -> Array:
    """Solve for the matrix M of one spin, with which the ingredient `name` is Σ_ij M_ij a_i a_j.

    Args:
        name: 'kli' or 'lhf'.
        spin: The occupations and energies of the levels.
        fock: ⟨i|K|j⟩. It is NaN for a pair whose product has no part with the symmetry of the density.
        amplitudes: The a_i = √(n_i/ρ) φ_i on a quadrature, shape (levels, points).
        slater: Slater's potential there.
        rho: The spin's density there.
        weights: The quadrature's weights.
        is_filling: Whether the highest level may be nearly empty, as on the aufbau path. One equation follows from the
            others and is left out, and that must then be the lowest level's.
    """
    occupations, energies, count = spin.occupations, np.asarray(spin.energies), len(fock)
    if count < 2:
        return np.zeros((count, count))
    mixed = np.nonzero(np.triu(np.isfinite(fock), 1) & (name == "lhf"))
    first, second = (np.concatenate([np.arange(count), each]) for each in mixed)  # each level with itself comes first
    counts = np.minimum(occupations[first], occupations[second]) * (1 + (first != second))
    factors = counts / np.sqrt(occupations[first] * occupations[second])
    overlaps, excess, tails = np.zeros((len(first),) * 2), -counts * (fock + fock.T)[first, second] / 2, np.zeros(count)
    for start in range(0, len(slater), size := max(_NUMBERS_PER_BLOCK // len(first), 1024)):
        own, part = amplitudes[:, start : start + size], slice(start, start + size)
        terms = factors[:, None] * own[first] * own[second]
        weighted = terms * (rho[part] * weights[part])
        overlaps += weighted @ terms.T
        excess += weighted @ slater[part]
        tails += weighted[:count] @ (rho[part] < _TAIL_DENSITY)
    fixed = int(energies.argmax()) if is_filling else _outermost(occupations, energies, tails)
    system = np.diag(counts) + _springs(spin, first, second, fixed if name == "lhf" else None) - overlaps
    used, free = (np.arange(len(first)) != each for each in (energies.argmin() if is_filling else fixed, fixed))
    constants, matrix = np.zeros(len(first)), np.zeros((count, count))
    equations = (system / counts[:, None])[np.ix_(used, free)], (excess / counts)[used]
    try:
        constants[free] = np.linalg.solve(*equations)
    except np.linalg.LinAlgError:  # a level that overlaps no other, as an unbound one, leaves its own constant free
        constants[free] = np.linalg.lstsq(*equations, rcond=None)[0]
    matrix[first, second] = factors * constants
    return matrix


def steps_at(matrix: Array, amplitudes: Array) -> Array:
    """Return Σ_ij M_ij a_i a_j at the points of one spin's amplitudes."""
    own = amplitudes[: len(matrix)]
    if np.triu(matrix, 1).any():
        return np.asarray(np.einsum("ip,ip->p", matrix @ own, own))
    return np.asarray(np.einsum("i,ip,ip->p", matrix.diagonal(), own, own))
