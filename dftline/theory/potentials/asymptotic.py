"""This module defines LB94 and Fermi–Amaldi, the model potentials that decay as −1/r and need only the density."""

import numpy as np

from dftline.support.arrays import Array
from dftline.theory.ingredients import Ingredients
from dftline.theory.potentials.correlation import vwn_term
from dftline.theory.potentials.formula import closed_potential
from dftline.theory.potentials.protocol import Model, Term


def becke_form(alpha: float, beta: float, factor: int, weight: float = 1.0) -> list[Term]:
    """Return a local exchange term and a gradient correction of Becke's form, leaving out one that is zero.

    With x = |∇ρ_σ|/ρ_σ^(4/3), their sum is
        v_σ = −α (6ρ_σ/π)^(1/3) − weight β ρ_σ^(1/3) x² / (1 + factor β x asinh x).
    """

    def root(d: Ingredients) -> Array:
        return d.homogeneous("ρ^(1/3)", lambda unscaled: np.cbrt(unscaled.rho), (1 / 3, 1))

    def correction(d: Ingredients) -> Array:
        x, square = d.s, d.s**2
        asinh = np.log(x + np.sqrt(square + 1))  # several times as fast as np.arcsinh
        return np.asarray(-weight * beta * root(d) * square / (1 + factor * beta * x * asinh))

    x = "(2^(1/3)*s)"  # of a closed shell
    local = "-alpha*(3*rho/pi)^(1/3)"
    rest = f"-{weight:g}*beta*(rho/2)^(1/3)*{x}^2/(1 + {factor}*beta*{x}*asinh({x}))"
    terms = []
    if alpha:
        coefficient = -alpha * np.cbrt(6 / np.pi)
        symbolic = closed_potential(local, alpha=alpha)
        terms.append(Term("local exchange", frozenset({"rho"}), lambda d: coefficient * root(d), symbolic=symbolic))
    if beta:
        symbolic = closed_potential(rest, beta=beta)
        terms.append(Term("the gradient correction", frozenset({"rho", "s"}), correction, symbolic=symbolic))
    return terms


def _lb94_exchange(alpha: float, beta: float) -> list[Term]:
    """Return the exchange terms of van Leeuwen and Baerends, Phys. Rev. A 49, 2421 (1994)."""
    return becke_form(alpha, beta, factor=3)


def lb94(alpha: float, beta: float) -> list[Term]:
    """Return the terms of LB94: α times local exchange, the gradient correction of strength β, and VWN5."""
    return [*_lb94_exchange(alpha, beta), vwn_term()]


def _fermi_amaldi() -> list[Term]:
    def potential(d: Ingredients) -> Array:
        return -d.total.vh / d.electrons

    def energy(d: Ingredients) -> Array:
        return np.asarray(potential(d)[0] * d.total.rho[0] / 2)

    return [Term("fermi-amaldi", frozenset({"vh", "electrons"}), potential, parent=energy)]


LB_ALPHA = {"alpha": 1.19, "beta": 0.01}
_LB94 = {"alpha": 1.0, "beta": 0.05}
MODELS = [
    Model("lb94-x", "Van Leeuwen and Baerends' 1994 potential, without correlation", _lb94_exchange, _LB94),
    Model("lb94", "lb94-x with Vosko, Wilk and Nusair's correlation (VWN5)", lb94, _LB94),
    Model("lb-alpha", "lb94 with the constants that saop uses in its outer region", lb94, LB_ALPHA),
    Model("fermi-amaldi", "Fermi and Amaldi's −v_H/N with N fixed: the derivative of −J/N", _fermi_amaldi),
]
