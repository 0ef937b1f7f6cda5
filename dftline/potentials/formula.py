"""Terms from formulas: a potential, or an energy density whose derivative is taken symbolically.

SymPy is imported only when a formula is used.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dftline.density.ingredients import Ingredients
from dftline.potentials.protocol import Term, spin_sum
from dftline.support.arrays import Array


def _terms(text: str, parameters: Mapping[str, float], where: str) -> list[Any]:
    """The formula's summands by scaling degree, so that the homogeneous ones get their closed form."""
    import sympy

    from dftline.algebra.calculus import VARIABLES, grouped
    from dftline.algebra.parser import parse

    return list(grouped(sympy.Add.make_args(parse(text, VARIABLES, parameters, where))).values())


def _on_spins(expression: Any, spin_scaling: bool) -> Callable[[Ingredients], Array]:
    """A closed-shell formula on the total density or, as for exchange, v_σ = v[2ρ_σ]."""
    from dftline.algebra.kernel import kernel

    evaluate = kernel(expression)

    def function(d: Ingredients) -> Array:
        seen = d.scaled(log_q=math.log(2)) if spin_scaling or d.spins == 1 else d.total
        value = evaluate(seen)
        return np.asarray(value) if np.ndim(value) else np.full((seen.spins, seen.count), value)

    return function


def _needs(*expressions: Any) -> frozenset[str]:
    return frozenset(variable.name for expression in expressions for variable in expression.free_symbols)


def potential_terms(
    text: str, parameters: Mapping[str, float], *, spin_scaling: bool = False, where: str = "--formula"
) -> list[Term]:
    return [
        Term(str(part), _needs(part), _on_spins(part, spin_scaling), symbolic=part.doit)
        for part in _terms(text, parameters, where)
    ]


def _energy_term(energy: Any, spin_scaling: bool, where: str) -> Term:
    from dftline.algebra.calculus import first_derivatives, pointwise

    local, flux = first_derivatives(energy, where)
    potential = pointwise(local, flux)
    density, function, a, c = (_on_spins(part, spin_scaling) for part in (energy, potential, local, flux))

    def by_parts(d: Ingredients) -> tuple[Array, Array]:
        if d.spins == 1:
            return a(d), 2 * c(d)[None]
        return a(d), c(d) * (2 * np.eye(2) if spin_scaling else np.ones((2, 2)))[:, :, None]

    def parent(d: Ingredients) -> Array:
        return spin_sum(density(d), d) / 2 if spin_scaling else np.asarray(density(d)[0])

    weak = flux != 0 and not _needs(energy) & {"lap", "vh"}
    return Term(str(energy), _needs(potential, energy), function, by_parts if weak else None, parent, potential.doit)


def energy_terms(
    text: str, parameters: Mapping[str, float], *, spin_scaling: bool = False, where: str = "--energy-formula"
) -> list[Term]:
    """`text` is the energy per volume."""
    return [_energy_term(part, spin_scaling, where) for part in _terms(text, parameters, where)]


def closed_form(text: str, **parameters: float) -> Callable[[], Any]:
    """`Term.symbolic` for a term that is evaluated by other means, from its closed-shell energy density."""
    return lambda: sum(term.symbolic() for term in energy_terms(text, parameters) if term.symbolic)
