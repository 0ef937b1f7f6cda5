"""All orbitals of a solution, the empty ones too: as a result's arrays, and in a PySCF mean field."""

from collections.abc import Mapping, Sequence

import numpy as np
from pyscf import dft, gto

from dftline.gaussian.wavefunction import Orbitals
from dftline.support.arrays import Array
from dftline.support.foreign import MeanField

_KEYS = ("coefficients", "occupations", "energies")


def as_arrays(spins: Sequence[Orbitals]) -> dict[str, Array]:
    return {f"all_{key}": np.array([getattr(spin, key) for spin in spins]) for key in _KEYS}


def from_arrays(arrays: Mapping[str, Array]) -> tuple[Orbitals, ...]:
    """Empty if they are not among the arrays."""
    return tuple(Orbitals(*spin) for spin in zip(*(arrays.get(f"all_{key}", ()) for key in _KEYS), strict=True))


def filled_mean_field(mol: gto.Mole, spins: Sequence[Orbitals]) -> MeanField:
    """An RKS for one set of orbitals, or a UKS for two, that counts as converged."""
    field = (dft.rks.RKS if len(spins) == 1 else dft.uks.UKS)(mol)
    coefficients, occupations, energies = as_arrays(spins).values()
    if len(spins) == 1:
        coefficients, occupations, energies = coefficients[0], 2 * occupations[0], energies[0]
    field.set(mo_coeff=coefficients, mo_occ=occupations, mo_energy=energies, converged=True)
    field.chkfile = None
    return field
