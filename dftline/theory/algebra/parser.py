"""This module parses a formula's text into a SymPy expression.

The text is never executed: only the operators and functions that are listed here can be built.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import NoReturn

import sympy

from dftline.support import limits
from dftline.support.errors import InputError, OptionError, suggestion
from dftline.support.foreign import Expression
from dftline.support.text import number, plain
from dftline.theory.algebra.sharing import shared
from dftline.theory.ingredient_table import INGREDIENTS

FUNCTIONS: dict[str, Callable[..., Expression]] = {
    **{name: getattr(sympy, name) for name in ("sqrt", "cbrt", "exp", "log", "erf", "erfc")},
    **{name: getattr(sympy, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{prefix + name: getattr(sympy, "a" + name) for prefix in ("a", "arc") for name in ("sin", "cos", "tan")},
    **{prefix + name: getattr(sympy, "a" + name) for prefix in ("a", "arc") for name in ("sinh", "cosh", "tanh")},
    "ln": sympy.log,
    "abs": sympy.Abs,
    "min": lambda x, y: (x + y - sympy.Abs(x - y)) / 2,
    "max": lambda x, y: (x + y + sympy.Abs(x - y)) / 2,
}
_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?|[^\W\d]\w*|\*\*|\S")
_SPELLINGS = {"ρ": "rho", "τ": "tau", "π": "pi", "r_s": "rs", "×": "*", "·": "*", "**": "^"}
_POSITIVE = {name for name, row in INGREDIENTS.items() if row.in_formulas == "positive"}
_LARGEST_EXPONENT = 100
_LARGEST_BITS = 1000  # of a numerator or denominator
_LARGEST_TREE = 4000  # nodes
_MOST_FACTORS = 4  # in one product, whose second derivative grows as the cube of their number
_LARGEST_NUMBER = 1e300  # near the end of a float's range


_OPEN_TO_PARAMETERS = ("zeta", "spin", "homo")  # a parameter may have one of these names, and then it wins


def symbol(name: str) -> Expression:
    """Return the SymPy symbol of an ingredient, which is declared positive if the ingredient is, and real otherwise."""
    return sympy.Symbol(name, positive=True) if name in _POSITIVE else sympy.Symbol(name, real=True)


def exact(value: float) -> Expression:
    """Return a float as the rational number of its decimal text, so that exponents like 1.5 stay exact."""
    return sympy.Rational(*Fraction(repr(float(value))).as_integer_ratio())


class _Parser:
    """This parser works by recursive descent, with the usual precedence.

    The operator ^ binds tighter than a sign and groups to the right.
    """

    def __init__(self, text: str, names: Mapping[str, Expression], where: str) -> None:
        self.text = text
        self.names = names
        self.where = where
        self.tokens = [(_SPELLINGS.get(m[0], m[0]), m.start()) for m in _TOKEN.finditer(text)] + [("", len(text))]
        self.at = self.depth = 0

    def fail(self, problem: str, at: int | None = None) -> NoReturn:
        """Raise an `InputError` that points at the token with the index `at`, by default the current one."""
        column = self.tokens[self.at if at is None else at][1]
        start = max(0, column - 50)
        shown = "".join(letter if letter.isprintable() else "?" for letter in self.text[start : column + 25])
        raise InputError(f"{self.where}, column {column + 1}: {problem}\n  {shown}\n  {' ' * (column - start)}^")

    def accept(self, *words: str) -> str | None:
        """Consume and return the next token if it is one of `words`; otherwise return None."""
        word = self.tokens[self.at][0]
        if word not in words:
            return None
        self.at += 1
        return word

    def expect(self, word: str, problem: str) -> None:
        if self.accept(word) is None:
            self.fail(problem)

    def checked(self, value: Expression, at: int) -> Expression:
        """Refuse what is not a finite real number, or would grow without bound, before more is built on it."""
        if value.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I):
            self.fail("this is infinite or not real. Check for a division by zero or a negative root.", at)
        for count, part in enumerate(sympy.preorder_traversal(value)):
            huge = part.is_Rational and max(abs(part.p), part.q).bit_length() > _LARGEST_BITS
            if huge or count > _LARGEST_TREE or (part.is_Pow and _too_high(part.exp)):
                self.fail("this is absurdly large. Use smaller numbers and fewer terms.", at)
        if value.is_number and not value.is_Rational:
            numeric = value.evalf()
            if not numeric.is_real or (numeric != 0 and not 1 / _LARGEST_NUMBER < abs(numeric) < _LARGEST_NUMBER):
                self.fail("this is not a real number of a usable size. Correct it.", at)
        return value

    def sum(self) -> Expression:
        at = self.at
        terms = [self.product()]
        while sign := self.accept("+", "-"):
            terms.append(self.product() if sign == "+" else -self.product())
        return self.checked(sympy.Add(*terms), at) if len(terms) > 1 else terms[0]

    def product(self) -> Expression:
        at = self.at
        factors = [self.power()]
        while operator := self.accept("*", "/"):
            if len(factors) == _MOST_FACTORS:
                factors = [shared(self.checked(sympy.Mul(*factors), at))]
            start = self.at
            factors.append(self.power() if operator == "*" else self.checked(1 / self.power(), start))
        return self.checked(sympy.Mul(*factors), at) if len(factors) > 1 else factors[0]

    def power(self) -> Expression:
        self.depth += 1
        limits.enforce("levels of nesting", self.depth, self.where)
        if sign := self.accept("+", "-"):
            value = self.power() if sign == "+" else -self.power()
        else:
            value = self.atom()
            at = self.at
            if self.accept("^"):
                exponent = self.power()
                if _too_high(exponent) or _too_high(exponent.as_coeff_Add()[0]):
                    self.fail(f"this power is absurdly large. Keep exponents within ±{_LARGEST_EXPONENT}.", at)
                value = self.checked(_tamed(value) ** shared(exponent), at)
        self.depth -= 1
        return value

    def atom(self) -> Expression:
        at, word = self.at, self.tokens[self.at][0]
        if not (word == "(" or word.isidentifier() or number(word) is not None):
            self.fail(f"expected a number, a name or '(', found {repr(word) if word else 'the end'}.")
        self.at += 1
        if word in self.names:
            return self.names[word]
        if (value := number(word)) is not None:
            if math.isinf(value):
                self.fail("this number is absurdly large. Use a smaller one.", at)
            return self.checked(exact(value), at)
        if word == "(":
            inner = self.sum()
            self.expect(")", "expected an operator or ')'.")
            return shared(inner)
        if word not in FUNCTIONS:
            hint = suggestion(word, [*self.names, *FUNCTIONS]) or f" Known: {', '.join(self.names)}."
            self.fail(f"unknown name {word[:40]!r}.{hint} A parameter needs --param NAME=VALUE.", at)
        self.expect("(", f"{word} is a function; write {word}(...).")
        arguments = [self.sum()]
        if word in ("min", "max"):
            self.expect(",", f"{word} takes two arguments.")
            arguments.append(self.sum())
        self.expect(")", "expected an operator or ')'.")
        if word == "exp":  # SymPy turns exp(n log x) into x^n
            for part in sympy.Add.make_args(arguments[0]):
                if part.has(sympy.log) and _too_high(part.as_coeff_Mul()[0]):
                    self.fail("this power is absurdly large. Use a smaller factor.", at)
        if arguments[0].is_number and word not in ("sqrt", "cbrt"):
            arguments[0] = arguments[0].evalf(17)
        return self.checked(FUNCTIONS[word](*map(shared, arguments)), at)


def _too_high(exponent: Expression) -> bool:
    return bool(exponent.is_number and abs(exponent.evalf()) > _LARGEST_EXPONENT)


def _tamed(base: Expression) -> Expression:
    """Return the base of a power with a long rational factor as a float, which SymPy will not try to factorise."""
    factor, rest = base.as_coeff_Mul()
    return sympy.Float(factor, 17) * rest if factor.is_Rational and max(abs(factor.p), factor.q) > 1000 else base


def parse(text: str, variables: Iterable[str], parameters: Mapping[str, float], where: str) -> Expression:
    """Parse a formula in these variables, with the parameters' values put in.

    Its large parts become `Subexpression` symbols (see `sharing`). `where` names its source in error messages.
    """
    limits.enforce("characters in a formula", len(text), where)
    names = {name: symbol(name) for name in variables} | {"pi": sympy.pi}
    for name, value in parameters.items():
        if (name in names and name not in _OPEN_TO_PARAMETERS) or name in FUNCTIONS or not name.isidentifier():
            raise OptionError("param", f"{name!r} is taken or is not a name. Call the parameter something else.")
        names[name] = exact(value)
    parser = _Parser(re.sub(r"\s", " ", plain(text)), names, where)
    try:
        expression = parser.sum()
    except InputError:
        raise
    except (ArithmeticError, RecursionError, TypeError, ValueError):
        parser.fail("this cannot be evaluated. Simplify it.", min(parser.at, len(parser.tokens) - 1))
    parser.expect("", "expected an operator. Write products with *.")
    return expression
