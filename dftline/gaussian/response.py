"""Set up Casida's equations for Kohn–Sham orbitals in a Gaussian basis, with an adiabatic kernel from PySCF."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from pyscf import dft, gto

from dftline.gaussian.molecule import auxiliary_basis
from dftline.gaussian.orbital_arrays import filled_mean_field
from dftline.gaussian.wavefunction import Orbitals
from dftline.support.arrays import Array
from dftline.support.foreign import MeanField
from dftline.theory.casida import LEAST_GAP, Casida
from dftline.theory.discretisation import Settings

_KERNEL_GRID = 4  # the level of a response kernel's grid, unless --grid is given
_KERNEL_DIRECTIONS = 110  # the fewest, since excited orbitals are not spherical


def with_kernel(mol: gto.Mole, orbitals: Sequence[Orbitals], kernel: str, settings: Settings) -> MeanField:
    """Put all orbitals of each spin into a PySCF RKS or UKS whose functional is the kernel's."""
    grid = settings.grid
    mean_field = filled_mean_field(mol, orbitals).set(xc=kernel)
    if isinstance(grid, tuple):
        mean_field.grids.atom_grid = grid[0], max(grid[1], _KERNEL_DIRECTIONS)
    else:
        mean_field.grids.level = _KERNEL_GRID if grid is None else grid
    mean_field.grids.build()
    return mean_field.density_fit(auxiliary_basis(mol, "HF")) if settings.density_fit else mean_field


def casida_equations(mean_field: MeanField, *, singlet: bool = True) -> Casida:
    """Return the equations for a PySCF RKS or UKS that has the orbitals, and the kernel as its functional.

    `singlet` says whether a closed shell's singlets are wanted, or its triplets.
    """
    is_closed = np.ndim(mean_field.mo_occ) == 1
    weight = 2 if is_closed else 1
    kernel_for = partial(mean_field.gen_response, singlet=singlet) if is_closed else mean_field.gen_response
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

    def applied(kernel: Callable[[Array], Array], sign: int, rows: Array) -> Array:
        """Apply the kernel to the symmetric or the antisymmetric transition density matrices of these amplitudes."""
        changes = []
        for (filled, empty, kept), part in zip(pairs, np.split(rows, [len(gaps[0])], axis=1), strict=False):
            amplitudes = np.zeros((len(rows), *kept.shape))
            amplitudes[:, kept] = weight * part
            half = filled @ amplitudes @ empty.T
            changes.append(half + sign * half.swapaxes(1, 2))
        potentials = [kernel(changes[0])] if is_closed else kernel(np.array(changes))
        spins = zip(pairs, potentials, strict=True)
        return np.hstack([(filled.T @ v @ empty)[:, kept] for (filled, empty, kept), v in spins])

    left_out = sum(int((~kept).sum()) for *_, kept in pairs)
    coupling = partial(applied, kernel_for(hermi=1), 1)
    difference = partial(applied, kernel_for(hermi=2), -1) if dft.libxc.is_hybrid_xc(mean_field.xc) else None
    return Casida(np.concatenate(gaps), singlet * np.hstack(dipoles), weight, coupling, left_out, difference)
