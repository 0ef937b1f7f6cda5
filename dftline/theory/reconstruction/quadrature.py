"""This module integrates over the depth y of a path, from 0 (the density itself) to infinity (no density).

The depth is proportional to −ln t. Its range is cut into intervals, called panels, each with a Gauss–Legendre rule, and
what lies beyond the last panel is extrapolated. Every point in space keeps its own integral.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.special import roots_legendre

from dftline.support.arrays import Array

_PANEL_NODES = 20
_MOST_HALVINGS = 4  # how often a panel may be halved
_SUM_ROUNDING = 1e-14  # the relative rounding error of a sum
_ZERO_INTEGRAL = 1e-10  # hartree: an integral below this is zero, as correlation is in one electron
_FEWEST_PANELS = 7  # fewer could miss a feature that lies deep on the path
_PANELS_TO_EXTRAPOLATE = 4  # three, and the one that they are fitted to
_NO_DECAY = 0.97  # a panel of this share of the one before it, or more, marks a divergence
_SLOWEST_DECAY = 0.98  # the largest such share that the extrapolation assumes
_FAST_DECAY = 0.5  # below this share, the later panels hold less than the last
_LARGEST_RELATIVE_ERROR = 1e-3  # a panel or a sum with a larger relative error is too rough to use
LOST = 1e-6  # the most that may be lost at points where the potential has no value
NOT_FINITE = "the potential is not finite (it overflows, or leaves its domain) at points that carry weight"
DIVERGES = "the integral diverges at the start of the path, where the density goes to zero"
_EXTRAPOLATION_RCOND = 1e-9  # panels that are this nearly dependent follow fewer than three powers


@dataclass(frozen=True, eq=False)
class Pass:
    """A pass is the result of applying one quadrature rule in the depth.

    Attributes:
        at_nodes: The integrand at each node, summed over the points, shape (nodes,).
        at_points: Each point's integral, shape (points,).
        doubt: A bound on what was lost at points where the potential had no value.
    """

    at_nodes: Array
    at_points: Array
    doubt: float


Integrand = Callable[[Array, Array], Pass]  # from depths and their weights


@dataclass(frozen=True, eq=False)
class Integral:
    """This record holds each point's integral over the depth, or the reason why there is none.

    Attributes:
        at_points: Each point's integral in hartree, shape (points,).
        error: An estimate of the error of their sum.
        nodes: The number of nodes that were used.
        reason: Why the integral has no value; None if it has one.
    """

    at_points: Array
    error: float = 0.0
    nodes: int = 0
    reason: str | None = None


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Return the nodes and weights of the Gauss–Legendre rule on (0, 1)."""
    nodes, weights = roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


def gauss_depths(count: int) -> tuple[Array, Array]:
    """Return the depths y and the weights of a rule on (0, ∞) that is Gauss–Legendre in u = exp(−y)."""
    nodes, weights = gauss(count)
    return -np.log(nodes), weights / nodes


def highest_modes(values: Array) -> float:
    """Return the norm of the last three Legendre coefficients of a function that is given at the `gauss` nodes.

    It bounds the error of a rule of half the order, and so, generously, that of the rule itself. It also sees a jump.
    """
    nodes, weights = gauss(len(values))
    orders = np.arange(len(values))[-3:]
    modes = legendre.legvander(2 * nodes - 1, len(values) - 1)[:, orders] * np.sqrt(2 * orders + 1)
    return float(np.linalg.norm((weights * values) @ modes))


def panel(integrand: Integrand, start: float, width: float, tolerance: float) -> Integral:
    """Integrate over the depths from `start` to `start + width`, halving the interval where that lowers the error."""
    nodes, weights = gauss(_PANEL_NODES)

    def once(start: float, width: float) -> Integral:
        found = integrand(start + width * nodes, width * weights)
        error = width * highest_modes(found.at_nodes) + found.doubt
        return Integral(
            found.at_points, error, _PANEL_NODES, None if found.doubt < LOST and error < np.inf else NOT_FINITE
        )

    def refined(whole: Integral, start: float, width: float, level: int) -> Integral:
        enough = max(tolerance / 2**level, _SUM_ROUNDING * np.abs(whole.at_points).sum())
        if whole.reason or whole.error <= enough or level == _MOST_HALVINGS:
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
    """Return the sum of all later panels at each point, by minimal polynomial extrapolation.

    Each panel is taken to be the same linear combination of the three before it. That is exact for three powers of t,
    or a power with logarithms.
    """
    norms = np.array([np.linalg.norm(each) for each in panels])
    if not norms.all():
        return np.zeros_like(panels[-1])
    # Earlier panels count only where the last leaves the combination open, as when all points decay alike.
    ends = range(len(panels) - 1, 2, -1)
    sizes = norms[-4:-1]
    rows = np.vstack(
        [np.column_stack(panels[end - 3 : end + 1]) * 1e-3**age / norms[end] for age, end in enumerate(ends)]
    )
    c = np.linalg.lstsq(rows[:, :3] / sizes, rows[:, 3], rcond=_EXTRAPOLATION_RCOND)[0] / sizes
    if np.abs(np.roots([1, *-c[::-1]])).max() > _SLOWEST_DECAY:
        c = np.array([0, 0, min(_SLOWEST_DECAY, np.linalg.norm(panels[-1]) / sizes[-1])])
    return np.asarray(np.column_stack(panels[-3:]) @ np.cumsum(c) / (1 - c.sum()))


@dataclass(eq=False)
class _Panels:
    """This accumulator sums the panels so far. `recent` keeps the last few, point by point, for the extrapolation."""

    at_points: Array = field(default_factory=lambda: np.zeros(1))
    error: float = 0.0
    nodes: int = 0
    count: int = 0
    recent: list[Array] = field(default_factory=list)

    def add(self, found: Integral) -> None:
        self.at_points = self.at_points + found.at_points
        self.error += found.error
        self.nodes += found.nodes
        self.count += 1
        self.recent = [*self.recent[-_PANELS_TO_EXTRAPOLATE:], found.at_points]

    @property
    def decay(self) -> float:
        """The last panel's size over that of the one before; zero for the first two, and for mere rounding."""
        if self.count < 3 or _size(self.recent[-1]) < 10 * _SUM_ROUNDING:
            return 0.0
        return _size(self.recent[-1]) / max(_size(self.recent[-2]), _SUM_ROUNDING)

    def is_noise(self, found: Integral) -> bool:
        """Tell whether a deep panel is rounding noise: it fails to shrink, and its relative error is large."""
        if self.count < 3:
            return False
        size = _size(found.at_points)
        return (
            size > max(_FAST_DECAY * _size(self.recent[-1]), 10 * _SUM_ROUNDING)
            and found.error > _LARGEST_RELATIVE_ERROR * size
        )

    def failure(self, cause: str) -> Integral:
        """Return a failed integral. Its reason is a divergence if the panels do not shrink, and `cause` otherwise."""
        return Integral(self.at_points, reason=DIVERGES if self.decay >= _NO_DECAY else cause)


def _size(at_points: Array) -> float:
    """Return the sum of the absolute values, so that a divergence cannot hide behind a cancellation in space."""
    return float(np.abs(at_points).sum())


def by_panels(integrand: Integrand, deepest: float, tolerance: float) -> Integral:
    """Integrate over all depths: in panels of about unit width down to `deepest` at most, then by extrapolation.

    Where overflow or rounding ruins the potential at great depth, the extrapolation starts above that.
    """
    count = max(_FEWEST_PANELS, round(deepest))
    width = max(deepest, 1) / count
    panels = _Panels()
    last_total = np.inf
    best: Integral | None = None
    for k in range(count):
        found = panel(integrand, k * width, width, tolerance / 16)
        if found.reason or panels.is_noise(found):
            return best or panels.failure(found.reason or "rounding ruins the potential at low density")
        panels.add(found)
        if panels.count < _PANELS_TO_EXTRAPOLATE:
            continue
        if _size(panels.at_points) < _ZERO_INTEGRAL:  # deeper down there is only noise
            return Integral(panels.at_points, _ZERO_INTEGRAL, panels.nodes)
        at_points = panels.at_points + _remainder(panels.recent)
        change = abs(at_points.sum() - last_total)
        last_total = at_points.sum()
        doubt = 2 * change / (1 - panels.decay) ** 2 if panels.decay < _NO_DECAY else np.inf
        is_usable = doubt < _LARGEST_RELATIVE_ERROR * _size(panels.at_points) + tolerance
        best = Integral(at_points, panels.error + doubt, panels.nodes) if is_usable else None
        if panels.count >= _FEWEST_PANELS and doubt < tolerance / 4 and panels.decay < _FAST_DECAY:
            break
    return best or panels.failure("the integrand decays too slowly at the start of the path to be summed")
