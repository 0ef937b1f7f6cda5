"""This module defines `Cloud`, a density on weighted points, over which dftline's integrals in space run."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

from dftline.support.arrays import Array, Index
from dftline.theory.ingredients import Ingredients, Totals


@dataclass(frozen=True, eq=False)
class Cloud:
    """A cloud is a set of quadrature points with the density's ingredients at each.

    Attributes:
        points: The positions in bohr, shape (points, 3).
        weights: The quadrature weights, shape (points,).
        density: The ingredients at those points.
    """

    points: Array
    weights: Array
    density: Ingredients

    def take(self, index: Index, names: Iterable[str] | None = None) -> "Cloud":
        """Return the cloud at the points in `index`, with only the stored arrays in `names` if those are given."""
        points = self.points[index] if isinstance(index, slice) else self.points.take(index, axis=0)
        return Cloud(points, self.weights[index], self.density.take(index, names))

    @property
    def rho(self) -> Array:
        """The density of both spins together, shape (points,)."""
        rho = self.density.arrays["rho"]
        return np.asarray(rho[0] + rho[-1])


def totals_of(rho: Array, weights: Array, electrons: float) -> Totals:
    """Return the electron count and the moments ∫ρ^k, for spin densities `rho` of shape (spins, points)."""

    @cache
    def moment(k: float) -> float:
        return float(weights @ np.maximum(rho[0] + rho[-1], 1e-300) ** k)

    return Totals(electrons, moment)


def mixture(parts: Iterable[tuple[float, dict[str, Array]]], points: Array, weights: Array, electrons: float) -> Cloud:
    """Return the cloud of a weighted sum of densities.

    Each part is a coefficient and a density's stored arrays on the given points. The arrays must be linear in ρ.
    """
    summed: dict[str, Array] = {}
    for weight, arrays in parts:
        summed = {name: summed.get(name, 0) + weight * array for name, array in arrays.items()}
    return Cloud(points, weights, Ingredients(summed, totals_of(summed["rho"], weights, electrons)))
