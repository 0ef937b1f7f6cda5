"""Solve the Thomas–Fermi atom, with or without Dirac exchange, as a potential functional.

Equation numbers refer to Gross and Proetto, J. Chem. Theory Comput. 5, 844 (2009). All is in atomic units.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded
from scipy.optimize import brentq

from dftline.support.arrays import Array
from dftline.support.errors import CalculationError

_LOG_GRID_STEP = 0.004  # in ln r
_EDGE_DEPTH = -15 / (32 * np.pi**2)  # with exchange the density ends, at finite height, at this μ − v
_NEWTON_TOLERANCE = 1e-8  # the relative size of a Newton step


@dataclass(frozen=True)
class Atom:
    """The solution for a Thomas–Fermi atom, with energies in hartree.

    Attributes:
        kinetic: The Thomas–Fermi kinetic energy.
        nuclear: The attraction between the electrons and the nucleus, V_ne.
        hartree: The Hartree energy J.
        exchange: The Dirac exchange energy, or zero if exchange was left out.
        electrons: The integral of the density.
        fermi: The chemical potential μ.
        cycles: The number of Newton iterations.
    """

    kinetic: float
    nuclear: float
    hartree: float
    exchange: float
    electrons: float
    fermi: float
    cycles: int


def _density(depth: Array, exchange: bool, ramp: float) -> tuple[Array, Array, Array]:
    """Return ρ = k³/3π², dρ/d(depth) and k, where k²/2 = μ − v_s and `depth` is μ − v − v_H.

    With exchange, v_s holds −k/π as well, and the equation is solved for k. The density then drops to zero at an edge,
    which is smoothed over a range `ramp` of the depth.
    """
    if not exchange:
        k = np.sqrt(2 * np.maximum(depth, 0))
        return k**3 / (3 * np.pi**2), k / np.pi**2, k
    root = np.sqrt(1 / np.pi**2 + 2 * np.maximum(depth, _EDGE_DEPTH))
    k = 1 / np.pi + root
    filled = (1 + np.tanh((depth - _EDGE_DEPTH) / ramp)) / 2
    full = k**3 / (3 * np.pi**2)
    inside = np.where(depth > _EDGE_DEPTH, filled * k**2 / (np.pi**2 * root), 0)
    at_edge = 2 * filled * (1 - filled) * full / ramp
    return filled * full, inside + at_edge, k


def thomas_fermi_atom(z: int, electrons: int, *, exchange: bool = False) -> Atom:
    """Solve the Thomas–Fermi equations for an atom or ion of nuclear charge `z`, on a logarithmic radial grid.

    Each cycle makes ρ from v_s (eq 34) and v_H from ρ (eq 35); Newton's method mixes them, since plain mixing sets the
    charge sloshing. The unknown is y = r (μ − v − v_H), for which Poisson's equation is y'' = 4πrρ.
    """
    r = np.exp(np.arange(np.log(1e-12 / z), np.log(200 if electrons == z and not exchange else 30), _LOG_GRID_STEP))
    gaps = np.diff(r)
    volumes = 4 * np.pi * r**2 * r * _LOG_GRID_STEP
    y = z / (1 + r * z ** (1 / 3)) ** 2 - 0.06 * r  # the starting guess
    charge = z - electrons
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
        if np.abs(move).max() < _NEWTON_TOLERANCE * np.abs(y).max():
            return _energies(z, r, volumes * rho, k, float((y[-1] - charge) / r[-1]), exchange, cycle)
        # The problem is convex, so a step that overshoots is cut back to the best point on its line.
        overshoots = uphill(1, y, move) < 0 < uphill(0, y, move)
        y = y + move * (brentq(uphill, 0, 1, (y, move), rtol=1e-2) if overshoots else 1)
    raise CalculationError("The Thomas–Fermi iteration did not converge.")


def _energies(z: int, r: Array, shells: Array, k: Array, fermi: float, exchange: bool, cycles: int) -> Atom:
    """Integrate the energies, given the number of electrons in each radial shell and the Fermi wavenumber k."""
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
