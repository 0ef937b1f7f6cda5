"""This module repairs a stray term that scales as exchange, v = ρ^(1/3) h(s), with s = |∇ρ|/ρ^(4/3).

A stray term is one that is no functional derivative. Both methods replace it by the derivative of a functional with the
energy density f = ρ^(4/3) F(s).

`q` is section 8 of Gaiduk, Chulkov and Staroverov, J. Chem. Theory Comput. 5, 699 (2009): f = ρ ∫₀¹ v(qρ) dq, so
    F = 3s⁴ ∫ h(t)/t⁵ dt from s to ∞.

`complete` is Gaiduk and Staroverov, Phys. Rev. A 83, 012509 (2011): v is to be those terms of δE/δρ that have no second
derivatives, so F − sF′ + s²F″ = 3h/4, and
    F = (3/4) [h(0) + s ∫ (h(t) − h(0)) ln(s/t)/t² dt from 0 to s].

F is tabulated once in x = ln s. A smooth spline through it is a functional in its own right, whatever its error.
"""

from typing import Literal

import numpy as np

from dftline.support.arrays import Array
from dftline.theory.ingredients import Ingredients
from dftline.theory.potentials.formula import closed_shell_term
from dftline.theory.potentials.protocol import Term
from dftline.theory.reconstruction.quadrature import gauss
from dftline.theory.repair.probes import SpinRule, ingredients, values

Method = Literal["q", "complete"]
_KNOT_SPACING = 0.02
_KNOTS = np.arange(np.log(1e-4), 80, _KNOT_SPACING)  # lower, h − h(0) drowns in rounding; paths reach s = 1e30
_LEAST_REACH = np.log(1e8)  # h may overflow beyond this
_POWER_MARGIN = 0.05  # by which a power must fall short of the one that diverges
_LOW_SPAN, _HIGH_SPAN = 25, 50  # knots over which the power of s is measured, at each end of the table
_UP_TO_TWO = 500  # the knots up to s ≈ 2, which give the scale of h
_H_NOISE = 1e-13  # h − h(0) below this share of that scale is rounding error
_ENHANCEMENT_NOISE = 1e-12  # F − F(0) below this is rounding error, and goes on as s² instead
_OVERFLOW = 1e250  # the table ends where h is this large


class DivergenceError(ArithmeticError):
    """The integral that defines a repair diverges. The message says where."""


def _shape(term: Term, s: Array) -> Array:
    """Return h(s), which is v at a total density of 1."""
    gradient = np.zeros((1, 3, s.size))
    gradient[0, 2] = s.ravel() / 2
    return np.reshape(values(term, ingredients(np.full((1, s.size), 0.5), gradient))[0], s.shape)


def _power(first: float, second: float, distance: float) -> float | None:
    """Return p such that two values `distance` apart in x go as s^p; None if they vanish or change sign."""
    return float(np.log(second / first) / distance) if first * second > 0 else None


def _by_q(x: Array, h: Array, nodes: Array, weighted: Array) -> Array:
    """Return F − F(0) at the knots x for the method `q`. Above the table, h is continued as a power of s.

    `h` is h − h(0) at the knots. `nodes` are the Gauss nodes between the knots, shape (knots − 1, 4), and `weighted` is
    h − h(0) there times the Gauss weights.
    """
    power = _power(h[-1 - _HIGH_SPAN], h[-1], _HIGH_SPAN * _KNOT_SPACING) or 0
    if power > 4 - _POWER_MARGIN:
        raise DivergenceError("at low density, where the reduced gradient is large")
    pieces = np.append((weighted * np.exp(-4 * nodes)).sum(axis=1), h[-1] * np.exp(-4 * x[-1]) / (4 - power))
    return np.asarray(3 * np.exp(4 * x) * np.cumsum(pieces[::-1])[::-1])


def _by_completion(x: Array, h: Array, nodes: Array, weighted: Array) -> Array:
    """Return F − F(0) at the knots x for the method `complete`. The arguments are those of `_by_q`.

    With y = ln t, ln(s/t) = x − y, so two running integrals of h e^(−y) serve all s. Below the table, h is continued as
    a power of s.
    """
    has_digits = abs(h[0]) > _H_NOISE * np.abs(h[:_UP_TO_TWO]).max()
    power = _power(h[0], h[_LOW_SPAN], _LOW_SPAN * _KNOT_SPACING) if has_digits else None
    if power is not None and power < 1 + _POWER_MARGIN:
        raise DivergenceError("at small gradients, where it must vanish faster than s")
    decay = 1.0 if power is None else power - 1
    start = 0.0 if power is None else h[0] * np.exp(-x[0]) / decay
    plain = np.cumsum([start, *(weighted * np.exp(-nodes)).sum(axis=1)])
    first_moment = np.cumsum([start * (x[0] - 1 / decay), *(weighted * np.exp(-nodes) * nodes).sum(axis=1)])
    return np.asarray(0.75 * np.exp(x) * (x * plain - first_moment))


class Enhancement:
    """This spline is the enhancement factor F of a repaired term, as a function of x = ln s.

    Beyond the table, F − F(0) is continued as a power of s.
    """

    def __init__(self, term: Term, method: Method) -> None:
        at_zero, nearer = _shape(term, np.array([1e-20, 1e-28]))
        is_regular = bool(np.isclose(at_zero, nearer, rtol=1e-9, atol=1e-12))
        at_zero = nearer if is_regular else 0.0
        h = _shape(term, np.exp(_KNOTS)) - at_zero
        count = int(np.cumprod(np.abs(h) < _OVERFLOW).sum())
        if count == 0 or _KNOTS[count - 1] < _LEAST_REACH:
            raise DivergenceError(f"near s = {np.exp(_KNOTS[count]):.2g}, where it has no finite value")
        x, h = _KNOTS[:count], h[:count]
        fractions, weights = gauss(count=4)
        nodes = x[:-1, None] + _KNOT_SPACING * fractions
        weighted = (_shape(term, np.exp(nodes)) - at_zero) * _KNOT_SPACING * weights
        table = (_by_q if method == "q" else _by_completion)(x, h, nodes, weighted)
        self.at_zero = 0.75 * at_zero
        self.ends = (x[0], x[-1])
        from scipy.interpolate import PPoly, make_interp_spline

        self.spline = PPoly.from_spline(make_interp_spline(x, table, k=5))

    def __call__(self, s: Array, order: int) -> list[Array]:
        """Return F at the reduced gradients s, followed by its first `order` derivatives in x."""
        x = np.log(s)
        inside = np.clip(x, *self.ends)
        found = [self.spline(inside, derivative) for derivative in range(max(order, 1) + 1)]
        if (outside := x != inside).any():
            value, slope = found[0][outside], found[1][outside]
            power = np.clip(np.nan_to_num(slope / value), -8, 8)
            power = np.where(
                x[outside] < inside[outside], np.where(np.abs(value) < _ENHANCEMENT_NOISE, 2, power), power
            )
            for derivative, array in enumerate(found):
                array[outside] = value * np.exp(power * (x - inside)[outside]) * power**derivative
        return [found[0] + self.at_zero, *found[1 : order + 1]]


def repaired_exchange(term: Term, method: Method, rule: SpinRule) -> Term:
    """Return the derivative of the functional ∫ρ^(4/3) F(s) that `method` makes of a term, with unit weight."""
    enhancement = Enhancement(term, method)

    def energy(d: Ingredients) -> Array:
        return np.asarray(d.rho * np.cbrt(d.rho) * enhancement(d.s, 0)[0])

    def by_parts(d: Ingredients) -> tuple[Array, Array]:
        value, slope = enhancement(d.s, 1)
        return 4 / 3 * np.cbrt(d.rho) * (value - slope), slope / (d.s * d.grad)

    def potential(d: Ingredients) -> Array:
        """Return v = A − ∇·(C ∇ρ) with C = F_x/(s |∇ρ|), with the divergence written out."""
        value, slope, curvature = enhancement(d.s, 2)
        along = (d.hess / d.grad) / d.grad  # the second derivative of ρ along its gradient
        second = (slope * d.lap + (curvature - 2 * slope) * along) / (d.s * d.grad)
        return np.asarray(4 / 3 * np.cbrt(d.rho) * (value - 2 * slope + curvature) - second)

    needs = frozenset({"rho", "s", "grad", "lap", "hess"})
    return closed_shell_term(term.name, needs, potential, energy, by_parts, spin_scaling=rule == "own")
