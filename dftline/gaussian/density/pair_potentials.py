"""Evaluate ∫ χ_a(r') χ_b(r') / |r − r'| on points, for just the pairs of primitive shells that matter there."""

from collections.abc import Iterator

import numpy as np
from pyscf import gto, lib
from pyscf.gto.moleintor import getints
from scipy.spatial.distance import cdist

from dftline.gaussian import private
from dftline.support.arrays import Array

RUN = 416  # points at a time: a multiple of libcint's own 104
_DENSE_SHARE = 0.4  # the share of pairs above which screening them costs more than it saves


class PairPotentials:
    """The Coulomb potentials of the products of a molecule's basis functions, with screening.

    It works in primitive cartesian shells, since a contraction hides negligible pairs and the spherical transform costs
    a quarter of the time. `expansion` (primitives, functions) writes the molecule's basis in them.
    """

    def __init__(self, mol: gto.Mole) -> None:
        self.mol, self.expansion = mol.decontract_basis(to_cart=True, aggregate=True)
        self._atm, self._bas, self._env = private.libcint_arrays(self.mol)
        self._starts = self.mol.ao_loc
        shells = self._bas
        self._shell_of = np.repeat(np.arange(len(shells)), np.diff(self._starts))
        a = self._env[shells[:, gto.PTR_EXP], None]  # the exponents
        ell = shells[:, gto.ANG_OF, None]
        centres = self.mol.atom_coords()[shells[:, gto.ATOM_OF]]
        p = a + a.T
        gap = cdist(centres, centres)
        # From the product of the two Gaussians: an estimate of ∫|χ_a χ_b|, where it lies, and how wide it is.
        # `angular` estimates a shell's factor r^l by its mean square distance from its own atom under that product.
        angular = (2 * a * (1 / p + (a.T * gap / p) ** 2)) ** (ell / 2)
        self._charge = np.tril((2 * np.sqrt(a * a.T) / p) ** 1.5 * np.exp(-a * a.T / p * gap**2) * angular * angular.T)
        self._centres = ((a * centres)[:, None] + a * centres) / p[..., None]
        self._reach = np.sqrt(np.pi / (4 * p))

    def by_shell(self, values: Array, axis: int) -> Array:
        """Return the largest absolute value within each shell, along an axis that runs over primitive functions."""
        return np.asarray(np.maximum.reduceat(np.abs(values), self._starts[:-1], axis=axis))

    def significant(self, points: Array, weights: Array, threshold: float) -> Iterator[tuple[slice, Array, Array]]:
        """Yield the integrals of the pairs of shells that matter at these points, in batches (a, b, integrals).

        A pair matters if its potential times its entry in `weights` (shells, shells) may exceed `threshold`. That entry
        is the largest coefficient by which the caller will multiply the pair. `a` and `b` select primitive functions,
        and the integrals have the shape (b, a, points). The batches hold half of the symmetric matrix, so a sum over
        all pairs is twice the sum over them.
        """
        middle = points.mean(axis=0)
        distance = np.linalg.norm(self._centres - middle, axis=2) - np.linalg.norm(points - middle, axis=1).max()
        kept = weights * self._charge / np.maximum(distance, self._reach) > threshold
        is_small_molecule = kept.sum() > _DENSE_SHARE * len(kept) ** 2 / 2 and len(self._shell_of) < 200
        if is_small_molecule:  # one call for all pairs is quicker than one for each shell
            for_all = self.mol.intor("int1e_grids_cart", grids=points, hermi=1).T
            yield slice(None), np.arange(len(for_all)), np.multiply(for_all, 0.5, out=for_all)
            return
        env = np.append(self._env, points)
        env[[gto.NGRIDS, gto.PTR_GRIDS]] = len(points), len(self._env)
        for shell in np.flatnonzero(kept.any(axis=1)):
            shells = np.vstack([self._bas[shell], self._bas[kept[shell]]])
            own = slice(*self._starts[shell : shell + 2])
            span = (0, 1, 1, len(shells))
            integrals = getints("int1e_grids_cart", self._atm, shells, env, span, cintopt=lib.c_null_ptr()).T
            if kept[shell, shell]:
                integrals[own.start - own.stop :] /= 2
            yield own, np.flatnonzero(kept[shell, self._shell_of]), integrals
