"""The ingredients zeta, spin and homo, other potentials in a plugin, and the models that are written with them."""

import json

import numpy as np
import pytest
from helpers import run
from pytest import approx

import dftline
from dftline import InputError

POINTS = [[0, 0, r] for r in (0.1, 0.7, 1.5, 4)]


def pw92(a, alpha, *betas):
    series = "+".join(f"{beta}*rs^({power}/2)" for power, beta in enumerate(betas, 1))
    return f"(-2*{a}*(1+{alpha}*rs)*log(1+1/(2*{a}*({series}))))"


PARAMAGNETIC = pw92(0.031091, 0.21370, 7.5957, 3.5876, 1.6382, 0.49294)
FERROMAGNETIC = pw92(0.015545, 0.20548, 14.1189, 6.1977, 3.3662, 0.62517)
STIFFNESS = pw92(0.016887, 0.11125, 10.357, 3.6231, 0.88026, 0.49671)
F = "((1+zeta)^(4/3)+(1-zeta)^(4/3)-2)/(2^(4/3)-2)"
PW92 = f"rho*({PARAMAGNETIC} - {STIFFNESS}*{F}*(1-zeta^4)/1.709921 + ({FERROMAGNETIC}-{PARAMAGNETIC})*{F}*zeta^4)"


def values(system="N", **options):
    found = run("evaluate", system=system, basis="numerical", points=POINTS, path="L", **options)
    return np.array(found.potential, dtype=float)


@pytest.mark.parametrize("atom", ["N", "Ne", "H"])
def test_an_energy_with_zeta_gives_libxcs_potential_for_each_spin(atom):
    assert values(atom, energy_formula=PW92) == approx(values(atom, functional="pw92"), abs=1e-8, nan_ok=True)


def test_a_gradient_energy_with_zeta_is_a_derivative():
    options = {"system": "Li", "basis": "numerical", "energy_formula": "-(1+zeta^2)*rho^(4/3)*s^2/(50+s^2)"}
    by_parts = run("reconstruct", **options)
    assert [path.difference for path in by_parts.paths.values()] == approx([0] * 3, abs=1e-7)
    grid = run("evaluate", points="grid", path="L", **options)
    assert np.dot(grid.energy_density["L"], grid.weights) == approx(by_parts.conventional, abs=1e-6)


@pytest.mark.parametrize("atom", ["N", "Ne"])
def test_zeta_and_spin_give_each_spins_density(atom):
    assert values(atom, formula="-(3/pi*rho*(1+spin*zeta))^(1/3)") == approx(values(atom, functional="lda-x"))


def test_a_parameter_called_zeta_keeps_its_meaning():
    assert values(formula="zeta*rho", param={"zeta": 2}) == approx(2 * values(formula="rho"))


def test_shifted_becke_johnson_vanishes_far_away_and_keeps_the_density():
    options = {"system": "N", "basis": "numerical", "path": "L"}
    plain, shifted = (run("scf", functional=name, **options) for name in ("becke-johnson", "becke-johnson-shifted"))
    assert abs(shifted.continuum) < 1e-3 and shifted.fock_total == approx(plain.fock_total, abs=1e-8)
    assert shifted.homo == approx(plain.homo - np.sqrt(-5 / 6 * shifted.homo) / np.pi, abs=1e-8)
    by_formula = run("scf", functional="becke-johnson", formula="-sqrt(-5/6*homo)/pi", **options)
    assert by_formula.homo == approx(shifted.homo, abs=1e-8)
    options["basis"] = "cc-pvdz"
    plain, shifted = (run("scf", functional=name, **options) for name in ("becke-johnson", "becke-johnson-shifted"))
    assert shifted.homo == approx(plain.homo - np.sqrt(-5 / 6 * shifted.homo) / np.pi, abs=1e-6)


def test_a_plugin_may_use_a_potential_that_it_declares():
    @dftline.potential("gllb-sc", needs=["zeta", "pbe", "kli"])
    def own(d):
        return d.potential("pbe") + 0 * d.zeta + d.potential("kli")

    assert values(functional=own) == approx(values(functional="pbe+kli"))
    with pytest.raises(InputError, match="Add it to needs"):
        values(functional=dftline.potential("bare", needs=["rho"])(lambda d: d.potential("lda-x")))


@pytest.mark.parametrize(("name", "gap"), [("gllb", 24.9), ("gllb-sc", 27.7)])
def test_the_discontinuity_of_neon(name, gap):
    """GPAW's tests, whose box of 10 Å leaves 0.3 eV open."""
    found = run("scf", system="Ne", basis="numerical", functional=name, path="L")
    assert (found.lumo - found.homo + found.discontinuity) * 27.211386 == approx(gap, abs=0.3)


def test_the_discontinuity_is_the_same_in_gaussians():
    found = [run("scf", system="Be", basis=b, functional="gllb-sc", path="L") for b in ("numerical", "unc-aug-cc-pvtz")]
    assert found[0].discontinuity == approx(found[1].discontinuity, abs=2e-4)
    assert (
        "partly filled" in run("scf", system="C", basis="numerical", functional="gllb", path="L").discontinuity_reason
    )


@pytest.mark.parametrize(
    ("word", "name"),
    [("mBJ", "tb09"), ("EXX", "kli"), ("SAOP", "saop"), ("PBE0", "HYB_GGA_XC_PBEH"), ("GLLBSC", "gllb-sc")],
)
def test_list_knows_aliases(cli, word, name):
    assert name in [each["name"] for each in json.loads(cli(f"list {word} --json")[1])["potentials"]]


LITHIUM = {"system": "Li", "basis": "6-31g", "path": "L"}
POLARISED = "-(3*rho*(1 + spin*zeta)/pi)^(1/3)"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"formula": POLARISED, "spin_scaling": True}, "counted twice"),
        ({"formula": "-rho^(1/3)", "functional": "gllb-sc"}, "both spins feel the same"),
        ({"formula": POLARISED, "repair": "q"}, None),
    ],
)
def test_a_formula_should_depend_on_spin_in_just_one_way(options, words):
    about_spin = [each for each in dftline.reconstruct(**LITHIUM, **options).notices if "--spin-scaling" in each]
    assert [words in each for each in about_spin] == [True] * bool(words)


def test_a_closed_shell_cannot_vouch_for_a_dependence_on_spin():
    formula = "-rho^(1/3)*(1 + 0.3*spin*zeta)"
    closed, opened = (dftline.check(atom, basis="6-31g", grid="40,26", formula=formula) for atom in ("He", "Li"))
    assert "open shell too" in closed.grounds and opened.verdict == "stray"
    with pytest.raises(dftline.InputError, match="closed shells only"):
        dftline.derive(formula=formula)


def test_a_plugin_that_mistakes_the_row_of_a_closed_shell():
    def notices(function):
        return " ".join(
            dftline.reconstruct(**LITHIUM, functional=dftline.potential("x", needs="rho")(function)).notices
        )

    assert "d.total.rho" in notices(lambda d: -np.cbrt(d.rho.sum(axis=0)))
    assert "d.total.rho" not in notices(lambda d: -np.cbrt(d.total.rho))
    with pytest.raises(dftline.InputError, match="one row"):
        notices(lambda d: d.rho[1])
