import contextlib
import math

import numpy as np
import pytest
from helpers import NEON, orbitals, potential
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from dftline import InputError
from dftline.theory.algebra.parser import parse


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1*4", 2),
        ("8/2/2 - 1 - 1", 0),
        ("1D-1 + .5e1", 5.1),
        ("max(1, 2) − min(3, lambda)", 1.5),
        ("ln(exp(2))·arcsinh(1)", 2 * math.asinh(1)),
    ],
)
def test_arithmetic(text, value):
    assert float(parse(text, [], {"lambda": 0.5}, "here")) == approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("grad/rh", r"column 6: unknown name 'rh'. Did you mean rho"),
        ("2 rho", "column 3: expected an operator"),
        ("(rho", r"expected an operator or '\)'"),
        ("9**9**9**9", "absurdly large"),
        ("(((2*rho)^99)^99)^99", "absurdly large"),
        ("exp(exp(exp(9)))", "usable size"),
        ("exp(1e9*log(2*rho))", "absurdly large"),
        ("(" * 40 + "rho" + ")" * 40, "nesting"),
        ("rho+" * 600 + "1", "characters"),
        ("1/0", "infinite"),
        ("sqrt(-1)", "not real"),
        ("__import__('os')", "unknown name"),
        ("rho.real", "expected an operator"),
    ],
)
def test_mistakes(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, ["rho", "grad"], {}, "--formula")


@pytest.mark.parametrize("text", ["tau", "lap^2", "hess", "vh^2"])
def test_energies_without_a_usable_potential(text):
    with pytest.raises(InputError, match="--energy-formula"):
        potential(energy_formula=text)


def test_every_variable_scales_as_the_scaled_density_does():
    d = orbitals(**NEON).at(np.array([[0, 0.3, 0.5]]), {"gradient", "hessian", "tau", "vh"}).density
    found = potential(formula="log(2 + rs*s + tau/rho) * abs(lap)^(1/3) + tanh(hess/grad^3)/vh")(d.scaled(0.7, -0.4))
    q, k, t = 2 * np.exp(0.7), np.exp(-0.4), d
    rho, grad, lap, tau, vh = q * k**3 * t.rho, q * k**4 * t.grad, q * k**5 * t.lap, q * k**5 * t.tau, q * k * t.vh
    inner = np.cbrt(3 / (4 * np.pi * rho)) * grad / rho ** (4 / 3) + tau / rho
    assert found == approx(np.log(2 + inner) * np.cbrt(abs(lap)) + np.tanh(q**3 * k**13 * t.hess / grad**3) / vh)


ATOMS = st.sampled_from(["rho", "grad", "s", "lap", "2", "0", "0.5", "99", "1e300", "pi"])
TREES = st.recursive(
    ATOMS,
    lambda inner: (
        st.tuples(inner, st.sampled_from("+-*/^"), inner).map(lambda x: f"({''.join(x)})")
        | st.tuples(st.sampled_from(["exp", "log", "sqrt", "abs", "-", "atanh"]), inner).map(
            lambda x: f"{x[0]}({x[1]})"
        )
    ),
    max_leaves=6,
)


@given(
    TREES | st.text("rho s^*()+-/.e19,_", max_size=14) | st.text(max_size=8),
    st.sampled_from(["formula", "energy_formula"]),
)
def test_any_text_gives_values_or_a_message(text, kind):
    d = orbitals(**NEON).at(np.array([[0, 0.3, 0.5]]), {"gradient", "hessian"}).density
    with contextlib.suppress(InputError):
        assert potential(**{kind: text})(d).dtype == float
