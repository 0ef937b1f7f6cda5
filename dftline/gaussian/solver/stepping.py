"""Choose the next matrix F − κD to diagonalise from the cycles so far: by DIIS, which is fast, or by a safe descent.

F is the Fock matrix, D the density matrix, and κ the level shift in hartree. Each stepper is called once a cycle with
D, F and the residual. D and F have the shape (spins, functions, functions).
"""

from dataclasses import dataclass, field

import numpy as np

from dftline.support.arrays import Array
from dftline.support.mixing import Pulay

_REMEMBERED_CYCLES = 10
_NEGLIGIBLE_GAIN = 1e-7  # the search for the best mixture ends when a pass gains this share of what the first did


@dataclass(eq=False)
class Extrapolation:
    """Step by Pulay's DIIS, which is fast near a solution and unreliable far from one.

    `mixing` is the share of each new matrix that is taken; the rest is the matrix that was last returned.
    """

    shift: float
    mixing: float = 1.0
    _pulay: Pulay = field(default_factory=lambda: Pulay(_REMEMBERED_CYCLES))
    _previous: Array | None = None

    def __call__(self, densities: Array, fock: Array, residual: Array) -> Array:
        shifted = fock - self.shift * densities
        mixed = shifted if self._previous is None else self._previous + self.mixing * (shifted - self._previous)
        self._previous = self._pulay(mixed, residual)
        return self._previous

    def correct(self, fock: Array, residual: Array) -> None:
        """Add these differences to the remembered cycles, since all later F and residuals will include them."""
        self._pulay.shift(self.mixing * fock, residual)


# A step succeeded if its cycle has more than the first weight in the best mixture, and failed if less than the second.
_SUCCESS_WEIGHT, _FAILURE_WEIGHT = 0.6, 0.15
_LEAST_SHIFT, _MOST_SHIFT = 0.003, 2.0  # hartree
_MOST_REJECTIONS = 3


@dataclass(eq=False)
class Descent:
    """Step downhill from the best mixture of earlier densities, as in ADIIS, which needs no energy.

    The shift is the inverse of the step's length. It shrinks while steps succeed, which crosses the flat valleys of a
    breaking bond, and grows when they fail.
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
        self._rejections = self._rejections + 1 if weights[-1] < _FAILURE_WEIGHT else 0
        if self._rejections == _MOST_REJECTIONS:  # F is not linear between the densities in the mixture: start afresh
            self._densities, self._focks = [densities], [fock]
            self._rejections = 0
            weights = np.ones(1)
        elif len(weights) > 1 and weights[-1] > _SUCCESS_WEIGHT:
            self.shift = max(self.shift / 2, _LEAST_SHIFT)
        elif len(weights) > 1 and weights[-1] < _FAILURE_WEIGHT:
            self.shift = min(self.shift * 2, _MOST_SHIFT)
        shifted = np.tensordot(weights, np.array(self._focks) - self.shift * np.array(self._densities), 1)
        if len(weights) == _REMEMBERED_CYCLES:
            least = int(weights[:-2].argmin())
            del self._densities[least], self._focks[least]
            weights = np.delete(weights, least)
        self._centre = int(weights.argmax())
        return shifted


def _best_mixture(densities: Array, focks: Array, centre: int) -> Array:
    """Return the weights c ≥ 0, Σc = 1, that minimise tr F₀ΔD + ½ tr ΔF ΔD, with differences from the cycle `centre`.

    That is the line integral of the Fock matrix by the trapezoidal rule. Each pass moves weight between the two
    cycles where that gains most, which needs no convexity and no scaling.
    """
    count = len(densities)
    steps, responses = ((each - each[centre]).reshape(count, -1) for each in (densities, focks))
    slopes = steps @ focks[centre].ravel()
    products = steps @ responses.T
    hessian = (products + products.T) / 2
    curvatures = np.maximum(np.add.outer(hessian.diagonal(), hessian.diagonal()) - 2 * hessian, 1e-200)
    weights = np.eye(count)[centre]
    first_gain = None
    for _ in range(2000):
        gradient = slopes + hessian @ weights
        drops = np.subtract.outer(gradient, gradient)
        moves = np.clip(drops / curvatures, 0, weights[:, None])
        gains = moves * drops - moves**2 * curvatures / 2
        source, target = np.unravel_index(gains.argmax(), gains.shape)
        if not first_gain:
            first_gain = gains[source, target]
        if gains[source, target] <= _NEGLIGIBLE_GAIN * first_gain:
            break
        weights[source] -= moves[source, target]
        weights[target] += moves[source, target]
    return np.asarray(weights)
