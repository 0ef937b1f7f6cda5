"""Non-interacting particles in a one-dimensional box with hard walls, one particle in each orbital.

The density ρ[v] and the energy E[v] are given exactly, in the Thomas–Fermi approximation and in a semiclassical one.
Equation numbers refer to Gross and Proetto, J. Chem. Theory Comput. 5, 844 (2009). All is in atomic units.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.linalg
from scipy.integrate import cumulative_simpson, simpson
from scipy.optimize import brentq

from dftline.support.arrays import Array
from dftline.support.errors import CalculationError
from dftline.theory.reconstruction.quadrature import gauss

_HIGHEST_WAVES = 40  # the kinetic energy in these measures what the basis lacks
_BASIS_ERROR_WANTED = 1e-7  # hartree, for that energy
_BASIS_ERROR_ACCEPTED = 1e-5  # hartree, once the basis can grow no more
_KINETIC_ROUNDING = 1e-12  # relative to the whole kinetic energy
_TURNING_POINT_MARGIN = 1e-6  # relative, in the phase: any nearer to a turning point, 1/k is too sharp for the grid


class TurningPointError(CalculationError):
    """The potential has classical turning points, so the semiclassical density of eq A16 does not apply."""


@dataclass(frozen=True)
class Box:
    """A box of `length` bohr with so many occupied `orbitals`, and its uniform grid.

    Functions of x are arrays on the grid `x`, which includes both walls.
    """

    length: float
    orbitals: int

    @property
    def intervals(self) -> int:
        return 2000 + 24 * self.orbitals

    @property
    def step(self) -> float:
        return self.length / self.intervals

    @property
    def x(self) -> Array:
        return np.linspace(0, self.length, self.intervals + 1)

    def integrate(self, values: Array) -> float:
        """Return the integral over the box, by Simpson's rule."""
        return float(simpson(values, dx=self.step))

    def fermi_energy(self, v: Array, phase: float, lowest: float) -> float:
        """Return the energy E above `lowest` at which ∫k dx = `phase`, with k = √(2(E − v)) where that is real."""
        highest = v.max() + (phase / self.length) ** 2
        return float(
            brentq(lambda e: self.integrate(_wavenumber(e, v)) - phase, lowest, highest, xtol=1e-14, rtol=1e-15)
        )


@dataclass(frozen=True, eq=False)
class State:
    """The ground state in a potential v: ρ on the box's grid, E = T + ∫ρv, T and the Fermi energy."""

    density: Array
    energy: float
    kinetic: float
    fermi: float


Method = Callable[[Box, Array], State]


def _wavenumber(energy: float, v: Array) -> Array:
    return np.asarray(np.sqrt(2 * np.maximum(energy - v, 0)))


def exact(box: Box, v: Array) -> State:
    """Solve the Schrödinger equation in the sine waves of the empty box, adding waves until the energy converges."""
    cosines = scipy.fft.dct(v, type=1) / (2 * box.intervals)  # the mean of v cos(mπx/L)
    size = box.orbitals + 100
    most = box.intervals // 2
    while True:
        n = np.arange(1, size + 1)
        kinetic = (n * np.pi / box.length) ** 2 / 2
        matrix = np.diag(kinetic) + cosines[np.abs(n - n[:, None])] - cosines[n + n[:, None]]
        levels, vectors = scipy.linalg.eigh(matrix, subset_by_index=(0, box.orbitals - 1))
        leftover = kinetic[-_HIGHEST_WAVES:] @ (vectors[-_HIGHEST_WAVES:] ** 2).sum(axis=1)
        if leftover < _BASIS_ERROR_WANTED + _KINETIC_ROUNDING * kinetic[: box.orbitals].sum():
            break
        if size == most:
            if leftover < _BASIS_ERROR_ACCEPTED:
                break
            raise CalculationError(
                "The potential varies too sharply for the box's grid. Smooth it, or shorten the box."
            )
        size = min(2 * size, most)
    density = np.zeros(box.intervals + 1)
    for some in np.array_split(vectors, 1 + box.orbitals // 64, axis=1):
        density[1:-1] += (scipy.fft.dst(some, type=1, n=box.intervals - 1, axis=0) ** 2).sum(axis=1) / (2 * box.length)
    return State(density, float(levels.sum()), float(kinetic @ (vectors**2).sum(axis=1)), float(levels[-1]))


def thomas_fermi(box: Box, v: Array) -> State:
    """Return the Thomas–Fermi state: ρ = k/π with k = √(2(E_F − v)), and T = (π²/6) ∫ρ³."""
    fermi = box.fermi_energy(v, box.orbitals * np.pi, v.min())
    density = _wavenumber(fermi, v) / np.pi
    kinetic = np.pi**2 / 6 * box.integrate(density**3)
    return State(density, kinetic + box.integrate(density * v), kinetic, fermi)


def semiclassical_density(box: Box, v: Array) -> tuple[Array, float]:
    """Return the semiclassical density of eq A16, which is not normalised, and the Fermi energy.

    ρ = k/π − sin(2Θ) / (2 τ(L) k sin(π τ/τ(L))), where k = √(2(E_F − v)), Θ(x) = ∫₀ˣ k and τ(x) = ∫₀ˣ 1/k. The Fermi
    energy follows from Θ(L) = (N + ½)π.

    Raises:
        TurningPointError: If the Fermi energy does not lie above the whole potential.
    """
    phase = (box.orbitals + 0.5) * np.pi
    if box.integrate(_wavenumber(v.max(), v)) >= phase * (1 - _TURNING_POINT_MARGIN):
        raise TurningPointError(
            "the Fermi energy lies below the top of the potential, so there are turning points and the semiclassical "
            "density (Gross and Proetto's eq A16) does not apply; add particles or flatten the potential"
        )
    fermi = box.fermi_energy(v, phase, v.max())
    k = _wavenumber(fermi, v)
    theta, time = (cumulative_simpson(f, dx=box.step, initial=0) for f in (k, 1 / k))
    density = np.zeros_like(k)
    density[1:-1] = k[1:-1] / np.pi - np.sin(2 * theta[1:-1]) / (
        2 * time[-1] * k[1:-1] * np.sin(np.pi * time[1:-1] / time[-1])
    )
    return density, fermi


def semiclassical(box: Box, v: Array) -> State:
    """Return the semiclassical state, with the density of eq A16.

    Its energy is E[v] = E[0] + ∫₀¹dλ ∫ρ[λv] v, a line integral in the space of potentials.
    """
    density, fermi = semiclassical_density(box, v)
    n = box.orbitals
    nodes, weights = gauss(24)
    flat = (np.pi / box.length) ** 2 * n * (n + 1) * (2 * n + 1) / 12
    strengths = 1 - nodes**2  # the nodes crowd λ = 1, where a turning point may be near
    slopes = [box.integrate(semiclassical_density(box, strength * v)[0] * v) for strength in strengths]
    energy = flat + float((2 * nodes * weights) @ slopes)
    return State(density, energy, energy - box.integrate(density * v), fermi)


def centred(method: Method) -> Method:
    """Adapt a method to a Kohn–Sham potential, whose mean is large.

    The mean is removed for the calculation, since the missing norm of the semiclassical density would turn that
    constant into an error. A negative density, which has no LDA, is cut to zero.
    """

    def shifted(box: Box, v: Array) -> State:
        mean = box.integrate(v) / box.length
        state = method(box, v - mean)
        return State(
            np.maximum(state.density, 0), state.energy + mean * box.orbitals, state.kinetic, state.fermi + mean
        )

    return shifted
