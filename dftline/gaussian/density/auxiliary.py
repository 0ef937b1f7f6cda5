"""Make the auxiliary functions for density fitting, fit with them, and evaluate their potentials on points."""

from collections.abc import Callable

import numpy as np
from pyscf import df, gto
from scipy.special import gamma, gammainc

from dftline.gaussian import private
from dftline.gaussian.molecule import element_of, shells_of
from dftline.support.arrays import Array
from dftline.support.foreign import BasisData
from dftline.support.threads import blocks, parallel_map

LOG_R = np.arange(-14, 14, 0.02)  # ln(r / bohr) at the radii of all tables
_SHELLS_AT_A_TIME = 8
_RIDGE = 1e-12  # keeps the metric of nearly dependent functions invertible


def _spanning(mol: gto.Mole, atom: int) -> list[BasisData]:
    """Return even-tempered shells that span the products of an atom's functions, with higher harmonics added.

    They are made for a free atom with the same functions, since PySCF would give a ghost s functions only.
    """
    element = element_of(mol, atom) or "Ne"  # a bare centre may have any functions
    free = gto.M(atom=element, basis={element: shells_of(mol, atom)}, spin=None, verbose=0, parse_arg=False)
    shells: list[BasisData] = df.aug_etb(free, beta=2.0)[element]
    highest, count = (2, 3) if gto.charge(element) <= 2 else (4, 4)
    for ell in range(max(shell[0] for shell in shells) + 1, highest + 1):
        shells += [[ell, [0.35 * 2.5**k, 1.0]] for k in range(count)]
    return shells


def even_tempered(mol: gto.Mole) -> gto.Mole:
    """Return an auxiliary basis that spans the products of the basis, with higher harmonics for the bonds."""
    atoms = {mol.atom_symbol(atom): atom for atom in range(mol.natm) if mol.atom_nshells(atom)}
    return df.make_auxmol(mol, {label: _spanning(mol, atom) for label, atom in atoms.items()})


def for_exchange(mol: gto.Mole) -> gto.Mole:
    """Return the auxiliary basis for exchange of Weigend, J. Comput. Chem. 29, 167 (2008).

    Beyond krypton it is for valence electrons only.
    """
    return df.make_auxmol(mol, "def2-universal-jkfit")


def fit(mol: gto.Mole, auxiliary: gto.Mole, contract: Callable[[Array], Array]) -> Array:
    """Fit some densities in the Coulomb metric, and return the coefficients (spherical functions, densities).

    `contract` turns integrals (P|μν), shape (functions, packed pairs), into (P|density), shape (functions, densities).
    """
    both = gto.conc_env(*private.libcint_arrays(mol), *private.libcint_arrays(auxiliary))
    optimiser = gto.moleintor.make_cintopt(*both, "int3c2e")

    def project(shells: slice) -> Array:
        span = (0, mol.nbas, 0, mol.nbas, shells.start, shells.stop)
        return contract(df.incore.aux_e2(mol, auxiliary, aosym="s2ij", shls_slice=span, cintopt=optimiser).T)

    projections = np.vstack(parallel_map(project, blocks(auxiliary.nbas, _SHELLS_AT_A_TIME), "Fitting the density"))
    if mol.cart:
        projections = auxiliary.cart2sph_coeff().T @ projections
    metric = auxiliary.intor("int2c2e_sph")
    return np.asarray(np.linalg.solve(metric + _RIDGE * np.diag(metric.diagonal()), projections))


def radial_potential(auxiliary: gto.Mole, shell: int) -> Array:
    """Return the Coulomb potential of a shell's functions divided by r^l Y_lm, at the radii `LOG_R`."""
    ell, exponents = auxiliary.bas_angular(shell), auxiliary.bas_exp(shell)
    x = np.outer(np.exp(2 * LOG_R), exponents)
    order = ell + 1.5
    shapes = gamma(order) * gammainc(order, x) / x ** (order - 1) + np.exp(-x)
    factors = auxiliary.bas_ctr_coeff(shell)[:, 0] * gto.gto_norm(ell, exponents)
    return np.asarray(shapes @ (factors * 2 * np.pi / ((2 * ell + 1) * exponents)))


class RadialTable:
    """Cubic splines in ln r through values at `LOG_R`, shape (radii, ...)."""

    def __init__(self, values: Array) -> None:
        from scipy.interpolate import CubicSpline

        self._cubics = CubicSpline(LOG_R, values).c

    def at(self, offsets: Array) -> Array:
        """Interpolate at the distances of `offsets` (3, points) from the centre. The shape is (points, ...)."""
        log_r = np.clip(0.5 * np.log((offsets**2).sum(axis=0) + 1e-300), LOG_R[0], LOG_R[-2])
        interval = ((log_r - LOG_R[0]) / (LOG_R[1] - LOG_R[0])).astype(int)
        values = self._cubics[0].take(interval, axis=0)
        step = (log_r - LOG_R[interval]).reshape(-1, *[1] * (values.ndim - 1))
        for coefficient in self._cubics[1:]:  # Horner's rule
            values *= step
            values += coefficient.take(interval, axis=0)
        return np.asarray(values)


def solid_harmonics(offsets: Array, highest: int) -> Array:
    """Return r^l Y_lm at `offsets` (3, points) for l up to `highest`, in PySCF's order: shape (functions, points)."""
    x, y, z = offsets
    monomials = [np.ones((1, len(x)))]
    for ell in range(1, highest + 1):
        monomials.append(np.vstack([x * monomials[-1], y * monomials[-1][-ell:], z * monomials[-1][-1:]]))
    return np.vstack([gto.cart2sph(ell).T @ powers for ell, powers in enumerate(monomials)])
