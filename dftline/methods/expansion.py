"""Fitting the Liu–Parr series, and splitting a functional by Theorem 1 of Phys. Rev. A 55, 1792 (1997)."""

import numpy as np
from numpy.polynomial import Chebyshev

from dftline.support.arrays import Array
from dftline.theory.cloud import Cloud
from dftline.theory.potentials.protocol import Potential
from dftline.theory.reconstruction.paths import Q
from dftline.theory.reconstruction.variation import finite, work


def fit(terms: Array, exact: Array, *, relative: bool) -> tuple[Array, Array]:
    """Least-squares coefficients for `terms` (systems, order), and each system's prediction from a fit without it.

    The paper minimises relative errors for T and J, and absolute ones for E_x.
    """
    weights = 1 / np.abs(exact) if relative else np.ones(len(exact))
    sizes = np.linalg.norm(terms * weights[:, None], axis=0)

    def solve(rows: Array) -> Array:
        return np.asarray(np.linalg.lstsq((terms * weights[:, None] / sizes)[rows], (exact * weights)[rows])[0] / sizes)

    every = np.arange(len(exact))
    return solve(every), np.array([terms[i] @ solve(every[every != i]) for i in every])


def homogeneous_parts(potential: Potential, cloud: Cloud, energy: float, degrees: list[float]) -> tuple[Array, float]:
    """H_j of the given degrees n_j, such that Σ H_j q^n_j has the value and the first derivatives of E[qρ] at q = 1
    (eqs 5–7); and by how much that sum misses E[ρ/2], which is zero if the series ends there."""
    variation = Q.variation(cloud, np.zeros(3))

    def rates(logs: Array) -> Array:
        return np.array([np.exp(x) * finite(work(potential, cloud, variation, x), potential) for x in logs])

    curve = Chebyshev.interpolate(rates, 16, domain=(-1, 1)).integ(k=energy, lbnd=0)  # E against ln q
    derivatives = [curve.deriv(order)(0) for order in range(len(degrees))]
    parts = np.linalg.solve(np.vander(degrees, increasing=True).T, derivatives)
    return parts, float(parts @ 0.5 ** np.array(degrees) - curve(np.log(0.5)))
