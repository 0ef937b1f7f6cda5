"""What wfn and wfx share: orbitals over a list of unnormalised cartesian Gaussians, with unreliable spin labels."""

import math
from dataclasses import replace

import numpy as np

from dftline.gaussian.wavefunction import OVERSHOOT, Orbitals
from dftline.inputs.wavefunctions.shells import Convention, FileBasis, Shell, check_shells, moment, pyscf_order, spelt
from dftline.support import limits
from dftline.support.arrays import Array
from dftline.support.errors import InputError

# The types 1, 2, 3, ... of AIMAll's specification of wfx. From h on, they run backwards through the alphabet.
_TYPES = [
    *spelt("1 x y z xx yy zz xy xz yz xxx yyy zzz xxy xxz yyz xyy xzz yzz xyz"),
    *spelt("xxxx yyyy zzzz xxxy xxxz xyyy yyyz xzzz yzzz xxyy xxzz yyzz xxyz xyyz xyzz"),
    *pyscf_order(5)[::-1],
    *pyscf_order(6)[::-1],
]
_OVERLAPPING = 0.1  # two orbitals of one spin never overlap by this much
_LEAST_OVERLAP, _CLEARLY = 1e-6, 30  # a smaller overlap counts if it exceeds the first, and the rounding by this factor


def primitive_basis(
    positions: Array, centres: Array, types: Array, exponents: Array, coefficients: Array, name: str
) -> tuple[FileBasis, Array]:
    """A shell for each centre, l and exponent, and the orbitals in PySCF's functions. Centres and types start at 1."""
    if not len(centres) == len(types) == len(exponents) == len(coefficients) or not set(types) <= set(
        range(1, len(_TYPES) + 1)
    ):
        raise InputError(f"{name}: the primitives' centres, types and coefficients do not match. Write it again.")
    starts: dict[tuple[int, int, float], int] = {}
    shells, rows, size = [], [], 0
    for centre, kind, exponent in zip(centres, types, exponents, strict=True):
        powers = _TYPES[int(kind) - 1]
        key = int(centre) - 1, sum(powers), float(exponent)
        if key not in starts:
            shells.append(Shell(key[0], key[1], False, np.array([exponent]), np.ones(1)))
            starts[key], size = size, size + shells[-1].size
        rows.append(starts[key] + pyscf_order(sum(powers)).index(powers))
    check_shells(shells, positions, name)
    limits.enforce("basis functions", size, name)
    norms = [
        math.sqrt((math.pi / (2 * exponent)) ** 1.5 * moment(powers) / (4 * exponent) ** sum(powers))
        for exponent, powers in zip(exponents, (_TYPES[int(kind) - 1] for kind in types), strict=True)
    ]
    gathered = np.zeros((size, coefficients.shape[1]))
    np.add.at(gathered, rows, coefficients * np.array(norms)[:, None])
    basis = FileBasis(positions, shells, Convention())
    return basis, basis.transform @ gathered


def first_beta(orbitals: Orbitals, overlap: Array) -> int | None:
    """Find where the beta orbitals begin in an unlabelled list: at the first that overlaps an earlier one.

    Orbitals of one spin are orthogonal to the file's rounding, which their norms show.
    """
    if orbitals.occupations.max() > 1 + OVERSHOOT:
        return None
    metric = orbitals.coefficients.T @ overlap @ orbitals.coefficients
    overlaps = np.linalg.norm(np.triu(metric, 1), axis=0)
    rounding = max(_CLEARLY * np.abs(metric.diagonal() - 1).max(), _LEAST_OVERLAP)
    least = min(max(rounding, overlaps.max() / _CLEARLY), _OVERLAPPING)
    return next(iter(np.flatnonzero(overlaps > least).tolist()), None)


def spin_sets(orbitals: Orbitals, is_beta: Array | None) -> tuple[Orbitals, ...]:
    """Alpha and beta orbitals, or one set that is summed over spin if no orbital is marked."""
    parts = [np.ones(len(orbitals.occupations), dtype=bool)] if is_beta is None else [~is_beta, is_beta]
    masked = (replace(orbitals, occupations=orbitals.occupations * part) for part in parts)
    return tuple(Orbitals.occupied(each.coefficients, each.occupations, each.energies) for each in masked)
