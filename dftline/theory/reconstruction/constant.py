"""This module removes the constant that a potential keeps as the density vanishes on the Λ path, ρ_t = t³ρ(tr).

That path conserves the electrons, ∫ δρ = 0, so a constant c in the potential adds nothing to the line integral. But its
integrand does not decay at any single point, so it must be taken out before the integral over t. Its energy cN is there
at both ends of the path.
"""

from dataclasses import replace

import numpy as np

from dftline.support.arrays import Array
from dftline.theory.cloud import Cloud
from dftline.theory.ingredients import Ingredients
from dftline.theory.potentials.protocol import Potential, Term

_SAMPLE_SIZE = 200  # points
_CONSTANT_SCATTER = 1e-7  # the relative scatter of values that count as one constant
_SMALLEST_CONSTANT = 1e-9  # hartree: a smaller value is a potential that has all but vanished
_LOWEST_DENSITY = 1e-4  # only points above this density are used, so that diluting them stays above Libxc's threshold


def _limit(term: Term, d: Ingredients) -> Array | None:
    """Return each spin's v at the start of Λ, shape (spins, 1), if that is one constant everywhere and not zero."""
    deepest = np.log(term.dilution) / 3
    with np.errstate(all="ignore"):
        diluted = [d.scaled(0, share * deepest) for share in (1, 0.9)]
        values = [term.by_parts(each)[0] if term.by_parts else term.function(each) for each in diluted]
    values = [np.broadcast_to(each, (d.spins, d.count)) for each in values]
    constants = np.zeros((d.spins, 1))
    for spin, is_dense in enumerate(d.rho > _LOWEST_DENSITY):
        own = np.concatenate([each[spin, is_dense] for each in values])
        if len(own):
            constants[spin] = np.median(values[0][spin, is_dense])
            if not np.ptp(own) <= _CONSTANT_SCATTER * abs(constants[spin, 0]) < np.inf:
                return None
    return constants if np.abs(constants).max() > _SMALLEST_CONSTANT else None


def _less(term: Term, constants: Array) -> Term:
    """Return the term with each spin's constant subtracted."""

    def by_parts(d: Ingredients) -> tuple[Array, Array]:
        assert term.by_parts
        local, flux = term.by_parts(d)
        return local - constants, flux

    return replace(term, function=lambda d: term.function(d) - constants, by_parts=by_parts if term.by_parts else None)


def without_constants(potential: Potential, cloud: Cloud) -> tuple[Potential, float]:
    """Take each term's constant out of a potential. Also return the energy Σ c_σ N_σ of those constants."""
    dense = np.flatnonzero(cloud.rho > _LOWEST_DENSITY)
    sample = cloud.density.take(dense[:: 1 + len(dense) // _SAMPLE_SIZE])
    terms = []
    energy = 0.0
    for term in potential.terms:
        constants = _limit(term, sample) if len(dense) else None
        terms.append(term if constants is None else _less(term, constants))
        if constants is not None:
            energy += term.weight * 2 * float(np.mean(constants[:, 0] * (cloud.density.rho @ cloud.weights)))
    return replace(potential, terms=tuple(terms)), energy
