"""This module gives large subexpressions names of their own, so that the cost of a formula follows its length.

SymPy holds a formula as a tree, in which each derivative of a nested one repeats all inner levels at every level. Here
a large part is a symbol that knows its definition, and its derivative is another such symbol.
"""

import hashlib
from collections.abc import Mapping
from functools import lru_cache
from itertools import islice

import sympy

from dftline.support.foreign import Expression

_MOST_UNSHARED_NODES = 30
_DERIVATIVE_CACHE_SIZE = 100_000  # several times what a formula of the greatest length needs


class Subexpression(sympy.Symbol):
    """A subexpression is a symbol that stands for a large part of a formula, its `definition`.

    Equal definitions get the same name. `variables` are those of the formula's variables that it depends on.
    """

    __slots__ = ("definition", "variables")


def shared(f: Expression) -> Expression:
    """Return a large expression as a `Subexpression`, and a small one as it is."""
    if f.is_number or next(islice(sympy.preorder_traversal(f), _MOST_UNSHARED_NODES, None), None) is None:
        return f
    name = "u" + hashlib.sha256(sympy.srepr(f).encode()).hexdigest()[:16]
    part = Subexpression(name, positive=True) if f.is_positive else Subexpression(name, real=True)
    part.definition, part.variables = f, variables(f)
    return part


def parts_of(f: Expression) -> list[Subexpression]:
    """Return the `Subexpression` symbols that appear directly in f, sorted by name."""
    return sorted((symbol for symbol in f.free_symbols if isinstance(symbol, Subexpression)), key=str)


def variables(f: Expression) -> frozenset[Expression]:
    """Return the variables that f depends on, including those inside its subexpressions."""
    return frozenset().union(*(x.variables if isinstance(x, Subexpression) else {x} for x in f.free_symbols))


@lru_cache(_DERIVATIVE_CACHE_SIZE)
def derivative(f: Expression, x: Expression) -> Expression:
    """Return ∂f/∂x, by the chain rule through subexpressions, and ignoring the kink of |x|.

    SymPy's `diff` is several times as slow.
    """
    if isinstance(f, Subexpression):
        return shared(derivative(f.definition, x)) if x in f.variables else sympy.S.Zero
    if f.is_Atom or isinstance(f, sympy.sign):
        return sympy.Integer(1 if f == x else 0)
    slopes = [(index, derivative(argument, x)) for index, argument in enumerate(f.args)]
    return sympy.Add(*(_by_argument(f, index) * slope for index, slope in slopes if slope != 0))


def _by_argument(f: Expression, index: int) -> Expression:
    """Return the partial derivative of f's top node by its argument number `index`."""
    if f.is_Add:
        return sympy.S.One
    if f.is_Mul:
        return sympy.Mul(*f.args[:index], *f.args[index + 1 :])
    if f.is_Pow:
        return f * sympy.log(f.base) if index else f * f.exp / f.base
    if isinstance(f, sympy.re | sympy.im):  # SymPy writes these where it cannot tell that an argument is real
        return sympy.Integer(1 if isinstance(f, sympy.re) else 0)
    return f.fdiff(index + 1)


def substituted(f: Expression, values: Mapping[Expression, Expression], *, shares: bool = True) -> Expression:
    """Return f with `values` in place of some variables, also inside its subexpressions.

    If `shares` is false, all subexpressions are written out, which may take very long.
    """
    rule = dict(values)

    def within(g: Expression) -> Expression:
        for part in parts_of(g):
            if part not in rule and (not shares or part.variables & values.keys()):
                rule[part] = shared(within(part.definition)) if shares else within(part.definition)
        return g.xreplace(rule)

    return within(f)


def written_out(f: Expression) -> Expression:
    """Return f with every subexpression replaced by its definition."""
    return substituted(f, {}, shares=False)
