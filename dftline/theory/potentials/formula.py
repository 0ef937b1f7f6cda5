"""This module builds terms from formulas for a potential or for an energy density, which it differentiates.

A formula is written for a closed shell's total density. For an open shell it is evaluated on the total density too, or,
with `spin_scaling`, on twice each spin's density, as for exchange: v_σ = v[2ρ_σ]. SymPy is imported only when a formula
is used.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from dftline.support.arrays import Array
from dftline.support.errors import InputError
from dftline.support.foreign import Expression
from dftline.theory.ingredient_table import FORMULA_VARIABLES, OF_BOTH_SPINS
from dftline.theory.ingredients import Ingredients
from dftline.theory.potentials.protocol import Term, averaged_over_spin, spin_sum

Function = Callable[[Ingredients], Array]


def _terms(text: str, parameters: Mapping[str, float], where: str) -> list[Expression]:
    """Parse a formula and group its summands by scaling degree, so that homogeneous ones get a closed form.

    Among the summands that are not homogeneous, those that scale as an exchange potential are kept apart from the rest.
    """
    import sympy

    from dftline.theory.algebra.calculus import degree, grouped
    from dftline.theory.algebra.parser import parse

    groups = grouped(sympy.Add.make_args(parse(text, FORMULA_VARIABLES, parameters, where)))
    others = sympy.Add.make_args(groups[None]) if None in groups else ()
    exchange = sympy.Add(*(part for part in others if degree(part, "length") == 1))
    if exchange != 0 and exchange != groups[None]:
        return [exchange, *(part - exchange if key is None else part for key, part in groups.items())]
    return list(groups.values())


def _seen(d: Ingredients, spin_scaling: bool) -> Ingredients:
    """Return the ingredients that a closed-shell formula is given: those of the total density, or of 2ρ_σ."""
    return d.scaled(log_q=math.log(2)) if spin_scaling or d.spins == 1 else d.total


def _on_points(value: Array | float, seen: Ingredients) -> Array:
    """Return a formula's value as an array, even if it is a constant."""
    return np.asarray(value) if np.ndim(value) else np.full((seen.spins, seen.count), value)


def _function(expression: Expression) -> Function:
    from dftline.theory.algebra.kernel import kernel

    evaluate = kernel(expression)
    return lambda seen: _on_points(evaluate(seen), seen)


def _pair(first: Expression, second: Expression) -> Callable[[Ingredients], tuple[Array, Array]]:
    """Return one function for two expressions, which evaluates their common parts once."""
    from dftline.theory.algebra.kernel import kernels

    evaluate = kernels([first, second])

    def both(seen: Ingredients) -> tuple[Array, Array]:
        one, other = evaluate(seen)
        return _on_points(one, seen), _on_points(other, seen)

    return both


def _on_spins(function: Function, spin_scaling: bool) -> Function:
    return lambda d: function(_seen(d, spin_scaling))


def closed_shell_term(
    name: str,
    needs: frozenset[str],
    potential: Function,
    energy: Function,
    by_parts: Callable[[Ingredients], tuple[Array, Array]] | None,
    *,
    spin_scaling: bool,
) -> Term:
    """Return a term for any spin state, from a functional that is written for a closed shell's total density.

    Args:
        name: The term's name.
        needs: The ingredients that it uses.
        potential: Gives the potential v.
        energy: Gives the energy per volume f.
        by_parts: Gives A and C in v = A − ∇·(C ∇ρ), if v has that form.
        spin_scaling: Whether v_σ = v[2ρ_σ], as for exchange. Otherwise both spins feel v[ρ].
    """

    def on_spins(d: Ingredients) -> tuple[Array, Array]:
        assert by_parts is not None
        local, flux = by_parts(_seen(d, spin_scaling))
        if d.spins == 1:
            return local, 2 * flux[None]
        if spin_scaling:  # a spin without density has no finite flux, and must not spoil the other's
            return local, np.where(np.eye(2, dtype=bool)[:, :, None], 2 * flux, 0)
        return local, flux[:1] * np.ones((2, 2, 1))

    def parent(d: Ingredients) -> Array:
        density = energy(_seen(d, spin_scaling))
        return spin_sum(density, d) / 2 if spin_scaling else np.asarray(density[0])

    return Term(name, needs, _on_spins(potential, spin_scaling), on_spins if by_parts else None, parent)


def _needs(*expressions: Expression) -> frozenset[str]:
    from dftline.theory.algebra.sharing import variables

    return frozenset(variable.name for expression in expressions for variable in variables(expression))


def _name(summand: Expression, text: str) -> str:
    """Return a summand's text, or the whole formula's if the summand holds shared subexpressions."""
    from dftline.theory.algebra.sharing import parts_of

    return text if parts_of(summand) else str(summand)


def potential_terms(
    text: str, parameters: Mapping[str, float], *, spin_scaling: bool = False, where: str = "--formula"
) -> list[Term]:
    """Return the terms of a formula for the potential. `where` names its source in error messages."""
    from dftline.theory.algebra.sharing import written_out

    terms = []
    for v in _terms(text, parameters, where):
        needs, function = _needs(v), _on_spins(_function(v), spin_scaling)
        symbolic = None if needs & OF_BOTH_SPINS else partial(written_out, v)  # `derive` is for closed shells
        terms.append(
            Term(
                _name(v, text), needs, averaged_over_spin(function) if "spin" in needs else function, symbolic=symbolic
            )
        )
    return terms


def _energy_term(energy: Expression, name: str, spin_scaling: bool, where: str) -> Term:
    from dftline.theory.algebra.calculus import first_derivatives, pointwise
    from dftline.theory.algebra.sharing import written_out

    has_zeta = "zeta" in _needs(energy)
    if has_zeta and spin_scaling:
        raise InputError(f"{where}: with zeta it has its own spin dependence. Leave --spin-scaling out.")
    local, flux = first_derivatives(energy, where)
    potential = pointwise(local, flux)
    density, function = _function(energy), _function(potential)
    weak = flux != 0 and not _needs(energy) & {"lap", "vh"}
    by_parts = _pair(local, flux) if weak else None
    term = closed_shell_term(name, _needs(potential, energy), function, density, by_parts, spin_scaling=spin_scaling)
    return (
        term if has_zeta else replace(term, symbolic=lambda: pointwise(*first_derivatives(written_out(energy), where)))
    )


def energy_terms(
    text: str, parameters: Mapping[str, float], *, spin_scaling: bool = False, where: str = "--energy-formula"
) -> list[Term]:
    """Return the terms of the functional derivative of `text`, a formula for the energy per volume."""
    return [_energy_term(part, _name(part, text), spin_scaling, where) for part in _terms(text, parameters, where)]


def closed_form(text: str, **parameters: float) -> Callable[[], Expression]:
    """Return `Term.symbolic` for a term that is evaluated by other means, from its closed-shell energy density."""
    return lambda: sum(term.symbolic() for term in energy_terms(text, parameters) if term.symbolic)


def closed_potential(text: str, **parameters: float) -> Callable[[], Expression]:
    """Return `Term.symbolic` for a term that is evaluated by other means, from its closed-shell potential."""
    return lambda: sum(term.symbolic() for term in potential_terms(text, parameters) if term.symbolic)
