"""Paired electrons in a box with the soft Coulomb interaction 1/√(x² + 1): the iteration of eqs 34 and 35."""

from dataclasses import dataclass

import numpy as np
from pyscf.dft import libxc
from scipy.interpolate import CubicSpline
from scipy.signal import fftconvolve

from dftline.pft.box import Box, Method, State, TurningPointError
from dftline.support.arrays import Array
from dftline.support.errors import CalculationError
from dftline.support.mixing import Pulay

_FUNCTIONAL = "LDA_X_1D_SOFT,LDA_C_1D_CSC"


@dataclass(frozen=True, eq=False)
class Interacting:
    """`state` is for all electrons, with the total energy of eq 29; `potential` is v_s."""

    state: State
    potential: Array
    cycles: int


class Interaction:
    def __init__(self, box: Box) -> None:
        self.box = box
        self.kernel = 1 / np.hypot(box.step * np.arange(-box.intervals, box.intervals + 1), 1)
        self.weights = box.step * np.r_[0.5, np.ones(box.intervals - 1), 0.5]
        logs = np.arange(-25, np.log(1e3 * box.orbitals / box.length + 1), 0.02)  # Libxc's exchange is a quadrature
        per_electron, (potential, *_), *_ = libxc.eval_xc(_FUNCTIONAL, np.exp(logs))
        self._table = CubicSpline(logs, np.column_stack([per_electron, potential]))

    def __call__(self, density: Array) -> tuple[float, Array]:
        """E_H + E_xc, and v_H + v_xc."""
        hartree = fftconvolve(self.kernel, density * self.weights, mode="valid")
        per_electron, potential = self._table(np.log(np.maximum(density, np.exp(-25)))).T
        return self.box.integrate(density * (hartree / 2 + per_electron)), hartree + potential


def iterate(box: Box, external: Array, method: Method) -> Interacting:
    """With the exact method this is Kohn–Sham theory; with another, no Schrödinger equation is solved."""
    interaction = Interaction(box)
    flat = np.full(len(external), 2 * box.orbitals / box.length)
    for mixing in (0.5, 0.1):
        pulay, v, last = Pulay(12), external + interaction(flat)[1].mean(), np.zeros_like(external)
        for cycle in range(1, 301):
            try:
                state = method(box, v)
            except TurningPointError:
                if np.abs(v - last).max() < 1e-3 or cycle > 100:
                    raise
                v = (v + last) / 2  # an overshoot on the way is no turning point of the solution
                continue
            energy, own = interaction(2 * state.density)
            last, residual = v, external + own - v
            if np.abs(residual * state.density).max() < 1e-8:
                total = 2 * state.kinetic + box.integrate(2 * state.density * external) + energy
                return Interacting(State(2 * state.density, total, 2 * state.kinetic, state.fermi), v, cycle)
            v = pulay(v + mixing * residual, residual * np.sqrt(np.abs(state.density) + 1e-3))
    raise CalculationError("the iteration of eqs 34 and 35 did not converge")
