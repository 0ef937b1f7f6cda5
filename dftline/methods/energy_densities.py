"""Derive the symbolic energy density of a potential's formula, on a scaling path or after a repair."""

from dataclasses import dataclass

import sympy

from dftline.support.foreign import Expression
from dftline.theory.algebra import symbolic
from dftline.theory.algebra.calculus import RHO
from dftline.theory.algebra.parser import exact
from dftline.theory.reconstruction.paths import Q, ScalingPath

R_GRAD = sympy.Symbol("r_grad", real=True)  # r·∇ρ


@dataclass(frozen=True)
class EnergyDensity:
    """A symbolic energy density, factor × (simple + ∫₀¹ rest dt).

    Attributes:
        factor: The factor common to all terms, which is aρ + b r·∇ρ on the path ρ_t(r) = t^a ρ(t^b r).
        simple: The terms whose integral over t has been done in closed form.
        rest: The integrand of the other terms, a function of t.
        diverges: Whether the integral of `rest` was found to diverge at t = 0.
    """

    factor: Expression
    simple: Expression
    rest: Expression
    diverges: bool = False


def on_path(parts: list[Expression], path: ScalingPath) -> EnergyDensity:
    """Return the energy density on a scaling path of the potential that is the sum of `parts`.

    A part whose integrand is t^(p − 1) with p > 0 is integrated in closed form, to part / p.
    """
    a, b = (exact(3 * x) / 3 for x in (path.a, path.b))
    parts = [part for part in parts if not (part.is_number and path.keeps_electrons)]  # ∫δρ = 0 on such a path
    powers = [(part, symbolic.exponent(part, a, b)) for part in parts]
    simple = sum((part / power for part, power in powers if power is not None and power > 0), sympy.S.Zero)
    rest = symbolic.integrand(sympy.Add(*(part for part, power in powers if power is None or power <= 0)), a, b)
    return EnergyDensity(a * RHO + b * R_GRAD, simple, rest, rest != 0 and symbolic.diverges(rest, path.speed))


def of_repair(parts: list[Expression], method: str) -> EnergyDensity:
    """Return the energy density of the sum of `parts` after the repair named `method`.

    The repair `q` takes the energy on the Q path. So does the other, `complete`, for any part that is already a
    functional derivative.
    """
    strays = [] if method == "q" or symbolic.is_derivative(sum(parts)) else parts
    strays = [part for part in strays if not symbolic.is_derivative(part)]
    if not strays:
        return on_path(parts, Q)
    local, rest = symbolic.completion(sum(strays))
    for part in (part for part in parts if part not in strays):
        if power := symbolic.exponent(part, sympy.S.One, sympy.S.Zero):
            local += RHO * part / power
        else:
            rest += RHO * symbolic.integrand(part, sympy.S.One, sympy.S.Zero)
    return EnergyDensity(sympy.S.One, local, rest)
