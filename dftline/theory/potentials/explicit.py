"""This module defines the explicit density functionals and potentials that serve as examples in GCS.

GCS is Gaiduk, Chulkov and Staroverov, J. Chem. Theory Comput. 5, 699 (2009).
"""

from dataclasses import replace

import numpy as np

from dftline.support.arrays import Array
from dftline.theory.ingredients import Ingredients
from dftline.theory.libxc.catalogue import named_entry
from dftline.theory.potentials.formula import closed_form, closed_potential
from dftline.theory.potentials.libxc import DIRAC, libxc_term
from dftline.theory.potentials.powers import DIRAC_FACTOR, power_terms
from dftline.theory.potentials.protocol import Kind, Model, Term


def _dirac() -> list[Term]:
    return power_terms(DIRAC_FACTOR, 4 / 3, 0, DIRAC)


def _gill(beta: float) -> list[Term]:
    return [*_dirac(), *power_terms(-beta, 4 / 3, 3 / 2, "-beta*rho^(4/3)*s^(3/2)", beta=beta)]


def _weizsacker() -> list[Term]:
    return power_terms(1 / 8, 5 / 3, 2, "grad^2/(8*rho)")


def _thomas_fermi() -> list[Term]:
    return power_terms(3 / 10 * (3 * np.pi**2) ** (2 / 3), 5 / 3, 0, "3/10*(3*pi^2)^(2/3)*rho^(5/3)")


def _coulomb() -> list[Term]:
    def energy(d: Ingredients) -> Array:
        return np.asarray(d.total.rho[0] * d.total.vh[0] / 2)

    needs = frozenset({"rho", "vh"})
    symbolic = closed_form("rho*vh/2")
    return [Term("coulomb", needs, lambda d: d.total.vh, parent=energy, symbolic=symbolic)]


def _grad_over_rho() -> list[Term]:
    needs = frozenset({"rho", "grad"})
    symbolic = closed_potential("grad/rho")
    return [Term("grad/rho", needs, lambda d: d.total.grad / d.total.rho, symbolic=symbolic)]


def _of_kind(kind: Kind, model: Model) -> Model:
    """Return the model with all of its terms marked as kinetic or Hartree."""
    return replace(model, build=lambda **values: [replace(term, kind=kind) for term in model.build(**values)])


def _wigner(a: float, b: float) -> list[Term]:
    """Return Wigner's correlation, with the energy density −aρ (1 − ζ²)/(b + r_s) (GCS eqs 40 and 41).

    The factor 1 − ζ², with ζ the spin polarisation, correlates only opposite spins, as in Libxc.
    """

    def potential(d: Ingredients) -> Array:
        rs = d.total.rs
        inverse = 1 / (b + rs)
        if d.spins == 1:
            return np.asarray(-a * (b + 4 / 3 * rs) * inverse**2)
        share = d.rho / d.total.rho
        return np.asarray(-4 * a * inverse * (share[::-1] ** 2 + share[0] * share[1] * rs * inverse / 3))

    def energy(d: Ingredients) -> Array:
        return np.asarray(-4 * a * d.rho[0] * d.rho[-1] / (d.total.rho[0] * (b + d.total.rs[0])))

    symbolic = closed_form("-a*rho/(b + rs)", a=a, b=b)
    return [Term("wigner", frozenset({"rs"}), potential, parent=energy, symbolic=symbolic)]


MODELS = [
    Model("lda-x", "Dirac's local exchange (GCS eq 20)", _dirac),
    Model("g96", "Gill's 1996 exchange (GCS eq 29)", _gill, {"beta": 2 ** (1 / 6) / 137}),
    Model("wigner", "Wigner's correlation (GCS eq 40)", _wigner, {"a": 0.44, "b": 7.8}),
    Model("wilson-levy", "Wilson and Levy's correlation (GCS eq 48)", lambda: [libxc_term(named_entry("GGA_C_WL"))]),
    _of_kind("Hartree", Model("coulomb", "The Hartree potential (GCS eq 56)", _coulomb)),
    _of_kind("kinetic", Model("weizsacker", "Von Weizsäcker's kinetic energy (GCS eq 63)", _weizsacker)),
    _of_kind("kinetic", Model("thomas-fermi", "The Thomas–Fermi kinetic energy", _thomas_fermi)),
    Model("grad-over-rho", "|∇ρ|/ρ, a stray potential: the derivative of no functional (GCS eq 72)", _grad_over_rho),
]
