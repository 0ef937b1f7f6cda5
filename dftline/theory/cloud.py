"""A density on weighted points: what every integral in dftline runs over."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

from dftline.support.arrays import Array, Index
from dftline.theory.ingredients import Ingredients, Totals


@dataclass(frozen=True, eq=False)
class Cloud:
    """Points (n, 3), weights (n,), and the ingredients there."""

    points: Array
    weights: Array
    density: Ingredients

    def take(self, index: Index, names: Iterable[str] | None = None) -> "Cloud":
        points = self.points[index] if isinstance(index, slice) else self.points.take(index, axis=0)
        return Cloud(points, self.weights[index], self.density.take(index, names))

    @property
    def rho(self) -> Array:
        """The total density."""
        rho = self.density.arrays["rho"]
        return np.asarray(rho[0] + rho[-1])


def totals_of(rho: Array, weights: Array, electrons: float) -> Totals:
    """The whole-density ingredients of the spin densities `rho` on a grid."""

    @cache
    def moment(k: float) -> float:
        return float(weights @ np.maximum(rho[0] + rho[-1], 1e-300) ** k)

    return Totals(electrons, moment)


def mixture(parts: Iterable[tuple[float, dict[str, Array]]], points: Array, weights: Array, electrons: float) -> Cloud:
    """A weighted sum of densities, from their additive arrays on the same points."""
    summed: dict[str, Array] = {}
    for weight, arrays in parts:
        summed = {name: summed.get(name, 0) + weight * array for name, array in arrays.items()}
    return Cloud(points, weights, Ingredients(summed, totals_of(summed["rho"], weights, electrons)))
