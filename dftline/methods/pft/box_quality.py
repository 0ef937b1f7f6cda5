"""Test how consistent a potential functional is, by adding the box's four longest cosine waves to the potential.

Equation numbers refer to Gross and Proetto, J. Chem. Theory Comput. 5, 844 (2009).
"""

from collections.abc import Callable

import numpy as np

from dftline.methods.pft.box import Box, Method
from dftline.support.arrays import Array
from dftline.support.errors import CalculationError

_WAVES = 4
_NEWTON_TOLERANCE = 1e-2  # a Newton step, as a share of the finite difference that the gradient rests on


def _waves(box: Box) -> tuple[Array, float]:
    """Return the cosine waves, shape (waves, points), and an amplitude that is small beside the level spacing."""
    waves = np.cos(np.outer(np.arange(1, _WAVES + 1), np.pi * box.x / box.length))
    return waves, 2e-3 * box.orbitals * (np.pi / box.length) ** 2


def euler_violation(box: Box, v: Array, method: Method) -> float:
    """Return the largest |δT − ∫(E_F − v) δρ| (eqs 30 and A19), per unit amplitude of δv and per particle."""
    waves, step = _waves(box)
    fermi = method(box, v).fermi
    misses = []
    for wave in waves:
        up, down = method(box, v + step * wave), method(box, v - step * wave)
        misses.append(up.kinetic - down.kinetic - box.integrate((fermi - v) * (up.density - down.density)))
    return float(np.abs(misses).max() / (2 * step * box.orbitals))


def stationary_point(box: Box, v: Array, method: Method, rest: Callable[[Array], float]) -> tuple[float, float]:
    """Find the potential u near v at which E[u] = T[u] + rest(ρ[u]) is stationary, to check eq 22.

    Returns:
        The largest |u − v|, and E[v] − E[u], in hartree. Both vanish for the exact functional.
    """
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
        if np.abs(move).max() < _NEWTON_TOLERANCE * step:
            return float(np.abs(shift @ waves).max()), energy(0 * shift) - energy(shift)
        slope = gradient(shift)
        hessian += np.outer(slope, move) / (move @ move)
    raise CalculationError("there is no stationary point near the potential")
