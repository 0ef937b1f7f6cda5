"""Rules for the integral over the depth y of a path, from 0 (the density itself) to infinity (no density)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.special import roots_legendre

from dftline.support.arrays import Array

_PANEL_NODES, _HALVINGS = 20, 4
_NOISE, _NOTHING = 1e-14, 1e-10
LOST = 1e-6  # the most that may be lost at points where the potential has no value
NOT_FINITE = "the potential is not finite (it overflows, or leaves its domain) at points that carry weight"
DIVERGES = "the integral diverges at the start of the path, where the density goes to zero"


@dataclass(frozen=True, eq=False)
class Pass:
    """One rule applied: the integrand at each node summed over points, and each point's integral.

    `doubt` bounds what was lost at points where the potential had no value.
    """

    at_nodes: Array
    at_points: Array
    doubt: float


Integrand = Callable[[Array, Array], Pass]  # from depths and their weights


@dataclass(frozen=True, eq=False)
class Integral:
    """Each point's integral and an estimate of their sum's error; or the reason why there is none."""

    at_points: Array
    error: float = 0.0
    nodes: int = 0
    reason: str | None = None


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss–Legendre nodes and weights on (0, 1)."""
    nodes, weights = roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


def gauss_depths(count: int) -> tuple[Array, Array]:
    """Gauss–Legendre in u = exp(−y)."""
    nodes, weights = gauss(count)
    return -np.log(nodes), weights / nodes


def unresolved(values: Array) -> float:
    """The size of the last three Legendre coefficients of a function given at `gauss` nodes.

    It bounds the error of a rule of half the order, and so, generously, that of the rule itself. It also sees a jump.
    """
    nodes, weights = gauss(len(values))
    orders = np.arange(len(values))[-3:]
    modes = legendre.legvander(2 * nodes - 1, len(values) - 1)[:, orders] * np.sqrt(2 * orders + 1)
    return float(np.linalg.norm((weights * values) @ modes))


def panel(integrand: Integrand, start: float, width: float, tolerance: float) -> Integral:
    """The integral over one interval, halved where that helps."""
    nodes, weights = gauss(_PANEL_NODES)

    def once(start: float, width: float) -> Integral:
        found = integrand(start + width * nodes, width * weights)
        error = width * unresolved(found.at_nodes) + found.doubt
        return Integral(
            found.at_points, error, _PANEL_NODES, None if found.doubt < LOST and error < np.inf else NOT_FINITE
        )

    def refined(whole: Integral, start: float, width: float, level: int) -> Integral:
        enough = max(tolerance / 2**level, _NOISE * np.abs(whole.at_points).sum())
        if whole.reason or whole.error <= enough or level == _HALVINGS:
            return whole
        starts = (start, start + width / 2)
        halves = [once(at, width / 2) for at in starts]
        if halves[0].error + halves[1].error < whole.error / 2:  # otherwise it is a jump or noise
            halves = [refined(half, at, width / 2, level + 1) for half, at in zip(halves, starts, strict=True)]
        left, right = halves
        at_points, reason = left.at_points + right.at_points, left.reason or right.reason
        return Integral(at_points, left.error + right.error, left.nodes + right.nodes, reason)

    return refined(once(start, width), start, width, 0)


def _remainder(panels: list[Array]) -> Array:
    """The sum of all later panels, if each is the same combination of the three before it (minimal polynomial
    extrapolation). That is exact for three powers of t, or a power with logarithms."""
    norms = np.array([np.linalg.norm(each) for each in panels])
    if not norms.all():
        return np.zeros_like(panels[-1])
    # Earlier panels count only where the last leaves the combination open, as when all points decay alike.
    ends, sizes = range(len(panels) - 1, 2, -1), norms[-4:-1]
    rows = np.vstack(
        [np.column_stack(panels[end - 3 : end + 1]) * 1e-3**age / norms[end] for age, end in enumerate(ends)]
    )
    c = np.linalg.lstsq(rows[:, :3] / sizes, rows[:, 3], rcond=1e-9)[0] / sizes
    if np.abs(np.roots([1, *-c[::-1]])).max() > 0.98:
        c = np.array([0, 0, min(0.98, np.linalg.norm(panels[-1]) / sizes[-1])])
    return np.asarray(np.column_stack(panels[-3:]) @ np.cumsum(c) / (1 - c.sum()))


def careful(integrand: Integrand, deepest: float, tolerance: float) -> Integral:
    """Panels of unit depth, down to `deepest` at most, and the rest by extrapolation.

    Convergence is judged on absolute values, so that a divergence cannot hide behind a cancellation in space.
    Where overflow or rounding ruins the potential at great depth, the extrapolation starts above that.
    """
    count = max(7, round(deepest))
    width = max(deepest, 1) / count
    recent: list[Array] = []
    summed, error, nodes, total, ratio, best = np.zeros(1), 0.0, 0, np.inf, 0.0, None
    for k in range(count):
        found = panel(integrand, k * width, width, tolerance / 16)
        size, before = (float(np.abs(each).sum()) for each in (found.at_points, recent[-1] if recent else np.inf))
        noisy = k > 2 and size > max(0.5 * before, 10 * _NOISE) and found.error > 1e-3 * size
        if found.reason or noisy:
            cause = DIVERGES if ratio >= 0.97 else found.reason or "rounding ruins the potential at low density"
            return best or Integral(summed, reason=cause)
        summed, error, nodes = summed + found.at_points, error + found.error, nodes + found.nodes
        recent = [*recent[-4:], found.at_points]
        ratio = 0.0 if size < 10 * _NOISE or k < 2 else size / max(before, _NOISE)
        if k < 3:
            continue
        if np.abs(summed).sum() < _NOTHING:  # as correlation in one electron; deeper down there is only noise
            return Integral(summed, _NOTHING, nodes)
        at_points = summed + _remainder(recent)
        change, total = abs(at_points.sum() - total), at_points.sum()
        doubt = 2 * change / (1 - ratio) ** 2 if ratio < 0.97 else np.inf
        usable = doubt < 1e-3 * np.abs(summed).sum() + tolerance
        best = Integral(at_points, error + doubt, nodes) if usable else None
        if k >= 6 and doubt < tolerance / 4 and ratio < 0.5:
            break
    slow = "the integrand decays too slowly at the start of the path to be summed"
    return best or Integral(summed, reason=DIVERGES if ratio >= 0.97 else slow)


def limit(values: list[float]) -> tuple[float, float] | None:
    """The limit of a sequence whose steps shrink geometrically, and its error; None if they do not shrink."""
    sequence = np.array(values)
    if not np.isfinite(sequence).all():
        return None
    steps, noise = np.abs(np.diff(sequence)), 1e-11 * (1 + np.abs(sequence).max())
    if steps[-2:].max() < noise:
        return values[-1], noise
    if steps[-2:].sum() > 0.9 * steps[-4:-2].sum():
        return None
    best = values[-1], 10 * float(steps[-2:].max())
    previous, current = np.zeros(len(sequence) + 1), sequence
    for column in range(1, len(sequence) - 2):  # Wynn's epsilon algorithm
        with np.errstate(all="ignore"):
            previous, current = current, previous[1:-1] + 1 / np.diff(current)
            error = 2 * float(np.abs(np.diff(current[-3:])).sum())
        if column % 2 == 0 and error < best[1]:
            best = float(current[-1]), error
    return best[0], best[1] + noise
