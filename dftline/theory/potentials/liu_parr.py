"""This module defines Liu and Parr's expansions of energies in powers of the moments ∫ρ^k of the total density.

Equation numbers are those of Liu and Parr, Phys. Rev. A 55, 1792 (1997).
"""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dftline.support.arrays import Array
from dftline.theory.ingredients import Ingredients
from dftline.theory.potentials.libxc import LP96_TAIL
from dftline.theory.potentials.powers import power_terms
from dftline.theory.potentials.protocol import Kind, Model, Term


class Series(NamedTuple):
    """A series is Σ_j C_j (∫ρ^k)^j with k = 1 + m/(3j), for j = first, first + 1, ... (eq 11).

    Every term is homogeneous of `degree` m under coordinate scaling.
    """

    degree: int
    first: Fraction
    coefficients: tuple[float, ...]

    def powers(self, count: int | None = None) -> list[tuple[Fraction, Fraction]]:
        """Return (k, j) for the first `count` terms, or by default for those that have coefficients."""
        orders = (self.first + i for i in range(count or len(self.coefficients)))
        return [(1 + self.degree / (3 * j), j) for j in orders]


SERIES = {
    "kinetic": Series(2, Fraction(1), (3.26422, -0.02631, 0.000498)),  # eq 22; the paper misprints C_T3 as 0.00498
    "exchange": Series(1, Fraction(1), (-0.85238, 0.004911, -0.000074)),  # eq 23
    "coulomb": Series(1, Fraction(5, 3), (1.0829,)),  # eq 20
}
_KINDS: dict[str, Kind] = {"kinetic": "kinetic", "coulomb": "Hartree"}
COULOMB_BOUND = 1.1648  # eq 21
CORRELATION = {"a": -0.0603, "b": 0.0175, "c": -0.00053}  # eq 2; not printed there, so those of Libxc's LDA_C_LP96


def _term(k: float, j: float, coefficient: float) -> Term:
    """Return the functional derivative of coefficient × (∫ρ^k)^j as a term."""

    def potential(d: Ingredients) -> Array:
        return np.asarray(j * k * d.moment(k) ** (j - 1) * d.total.rho ** (k - 1))

    def energy(d: Ingredients) -> Array:
        return np.asarray(d.moment(k) ** (j - 1) * d.total.rho[0] ** k)

    needs = frozenset({"rho", "moment"})
    return Term(f"(∫ρ^{k:.4g})^{j:.4g}", needs, potential, parent=energy, weight=coefficient)


def _model(name: str, what: str, equation: int) -> Model:
    series = SERIES[what]

    def build(**values: float) -> list[Term]:
        pairs = zip(series.powers(), values.values(), strict=True)
        return [replace(_term(float(k), float(j), c), kind=_KINDS.get(what)) for (k, j), c in pairs]

    defaults = {f"c{i}": value for i, value in enumerate(series.coefficients, 1)}
    return Model(
        name, f"Liu and Parr's expansion of the {what} energy (Phys. Rev. A 55, 1792, eq {equation})", build, defaults
    )


def _correlation(a: float, b: float, c: float) -> list[Term]:
    """Return the terms of the local correlation energy ∫ (aρ + bρ^(2/3) + cρ^(1/3)) (eq 2)."""
    parts = (a, 1, "c*rho"), (b, 2 / 3, "c*rho^(2/3)"), (c, 1 / 3, "c*rho^(1/3)")
    terms = (term for x, power, text in parts for term in power_terms(x, power, 0, text, spin_scaling=False, c=x))
    return [replace(term, scf_cut=LP96_TAIL) for term in terms]


MODELS = [
    _model("liu-parr-t", "kinetic", 22),
    _model("liu-parr-x", "exchange", 23),
    _model("liu-parr-j", "coulomb", 20),
    Model("liu-parr-c", "Liu and Parr's local correlation (Phys. Rev. A 55, 1792, eq 2)", _correlation, CORRELATION),
]
