"""Reports and errors say what the reader needs, in the reader's terms, and once."""

import pytest

import dftline
from dftline.batch.notices import once_each
from dftline.results.storage.record import Record
from dftline.support.errors import InputError, with_keywords

SMALL = {"basis": "sto-3g", "grid": "40,14"}


def test_scf_and_reconstruct_print_one_table():
    solved = dftline.scf("Be", functional="slater-potential", **SMALL)
    again = dftline.reconstruct(solved, functional="slater-potential", against="hf", grid=SMALL["grid"])
    first, second = (result.report()[1] for result in (solved, again))
    assert first.columns == second.columns
    assert sorted(row[:3] for row in first.rows) == sorted(row[:3] for row in second.rows)
    for result in (solved, again):
        assert "rest on a convention" in str(result)
        assert "spread over" not in str(result)


def test_one_orbital_needs_no_convention():
    assert not dftline.reconstruct("He", functional="slater-potential", **SMALL).is_by_convention


def test_a_heading_shortens_a_formula_and_the_json_does_not():
    formula = "-(3*rho/pi)^(1/3) - c*rho^(1/3)*s^2/(9 + s)"
    result = dftline.scf("He", formula=formula, param={"c": 0.04}, **SMALL)
    assert "-(3*rho/pi)^(1/3) -… [c=0.04]" in str(result)
    assert formula in result.functional


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--density-fit: leave it out.", "density_fit: leave it out."),
        ("Add --basis numerical-axial, or --density self.", "Add basis='numerical-axial', or density='self'."),
        ("Give --charge 1, as --unit is known.", "Give charge=1, as `unit` is known."),
        ("Try --tolerance 1e-6 --errors --b: no.", "Try tolerance=1e-6 `errors` b: no."),
        ("See `dftline check --grid 3` for '--x'.", "See `dftline check --grid 3` for '--x'."),
    ],
)
def test_flags_become_keywords(flags, keywords):
    with pytest.raises(InputError) as caught, with_keywords():
        raise InputError(flags)
    assert str(caught.value) == keywords


@pytest.mark.parametrize(
    "call", [dftline.scf, lambda *system, **options: dftline.plot("potential", *system, **options)]
)
def test_a_python_error_names_the_keyword(call):
    with pytest.raises(InputError, match=r"^max_cycles: "):
        call("He", functional="lda-x", max_cycles=0)


@pytest.mark.parametrize(("states", "is_cut"), [(1, False), (2, True), (4, False)])
def test_a_spectrum_says_when_it_cuts_a_level(states, is_cut):
    """In this basis helium's empty levels are one s and three p."""
    result = dftline.response("He", functional="lda-x", basis="cc-pvdz", grid=1, states=states)
    assert any("cuts the last degenerate level" in text for text in result.notices) == is_cut


def test_a_notice_comes_once_for_a_scan():
    def record(system, bond, *notices):
        return Record("scf", {}, {"notices": list(notices)}, {"system": system, "basis": "6-31g", "bond": bond})

    records = [record("H2", x, "6-31g is contracted.", f"H2 is converged to {x}e-06 only.") for x in (1.0, 2.0, 3.0)]
    found = list(once_each([*records, record("H3", 2.0, "H3 is converged to 2.0e-06 only.")]))
    assert found[0] == "6-31g is contracted."
    assert next(once_each([*records, record("H2", 4.0)])) == "At 3 points from 1 to 3 Å: 6-31g is contracted."
    assert "H2 is converged to 1.0e-06 only. That is the first of 3" in found[1]
    assert found[2:] == ["At 2 Å: H3 is converged to 2.0e-06 only."]
    assert len(list(once_each([record(atom, None, "The HOMO is unbound.") for atom in ("H", "O", "Ne")]))) == 1


def test_a_reaction_shortens_formulas_and_keeps_them_apart():
    formulas = [{"formula": f"-(3*rho/pi)^(1/3) - 0.04*rho^(1/3)*s^2/({b} + s)", "spin_scaling": True} for b in (8, 9)]
    systems = ["H", {"name": "H2", "system": "H 0 0 0; H 0 0 0.74"}]
    job = {"task": "scf", "functionals": formulas, "systems": systems, "reactions": [{"terms": {"H": 2, "H2": -1}}]}
    text = str(dftline.run(job | SMALL, workers=1, progress=False))
    assert "… #1" in text and "… #2" in text and "+ s)" not in text
    assert "Report the energy with Fock exchange" in text
