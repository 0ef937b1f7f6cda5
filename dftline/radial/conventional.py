"""The conventional methods that give a numerical atom's density: Hartree–Fock, Libxc's functionals and the OEP."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pyscf import dft

from dftline.radial.atom import Atom
from dftline.radial.equations import Equations
from dftline.radial.fock import with_fock_exchange
from dftline.radial.iteration import ROUGHLY, Budget, first_guess, self_consistent
from dftline.radial.mesh import Mesh
from dftline.radial.values import Integrals
from dftline.support.errors import OptionError
from dftline.support.feedback import silent_notices
from dftline.systems.subshells import Subshells
from dftline.theory.libxc.names import conventional, method_name
from dftline.theory.potentials.libxc import libxc_term
from dftline.theory.potentials.protocol import Potential, weighted
from dftline.theory.potentials.registry import named_terms

OEP = "oep"
_CORRELATED = re.compile(r"ccsd|fci|cas|mp2|cisd")


def spelt(method: str) -> str:
    """Return the name of a --density as results have it. Refuse one that a numerical atom cannot have."""
    if _CORRELATED.match(method):
        raise OptionError(
            "density", f"{method} needs a Gaussian basis. Name one with --basis, or choose hf, oep or a functional."
        )
    name = OEP if method == OEP else method_name(method)
    equations_of(name)
    return name


def equations_of(method: str) -> Equations:
    """Return the equations of a method that is named as `spelt` gives it."""
    if method == OEP:
        return Equations(Potential(method, tuple(named_terms(OEP))))
    if method in ("hf", "rohf"):
        return Equations(Potential(method, ()), fock=1.0)
    with silent_notices():
        functional = conventional(method, "--density")
    is_separated, fock = any(functional.fock), functional.fock.get(0.0, 0.0)
    if is_separated or dft.libxc.is_nlc(functional.spelling):
        lack = "range-separated exchange" if is_separated else "nonlocal (VV10) correlation"
        raise OptionError(
            "density", f"{method} has {lack}, which a numerical atom lacks. Use a global hybrid, or a Gaussian --basis."
        )
    if dft.libxc.xc_type(functional.spelling) == "MGGA":
        return Equations(Potential(method, ()), fock, meta_gga=functional.spelling)
    terms = tuple(libxc_term(entry, weight=weight) for entry, weight in functional.parts)
    return Equations(Potential(method, terms), fock)


def local_stand_in(equations: Equations) -> Potential:
    """Return a local potential that is near to the equations' own: KLI for Fock exchange, the LDA for a meta-GGA."""
    terms = list(equations.potential.terms)
    if equations.fock:
        terms += weighted(named_terms("kli"), equations.fock)
    if equations.meta_gga:
        terms += weighted(named_terms("lda-x"), 1 - equations.fock) + named_terms("vwn")
    return Potential(equations.potential.name, tuple(terms))


@np.errstate(all="ignore")  # a potential that overflows ends in an error of its own
def solved(
    equations: Equations,
    z: int,
    mesh: Mesh,
    fillings: Sequence[Subshells],
    budget: Budget,
    *,
    has_whole_electrons: bool,
) -> Atom:
    """Solve any equations from scratch. Those with Fock exchange start from the orbitals of a local stand-in."""
    first = Equations(local_stand_in(equations)) if equations.fock else equations
    start = first_guess(z, mesh, fillings, first.rows, has_whole_electrons=has_whole_electrons)
    if equations.fock:
        is_restricted = equations.potential.name == "rohf" and len(fillings) == 2
        start = self_consistent(start, first, budget, ROUGHLY)
        atom = with_fock_exchange(start, equations, budget, is_restricted=is_restricted)
    else:
        atom = self_consistent(start, equations, budget)
    return replace(atom, energy=equations.energy(Integrals(atom)))
