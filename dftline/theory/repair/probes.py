"""This module classifies a term by its values at made-up densities, which works for plugins as for formulas."""

from typing import Literal

import numpy as np

from dftline.support.arrays import Array
from dftline.theory.ingredients import Ingredients, Totals
from dftline.theory.potentials.protocol import Term

SpinRule = Literal["own", "total"]
_EQUALITY_TOLERANCE = 1e-9  # values with a smaller relative difference count as equal


def ingredients(rho: Array, gradient: Array) -> Ingredients:
    """Return the ingredients for each spin's ρ, shape (spins, points), and ∇ρ, shape (spins, 3, points)."""
    return Ingredients({"rho": rho, "gradient": gradient}, Totals(np.nan, lambda _: np.nan, screen=0))


def values(term: Term, d: Ingredients) -> Array:
    """Return a term's v_σ without its weight, always in the shape (spins, points)."""
    with np.errstate(all="ignore"):
        return np.broadcast_to(term.function(d), (d.spins, d.count))


def sample() -> Ingredients:
    """Return 40 seeded random points with two spins, over the range of densities and gradients that molecules have."""
    generator = np.random.default_rng(2009)
    rho = 10 ** generator.uniform(-4, 2, 40) * generator.uniform(0.2, 1, (2, 40))
    return ingredients(rho, rho[:, None] * 10 ** generator.uniform(-1, 0.7, 40) * generator.normal(size=(2, 3, 40)))


def _same(first: Array, second: Array) -> bool:
    return bool(np.allclose(first, second, rtol=_EQUALITY_TOLERANCE, atol=0))


def spin_rule(term: Term) -> SpinRule | None:
    """Tell how a term's open-shell potential follows from its closed-shell potential v.

    The answer is 'own' if v_σ = v[2ρ_σ], 'total' if v_σ = v[ρ], and None if neither holds.
    """
    d = sample()
    found = values(term, d)
    if _same(found[0], values(term, ingredients(d.rho[:1], d.gradient[:1]))[0]):
        return "own"
    return "total" if _same(found, values(term, ingredients(d.total.rho / 2, d.total.gradient / 2))) else None


def scales_as_exchange(term: Term) -> bool:
    """Tell whether the term is multiplied by λ under ρ(r) → λ³ρ(λr), as an exchange potential is."""
    d = sample()
    return all(_same(values(term, d.scaled(0, np.log(factor))), factor * values(term, d)) for factor in (0.3, 7))
