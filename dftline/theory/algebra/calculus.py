"""This module finds the derivatives and scaling degrees of formulas in the density's ingredients.

The variables are grad = |∇ρ|, lap = ∇²ρ, hess = ∇ρ·∇∇ρ·∇ρ, s = |∇ρ|/ρ^(4/3), and rho, rs and vh. GCS is Gaiduk, Chulkov
and Staroverov, J. Chem. Theory Comput. 5, 699 (2009).
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

import sympy

from dftline.support.errors import InputError
from dftline.support.foreign import Expression
from dftline.theory.algebra.parser import exact, symbol
from dftline.theory.algebra.sharing import Subexpression, derivative, substituted, variables
from dftline.theory.ingredient_table import INGREDIENTS, OF_THE_ORBITALS

RHO, GRAD, LAP, HESS, RS, S, VH = map(symbol, ("rho", "grad", "lap", "hess", "rs", "s", "vh"))
ZETA, SPIN, ZETA_BY_RHO, ZETA_ALONG = map(symbol, ("zeta", "spin", "zeta_by_rho", "zeta_along"))
Degrees = tuple[Expression, Expression]


def by_rho(f: Expression) -> Expression:
    """Return ∂f/∂ρ, counting the ρ inside r_s and s."""
    return derivative(f, RHO) - RS * derivative(f, RS) / (3 * RHO) - 4 * S * derivative(f, S) / (3 * RHO)


def by_grad(f: Expression) -> Expression:
    """Return ∂f/∂|∇ρ|, counting the |∇ρ| inside s."""
    return derivative(f, GRAD) + S * derivative(f, S) / GRAD


def first_derivatives(energy: Expression, where: str) -> tuple[Expression, Expression]:
    """Return A and C in δE/δρ = A − ∇·(C ∇ρ), for the energy density `energy` (GCS eq 3).

    A term h(ρ) ∇²ρ is integrated by parts first, and c ρ v_H adds its nonlocal half. With ζ, A differs between
    the spins.
    """
    by_lap, by_hartree = derivative(energy, LAP), derivative(energy, VH)
    for name in sorted(OF_THE_ORBITALS & {variable.name for variable in variables(energy)}):
        raise InputError(f"{where}: an energy that depends on {name} has no local potential. Give one with --formula.")
    if SPIN in variables(energy):
        raise InputError(f"{where}: an energy belongs to both spins, so it cannot depend on spin. Use zeta.")
    if HESS in variables(energy) or variables(by_lap) - {RHO, RS}:
        raise InputError(
            f"{where}: its potential needs third or fourth derivatives of the density, which dftline does not "
            "evaluate. In an energy, lap may appear only as h(rho)*lap, and hess not at all."
        )
    if (coupling := sympy.expand(by_hartree / RHO)).free_symbols:
        raise InputError(f"{where}: vh may appear in an energy only as a constant times rho*vh.")
    reduced = substituted(energy, {LAP: sympy.S.Zero}) - by_rho(by_lap) * GRAD**2
    return by_rho(reduced) + derivative(reduced, ZETA) * ZETA_BY_RHO + coupling * VH, by_grad(reduced) / GRAD


def pointwise(local: Expression, flux: Expression) -> Expression:
    """Return A − ∇·(C ∇ρ) with the divergence written out, where A is `local` and C is `flux`."""
    return (
        local - flux * LAP - by_rho(flux) * GRAD**2 - by_grad(flux) * HESS / GRAD - derivative(flux, ZETA) * ZETA_ALONG
    )


@lru_cache(20_000)
def degree(f: Expression, of: Literal["amplitude", "length"]) -> Expression | None:
    """Return the power of q (amplitude) or of λ (length) by which f scales under ρ(r) → q λ³ ρ(λr).

    The result is None if f is not homogeneous, or if its form does not show that it is.
    """
    if f.is_number:
        return sympy.S.Zero
    if isinstance(f, Subexpression):
        return degree(f.definition, of)
    if f.is_Symbol:
        return exact(3 * getattr(INGREDIENTS[f.name], of)) / 3 if f.name in INGREDIENTS else None
    inner = [found for argument in f.args if (found := degree(argument, of)) is not None]
    if len(inner) < len(f.args):
        return None
    if f.is_Mul:
        return sum(inner)
    if f.is_Pow and f.exp.is_number:
        return inner[0] * f.exp
    if f.is_Add or isinstance(f, sympy.Abs):
        return inner[0] if len(set(inner)) == 1 else None
    return sympy.S.Zero if set(inner) == {0} else None


def degrees(f: Expression) -> Degrees | None:
    """Return (j, k) if f scales as q^j λ^k, and None otherwise."""
    j, k = degree(f, "amplitude"), degree(f, "length")
    return None if j is None or k is None else (j, k)


def grouped(parts: Iterable[Expression]) -> dict[Degrees | None, Expression]:
    """Sum the parts that have the same scaling degrees. Those that have none are summed under the key None."""
    groups: dict[Degrees | None, Expression] = {}
    for part in parts:
        key = degrees(part)
        groups[key] = groups.get(key, 0) + part
    return groups


def scaled(f: Expression, amplitude: Expression, length: Expression) -> Expression:
    """Return f for the density q λ³ ρ(λr), with q = `amplitude` and λ = `length`. It must hold no `Subexpression`."""
    powers = {variable: found for variable in f.free_symbols if (found := degrees(variable))}
    return f.xreplace({x: x * amplitude**j * length**k for x, (j, k) in powers.items()})
