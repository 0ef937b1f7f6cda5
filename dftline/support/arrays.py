"""This module defines the array types for annotations, and canonical orthogonalisation."""

from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

Array = NDArray[Any]  # of floats, indices or truth values; NumPy's own functions return this
Index = slice | Array


def orthonormal(overlap: Array, least: float) -> Array:
    """Return X with XᵀSX = 1 for the overlap matrix S, by Löwdin's canonical orthogonalisation.

    Eigenvectors of S whose eigenvalue is not above `least` are dropped, so the shape is (functions, those kept).
    """
    values, vectors = scipy.linalg.eigh(overlap)
    return np.asarray(vectors[:, values > least] / np.sqrt(values[values > least]))
