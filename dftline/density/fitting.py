"""The Hartree potential of a fitted density: a sum of one-centre expansions, each tabulated along r."""

import numpy as np
from pyscf import df, gto, lib
from scipy.interpolate import CubicSpline
from scipy.special import gamma, gammainc

from dftline.support.arrays import Array
from dftline.support.threads import blocks, parallel_map
from dftline.systems.wavefunction import Wavefunction

_LOG_R = np.arange(-14, 14, 0.02)


def _auxiliary(mol: gto.Mole) -> gto.Mole:
    """Even-tempered functions that span the products of the basis, and higher harmonics for the bonds."""
    shells = df.aug_etb(mol, beta=2.0)
    for label, own in shells.items():
        first, light = max(shell[0] for shell in own) + 1, gto.charge(label) <= 2
        own += [
            [ell, [0.35 * 2.5**k, 1.0]] for ell in range(first, 3 if light else 5) for k in range(3 if light else 4)
        ]
    return df.make_auxmol(mol, shells)


def _coefficients(wavefunction: Wavefunction, auxiliary: gto.Mole) -> Array:
    """The fit in the Coulomb metric, over spherical functions. Shape (functions, spins)."""
    mol = wavefunction.mol
    packed = lib.pack_tril(wavefunction.density_matrices * (2 - np.eye(mol.nao)))

    def project(shells: slice) -> Array:
        span = (0, mol.nbas, 0, mol.nbas, shells.start, shells.stop)
        return np.asarray(packed @ df.incore.aux_e2(mol, auxiliary, aosym="s2ij", shls_slice=span, cintopt=optimiser))

    optimiser = gto.moleintor.make_cintopt(
        *gto.conc_env(mol._atm, mol._bas, mol._env, auxiliary._atm, auxiliary._bas, auxiliary._env), "int3c2e"
    )
    projection = np.hstack(parallel_map(project, blocks(auxiliary.nbas, 8), "Fitting the density")).T
    if mol.cart:
        projection = auxiliary.cart2sph_coeff().T @ projection
    metric = auxiliary.intor("int2c2e_sph")
    return np.asarray(np.linalg.solve(metric + 1e-12 * np.diag(metric.diagonal()), projection))


def _radial(ell: int, exponent: float) -> Array:
    """The potential of a normalised Gaussian, over r^l Y_lm."""
    x, order = exponent * np.exp(2 * _LOG_R), ell + 1.5
    shape = gamma(order) * gammainc(order, x) / x ** (order - 1) + np.exp(-x)
    return np.asarray(gto.gto_norm(ell, exponent) * 2 * np.pi / ((2 * ell + 1) * exponent) * shape)


def _solid_harmonics(offsets: Array, highest: int) -> Array:
    """r^l Y_lm for l up to `highest`, in PySCF's order. Shape (functions, points)."""
    x, y, z = offsets
    monomials = [np.ones((1, len(x)))]
    for ell in range(1, highest + 1):
        monomials.append(np.vstack([x * monomials[-1], y * monomials[-1][-ell:], z * monomials[-1][-1:]]))
    return np.vstack([gto.cart2sph(ell).T @ powers for ell, powers in enumerate(monomials)])


class FittedDensity:
    def __init__(self, wavefunction: Wavefunction) -> None:
        auxiliary = _auxiliary(wavefunction.mol)
        coefficients, starts = _coefficients(wavefunction, auxiliary), auxiliary.ao_loc_nr(cart=False)
        self._spins, self._centres = len(wavefunction.spins), []
        for atom, position in enumerate(auxiliary.atom_coords()):
            if shells := list(auxiliary.atom_shell_ids(atom)):
                highest = max(map(auxiliary.bas_angular, shells))
                table = np.zeros((len(_LOG_R), (highest + 1) ** 2, self._spins))
                for shell in shells:
                    ell, own = auxiliary.bas_angular(shell), coefficients[starts[shell] : starts[shell + 1]]
                    table[:, ell**2 : (ell + 1) ** 2] += _radial(ell, auxiliary.bas_exp(shell)[0])[:, None, None] * own
                self._centres.append((position, highest, CubicSpline(_LOG_R, table).c))

    def potential(self, points: Array) -> Array:
        """Each spin density's Coulomb potential, shape (spins, points)."""

        def block(part: slice) -> Array:
            total = np.zeros((self._spins, part.stop - part.start))
            for position, highest, cubics in self._centres:
                offsets = np.ascontiguousarray((points[part] - position).T)
                log_r = np.clip(0.5 * np.log((offsets**2).sum(axis=0) + 1e-300), _LOG_R[0], _LOG_R[-2])
                interval = ((log_r - _LOG_R[0]) / (_LOG_R[1] - _LOG_R[0])).astype(int)
                step, radial = (log_r - _LOG_R[interval])[:, None, None], cubics[0].take(interval, axis=0)
                for coefficient in cubics[1:]:
                    radial *= step
                    radial += coefficient.take(interval, axis=0)
                total += np.einsum("pms,mp->sp", radial, _solid_harmonics(offsets, highest))
            return total

        return np.hstack(parallel_map(block, blocks(len(points), 4096), "Hartree potential"))
