"""This module applies the repair `q` to any term of the spin densities and their gradients.

The term is replaced by the derivative of the functional with the energy density f = Σ_σ ρ_σ ∫₀¹ v_σ(qρ) dq.

The term is a black box, so f is a Gauss rule and its derivatives are central differences. That takes a hundred times
as long as the term itself. A fixed rule is a functional in its own right, whatever its error.
"""

import numpy as np

from dftline.support.arrays import Array
from dftline.theory.ingredient_table import SYMMETRIC
from dftline.theory.ingredients import Ingredients
from dftline.theory.potentials.protocol import Term, spin_sum
from dftline.theory.reconstruction.quadrature import gauss
from dftline.theory.repair.exchange import DivergenceError
from dftline.theory.repair.probes import ingredients, sample, values

_NODE_COUNTS = (8, 12, 16, 24, 32, 48, 64, 96)
_WANTED_ERROR = 1e-8  # the relative error at which a rule is good enough
_ACCEPTED_ERROR = 1e-4  # if no rule gets below this, the integral is taken to diverge
_DIFFERENCE_STEP = 5e-5  # the relative change of ρ or ∇ρ in a central difference
_POSITION_STEP = 1e-3  # the shift of the point for ∇·, relative to the length over which the density changes
_PARALLEL_SINE = 1e-6  # the sine below which two spins' gradients have one direction
_LEAST_SPIN_SHARE = 1e-8  # a spin with less of the density is lost in the rounding of f, and feels nothing


def along_q(term: Term, d: Ingredients, count: int) -> Array:
    """Return ∫₀¹ v_σ(qρ) dq, shape (spins, points), by a Gauss rule of `count` nodes in u = q^(1/6)."""
    nodes, weights = gauss(count)
    parts = (6 * u**5 * w * values(term, d.scaled(log_q=6 * np.log(u))) for u, w in zip(nodes, weights, strict=True))
    return np.asarray(sum(parts))


def rule_for(term: Term, d: Ingredients) -> int:
    """Return the fewest nodes with which `along_q` matches the largest rule on the sample of densities `d`."""
    *others, best = (along_q(term, d, count) for count in _NODE_COUNTS)
    errors = [np.mean(np.abs(each - best) / (np.abs(best) + 1e-3 * np.abs(best).mean() + 1e-300)) for each in others]
    if not errors[-1] < _ACCEPTED_ERROR:
        raise DivergenceError("at low density")
    return next(
        (count for count, error in zip(_NODE_COUNTS, errors, strict=False) if error < _WANTED_ERROR), _NODE_COUNTS[-2]
    )


class _Functional:
    """This object evaluates f and its derivatives, from ρ_σ (spins, points) and ∇ρ_σ (spins, 3, points)."""

    def __init__(self, term: Term) -> None:
        self.term = term
        self.count = rule_for(term, sample())

    def energy(self, rho: Array, gradient: Array) -> Array:
        d = ingredients(rho, gradient)
        return spin_sum(rho * along_q(self.term, d, self.count), d)

    def _slope(self, rho: Array, gradient: Array, spin: int, more: Array | float, steeper: Array | float) -> Array:
        """Return the derivative of f when one spin's ρ changes by `more` and its ∇ρ by `steeper`."""
        own = np.eye(len(rho))[spin]
        up, down = (
            self.energy(rho + step * own[:, None] * more, gradient + step * own[:, None, None] * steeper)
            for step in (_DIFFERENCE_STEP, -_DIFFERENCE_STEP)
        )
        is_felt = rho[spin] > _LEAST_SPIN_SHARE * rho.sum(axis=0)
        return np.where(
            is_felt, (up - down) / (2 * _DIFFERENCE_STEP) * len(rho) / 2, 0
        )  # a closed shell's row is both spins

    def local(self, rho: Array, gradient: Array) -> Array:
        """Return ∂f/∂ρ_σ."""
        slopes = np.array([self._slope(rho, gradient, spin, own, 0) for spin, own in enumerate(rho)])
        return np.where(rho > 0, slopes / rho, 0)

    def flux(self, rho: Array, gradient: Array) -> Array:
        """Return C in ∂f/∂∇ρ_σ = Σ C_σσ' ∇ρ_σ', from changes along the spin's own gradient and across it."""
        matrix = np.zeros((len(rho), *rho.shape))
        for spin, own in enumerate(gradient):
            square = np.maximum((own**2).sum(axis=0), 1e-300)
            matrix[spin, spin] = self._slope(rho, gradient, spin, 0, own) / square
            if len(rho) == 2:
                other = gradient[1 - spin]
                overlap = (own * other).sum(axis=0) / square
                across = other - overlap * own
                size = np.linalg.norm(across, axis=0)
                if (is_apart := size > _PARALLEL_SINE * np.linalg.norm(other, axis=0)).any():
                    scale = np.where(is_apart, np.sqrt(square) / size, 0)
                    slope = self._slope(rho, gradient, spin, 0, scale * across)
                    matrix[spin, 1 - spin] = np.where(is_apart, slope / (scale * size**2), 0)
                    matrix[spin, spin] -= overlap * matrix[spin, 1 - spin]
        return matrix

    def potential(self, d: Ingredients) -> Array:
        """Return v_σ = ∂f/∂ρ_σ − ∇·∂f/∂∇ρ_σ, with the divergence from points a little way off along each axis."""
        sizes = np.where(d.present, d.grad / d.rho + np.sqrt(np.linalg.norm(d.hessian, axis=1) / d.rho), 0)
        step = _POSITION_STEP / sizes.max(axis=0)
        divergence = np.zeros_like(d.rho)
        for axis in range(3):
            for move in (step, -step):
                rho, gradient = d.rho + move * d.gradient[:, axis], d.gradient + move * d.hessian[:, SYMMETRIC[axis]]
                divergence += np.einsum("stp,tp->sp", self.flux(rho, gradient), gradient[:, axis]) / (2 * move)
        return np.asarray(self.local(d.rho, d.gradient) - divergence)


def repaired_by_q(term: Term) -> Term:
    """Return the derivative of the functional that the repair `q` makes of a term, with unit weight."""
    functional = _Functional(term)
    return Term(
        term.name,
        frozenset({"rho", "gradient", "hessian"}),
        functional.potential,
        by_parts=lambda d: (functional.local(d.rho, d.gradient), functional.flux(d.rho, d.gradient)),
        parent=lambda d: functional.energy(d.rho, d.gradient),
        dilution=max(term.dilution * 1e12, 1e-40),
    )
