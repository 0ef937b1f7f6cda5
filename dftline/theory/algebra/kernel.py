"""This module turns a SymPy expression into a function on arrays, without generating code."""

import operator
from collections import Counter
from collections.abc import Callable, Sequence
from functools import reduce
from typing import cast

import numpy as np
import scipy.special
import sympy

from dftline.support.arrays import Array
from dftline.support.errors import InputError
from dftline.support.foreign import Expression
from dftline.theory.algebra.calculus import degrees, grouped
from dftline.theory.algebra.sharing import Subexpression
from dftline.theory.ingredients import Ingredients

Values = Array | np.float64
Step = Callable[[object, dict[int, Values]], Values]  # from the variables, and the cache of this call
_FUNCTIONS: dict[str, Callable[..., Values]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sign")},
    **{"a" + name: getattr(np, "arc" + name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "erf": scipy.special.erf,
    "erfc": scipy.special.erfc,
    "cot": lambda x: 1 / np.tan(x),
    "Abs": np.abs,
    "re": np.real,
    "im": np.imag,
    "Pow": operator.pow,
    "Add": lambda *parts: reduce(operator.add, parts),
    "Mul": lambda *parts: reduce(operator.mul, parts),
}
_HIGHEST_PRODUCT = 8  # up to this power, multiplying is faster than NumPy's pow


def kernel(expression: Expression, *, scaling: bool = True) -> Callable[[object], Values]:
    """Return a function that evaluates the expression on an object whose attributes are the variables.

    With `scaling` that object is `Ingredients`, and each homogeneous part of the expression is evaluated once for
    all nodes of all paths. Repeated parts are evaluated once a call.
    """
    together = kernels([expression], scaling=scaling)
    return lambda values: together(values)[0]


def kernels(expressions: Sequence[Expression], *, scaling: bool = True) -> Callable[[object], list[Values]]:
    """Return a function like that of `kernel` for several expressions, which evaluates their common parts once."""
    uses = _uses(sympy.Tuple(*expressions))
    steps: dict[Expression, Step] = {}

    def build(f: Expression) -> Step:
        if f not in steps:
            step = _step(f, build, scaling)
            slot = len(steps)
            steps[f] = step if uses[f] < 2 or not _children(f) else _cached(step, slot)
        return steps[f]

    roots = [build(expression) for expression in expressions]

    def evaluate(values: object) -> list[Values]:
        seen: dict[int, Values] = {}
        return [root(values, seen) for root in roots]

    return evaluate


def _children(f: Expression) -> tuple[Expression, ...]:
    return (f.definition,) if isinstance(f, Subexpression) else f.args


def _uses(expression: Expression) -> Counter[Expression]:
    """Count how many different expressions each subexpression is an argument of."""
    uses: Counter[Expression] = Counter()
    waiting = [expression]
    while waiting:
        for child in _children(waiting.pop()):
            uses[child] += 1
            if uses[child] == 1:
                waiting.append(child)
    return uses


def _cached(step: Step, slot: int) -> Step:
    def lookup(values: object, seen: dict[int, Values]) -> Values:
        if slot not in seen:
            seen[slot] = step(values, seen)
        return seen[slot]

    return lookup


def _whole_power(base: Values, count: int) -> Values:
    product = reduce(operator.mul, [base] * abs(count))
    return product if count > 0 else 1 / product


def _step(f: Expression, build: Callable[[Expression], Step], scaling: bool) -> Step:
    """Return the function that evaluates the top node of f, using `build` for its arguments."""
    if isinstance(f, Subexpression):
        return build(f.definition)
    if f.is_number:
        value = complex(f)
        constant = np.float64(np.nan if value.imag else value.real)
        return lambda _values, _seen: constant
    if f.is_Symbol:
        return lambda values, _seen: getattr(values, f.name)
    if scaling and (found := degrees(f)):
        key = f"={f}"
        inner = kernel(f, scaling=False)
        powers = (float(found[0]), float(found[1]))
        return lambda d, _seen: cast(Ingredients, d).homogeneous(key, lambda own: np.asarray(inner(own)), powers)
    if f.is_Pow and f.exp.is_Integer and abs(f.exp) <= _HIGHEST_PRODUCT:
        base, count = build(f.base), int(f.exp)
        return lambda values, seen: _whole_power(base(values, seen), count)
    arguments = f.args
    if scaling and f.is_Mul and len(simple := [part for part in arguments if degrees(part)]) > 1:
        arguments = [sympy.Mul(*simple), *(part for part in arguments if part not in simple)]
    elif scaling and f.is_Add:
        arguments = [part for key, part in grouped(arguments).items() if key]
        arguments += [part for part in f.args if not degrees(part)]
    if type(f).__name__ not in _FUNCTIONS:
        raise InputError(f"The formula leads to {type(f).__name__}, which dftline cannot evaluate. Rewrite it.")
    function = _FUNCTIONS[type(f).__name__]
    parts = [build(part) for part in arguments]
    return lambda values, seen: function(*(part(values, seen) for part in parts))
