"""This module writes out the correlation parts of LB94 and SAOP for closed shells.

A line integral evaluates these at tens of nodes a point, and Libxc takes four to seven times as long. Open shells,
and the functionals under their own names, are Libxc's.
"""

from dataclasses import replace

import numpy as np

from dftline.support.arrays import Array
from dftline.theory.ingredients import Ingredients
from dftline.theory.libxc.catalogue import named_entry
from dftline.theory.potentials.formula import Function
from dftline.theory.potentials.libxc import THRESHOLD, LibxcFunctional, libxc_term
from dftline.theory.potentials.protocol import Term


def _vwn_potential(d: Ingredients) -> Array:
    """Return the VWN5 correlation potential of an unpolarised density: v = ε − (x/6) dε/dx, with x = √r_s.

    It is the fifth fit of Vosko, Wilk and Nusair, Can. J. Phys. 58, 1200 (1980).
    """
    a, b, c, x0 = 0.0310907, 3.72744, 12.9352, -0.10498
    q, ratio = np.sqrt(4 * c - b * b), b * x0 / (x0 * x0 + b * x0 + c)
    x = np.sqrt(d.rs)
    polynomial = d.rs + b * x + c
    angle = np.arctan(q / (2 * x + b)) * (2 * (b - ratio * (b + 2 * x0)) / q)
    energy = np.log(d.rs / polynomial) - ratio * np.log((x - x0) ** 2 / polynomial) + angle
    return np.asarray(a * (energy - (c - b * x0 * x / (x - x0)) / (3 * polynomial)))


def _pw91_per_electron(d: Ingredients) -> Array:
    """Return PW91's correlation energy per electron for an unpolarised density: ε = ε_LDA + H₀ + H₁.

    ε_LDA is Perdew and Wang's. Perdew et al., Phys. Rev. B 46, 6671 (1992).
    """
    alpha, c_0, c_x, nu = 0.09, 4.235e-3, -0.001667, 16 / np.pi * np.cbrt(3 * np.pi**2)
    beta = nu * c_0
    rs, root = d.rs, np.sqrt(d.rs)
    series = root * (7.5957 + root * (3.5876 + root * (1.6382 + 0.49294 * root)))
    local = -2 * 0.031091 * (1 + 0.21370 * rs) * np.log1p(1 / (2 * 0.031091 * series))
    s_squared = d.s**2 / (4 * (3 * np.pi**2) ** (2 / 3))  # with the usual constant
    t_squared = s_squared / rs * (np.pi / 4 * np.cbrt(9 * np.pi / 4))
    a_t = t_squared * (2 * alpha / beta) / np.expm1(-2 * alpha / beta**2 * local)
    h_0 = beta**2 / (2 * alpha) * np.log1p(2 * alpha / beta * t_squared * (1 + a_t) / (1 + a_t + a_t**2))
    c_xc = (2.568 + rs * (23.266 + 0.007389 * rs)) / (1000 * (1 + rs * (8.723 + 0.472 * rs)))  # Rasolt and Geldart
    h_1 = nu * (c_xc - c_x - c_0 - 3 * c_x / 7) * t_squared * np.exp(-np.minimum(100 * s_squared, 700))
    return np.asarray(local + h_0 + h_1)


def _for_closed_shells(own: Function, libxc: Function) -> Function:
    """Return a function that uses `own` on a closed shell's total density, and `libxc` on an open shell."""

    def function(d: Ingredients) -> Array:
        return np.where(d.rho > THRESHOLD, own(d.total), 0) if d.spins == 1 else libxc(d)

    return function


def vwn_term() -> Term:
    """Return the VWN5 correlation potential as a term."""
    term = libxc_term(named_entry("LDA_C_VWN"))
    return replace(term, function=_for_closed_shells(_vwn_potential, term.function))


def pw91_per_electron() -> Function:
    """Return the function that gives PW91's correlation energy per electron from the ingredients."""
    return _for_closed_shells(_pw91_per_electron, LibxcFunctional(named_entry("GGA_C_PW91")).per_electron)
