"""Cores that a file leaves out without saying so, found from the density itself.

xtb, Q-Chem, ORCA, Turbomole and others write the full nuclear charge beside a valence density.
"""

from functools import cache

import numpy as np
from pyscf import gto
from pyscf.data.elements import ELEMENTS
from pyscf.gto.ecp import core_configuration

from dftline.gaussian.basis import HOLDS_CORE, core_share
from dftline.gaussian.molecule import CLOSED_CORES, restore_molecule
from dftline.inputs.wavefunctions.shells import FileBasis
from dftline.support.arrays import Array, orthonormal
from dftline.support.foreign import BasisData
from dftline.systems.configurations import configuration

_NOBLE = (2, 10, 18, 36, 54, 86, 118)
_HEAVIEST = 96  # ANO-RCC ends with curium, whose orbitals serve beyond it
_ABSENT = 0.6  # electrons in an atomic orbital: a core orbital holds 1 or 2, and valence orbitals leak in less than 0.4
_SPANNED = 0.9  # the share of a core orbital that an all-electron basis holds, at least
_DEPENDENT = 1e-8
_NO_F = 0.05  # below what one electron in seven f orbitals gives


@cache
def _atomic_orbitals(z: int) -> list[BasisData]:
    """ANO-RCC's s to f functions, which begin with the atom's own orbitals, innermost first."""
    return [shell for shell in gto.basis.load(" ano ", ELEMENTS[min(z, _HEAVIEST)]) if shell[0] < 4]


def _populations(z: int, position: Array, mol: gto.Mole, matrix: Array) -> list[Array]:
    """For l = 0 to 3, the electrons that the density has in each atomic orbital n, averaged over m."""
    atom = restore_molecule(
        {
            "atoms": [("GHOST-H", position)],
            "basis": {"GHOST-H": _atomic_orbitals(z)},
            "ecp": {},
            "cartesian": False,
            "charge": 0,
            "spin": 0,
        }
    )
    overlap = gto.intor_cross("int1e_ovlp_cart" if mol.cart else "int1e_ovlp_sph", atom, mol)
    overlap = atom.cart2sph_coeff().T @ overlap if mol.cart else overlap
    electrons = np.einsum("am,am->a", overlap @ matrix, overlap)
    angular = np.repeat([atom.bas_angular(shell) for shell in range(atom.nbas)], np.diff(atom.ao_loc))
    return [electrons[angular == ell].reshape(-1, 2 * ell + 1).mean(axis=1) for ell in range(4)]


def has_room_for_core(z: int, core: int, basis: FileBasis, atom: int) -> bool:
    """Tell whether the basis could hold the `core` electrons that an atom lacks. They are then a hole, and no ECP."""
    if core_share(z, basis.by_atom[atom]) < HOLDS_CORE:
        return False
    functions = orthonormal(basis.overlap, _DEPENDENT)
    spanned = _populations(z, basis.positions[atom], basis.ghosts, functions @ functions.T)
    counts = core_configuration(max(closed for closed in CLOSED_CORES if closed <= core))
    return all((shares[:count] > _SPANNED).all() for shares, count in zip(spanned, counts, strict=True))


def missing_core(z: int, position: Array, mol: gto.Mole, matrix: Array) -> int:
    """The electrons of an atom's innermost shells that the density matrix lacks; 0 if it has the 1s shell."""
    if z < 3:
        return 0
    period = 1 + sum(z > noble for noble in _NOBLE)
    counts, core = configuration(z, 0), 0
    for ell, populations in enumerate(_populations(z, position, mol, matrix)):
        room = 4 * ell + 2
        inner = max(0, period - (1, 2, 3, 5)[ell])  # the shells of this l that lie below the valence
        absent = int(np.cumprod(populations[:inner] < _ABSENT).sum())
        if not absent and ell == 0:
            return 0
        core += min(absent, counts[ell] // room) * room
        if ell == 3 and absent * room > counts[ell] and populations[absent - 1] < _NO_F:
            core += max(0, z - _NOBLE[period - 2] - 3)  # an open f shell in the core leaves a trivalent atom
    return core
