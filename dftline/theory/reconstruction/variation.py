"""∫ v δρ, point by point: the one integral behind energies, forces, bounds and kernels."""

from dataclasses import dataclass

import numpy as np

from dftline.support.arrays import Array
from dftline.support.errors import CalculationError
from dftline.theory.cloud import Cloud
from dftline.theory.ingredients import SYMMETRIC, Ingredients
from dftline.theory.potentials.protocol import Potential, Term

_FAINT = 1e-10  # below this density a potential may fail to have a value without harm


@dataclass(frozen=True, eq=False)
class Variation:
    """δρ_σ, and ∇δρ_σ·∇ρ_σ' if it is known, times the weight of the point and of the spin."""

    rho: Array
    links: Array | None = None

    @staticmethod
    def of(cloud: Cloud, rho: Array, gradient: Array | None = None) -> "Variation":
        weights = cloud.weights * (2 / cloud.density.spins)
        if gradient is None:
            return Variation(rho * weights)
        return Variation(rho * weights, np.einsum("sxp,txp->stp", gradient, cloud.density.gradient) * weights)

    @staticmethod
    def flow(
        cloud: Cloud,
        growth: float,
        velocity: Array | None = None,
        jacobian: Array | None = None,
        moved: Ingredients | None = None,
    ) -> "Variation":
        """δρ = growth ρ + u·∇ρ, for a velocity u (3, points) with constant ∂_i u_j. ρ is `moved`, or the cloud's."""
        arrays = (moved or cloud.density).arrays
        rho, gradient = growth * arrays["rho"], growth * arrays["gradient"] if "gradient" in arrays else None
        if velocity is None:
            return Variation.of(cloud, rho, gradient)
        rho = rho + (arrays["gradient"] * velocity).sum(axis=1)
        if "hessian" not in arrays:
            return Variation.of(cloud, rho)
        turned = sum(arrays["hessian"][:, SYMMETRIC[axis]] * velocity[axis] for axis in range(3))
        sheared = 0 if jacobian is None else jacobian @ arrays["gradient"]
        return Variation.of(cloud, rho, growth * arrays["gradient"] + turned + sheared)


def contributions(term: Term, d: Ingredients, variation: Variation) -> Array:
    """Each point's part of ∫ v δρ, without the term's weight. It may hold NaN.

    A GGA's potential can be singular where ∇ρ = 0, as at every bond's midpoint, which costs up to 5e-3 hartree on an
    ordinary grid. So it is integrated by parts whenever the variation has a gradient.
    """
    with np.errstate(all="ignore"):
        if term.by_parts and variation.links is not None:
            local, flux = term.by_parts(d)
            parts = flux * variation.links
            if d.spins == 2:
                parts = np.where(d.present, parts, 0)
            values = local * variation.rho + d.factor(1, 5) * parts.sum(axis=1)
        else:
            v = term.function(d)
            if len(v) < d.spins:
                return np.asarray(v[0] * variation.rho.sum(axis=0))
            values = v * variation.rho
        if d.spins == 1:
            return np.asarray(values[0])
        return np.asarray(np.where(d.present, values, 0).sum(axis=0))


def zero_where_negligible(values: Array, cloud: Cloud) -> Array:
    """The values with zero for those that are not finite, where there is next to no density."""
    return np.where(np.isfinite(values) | (cloud.rho > _FAINT), values, 0)


def work(potential: Potential, cloud: Cloud, variation: Variation, log_q: float = 0, log_l: float = 0) -> float:
    """∫ v δρ, with v taken at the density q λ³ ρ(λr) and the point r/λ. NaN if v is not finite where it counts."""
    d = cloud.density.scaled(log_q, log_l)
    parts = (
        term.weight * zero_where_negligible(contributions(term, d, variation), cloud).sum() for term in potential.terms
    )
    return float(sum(parts))


def finite(value: float, potential: Potential) -> float:
    if not np.isfinite(value):
        raise CalculationError(f"{potential.name} is not finite on this density. Check its formula and parameters.")
    return value
