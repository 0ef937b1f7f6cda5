"""Eqs 34 and 35 for an atom, with the Thomas–Fermi density of the potential."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded
from scipy.optimize import brentq

from dftline.support.arrays import Array
from dftline.support.errors import CalculationError

_STEP = 0.004  # in ln r
_EDGE = -15 / (32 * np.pi**2)  # with exchange the density ends, at finite height, at this μ − v
_CONVERGED = 1e-8  # the relative size of a Newton step


@dataclass(frozen=True)
class Atom:
    kinetic: float
    nuclear: float
    hartree: float
    exchange: float
    electrons: float
    fermi: float
    cycles: int


def _density(depth: Array, exchange: bool, ramp: float) -> tuple[Array, Array, Array]:
    """ρ = k³/3π² with k²/2 = μ − v_s, where `depth` is μ − v − v_H; its derivative; and k.

    With exchange, v_s holds −k/π as well, and the equation is solved for k. The edge is spread over a narrow ramp.
    """
    if not exchange:
        k = np.sqrt(2 * np.maximum(depth, 0))
        return k**3 / (3 * np.pi**2), k / np.pi**2, k
    root = np.sqrt(1 / np.pi**2 + 2 * np.maximum(depth, _EDGE))
    k, filled = 1 / np.pi + root, (1 + np.tanh((depth - _EDGE) / ramp)) / 2
    full = k**3 / (3 * np.pi**2)
    inside = np.where(depth > _EDGE, filled * k**2 / (np.pi**2 * root), 0)
    at_edge = 2 * filled * (1 - filled) * full / ramp
    return filled * full, inside + at_edge, k


def thomas_fermi_atom(z: int, electrons: int, *, exchange: bool = False) -> Atom:
    """Each cycle makes ρ from v_s (eq 34) and v_H from ρ (eq 35); Newton's method mixes them, since plain mixing sets
    the charge sloshing. The unknown is y = r (μ − v − v_H), for which Poisson's equation is y'' = 4πrρ."""
    r = np.exp(np.arange(np.log(1e-12 / z), np.log(200 if electrons == z and not exchange else 30), _STEP))
    gaps = np.diff(r)
    volumes = 4 * np.pi * r**2 * r * _STEP
    y, charge = z / (1 + r * z ** (1 / 3)) ** 2 - 0.06 * r, z - electrons
    ramp = 2e-4 + 2e-3 * charge**2 / electrons  # a step or two of the grid wide

    def imbalance(y: Array) -> Array:
        slopes = np.append(np.diff(y) / gaps, (y[-1] - charge) / r[-1])  # outside, y = μr + Z − N
        return np.asarray(np.diff(slopes) - (volumes * _density(y / r, exchange, ramp)[0] / r)[1:])

    def uphill(length: float, y: Array, move: Array) -> float:
        return float(imbalance(y + length * move) @ move[1:])

    inward, outward = 1 / gaps, np.append(1 / gaps[1:], -1 / r[-1])
    for cycle in range(1, 501):
        rho, response, k = _density(y / r, exchange, ramp)
        diagonal = -inward - outward - (volumes * response / r**2)[1:]
        move = np.append(0, -solve_banded((1, 1), [inward, diagonal, outward], imbalance(y)))
        if np.abs(move).max() < _CONVERGED * np.abs(y).max():
            return _energies(z, r, volumes * rho, k, float((y[-1] - charge) / r[-1]), exchange, cycle)
        # The problem is convex, so a step that overshoots is cut back to the best point on its line.
        overshoots = uphill(1, y, move) < 0 < uphill(0, y, move)
        y = y + move * (brentq(uphill, 0, 1, (y, move), rtol=1e-2) if overshoots else 1)
    raise CalculationError("The Thomas–Fermi iteration did not converge.")


def _energies(z: int, r: Array, shells: Array, k: Array, fermi: float, exchange: bool, cycles: int) -> Atom:
    inside = np.cumsum(shells) - shells / 2
    return Atom(
        kinetic=float(0.3 * shells @ k**2),
        nuclear=float(-z * shells @ (1 / r)),
        hartree=float(shells @ (inside / r)),
        exchange=float(-0.75 / np.pi * shells @ k) if exchange else 0.0,
        electrons=float(shells.sum()),
        fermi=fermi,
        cycles=cycles,
    )
