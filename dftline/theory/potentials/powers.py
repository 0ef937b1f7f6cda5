"""This module writes out the functionals whose energy density is c ρ^m s^n, so that they need no SymPy.

Here s = |∇ρ|/ρ^(4/3). GCS is Gaiduk, Chulkov and Staroverov, J. Chem. Theory Comput. 5, 699 (2009).
"""

import math
from dataclasses import replace

import numpy as np

from dftline.support.arrays import Array
from dftline.theory.ingredients import Ingredients
from dftline.theory.potentials.formula import Function, closed_form, closed_shell_term
from dftline.theory.potentials.protocol import Term

DIRAC_FACTOR = -3 / 4 * (3 / math.pi) ** (1 / 3)  # of ρ^(4/3), GCS eq 20


def power_terms(
    c: float, m: float, n: float, formula: str, /, *, spin_scaling: bool = True, **values: float
) -> list[Term]:
    """Return the derivative of the functional with energy density f = c ρ^m s^n: one term, or none if c is zero.

    Equivalently f = c ρ^a |∇ρ|^n, with a = m − 4n/3. `formula` is f as text in the parameters `values`, for `dftline
    derive`. With `spin_scaling`, v_σ = v[2ρ_σ], as for exchange.
    """
    a = m - 4 * n / 3

    def scaling(what: str, function: Function, q: float, length: float) -> Function:
        """Cache a function whose degrees in amplitude and length exceed those of f by `q` and `length`."""
        key = f"{what} of {c!r} ρ^{m} s^{n}"
        degrees = (a + n + q, 3 * a + 4 * n + length)
        return lambda d: d.homogeneous(key, function, degrees)

    def per_electron(d: Ingredients) -> Array:
        return c * d.rho ** (m - 1) * d.s**n if n else c * d.rho ** (m - 1)

    def written_out(d: Ingredients) -> Array:
        """Return v = ∂f/∂ρ − ∇·∂f/∂∇ρ (GCS eq 3)."""
        if not n:
            return a * per_electron(d)
        bending = d.rho * (d.lap + (n - 2) * d.hess / d.grad**2) / d.grad**2
        return np.asarray(per_electron(d) * (a * (1 - n) - n * bending))

    energy = scaling("f", lambda d: c * d.rho**m * d.s**n if n else c * d.rho**m, 0, 0)
    local = scaling("A", lambda d: a * per_electron(d), -1, -3)
    flux = scaling("C", lambda d: n * per_electron(d) * d.rho / d.grad**2, -2, -8)
    needs = frozenset({"rho", "s", "grad", "lap", "hess"} if n else {"rho"})
    by_parts = (lambda d: (local(d), flux(d))) if n else None
    term = closed_shell_term(
        formula, needs, scaling("v", written_out, -1, -3), energy, by_parts, spin_scaling=spin_scaling
    )
    return [replace(term, symbolic=closed_form(formula, **values))] if c else []
