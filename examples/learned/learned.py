"""A dftline plugin: Slater's exchange potential plus a response term from a small neural network.

For each spin, v = v_S + (6ρ/π)^(1/3) (1 + v_S/v_H) f(x), where f is the network and x its four inputs.
`train.py` fits f and writes `weights.npy` beside this file. The manual's page is docs/learning.md.
"""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import dftline

Array = NDArray[np.float64]

INGREDIENTS = ["rho", "grad", "tau", "slater", "vh"]
WEIGHTS_FILE = Path(__file__).with_name("weights.npy")
INPUTS = 4
NEURONS = 8
WEIGHT_COUNT = (INPUTS + 2) * NEURONS + 1


def network(inputs: Array, weights: Array) -> Array:
    """Return f(x) = c + Σ_j a_j tanh(w_j·x + b_j), with the inputs x along the last axis.

    `weights` holds the rows of w, then b, a and c.
    """
    rows = weights[:-1].reshape(INPUTS + 2, NEURONS)
    slopes, biases, amplitudes = rows[:INPUTS], rows[-2], rows[-1]
    return np.tanh(inputs @ slopes + biases) @ amplitudes + weights[-1]


def features(d: Any) -> tuple[Array, Array]:
    """Return the network's inputs, and the factor in hartree that multiplies its output.

    `d` has each of `INGREDIENTS` as an attribute, for one spin. The inputs are dimensionless, lie between −1 and 1,
    and do not change when the density is scaled uniformly. The factor scales as exchange does. It vanishes far from
    the atom, and for a spin with one electron, since Slater's potential is exact in both cases.
    """
    local = np.cbrt(6 * d.rho / np.pi)  # minus the LDA's exchange potential
    reduced_gradient = d.grad / (2 * np.pi * local * d.rho)  # the usual s = |∇ρ|/(2 k_F ρ)
    weizsacker = d.grad / d.rho * d.grad / 8  # τ_W, which equals τ where one orbital holds all the density
    other_electrons = 1 + d.slater / d.vh  # the share of the Hartree potential that the hole does not cancel
    fractions = [
        reduced_gradient**2 / (1 + reduced_gradient**2),
        weizsacker / d.tau,
        local / (local - d.slater),
        other_electrons,
    ]
    return 2 * np.stack(fractions, axis=-1) - 1, local * other_electrons


@cache
def trained_weights() -> Array:
    """Read the weights on first use, so that `train.py` can import this file before they exist."""
    return np.load(WEIGHTS_FILE)


@dftline.potential("learned", needs=INGREDIENTS)
def learned(d: Any) -> Array:
    """Slater's potential plus a learned response term."""
    inputs, factor = features(d)
    return d.slater + factor * network(inputs, trained_weights())
