"""This module measures how terms scale, and uses that to tell exchange, correlation, kinetic and Hartree terms apart.

vLB is van Leeuwen and Baerends, Phys. Rev. A 51, 170 (1995).
"""

from dataclasses import replace

import numpy as np

from dftline.theory.cloud import Cloud
from dftline.theory.orbitals import OrbitalSet
from dftline.theory.potentials.protocol import Kind, Potential, Term
from dftline.theory.reconstruction.integrand import PathIntegrand
from dftline.theory.reconstruction.paths import LAMBDA, Q, ScalingPath
from dftline.theory.reconstruction.variation import Variation

_VANISHING_POTENTIAL = 1e-7  # hartree: a term whose mean |v| over the electrons is lower is rounding error


def _thinned(cloud: Cloud) -> Cloud:
    return cloud.take(np.arange(0, len(cloud.weights), 1 + len(cloud.weights) // 3000))


def scaling_degree(terms: list[Term], cloud: Cloud, path: ScalingPath = LAMBDA) -> float | None:
    """Return m if the terms' sum scales as t^m along the path (on Λ, vLB eq 72); None if it is not homogeneous."""
    some = _thinned(cloud)
    rate = PathIntegrand(terms, path).decay_rate((some, Variation.flow(some, 1))) if terms else None
    return None if rate is None else round(rate / path.speed - (path.a - 3 * path.b), 9) + 0.0


def split_exchange(potential: Potential, cloud: Cloud) -> tuple[Potential, Potential]:
    """Split a potential into exchange and correlation.

    The terms that scale as exchange does (vLB eq 25), or vanish, count as exchange. The rest count as correlation.
    """
    some = _thinned(cloud)

    def vanishes(term: Term) -> bool:
        """Tell whether a term is zero but for rounding, as √(τ − τ_W) is for one orbital."""
        sizes = np.abs(Potential("", (term,))(some.density)) * some.density.rho
        return bool((sizes @ some.weights).sum() <= _VANISHING_POTENTIAL * abs(term.weight) * (some.rho @ some.weights))

    exchange = [term for term in potential.terms if scaling_degree([term], cloud) == 1 or vanishes(term)]
    rest = [term for term in potential.terms if term not in exchange]
    return Potential(potential.name, tuple(exchange)), Potential(potential.name, tuple(rest))


def split_xc(potential: Potential, orbitals: OrbitalSet) -> tuple[Potential, list[Kind]]:
    """Return the exchange-correlation part of a potential, and the kinds of the terms that are left out of it.

    Formulas and plugins do not say what they are. A positive multiple of v_H is the Hartree potential. The rest is
    kinetic if all of it scales as λ² and is positive on average.
    """
    every = orbitals.cloud({"rho"})
    few = every.take(np.arange(0, len(every.weights), 1 + len(every.weights) // 500), {"rho"})
    cloud = replace(orbitals.at(few.points, potential.stored()), weights=few.weights)

    def is_positive(terms: list[Term]) -> bool:
        values = np.nan_to_num(Potential("", tuple(terms))(cloud.density)) * cloud.density.rho
        return bool((values @ cloud.weights).sum() > 0)

    def is_hartree(term: Term) -> bool:
        degrees = (scaling_degree([term], cloud, path) for path in (LAMBDA, Q))
        return "vh" in term.needs and tuple(degrees) == (1, 1) and is_positive([term])

    kinds = {term: term.kind or ("Hartree" if is_hartree(term) else None) for term in potential.terms}
    rest = [term for term, kind in kinds.items() if not kind]
    if scaling_degree(rest, cloud) == 2 and is_positive(rest):
        kinds = kinds | dict.fromkeys(rest, "kinetic")
        rest = []
    return replace(potential, terms=tuple(rest)), sorted({kind for kind in kinds.values() if kind})
