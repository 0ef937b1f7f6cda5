"""The points on which a numerical atom is handed to the rest of dftline: each radius in a few directions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from dftline.radial.mesh import Mesh, gauss_rule
from dftline.radial.values import SPHERE
from dftline.support.arrays import Array
from dftline.support.errors import InputError
from dftline.theory.orbitals import GridChoice

DEFAULT_LEVEL = 5
DIRECTED_ORDER = 29  # of Lebedev's rule, for a density that is perturbed out of its spherical shape: 302 directions
_RADII_PER_PART = 650  # about what the default mesh has
_MOST_PARTS = 10


def parts_for(grid: GridChoice) -> int:
    """Return into how many parts --grid cuts each element: two at level 6, three at 7, or as the radial count needs."""
    if grid is None:
        return 1
    parts = -(-grid[0] // _RADII_PER_PART) if isinstance(grid, tuple) else max(1, 1 + grid - DEFAULT_LEVEL)
    if parts > _MOST_PARTS:
        raise InputError(
            f"--grid: a numerical atom takes at most {_MOST_PARTS * _RADII_PER_PART} radii. Ask for fewer."
        )
    return parts


@dataclass(frozen=True)
class Quadrature:
    """The Gauss points of a mesh, along ±z or in the directions of Lebedev's rule of this `order`.

    The two directions ±z integrate all that is spherical or linear in a direction. That covers a scaling about any
    origin.
    """

    mesh: Mesh
    order: int | None = None

    @cached_property
    def _radial(self) -> tuple[Array, Array]:
        """With many directions, fewer radii keep the cost down. Their number follows `order`, so that rules differ."""
        if self.order is None:
            return self.mesh.radii, self.mesh.weights
        return gauss_rule(self.mesh.edges, *legendre.leggauss((self.order - 11) // 2))

    @property
    def radii(self) -> Array:
        """The radii, in bohr."""
        return self._radial[0]

    @cached_property
    def _angular(self) -> tuple[Array, Array]:
        if self.order is None:
            return np.array([[0.0, 0.0, 1.0], [0.0, 0.0, -1.0]]), np.full(2, SPHERE / 2)
        from scipy.integrate import lebedev_rule  # slow to import, and seldom needed

        directions, weights = lebedev_rule(self.order)
        return directions.T, weights

    @property
    def directions(self) -> Array:
        """The unit vectors, shape (directions, 3)."""
        return self._angular[0]

    @property
    def label(self) -> str:
        """The size in words."""
        directed = f" × {len(self.directions)} directions" if self.order else ""
        return f"{len(self.radii)} radii{directed} in {len(self.mesh.edges) - 1} elements"

    def points_and_weights(self, kept: Array) -> tuple[Array, Array]:
        """Return the points about the nucleus and their weights, for the radii with the indices `kept`."""
        points = self.radii[kept, None, None] * self.directions
        return points.reshape(-1, 3), np.outer(self._radial[1][kept], self._angular[1]).ravel()
