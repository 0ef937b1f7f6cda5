"""Paired electrons in a one-dimensional box, with the soft Coulomb interaction 1/√(x² + 1) in the LDA.

Equation numbers refer to Gross and Proetto, J. Chem. Theory Comput. 5, 844 (2009). All is in atomic units.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import fftconvolve

from dftline.methods.pft.box import Box, Method, State, TurningPointError, centred, semiclassical, semiclassical_density
from dftline.support.arrays import Array
from dftline.support.errors import CalculationError
from dftline.support.feedback import notice
from dftline.support.mixing import Pulay
from dftline.theory.libxc.catalogue import evaluate_lda

_FUNCTIONAL = "LDA_X_1D_SOFT,LDA_C_1D_CSC"
_ATTEMPTS = ((12, 0.5, 60), (0, 0.2, 1500), (12, 0.05, 300), (0, 0.02, 6000))  # Pulay depth, mixing, cycles
_RIPPLE_NOTICE = (
    "The semiclassical density ripples below zero at the walls, where it is cut off. The ripples depend on the "
    "grid, and so does the energy, in about its fourth digit."
)
_SCF_TOLERANCE = 1e-8  # the change of the potential, times the density
_SMALLEST_OVERSHOOT = 1e-3  # hartree: turning points that remain after a step this small belong to the solution


@dataclass(frozen=True, eq=False)
class Interacting:
    """A self-consistent solution for the interacting electrons.

    Attributes:
        state: The state of all electrons, both spins together, with the total energy of eq 29.
        potential: The Kohn–Sham potential v_s on the box's grid.
        cycles: The number of iterations, over all attempts.
    """

    state: State
    potential: Array
    cycles: int


class Interaction:
    """The Hartree and LDA exchange-correlation terms on a box's grid, with the LDA interpolated from a table."""

    def __init__(self, box: Box) -> None:
        self.box = box
        self.kernel = 1 / np.hypot(box.step * np.arange(-box.intervals, box.intervals + 1), 1)
        self.weights = box.step * np.r_[0.5, np.ones(box.intervals - 1), 0.5]
        logs = np.arange(-25, np.log(1e3 * box.orbitals / box.length + 1), 0.02)  # Libxc's exchange is a quadrature
        per_electron, potential = evaluate_lda(_FUNCTIONAL, np.exp(logs))
        self._table = CubicSpline(logs, np.column_stack([per_electron, potential]))

    def __call__(self, density: Array) -> tuple[float, Array]:
        """Return E_H + E_xc and v_H + v_xc for the density of both spins."""
        hartree = fftconvolve(self.kernel, density * self.weights, mode="valid")
        per_electron, potential = self._table(np.log(np.maximum(density, np.exp(-25)))).T
        return self.box.integrate(density * (hartree / 2 + per_electron)), hartree + potential


def iterate(box: Box, external: Array, method: Method) -> Interacting:
    """Iterate ρ from v_s (eq 34) and v_s from ρ (eq 35) to self-consistency in the `external` potential.

    With the exact method this is Kohn–Sham theory; with another, no Schrödinger equation is solved.

    At a wall eq A16 responds locally to the LDA's ρ ln ρ, strongly enough to break into ripples. Pulay mixing cannot
    converge those; plain mixing does, slowly.
    """
    interaction = Interaction(box)
    cycles = 0
    for depth, mixing, most in _ATTEMPTS:
        pulay = Pulay(depth)
        v = external
        last = np.zeros_like(external)
        for cycle in range(most):
            cycles += 1
            try:
                raw = semiclassical_density(box, v)[0] if method is semiclassical else method(box, v).density
            except TurningPointError:
                if np.abs(v - last).max() < _SMALLEST_OVERSHOOT or cycle > most / 2:
                    raise
                v = (v + last) / 2  # an overshoot on the way is no turning point of the solution
                continue
            density = 2 * np.maximum(raw, 0)
            energy, own = interaction(density)
            last = v
            residual = external + own - v
            if np.abs(residual * density).max() < _SCF_TOLERANCE:
                state = centred(method)(box, v)
                total = 2 * state.kinetic + box.integrate(density * external) + energy
                if raw.min() < 0:
                    notice(_RIPPLE_NOTICE)
                return Interacting(State(density, total, 2 * state.kinetic, state.fermi), v, cycles)
            v = v + mixing * residual
            v = pulay(v, residual * np.sqrt(density + 1e-3)) if depth else v
    raise CalculationError("the iteration of Gross and Proetto's eqs 34 and 35 did not converge")
