"""This module accelerates fixed-point iterations by Pulay mixing (DIIS)."""

import numpy as np

from dftline.support.arrays import Array

_DIIS_RCOND = 1e-7  # earlier steps that are this nearly dependent would only amplify noise


class Pulay:
    """This mixer extrapolates by DIIS from the current proposal and up to `depth` earlier ones.

    PySCF's DIIS drops directions below a fixed size, and stalls before a residual of 1e-8. This one normalises the
    differences of the residuals first.
    """

    def __init__(self, depth: int) -> None:
        self.depth = depth
        self._history: list[tuple[Array, Array]] = []

    def shift(self, proposal: Array, residual: Array) -> None:
        """Add these offsets to every stored proposal and residual, when the iterated map has changed by a constant."""
        self._history = [(old + proposal, left + residual.ravel()) for old, left in self._history]

    def __call__(self, proposal: Array, residual: Array) -> Array:
        """Store a proposal and its residual, and return the combination of recent ones with the least residual."""
        earlier = self._history = self._history[-self.depth :]
        self._history = [*earlier, (proposal, residual.ravel())]
        if not earlier:
            return proposal
        steps = np.column_stack([old - residual.ravel() for _, old in earlier])
        sizes = np.linalg.norm(steps, axis=0) + 1e-300
        weights = np.linalg.lstsq(steps / sizes, -residual.ravel(), rcond=_DIIS_RCOND)[0] / sizes
        return proposal + sum(weight * (old - proposal) for weight, (old, _) in zip(weights, earlier, strict=True))
