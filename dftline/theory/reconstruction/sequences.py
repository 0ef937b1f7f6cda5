"""This module finds the limit of a sequence by extrapolation."""

import numpy as np

_TERM_NOISE = 1e-11  # relative to the largest term
_SHRINKING = 0.9  # the last two steps must be below this share of the two before


def limit(values: list[float]) -> tuple[float, float] | None:
    """Return the limit of a sequence whose steps shrink geometrically, and its error; None if they do not shrink."""
    sequence = np.array(values)
    if not np.isfinite(sequence).all():
        return None
    steps = np.abs(np.diff(sequence))
    noise = _TERM_NOISE * (1 + np.abs(sequence).max())
    if steps[-2:].max() < noise:
        return values[-1], noise
    if steps[-2:].sum() > _SHRINKING * steps[-4:-2].sum():
        return None
    best = values[-1], 10 * float(steps[-2:].max())
    previous, current = np.zeros(len(sequence) + 1), sequence
    for column in range(1, len(sequence) - 2):  # Wynn's ε algorithm, Math. Tables Aids Comput. 10, 91 (1956)
        with np.errstate(all="ignore"):
            previous, current = current, previous[1:-1] + 1 / np.diff(current)
            error = 2 * float(np.abs(np.diff(current[-3:])).sum())
        if column % 2 == 0 and error < best[1]:
            best = float(current[-1]), error
    return best[0], best[1] + noise
