"""Two ways to choose the next matrix F − κD to diagonalise, from the cycles so far: a fast one and a safe one."""

from dataclasses import dataclass, field

import numpy as np

from dftline.support.arrays import Array
from dftline.support.mixing import Pulay

_DEPTH = 10  # cycles that are remembered
_EXHAUSTED = 1e-7  # the search for the best mixture ends when a pass gains this share of what the first did


@dataclass(eq=False)
class Extrapolation:
    """Pulay's: fast near a solution, and lost far from one. `mixing` is the share of each new matrix that is taken."""

    shift: float
    mixing: float = 1.0
    _pulay: Pulay = field(default_factory=lambda: Pulay(_DEPTH))
    _given: Array | None = None

    def __call__(self, densities: Array, fock: Array, residual: Array) -> Array:
        shifted = fock - self.shift * densities
        mixed = shifted if self._given is None else self._given + self.mixing * (shifted - self._given)
        self._given = self._pulay(mixed, residual)
        return self._given

    def correct(self, fock: Array, residual: Array) -> None:
        """From now on, F and the residual differ by this much from what they would have been."""
        self._pulay.shift(self.mixing * fock, residual)


_ACCEPTED, _REJECTED = 0.6, 0.15  # the weight of the newest cycle in the best mixture
_LEAST_SHIFT, _MOST_SHIFT = 0.003, 2.0  # hartree
_MOST_REJECTIONS = 3


@dataclass(eq=False)
class Descent:
    """Steps downhill from the best mixture of earlier densities, as in ADIIS, which needs no energy.

    The shift is the inverse of the step's length. It shrinks while steps succeed, which crosses the flat valleys of
    a breaking bond, and grows when they fail.
    """

    shift: float
    _densities: list[Array] = field(default_factory=list)
    _focks: list[Array] = field(default_factory=list)
    _centre: int = 0
    _rejections: int = 0

    def __call__(self, densities: Array, fock: Array, _residual: Array) -> Array:
        self._densities.append(densities)
        self._focks.append(fock)
        weights = _best_mixture(np.array(self._densities), np.array(self._focks), self._centre)
        self._rejections = self._rejections + 1 if weights[-1] < _REJECTED else 0
        if self._rejections == _MOST_REJECTIONS:  # F is not linear between the densities in the mixture: start afresh
            self._densities, self._focks = [densities], [fock]
            self._rejections = 0
            weights = np.ones(1)
        elif len(weights) > 1 and weights[-1] > _ACCEPTED:
            self.shift = max(self.shift / 2, _LEAST_SHIFT)
        elif len(weights) > 1 and weights[-1] < _REJECTED:
            self.shift = min(self.shift * 2, _MOST_SHIFT)
        shifted = np.tensordot(weights, np.array(self._focks) - self.shift * np.array(self._densities), 1)
        if len(weights) == _DEPTH:
            least = int(weights[:-2].argmin())
            del self._densities[least], self._focks[least]
            weights = np.delete(weights, least)
        self._centre = int(weights.argmax())
        return shifted


def _best_mixture(densities: Array, focks: Array, centre: int) -> Array:
    """The weights c ≥ 0, Σc = 1, that minimise tr F₀ΔD + ½ tr ΔF ΔD, with differences from the cycle `centre`.

    That is the line integral of the Fock matrix by the trapezoidal rule. Each pass moves weight between the two
    cycles where that gains most, which needs no convexity and no scaling.
    """
    count = len(densities)
    steps, responses = ((each - each[centre]).reshape(count, -1) for each in (densities, focks))
    slopes, products = steps @ focks[centre].ravel(), steps @ responses.T
    hessian = (products + products.T) / 2
    curvatures = np.maximum(np.add.outer(hessian.diagonal(), hessian.diagonal()) - 2 * hessian, 1e-200)
    weights, first_gain = np.eye(count)[centre], None
    for _ in range(2000):
        gradient = slopes + hessian @ weights
        drops = np.subtract.outer(gradient, gradient)
        moves = np.clip(drops / curvatures, 0, weights[:, None])
        gains = moves * drops - moves**2 * curvatures / 2
        source, target = np.unravel_index(gains.argmax(), gains.shape)
        first_gain = first_gain or gains[source, target]
        if gains[source, target] <= _EXHAUSTED * first_gain:
            break
        weights[source] -= moves[source, target]
        weights[target] += moves[source, target]
    return np.asarray(weights)
