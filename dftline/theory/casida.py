"""Solve Casida's equations for excitation energies and the static polarizability, whatever the basis.

Casida's matrix Ω = ε² + 2 √ε K √ε, over pairs of a filled and an empty orbital with gaps ε, has the eigenvalues ω².
With b = √ε ⟨i|r|a⟩, a state z has the strength (2/3) g |b·z|², and the static polarizability is 2g b·Ω⁻¹b, where g
is 2 for the singlets of a closed shell and 1 for an open shell.
"""

from collections.abc import Callable

import numpy as np
from pyscf import lib
from scipy.sparse.linalg import LinearOperator, cg

from dftline.support.arrays import Array
from dftline.support.errors import CalculationError
from dftline.support.feedback import progress
from dftline.theory.discretisation import Root

LEAST_GAP = 1e-5  # hartree; a pair with less is a rotation within a degenerate level, or violates aufbau
_MOST_KERNEL_SHIFT = 0.15  # hartree: the most by which a kernel may pull a state below its pair's gap
_SPARE_ROOTS = 3  # roots beyond those that are wanted


class Casida:
    """Casida's equations for a list of pairs.

    Args:
        gaps: ε for each pair, in hartree.
        dipoles: ⟨i|r|a⟩, shape (directions, pairs); zero for triplets.
        weight: The factor g of the module's docstring.
        coupling: The function that applies 2K to each row of an array (vectors, pairs).
        left_out: The number of pairs that were dropped for a gap below `LEAST_GAP`.
    """

    def __init__(
        self, gaps: Array, dipoles: Array, weight: int, coupling: Callable[[Array], Array], left_out: int = 0
    ) -> None:
        self.gaps = gaps
        self.dipoles = dipoles * np.sqrt(gaps)
        self.weight = weight
        self.left_out = left_out
        self._coupling = coupling

    def times(self, vectors: Array) -> Array:
        """Apply Ω to each row of `vectors`, shape (vectors, pairs)."""
        rows = np.atleast_2d(vectors)
        root = np.sqrt(self.gaps)
        return np.asarray(self.gaps**2 * rows + root * self._coupling(rows * root))

    def roots(self, count: int, label: str) -> list[Root]:
        """Return the lowest `count` excitations. `label` names them in the progress display and in an error.

        Davidson's method never leaves the symmetries that it starts in. So it starts from every pair that could give
        one of the lowest roots.
        """
        if not (count := min(count, len(self.gaps))):
            return []
        order = np.argsort(self.gaps, kind="stable")
        wanted = min(count + _SPARE_ROOTS, len(order))
        near = order[self.gaps[order] < self.gaps[order[wanted - 1]] + _MOST_KERNEL_SHIFT]
        with progress(label) as advance:
            units = np.zeros((len(near), len(order)))
            units[np.arange(len(near)), near] = 1
            start = np.linalg.eigh(self.times(units)[:, near])[1].T @ units
            converged, squares, vectors = lib.davidson1(
                self.times,
                list(start[:wanted]),
                self.gaps**2,
                tol=1e-11,
                max_cycle=100,
                max_space=30 + 8 * wanted,
                nroots=wanted,
                callback=lambda _: advance(),
                verbose=0,
            )
        if not all(converged[:count]):
            raise CalculationError(f"{label} did not converge. Ask for fewer --states, or use a finer --grid.")
        strengths = 2 / 3 * self.weight * ((np.array(vectors) @ self.dipoles.T) ** 2).sum(axis=1)
        roots = [Root(float(square), float(strength)) for square, strength in zip(squares, strengths, strict=True)]
        return roots[:count]

    def polarizability(self) -> Array | None:
        """Return the static polarizability in atomic units; None if the equations have no stable solution.

        It has a row and a column for each direction. They are solved as one system.
        """
        size, shape = self.dipoles.size, self.dipoles.shape
        if not self.dipoles.any():
            return np.zeros((shape[0], shape[0]))
        operator = LinearOperator((size, size), lambda x: self.times(x.reshape(shape)).ravel(), dtype=float)
        inverse = LinearOperator((size, size), lambda x: (x.reshape(shape) / self.gaps**2).ravel(), dtype=float)
        with progress("Polarizability") as advance:
            solved, failed = cg(
                operator, self.dipoles.ravel(), rtol=1e-7, maxiter=200, M=inverse, callback=lambda _: advance()
            )
        tensor = 2 * self.weight * self.dipoles @ solved.reshape(shape).T
        return None if failed else (tensor + tensor.T) / 2
