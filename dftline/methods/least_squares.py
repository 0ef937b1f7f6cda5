"""Least squares on residuals that are costly and a little noisy: the best values, their errors, and a test of them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.optimize

from dftline.support.arrays import Array
from dftline.support.errors import CalculationError

Residuals = Callable[[Sequence[Array]], list[Array]]  # at several points at once; NaN where one is undefined

_STEP = 1e-3  # of a parameter's size: far above an SCF's noise, and a central difference is still good to 1e-6
_SMALLEST_SIZE = 0.01  # of a parameter, as a share of its start; or if that is zero, as it stands
_SINGULAR = 1e-5  # a combination of parameters whose effect is this much below that of each alone has none
_TETHER = 1e-6  # a weak pull to the start, which keeps such a combination from wandering
_LINEAR = 1e-7  # residuals that follow their slopes this closely are linear, and need no new ones
_ROUNDING = 1e-10  # a change of the residuals below this is none
_NOISE = 1e-6  # and one below this is none if the two sides disagree on it
_ROUGH = 0.1  # changes to the two sides that differ by this share mark a pole; smooth ones differ by about _STEP
_MOST_TRIALS = 50
_SETTLED = 1e-3  # at a minimum, the slopes promise to remove no more than this share of the residuals
_SCF_NOISE = 1e-7  # and in any case no more than a converged density's own error


@dataclass(frozen=True, eq=False)
class Minimum:
    """`residuals` and `slopes` are for all data, also those that were left out."""

    values: Array
    residuals: Array
    slopes: Array
    converged: bool


def _unit_columns(slopes: Array) -> tuple[Array, Array]:
    norms = np.linalg.norm(slopes, axis=0)
    norms[norms == 0] = 1
    return slopes / norms, norms


class LeastSquares:
    def __init__(self, residuals: Residuals, start: Array) -> None:
        self._residuals, self.start = residuals, start
        self._known: dict[bytes, Array] = {}
        self._floor = _SMALLEST_SIZE * np.where(start == 0, 1, np.abs(start))

    def at(self, *points: Array) -> list[Array]:
        if new := {point.tobytes(): point for point in points if point.tobytes() not in self._known}:
            self._known |= zip(new, self._residuals(list(new.values())), strict=True)
        return [self._known[point.tobytes()] for point in points]

    def _changes(self, values: Array) -> Iterator[tuple[float, Array, float]]:
        """For each parameter: a step, the residuals' mean change over it, and by how much the two sides disagree."""
        steps = _STEP * np.maximum(np.abs(values), self._floor)
        centre, *around = self.at(values, *(values + np.diag(steps)), *(values - np.diag(steps)))
        for step, above, below in zip(steps, around[: len(steps)], around[len(steps) :], strict=True):
            sides = [change for change in (above - centre, centre - below) if np.isfinite(change).all()]
            if not sides:
                raise CalculationError(f"The residuals are undefined on both sides of {values}. Start elsewhere.")
            yield step, np.mean(sides, axis=0), float(np.linalg.norm(sides[0] - sides[-1]))

    def slopes(self, values: Array) -> Array:
        """∂r/∂p, by central differences; one-sided at the edge of a domain, and zero where only noise is seen."""
        columns = []
        for step, change, disagreement in self._changes(values):
            is_noise = np.linalg.norm(change) <= min(disagreement, _NOISE) + _ROUNDING
            columns.append(0 * change if is_noise else change / step)
        return np.transpose(columns)

    def _is_smooth(self, values: Array) -> bool:
        """A pole that crosses the grid's points makes false minima, each as narrow as a step."""
        return all(gap <= _ROUGH * np.linalg.norm(change) + _NOISE for _, change, gap in self._changes(values))

    def minimum(self, kept: Array, start: Array) -> Minimum:
        """Of the residuals that are `kept`. The parameters keep their signs if there is a minimum on that side, since
        many a formula has a pole on the other, as LB94 has for a negative β.
        """
        lowest, highest = np.where(start > 0, 0, -np.inf), np.where(start < 0, 0, np.inf)
        found = self._search(kept, start, lowest, highest)
        return found if found.converged or not start.any() else self._search(kept, start, -np.inf, np.inf)

    def _search(self, kept: Array, start: Array, lowest: Array | float, highest: Array | float) -> Minimum:
        """SciPy sees the residuals in units of their first norm, and the parameters in units that change them by about
        that. So its first trust region holds the whole step of a linear problem.
        """
        known = start, self.at(start)[0], self.slopes(start)
        size = float(np.linalg.norm(known[1][kept])) or 1.0
        units = len(start) * size / _unit_columns(known[2][kept])[1]
        tether = _TETHER * np.eye(len(start))

        def slopes_at(values: Array) -> Array:
            nonlocal known
            residuals, change = self.at(values)[0], known[2] @ (values - known[0])
            if not np.linalg.norm(residuals - known[1] - change) <= _LINEAR * np.linalg.norm(change):
                known = values, residuals, self.slopes(values)
            return known[2]

        def function(u: Array) -> Array:
            return np.concatenate([self.at(start + units * u)[0][kept] / size, tether @ u])

        def jacobian(u: Array) -> Array:
            scaled, norms = _unit_columns(slopes_at(start + units * u)[kept] * units / size)
            left, singular, right = np.linalg.svd(scaled, full_matrices=False)
            return np.vstack([(left * np.where(singular > _SINGULAR, singular, 0)) @ right * norms, tether])

        bounds = (lowest - start) / units, (highest - start) / units
        found = scipy.optimize.least_squares(
            function, np.zeros(len(start)), jacobian, bounds, ftol=1e-9, xtol=1e-7, gtol=1e-8, max_nfev=_MOST_TRIALS
        )
        values = start + units * found.x
        residuals, slopes = self.at(values)[0], slopes_at(values)
        scaled = _unit_columns(slopes[kept])[0]
        removable = np.linalg.norm(scaled @ np.linalg.lstsq(scaled, residuals[kept], rcond=_SINGULAR)[0])
        is_settled = removable <= _SETTLED * np.linalg.norm(residuals[kept]) + _SINGULAR * size + _SCF_NOISE
        return Minimum(values, residuals, slopes, bool(is_settled) and self._is_smooth(known[0]))


def is_determined(slopes: Array, combinations: Array) -> Array:
    """For each row c of `combinations`, whether data with these slopes fix c·p."""
    scaled, norms = _unit_columns(slopes)
    _, singular, right = np.linalg.svd(scaled)
    wanted, free = combinations / norms, right[np.count_nonzero(singular > _SINGULAR) :]
    return np.asarray(np.linalg.norm(wanted @ free.T, axis=1) <= _STEP * np.linalg.norm(wanted, axis=1))


def standard_errors(found: Minimum) -> Array | None:
    """From s² (JᵀJ)⁻¹, with s² = Σr² / (n − rank J). None if no residual is left over to give s."""
    scaled, norms = _unit_columns(found.slopes)
    _, singular, right = np.linalg.svd(scaled, full_matrices=False)
    felt = singular > _SINGULAR
    if (spare := len(found.residuals) - np.count_nonzero(felt)) < 1:
        return None
    scatter = np.linalg.norm(found.residuals) / np.sqrt(spare)
    return np.asarray(scatter * np.linalg.norm(right[felt] / singular[felt, None], axis=0) / norms)
