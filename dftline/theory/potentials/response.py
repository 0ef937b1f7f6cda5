"""Model potentials with steps that depend on orbital energies: GLLB and SAOP."""

import math

import numpy as np

from dftline.support.arrays import Array
from dftline.theory.ingredients import Ingredients
from dftline.theory.potentials.asymptotic import LB_ALPHA, becke_form, lb94
from dftline.theory.potentials.correlation import pw91_per_electron
from dftline.theory.potentials.protocol import Model, Potential, Term

_ORBITALS = frozenset({"shares", "gaps"})


def _average(values: Array, d: Ingredients) -> Array:
    """Σ_i values_i |φ_i|²/ρ. No scaling changes the shares."""
    return np.asarray((values.swapaxes(1, 2) @ d.arrays["shares"])[:, 0])


def _gllb(k: float) -> list[Term]:
    """Gritsenko, van Leeuwen, van Lenthe and Baerends, Phys. Rev. A 51, 1944 (1995): twice B88's ε_x, plus steps."""
    hole = becke_form(3 / 2, 0.0042, 6, weight=2)

    def steps(d: Ingredients) -> Array:
        return d.homogeneous("GLLB's steps", lambda unscaled: _average(np.sqrt(unscaled.gaps), unscaled), (0, 1))

    return [*hole, Term("GLLB response", _ORBITALS, steps, weight=k)]


def _saop(k: float, alpha: float, beta: float) -> list[Term]:
    """Schipper, Gritsenko, van Gisbergen and Baerends, J. Chem. Phys. 112, 1344 (2000)."""
    outer, inner = Potential("outer", tuple(lb94(alpha, beta))), Potential("inner", tuple(_gllb(k)))
    correlation = pw91_per_electron()

    def potential(d: Ingredients) -> Array:
        depth = _average(-np.expm1(-2 * d.gaps**2), d)
        return np.asarray((1 - depth) * outer(d) + depth * (inner(d) + 2 * correlation(d)))

    return [Term("saop", _ORBITALS | {"gradient"}, potential, dilution=outer.terms[-1].dilution, mixed=True)]


MODELS = [
    Model("gllb", "The GLLB exchange potential", _gllb, {"k": 8 * math.sqrt(2) / (3 * math.pi**2)}),
    Model("saop", "The statistical average of lb-alpha and GLLB over orbitals", _saop, {"k": 0.42, **LB_ALPHA}),
]
