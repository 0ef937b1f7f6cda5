"""Convert orbitals that are expanded in unnormalised cartesian Gaussian primitives, as in wfn and wfx files.

The spin labels of these formats are missing or unreliable, so this module also tells alpha from beta orbitals.
"""

import math
from dataclasses import replace

import numpy as np

from dftline.gaussian.wavefunction import OVERSHOOT, Orbitals
from dftline.inputs.wavefunctions.shells import Convention, FileBasis, Shell, check_shells, moment, pyscf_order, spelt
from dftline.support import limits
from dftline.support.arrays import Array
from dftline.support.errors import InputError

# The types 1, 2, 3, ... of AIMAll's specification of wfx. From h on, they run backwards through the alphabet.
_POWERS_BY_TYPE = [
    *spelt("1 x y z xx yy zz xy xz yz xxx yyy zzz xxy xxz yyz xyy xzz yzz xyz"),
    *spelt("xxxx yyyy zzzz xxxy xxxz xyyy yyyz xzzz yzzz xxyy xxzz yyzz xxyz xyyz xyzz"),
    *pyscf_order(5)[::-1],
    *pyscf_order(6)[::-1],
]
_OPPOSITE_SPIN_OVERLAP = 0.1  # two orbitals of one spin never overlap by this much
# A smaller overlap also shows opposite spins, if it exceeds both this floor and the file's rounding by this factor.
_LEAST_OVERLAP = 1e-6
_SIGNIFICANT_OVERLAP_RATIO = 30


def primitive_basis(
    positions: Array, centres: Array, types: Array, exponents: Array, coefficients: Array, name: str
) -> tuple[FileBasis, Array]:
    """Return a basis with one shell for each centre, l and exponent, and the orbitals' coefficients in it.

    `positions` is in bohr, shape (atoms, 3). `centres`, `types` and `exponents` have shape (primitives,), and the first
    two count from 1. `coefficients` has shape (primitives, orbitals), and the returned ones have shape (PySCF's
    functions, orbitals).
    """
    if not len(centres) == len(types) == len(exponents) == len(coefficients) or not set(types) <= set(
        range(1, len(_POWERS_BY_TYPE) + 1)
    ):
        raise InputError(f"{name}: the primitives' centres, types and coefficients do not match. Write it again.")
    starts: dict[tuple[int, int, float], int] = {}
    shells = []
    rows = []  # for each primitive, its index among the shells' functions
    size = 0
    for centre, kind, exponent in zip(centres, types, exponents, strict=True):
        powers = _POWERS_BY_TYPE[int(kind) - 1]
        key = int(centre) - 1, sum(powers), float(exponent)
        if key not in starts:
            shells.append(
                Shell(atom=key[0], ell=key[1], pure=False, exponents=np.array([exponent]), weights=np.ones(1))
            )
            starts[key] = size
            size += shells[-1].size
        rows.append(starts[key] + pyscf_order(sum(powers)).index(powers))
    check_shells(shells, positions, name)
    limits.enforce("basis functions", size, name)
    norms = [
        math.sqrt((math.pi / (2 * exponent)) ** 1.5 * moment(powers) / (4 * exponent) ** sum(powers))
        for exponent, powers in zip(exponents, (_POWERS_BY_TYPE[int(kind) - 1] for kind in types), strict=True)
    ]
    gathered = np.zeros((size, coefficients.shape[1]))
    np.add.at(gathered, rows, coefficients * np.array(norms)[:, None])
    basis = FileBasis(positions, shells, Convention())
    return basis, basis.transform @ gathered


def first_beta(orbitals: Orbitals, overlap: Array) -> int | None:
    """Return the index of the first beta orbital in an unlabelled list, or None if no orbital can be told as beta.

    It is the first orbital that overlaps an earlier one. Orbitals of one spin are orthogonal to within the file's
    rounding, which is estimated from their norms.
    """
    if orbitals.occupations.max() > 1 + OVERSHOOT:
        return None
    metric = orbitals.coefficients.T @ overlap @ orbitals.coefficients
    overlaps = np.linalg.norm(np.triu(metric, 1), axis=0)
    rounding = max(_SIGNIFICANT_OVERLAP_RATIO * np.abs(metric.diagonal() - 1).max(), _LEAST_OVERLAP)
    least = min(max(rounding, overlaps.max() / _SIGNIFICANT_OVERLAP_RATIO), _OPPOSITE_SPIN_OVERLAP)
    return next(iter(np.flatnonzero(overlaps > least).tolist()), None)


def spin_sets(orbitals: Orbitals, is_beta: Array | None) -> tuple[Orbitals, ...]:
    """Split the occupied orbitals into alpha and beta by the mask `is_beta`. If it is None, return one summed set."""
    parts = [np.ones(len(orbitals.occupations), dtype=bool)] if is_beta is None else [~is_beta, is_beta]
    masked = (replace(orbitals, occupations=orbitals.occupations * part) for part in parts)
    return tuple(Orbitals.occupied(each.coefficients, each.occupations, each.energies) for each in masked)
