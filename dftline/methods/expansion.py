"""Fit the Liu–Parr series, and split a functional into homogeneous parts.

The split is Theorem 1 of Liu and Parr, Phys. Rev. A 55, 1792 (1997). Equation numbers refer to that paper.
"""

import numpy as np
from numpy.polynomial import Chebyshev

from dftline.support.arrays import Array
from dftline.theory.cloud import Cloud
from dftline.theory.potentials.protocol import Potential
from dftline.theory.reconstruction.paths import Q
from dftline.theory.reconstruction.variation import finite, work


def fit(terms: Array, exact: Array, *, relative: bool) -> tuple[Array, Array]:
    """Fit the coefficients of a series by linear least squares.

    Args:
        terms: The value of each term for each system, shape (systems, order).
        exact: The energy of each system, shape (systems,).
        relative: Whether to minimise relative errors, as the paper does for T and J, or absolute ones, as for E_x.

    Returns:
        The coefficients, and each system's energy as predicted by a fit without that system.
    """
    weights = 1 / np.abs(exact) if relative else np.ones(len(exact))
    sizes = np.linalg.norm(terms * weights[:, None], axis=0)

    def solve(rows: Array) -> Array:
        return np.asarray(np.linalg.lstsq((terms * weights[:, None] / sizes)[rows], (exact * weights)[rows])[0] / sizes)

    every = np.arange(len(exact))
    return solve(every), np.array([terms[i] @ solve(every[every != i]) for i in every])


def homogeneous_parts(potential: Potential, cloud: Cloud, energy: float, degrees: list[float]) -> tuple[Array, float]:
    """Split the `energy` E[ρ] of a potential into parts H_j that are homogeneous in ρ, of `degrees` n_j (eqs 5–7).

    The parts are chosen so that Σ H_j q^n_j has the value and the first derivatives of E[qρ] at q = 1.

    Returns:
        The H_j, and by how much that sum misses E[ρ/2], which is zero if the series ends there. Both are in hartree.
    """
    variation = Q.variation(cloud, np.zeros(3))

    def rates(logs: Array) -> Array:
        return np.array([np.exp(x) * finite(work(potential, cloud, variation, x), potential) for x in logs])

    curve = Chebyshev.interpolate(rates, 16, domain=(-1, 1)).integ(k=energy, lbnd=0)  # E against ln q
    derivatives = [curve.deriv(order)(0) for order in range(len(degrees))]
    parts = np.linalg.solve(np.vander(degrees, increasing=True).T, derivatives)
    return parts, float(parts @ 0.5 ** np.array(degrees) - curve(np.log(0.5)))
