"""Derivatives and scaling degrees of formulas in the density's ingredients."""

from collections.abc import Iterable

import sympy

from dftline.algebra.parser import Expression, exact, symbol
from dftline.density.ingredients import INGREDIENTS
from dftline.support.errors import InputError

VARIABLES = ("rho", "grad", "lap", "hess", "tau", "rs", "s", "vh")
RHO, GRAD, LAP, HESS, TAU, RS, S, VH = map(symbol, VARIABLES)
Degrees = tuple[Expression, Expression]


def by_rho(f: Expression) -> Expression:
    """∂f/∂ρ, counting the ρ inside r_s and s."""
    return f.diff(RHO) - RS * f.diff(RS) / (3 * RHO) - 4 * S * f.diff(S) / (3 * RHO)


def by_grad(f: Expression) -> Expression:
    return f.diff(GRAD) + S * f.diff(S) / GRAD


def without_kinks(f: Expression) -> Expression:
    """The derivative of |x| away from x = 0."""
    return f.replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)


def first_derivatives(energy: Expression, where: str) -> tuple[Expression, Expression]:
    """A and C in δE/δρ = A − ∇·(C ∇ρ), for the energy density `energy` (GCS eq 3).

    A term h(ρ) ∇²ρ is integrated by parts first, and c ρ v_H adds its nonlocal half.
    """
    by_lap, by_hartree = energy.diff(LAP), energy.diff(VH)
    if energy.has(TAU):
        raise InputError(f"{where}: an energy that depends on tau has no local potential. Give one with --formula.")
    if energy.has(HESS) or by_lap.free_symbols - {RHO, RS}:
        raise InputError(
            f"{where}: its potential needs third or fourth derivatives of the density, which dftline does not "
            "evaluate. In an energy, lap may appear only as h(rho)*lap, and hess not at all."
        )
    if (coupling := sympy.expand(by_hartree / RHO)).free_symbols:
        raise InputError(f"{where}: vh may appear in an energy only as a constant times rho*vh.")
    reduced = energy.subs(LAP, 0) - by_rho(by_lap) * GRAD**2
    return by_rho(reduced) + coupling * VH, by_grad(reduced) / GRAD


def pointwise(local: Expression, flux: Expression) -> Expression:
    """A − ∇·(C ∇ρ), written out."""
    return without_kinks(local - flux * LAP - by_rho(flux) * GRAD**2 - by_grad(flux) * HESS / GRAD)


def degrees(f: Expression) -> Degrees | None:
    """(j, k) if f scales as q^j λ^k under ρ(r) → q λ³ ρ(λr); None if it does not, or not evidently."""
    if f.is_number:
        return sympy.S.Zero, sympy.S.Zero
    if f.is_Symbol:
        ingredient = INGREDIENTS.get(f.name)
        return ingredient and (exact(3 * ingredient.amplitude) / 3, exact(ingredient.length))
    parts = [found for argument in f.args if (found := degrees(argument))]
    if len(parts) < len(f.args):
        return None
    if f.is_Mul:
        return sum(part[0] for part in parts), sum(part[1] for part in parts)
    if f.is_Pow and f.exp.is_number:
        return parts[0][0] * f.exp, parts[0][1] * f.exp
    if f.is_Add or isinstance(f, sympy.Abs):
        return parts[0] if len(set(parts)) == 1 else None
    return parts[0] if set(parts) == {(0, 0)} else None


def grouped(parts: Iterable[Expression]) -> dict[Degrees | None, Expression]:
    """Summands gathered by their degrees; those that have none are under None."""
    groups: dict[Degrees | None, Expression] = {}
    for part in parts:
        key = degrees(part)
        groups[key] = groups.get(key, 0) + part
    return groups


def scaled(f: Expression, amplitude: Expression, length: Expression) -> Expression:
    """f for the density q λ³ ρ(λr), with q = `amplitude` and λ = `length`."""
    powers = {variable: found for variable in f.free_symbols if (found := degrees(variable))}
    return f.xreplace({x: x * amplitude**j * length**k for x, (j, k) in powers.items()})
