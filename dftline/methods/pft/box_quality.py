"""How consistent a potential functional is, within the span of the box's four longest cosine waves."""

from collections.abc import Callable

import numpy as np

from dftline.methods.pft.box import Box, Method
from dftline.support.arrays import Array
from dftline.support.errors import CalculationError

_WAVES = 4
_CONVERGED = 1e-2  # a Newton step, as a share of the finite difference that the gradient rests on


def _waves(box: Box) -> tuple[Array, float]:
    """The waves, and a step that is small beside the spacing of the levels."""
    waves = np.cos(np.outer(np.arange(1, _WAVES + 1), np.pi * box.x / box.length))
    return waves, 2e-3 * box.orbitals * (np.pi / box.length) ** 2


def euler_violation(box: Box, v: Array, method: Method) -> float:
    """The largest |δT − ∫(E_F − v) δρ| (eqs 30 and A19), per unit amplitude of δv and per particle."""
    (waves, step), fermi, misses = _waves(box), method(box, v).fermi, []
    for wave in waves:
        up, down = method(box, v + step * wave), method(box, v - step * wave)
        misses.append(up.kinetic - down.kinetic - box.integrate((fermi - v) * (up.density - down.density)))
    return float(np.abs(misses).max() / (2 * step * box.orbitals))


def stationary_point(box: Box, v: Array, method: Method, rest: Callable[[Array], float]) -> tuple[float, float]:
    """Eq 22's check on E[u] = T[u] + rest(ρ[u]): the largest |u − v| at its stationary point u, and E[v] − E[u]."""
    waves, step = _waves(box)
    axes = step * np.eye(_WAVES)

    def energy(shift: Array) -> float:
        state = method(box, v + shift @ waves)
        return state.kinetic + rest(state.density)

    def gradient(shift: Array) -> Array:
        return np.array([(energy(shift + axis) - energy(shift - axis)) / (2 * step) for axis in axes])

    shift = np.zeros(_WAVES)
    slope = gradient(shift)
    hessian = np.array([gradient(10 * axis) - slope for axis in axes]) / (10 * step)
    for _ in range(40):  # Newton's method, with Broyden's updates
        move = -np.linalg.lstsq(hessian, slope, rcond=1e-8)[0]
        shift = shift + move
        if np.abs(move).max() < _CONVERGED * step:
            return float(np.abs(shift @ waves).max()), energy(0 * shift) - energy(shift)
        slope = gradient(shift)
        hessian += np.outer(slope, move) / (move @ move)
    raise CalculationError("there is no stationary point near the potential")
