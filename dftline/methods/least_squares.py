"""Minimise a sum of squared residuals that are costly and a little noisy, and estimate the parameters' errors."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.optimize

from dftline.support.arrays import Array
from dftline.support.errors import CalculationError

Residuals = Callable[[Sequence[Array]], list[Array]]  # at several points at once; NaN where one is undefined

_RELATIVE_STEP = 1e-3  # far above an SCF's noise, and a central difference is still good to 1e-6
_SMALLEST_SIZE = 0.01  # of a parameter, as a share of its start; or if that is zero, as it stands
_SINGULAR_VALUE_CUTOFF = 1e-5  # a combination of parameters with less effect, relative to each alone, has none
_RESTRAINT_WEIGHT = 1e-6  # a weak pull to the start, which keeps such a combination from wandering
_LINEARITY_TOLERANCE = 1e-7  # residuals that follow their slopes this closely are linear, and need no new ones
_RESIDUAL_ROUNDING = 1e-10  # a change of the residuals below this is none
_RESIDUAL_NOISE = 1e-6  # and one below this is none if the two sides disagree on it
_POLE_ASYMMETRY = 0.1  # the two sides differ by this share at a pole, and elsewhere by about _RELATIVE_STEP
_MOST_TRIALS = 50
_FEWEST_GROUPS = 3
_REMOVABLE_SHARE = 1e-3  # at a minimum, the slopes promise to remove no more than this share of the residuals
_SCF_NOISE = 1e-7  # and in any case no more than a converged density's own error


@dataclass(frozen=True, eq=False)
class Minimum:
    """The end point of a least-squares search.

    Attributes:
        values: The parameters, shape (parameters,).
        residuals: The residuals of all data, also those that were left out of the search, shape (data,).
        slopes: Their Jacobian ∂r/∂p, shape (data, parameters).
        converged: Whether the point is a minimum, and the residuals are smooth around it.
    """

    values: Array
    residuals: Array
    slopes: Array
    converged: bool


def _unit_columns(slopes: Array) -> tuple[Array, Array]:
    """Return the matrix with its columns normalised, and their norms. A zero column is left as it is."""
    norms = np.linalg.norm(slopes, axis=0)
    norms[norms == 0] = 1
    return slopes / norms, norms


class LeastSquares:
    """A least-squares problem, which caches the residuals at every point that it has tried.

    The starting parameters `start` set the smallest step of the finite differences.
    """

    def __init__(self, residuals: Residuals, start: Array) -> None:
        self._residuals = residuals
        self.start = start
        self._cache: dict[bytes, Array] = {}
        self._is_linear: bool | None = None
        self._floor = _SMALLEST_SIZE * np.where(start == 0, 1, np.abs(start))

    def at(self, *points: Array) -> list[Array]:
        """Return the residuals at each point, computing those that are not cached in a single call."""
        if new := {point.tobytes(): point for point in points if point.tobytes() not in self._cache}:
            self._cache |= zip(new, self._residuals(list(new.values())), strict=True)
        return [self._cache[point.tobytes()] for point in points]

    def _changes(self, values: Array) -> Iterator[tuple[float, Array, float]]:
        """Yield for each parameter a step, the residuals' mean change over it, and how far the two sides disagree."""
        steps = _RELATIVE_STEP * np.maximum(np.abs(values), self._floor)
        centre, *around = self.at(values, *(values + np.diag(steps)), *(values - np.diag(steps)))
        for step, above, below in zip(steps, around[: len(steps)], around[len(steps) :], strict=True):
            sides = [change for change in (above - centre, centre - below) if np.isfinite(change).all()]
            if not sides:
                raise CalculationError(f"The residuals are undefined on both sides of {values}. Start elsewhere.")
            yield step, np.mean(sides, axis=0), float(np.linalg.norm(sides[0] - sides[-1]))

    def slopes(self, values: Array) -> Array:
        """Return the Jacobian ∂r/∂p, shape (data, parameters), by central differences.

        A difference is one-sided at the edge of the domain. A column is zero where only noise is seen.
        """
        columns = []
        for step, change, disagreement in self._changes(values):
            is_noise = np.linalg.norm(change) <= min(disagreement, _RESIDUAL_NOISE) + _RESIDUAL_ROUNDING
            columns.append(0 * change if is_noise else change / step)
        return np.transpose(columns)

    def _is_smooth(self, values: Array) -> bool:
        """Tell whether the residuals change alike on both sides of a point.

        A pole that crosses the grid's points makes false minima, each as narrow as a step.
        """
        return all(
            gap <= _POLE_ASYMMETRY * np.linalg.norm(change) + _RESIDUAL_NOISE
            for _, change, gap in self._changes(values)
        )

    def _linear_minimum(self, kept: Array) -> Minimum | None:
        """Return the minimum if the residuals are linear in the parameters, which is verified once; else None."""
        if self._is_linear is None:
            changes = self._changes(self.start)
            if not all(gap < _LINEARITY_TOLERANCE * np.linalg.norm(change) for _, change, gap in changes):
                self._is_linear = False
        if self._is_linear is False:
            return None
        first, slopes = self.at(self.start)[0], self.slopes(self.start)
        scaled, norms = _unit_columns(slopes[kept])
        step = np.linalg.lstsq(scaled, -first[kept], rcond=_SINGULAR_VALUE_CUTOFF)[0] / norms
        predicted = first + slopes @ step
        if self._is_linear is None:
            miss = np.linalg.norm(self.at(self.start + step)[0] - predicted)
            self._is_linear = bool(miss <= _LINEARITY_TOLERANCE * np.linalg.norm(slopes @ step) + _RESIDUAL_ROUNDING)
        return Minimum(self.start + step, predicted, slopes, converged=True) if self._is_linear else None

    def minimum(self, kept: Array, start: Array) -> Minimum:
        """Minimise the sum of squares of the residuals that `kept` selects, from the parameters `start`.

        The parameters keep their signs if there is a minimum on that side, since many a formula has a pole on the
        other, as LB94 has for a negative β. A linear problem has no pole, and is solved in one step.
        """
        if found := self._linear_minimum(kept):
            return found
        lowest, highest = np.where(start > 0, 0, -np.inf), np.where(start < 0, 0, np.inf)
        found = self._search(kept, start, lowest, highest)
        return found if found.converged or not start.any() else self._search(kept, start, -np.inf, np.inf)

    def _search(self, kept: Array, start: Array, lowest: Array | float, highest: Array | float) -> Minimum:
        """Run SciPy's trust-region search between the bounds `lowest` and `highest`.

        SciPy sees the residuals in units of their first norm, and the parameters in units that change them by about
        that. So its first trust region holds the whole step of a linear problem.
        """
        known = start, self.at(start)[0], self.slopes(start)  # the last point with a Jacobian: p, r and ∂r/∂p
        size = float(np.linalg.norm(known[1][kept])) or 1.0
        units = len(start) * size / _unit_columns(known[2][kept])[1]
        restraint = _RESTRAINT_WEIGHT * np.eye(len(start))

        def slopes_at(values: Array) -> Array:
            nonlocal known
            residuals = self.at(values)[0]
            change = known[2] @ (values - known[0])
            if not np.linalg.norm(residuals - known[1] - change) <= _LINEARITY_TOLERANCE * np.linalg.norm(change):
                known = values, residuals, self.slopes(values)
            return known[2]

        def function(u: Array) -> Array:
            return np.concatenate([self.at(start + units * u)[0][kept] / size, restraint @ u])

        def jacobian(u: Array) -> Array:
            scaled, norms = _unit_columns(slopes_at(start + units * u)[kept] * units / size)
            left, singular, right = np.linalg.svd(scaled, full_matrices=False)
            return np.vstack(
                [(left * np.where(singular > _SINGULAR_VALUE_CUTOFF, singular, 0)) @ right * norms, restraint]
            )

        bounds = (lowest - start) / units, (highest - start) / units
        found = scipy.optimize.least_squares(
            function, np.zeros(len(start)), jacobian, bounds, ftol=1e-9, xtol=1e-7, gtol=1e-8, max_nfev=_MOST_TRIALS
        )
        values = start + units * found.x
        residuals, slopes = self.at(values)[0], slopes_at(values)
        scaled = _unit_columns(slopes[kept])[0]
        removable = np.linalg.norm(scaled @ np.linalg.lstsq(scaled, residuals[kept], rcond=_SINGULAR_VALUE_CUTOFF)[0])
        is_settled = (
            removable <= _REMOVABLE_SHARE * np.linalg.norm(residuals[kept]) + _SINGULAR_VALUE_CUTOFF * size + _SCF_NOISE
        )
        return Minimum(values, residuals, slopes, bool(is_settled) and self._is_smooth(known[0]))


def is_determined(slopes: Array, combinations: Array) -> Array:
    """Tell for each row c of `combinations` whether data with the Jacobian `slopes` determine c·p."""
    scaled, norms = _unit_columns(slopes)
    _, singular, right = np.linalg.svd(scaled, full_matrices=len(scaled) < len(norms))
    wanted = combinations / norms
    free = right[np.count_nonzero(singular > _SINGULAR_VALUE_CUTOFF) :]
    return np.asarray(np.linalg.norm(wanted @ free.T, axis=1) <= _RELATIVE_STEP * np.linalg.norm(wanted, axis=1))


def standard_errors(found: Minimum) -> Array | None:
    """Return the parameters' standard errors, or None if there are no more residuals than the rank of J.

    They come from the covariance s² (JᵀJ)⁻¹, with s² = Σr² / (n − rank J) for n residuals and their Jacobian J.
    """
    scaled, norms = _unit_columns(found.slopes)
    _, singular, right = np.linalg.svd(scaled, full_matrices=False)
    is_significant = singular > _SINGULAR_VALUE_CUTOFF
    if (spare := len(found.residuals) - np.count_nonzero(is_significant)) < 1:
        return None
    scatter = np.linalg.norm(found.residuals) / np.sqrt(spare)
    return np.asarray(scatter * np.linalg.norm(right[is_significant] / singular[is_significant, None], axis=0) / norms)


def jackknife_errors(found: Minimum, groups: Array) -> Array | None:
    """Return the parameters' standard errors from how they move, to first order, as each group of data is left out.

    This serves where the residuals within a group are not independent, as on the points of one system. Return None if
    there are fewer than three groups, or if the parameters need one of them.
    """
    names = np.unique(groups)
    moves = []
    for kept in (groups != name for name in names):
        if len(names) < _FEWEST_GROUPS or not is_determined(found.slopes[kept], found.slopes[~kept]).all():
            return None
        scaled, norms = _unit_columns(found.slopes[kept])
        moves.append(np.linalg.lstsq(scaled, -found.residuals[kept], rcond=_SINGULAR_VALUE_CUTOFF)[0] / norms)
    return np.asarray(np.std(moves, axis=0) * np.sqrt(len(names) - 1))
