"""Set up Casida's equations for Kohn–Sham orbitals in a Gaussian basis, with an adiabatic kernel from PySCF."""

import numpy as np

from dftline.support.arrays import Array
from dftline.support.foreign import MeanField
from dftline.theory.casida import LEAST_GAP, Casida


def casida_equations(mean_field: MeanField, *, singlet: bool = True) -> Casida:
    """Return the equations for a PySCF RKS or UKS that has the orbitals, and the kernel as its functional.

    `singlet` says whether a closed shell's singlets are wanted, or its triplets.
    """
    is_closed = np.ndim(mean_field.mo_occ) == 1
    weight = 2 if is_closed else 1
    kernel = mean_field.gen_response(singlet=singlet, hermi=1) if is_closed else mean_field.gen_response(hermi=1)
    pairs, gaps, dipoles = [], [], []
    operator = mean_field.mol.intor_symmetric("int1e_r")
    coefficients = np.reshape(mean_field.mo_coeff, (-1, *np.shape(mean_field.mo_coeff)[-2:]))
    for orbitals, energies, occupations in zip(
        coefficients, *np.atleast_2d(mean_field.mo_energy, mean_field.mo_occ), strict=True
    ):
        filled, empty = orbitals[:, occupations > 0], orbitals[:, occupations == 0]
        differences = energies[occupations == 0] - energies[occupations > 0, None]
        kept = differences > LEAST_GAP
        pairs.append((filled, empty, kept))
        gaps.append(differences[kept])
        dipoles.append((filled.T @ operator @ empty)[:, kept])

    def coupling(rows: Array) -> Array:
        changes = []
        for (filled, empty, kept), part in zip(pairs, np.split(rows, [len(gaps[0])], axis=1), strict=False):
            amplitudes = np.zeros((len(rows), *kept.shape))
            amplitudes[:, kept] = weight * part
            half = filled @ amplitudes @ empty.T
            changes.append(half + half.swapaxes(1, 2))
        potentials = [kernel(changes[0])] if is_closed else kernel(np.array(changes))
        spins = zip(pairs, potentials, strict=True)
        return np.hstack([(filled.T @ v @ empty)[:, kept] for (filled, empty, kept), v in spins])

    left_out = sum(int((~kept).sum()) for *_, kept in pairs)
    return Casida(np.concatenate(gaps), singlet * np.hstack(dipoles), weight, coupling, left_out)
