"""This module writes the values of parameters into the name of a potential, for a sweep or a fit.

A parameter either belongs to a model, as beta does to lb94-x, or is a placeholder in the text, as a and b are in
'a*lb94-x(beta=b)'.
"""

import re
from collections.abc import Mapping, Sequence

from dftline.support.errors import InputError
from dftline.support.text import exactly, plain
from dftline.theory.potentials.protocol import Model
from dftline.theory.potentials.registry import read_sum


def _as_weight(name: str) -> re.Pattern[str]:
    return re.compile(rf"(^|[+-])\s*{re.escape(name)}\s*\*")


def _as_value(name: str) -> re.Pattern[str]:
    return re.compile(rf"=\s*{re.escape(name)}(?=\s*[,)])")


def stands_in(text: str, name: str) -> bool:
    """Tell whether `name` is a placeholder in the text, for a weight or for a parameter's value."""
    return any(pattern.search(plain(text)) for pattern in (_as_weight(name), _as_value(name)))


def filled_in(text: str, name: str, value: float) -> str:
    """Return the text with `value` in place of the placeholder `name`."""

    def weight(match: re.Match[str]) -> str:
        is_negative, plus = (match[1] == "-") != (value < 0), "+" if match[1] else ""
        sign = "-" if is_negative else plus
        return f"{sign}{exactly(abs(value))}*"

    return _as_value(name).sub(f"={exactly(value)}", _as_weight(name).sub(weight, plain(text)))


def own_parameter(text: str, name: str, plugins: Sequence[Model]) -> tuple[float, bool] | None:
    """Return the value of a model's numeric parameter in the sum, and whether the text sets it; None if none has it.

    If several models have it, the one for which the text leaves it unset is meant. If that does not decide, raise
    `InputError`.
    """
    key = name.lower()
    found = []
    for summand in read_sum(text, plugins):
        values = {own.lower(): value for own, value in summand.model.parameters.items()} | summand.parameters
        if not isinstance(value := values.get(key, ""), str):
            found.append((float(value), key in summand.parameters))
    unset = [each for each in found if not each[1]]
    if len(unset or found) > 1:
        raise InputError(f"several terms of {text} have a {name}. Say which is meant, as in lb94-x(beta={name}).")
    return next(iter(unset or found), None)


def with_own_parameters(text: str, values: Mapping[str, float], plugins: Sequence[Model]) -> str:
    """Return the text with these parameters set, each in the model that `own_parameter` chooses."""
    summands = read_sum(text, plugins)
    for name, value in values.items():
        key = name.lower()
        having = [each for each in summands if key in map(str.lower, each.model.parameters)]
        min(having, key=lambda each: key in each.parameters).parameters[key] = value
    parts = []
    for each in summands:
        inside = ",".join(f"{key}={x if isinstance(x, str) else exactly(x)}" for key, x in each.parameters.items())
        parts.append(f"{each.head}({inside})" if inside else each.head)
    return " ".join(parts)
