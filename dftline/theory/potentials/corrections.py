"""Asymptotic corrections, which give the potential of an LDA, a GGA or a hybrid LB94's tail. That nears −1/r slowly.

The inner part is lowered by a `shift`, I + ε_HOMO, and is joined to LB94 further out. Fock exchange is never changed.
If its fraction at long range is a, it supplies −a/r already, so LB94's exchange gets the weight 1 − a.
"""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.special import expit

from dftline.support.arrays import Array
from dftline.support.errors import OptionError
from dftline.theory.ingredient_table import SYMMETRIC, stored_for
from dftline.theory.ingredients import Ingredients
from dftline.theory.potentials.asymptotic import becke_form
from dftline.theory.potentials.correlation import vwn_term
from dftline.theory.potentials.protocol import Potential, Term, weighted

Correction = Literal["grac", "cs"]
_BETA = 0.05  # of LB94
_SWITCHED_OFF = 1e-13
_STEEPNESS, _MIDPOINT = 0.5, 40.0  # of GRAC's switch, in x = |∇ρ|/ρ^(4/3)


def _grac(inner: Potential, outer: Potential, shift: float) -> Term:
    """Return the gradient-regulated correction of Grüning et al., J. Chem. Phys. 114, 652 (2001).

    For a closed shell it has Psi4's form. Psi4 has no open shells; here the total density switches both spins.
    With the switch f(x), ∂e/∂ρ becomes (1 − f)(∂e/∂ρ − shift) + f v_outer, and ∂e/∂σ becomes (1 − f) ∂e/∂σ.
    """

    def switch(d: Ingredients) -> Array:
        return np.asarray(expit(_STEEPNESS * (d.total.s[0] - _MIDPOINT)))

    def unswitched(d: Ingredients) -> tuple[Array, Array]:
        local, flux = np.zeros((d.spins, d.count)), np.zeros((d.spins, d.spins, d.count))
        for term in inner.terms:
            own = term.by_parts(d) if term.by_parts else (term.function(d), 0.0)
            local += term.weight * own[0]
            flux += term.weight * own[1]
        return local, flux

    def by_parts(d: Ingredients) -> tuple[Array, Array]:
        """Most points of a path lie beyond the switch, where the costly functional is not needed."""
        f = switch(d)
        local, flux = f * outer(d), np.zeros((d.spins, d.spins, d.count))
        inside = np.flatnonzero(f < 1 - _SWITCHED_OFF)
        own = unswitched(d.take(inside, ("rho", "gradient")))
        local[:, inside] += (1 - f[inside]) * (own[0] - shift)
        flux[..., inside] = (1 - f[inside]) * own[1]
        return local, flux

    def pointwise(d: Ingredients) -> Array:
        """The switch stands inside the divergence, which adds ∇f·∂e/∂∇ρ_σ."""
        f, total = switch(d), d.total
        turned = np.einsum("xyp,yp->xp", total.hessian[0, SYMMETRIC], total.gradient[0])
        slope = total.s * (turned / total.grad**2 - 4 / 3 * total.gradient[0] / total.rho)  # ∇x
        across = _STEEPNESS * f * np.einsum("stp,txp,xp->sp", unswitched(d)[1], d.gradient, slope)
        return np.asarray(np.where(f < 1, (1 - f) * (inner(d) - shift + across), 0) + f * outer(d))

    dilution = max(term.dilution for term in (*inner.terms, *outer.terms))
    return Term("GRAC", frozenset({"rho", "gradient", "hessian"}), pointwise, by_parts, dilution=dilution, mixed=True)


def corrected(potential: Potential, correction: Correction, shift: float, name: str) -> Potential:
    """Return a functional's potential with an asymptotic correction, under a new `name`.

    'cs' is that of Casida and Salahub, J. Chem. Phys. 113, 8918 (2000). It adds the larger of −shift and LB94's
    gradient term.
    """
    for term in potential.terms:
        if term.kind or not (term.parent and (term.by_parts or stored_for(term.needs) == {"rho"})):
            raise OptionError(
                "asymptotic", f"this corrects an LDA, a GGA or a hybrid, and {potential.name} is none. Leave it out."
            )
    missing = 1 - sum(potential.fock.values())
    if correction == "grac":
        outer = Potential("outer", (*weighted(becke_form(1, _BETA, factor=3), missing), vwn_term()))
        terms: tuple[Term, ...] = (_grac(potential, outer, shift),)
    else:
        tail = Potential("tail", tuple(weighted(becke_form(0, _BETA, factor=3), missing)))
        splice = Term("Casida–Salahub", frozenset({"rho", "s"}), lambda d: np.maximum(tail(d), -shift))
        terms = (*potential.terms, splice)
    return replace(potential, name=name, terms=terms, uncorrected=potential, spelling=None)
