"""The repair `q` for any term of the spin densities and their gradients: f = Σ_σ ρ_σ ∫₀¹ v_σ(qρ) dq.

The term is a black box, so f is a Gauss rule and its derivatives are central differences. That takes a hundred times
as long as the term itself. A fixed rule is a functional in its own right, whatever its error.
"""

import numpy as np

from dftline.support.arrays import Array
from dftline.theory.ingredients import SYMMETRIC, Ingredients
from dftline.theory.potentials.protocol import Term, spin_sum
from dftline.theory.reconstruction.quadrature import gauss
from dftline.theory.repair.exchange import DivergenceError
from dftline.theory.repair.probes import ingredients, sample, values

_RULES = (8, 12, 16, 24, 32, 48, 64, 96)
_WANTED, _ACCEPTED = 1e-8, 1e-4  # relative errors of the rule
_STEP, _MOVE = 5e-5, 1e-3  # relative: of the ingredients, and of the point for a divergence
_PARALLEL = 1e-6  # the sine below which two spins' gradients have one direction
_FAINT = 1e-8  # a spin with less of the density than this is lost in the rounding of f, and feels nothing


def along_q(term: Term, d: Ingredients, count: int) -> Array:
    """∫₀¹ v_σ(qρ) dq, with q = u⁶ as on the Q path."""
    nodes, weights = gauss(count)
    parts = (6 * u**5 * w * values(term, d.scaled(log_q=6 * np.log(u))) for u, w in zip(nodes, weights, strict=True))
    return np.asarray(sum(parts))


def rule_for(term: Term, d: Ingredients) -> int:
    """The fewest nodes that match the most, on a sample of densities."""
    *others, best = (along_q(term, d, count) for count in _RULES)
    errors = [np.mean(np.abs(each - best) / (np.abs(best) + 1e-3 * np.abs(best).mean() + 1e-300)) for each in others]
    if not errors[-1] < _ACCEPTED:
        raise DivergenceError("at low density")
    return next((count for count, error in zip(_RULES, errors, strict=False) if error < _WANTED), _RULES[-2])


class _Functional:
    def __init__(self, term: Term) -> None:
        self.term, self.count = term, rule_for(term, sample())

    def energy(self, rho: Array, gradient: Array) -> Array:
        d = ingredients(rho, gradient)
        return spin_sum(rho * along_q(self.term, d, self.count), d)

    def _slope(self, rho: Array, gradient: Array, spin: int, more: Array | float, steeper: Array | float) -> Array:
        """The change of f with one spin's ρ and ∇ρ, in the given direction."""
        own = np.eye(len(rho))[spin]
        up, down = (
            self.energy(rho + step * own[:, None] * more, gradient + step * own[:, None, None] * steeper)
            for step in (_STEP, -_STEP)
        )
        is_felt = rho[spin] > _FAINT * rho.sum(axis=0)
        return np.where(is_felt, (up - down) / (2 * _STEP) * len(rho) / 2, 0)  # a closed shell's row is both spins

    def local(self, rho: Array, gradient: Array) -> Array:
        """∂f/∂ρ_σ"""
        slopes = np.array([self._slope(rho, gradient, spin, own, 0) for spin, own in enumerate(rho)])
        return np.where(rho > 0, slopes / rho, 0)

    def flux(self, rho: Array, gradient: Array) -> Array:
        """C in ∂f/∂∇ρ_σ = Σ C_σσ' ∇ρ_σ', from changes along the spin's own gradient and across it."""
        matrix = np.zeros((len(rho), *rho.shape))
        for spin, own in enumerate(gradient):
            square = np.maximum((own**2).sum(axis=0), 1e-300)
            matrix[spin, spin] = self._slope(rho, gradient, spin, 0, own) / square
            if len(rho) == 2:
                other = gradient[1 - spin]
                overlap = (own * other).sum(axis=0) / square
                across = other - overlap * own
                size = np.linalg.norm(across, axis=0)
                if (is_apart := size > _PARALLEL * np.linalg.norm(other, axis=0)).any():
                    scale = np.where(is_apart, np.sqrt(square) / size, 0)
                    slope = self._slope(rho, gradient, spin, 0, scale * across)
                    matrix[spin, 1 - spin] = np.where(is_apart, slope / (scale * size**2), 0)
                    matrix[spin, spin] -= overlap * matrix[spin, 1 - spin]
        return matrix

    def potential(self, d: Ingredients) -> Array:
        """The divergence comes from points a little way off along each axis."""
        sizes = np.where(d.present, d.grad / d.rho + np.sqrt(np.linalg.norm(d.hessian, axis=1) / d.rho), 0)
        step, divergence = _MOVE / sizes.max(axis=0), np.zeros_like(d.rho)
        for axis in range(3):
            for move in (step, -step):
                rho, gradient = d.rho + move * d.gradient[:, axis], d.gradient + move * d.hessian[:, SYMMETRIC[axis]]
                divergence += np.einsum("stp,tp->sp", self.flux(rho, gradient), gradient[:, axis]) / (2 * move)
        return np.asarray(self.local(d.rho, d.gradient) - divergence)


def repaired_by_q(term: Term) -> Term:
    functional = _Functional(term)
    return Term(
        term.name,
        frozenset({"rho", "gradient", "hessian"}),
        functional.potential,
        by_parts=lambda d: (functional.local(d.rho, d.gradient), functional.flux(d.rho, d.gradient)),
        parent=lambda d: functional.energy(d.rho, d.gradient),
        dilution=max(term.dilution * 1e12, 1e-40),
    )
