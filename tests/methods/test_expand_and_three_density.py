import numpy as np
import pytest
from helpers import NEON, SMALL_WATER, energies, published, run
from pytest import approx

from dftline.methods.expansion import fit

TABLES = {row["system"]: row for row in published("liu-parr-tables-1-4")}


@pytest.mark.parametrize("system", ["H", "He", "C", "O", "Ar", "B+", "Ca+16", "Ne+2", "Ne+7"])
def test_liu_parr_tables(system):
    found = run("expand", system=system, basis="ugbs")
    for key in ("kinetic", "exchange", "coulomb"):
        assert getattr(found, key).model == approx(float(TABLES[system][f"{key}_model"]), rel=1e-3, abs=1e-3)
    assert found.coulomb.exact < found.coulomb_bound


@pytest.mark.parametrize("row", published("liu-parr-table-5")[::2])  # He; scripts/reproduce has Kr
def test_table_5_and_the_exact_values(row):
    found = getattr(run("expand", system=row["system"], basis="ugbs"), row["energy"])
    assert 100 * np.array(found.terms) / found.model == approx(
        [float(row[k]) for k in ("first", "second", "third")], abs=0.1
    )
    assert found.exact == approx(float(TABLES[row["system"]][f"{row['energy']}_accurate"]), rel=3e-4)


def test_fit_recovers_a_series_and_leaves_one_out():
    terms = np.random.default_rng(0).uniform(1, 9, (6, 2))
    assert fit(terms, terms @ [2, -0.1], relative=True)[0] == approx([2, -0.1])
    assert fit(np.ones((3, 1)), np.array([1.0, 2, 6]), relative=False)[1] == approx([4, 3.5, 1.5])


def test_a_fit_on_atoms():
    found = run("expand", system="He-B", basis="6-31g", fit=True, order=2)
    assert found.fitted_systems == ["He", "Li", "Be", "B"]
    assert found.fit["coulomb"].coefficients == approx([1.08], abs=0.04)
    assert (np.abs(found.fit["kinetic"].leave_one_out) > np.abs(found.fit["kinetic"].errors)).all()


def test_theorem_1_finds_the_parts_of_gills_exchange():
    split = run("expand", functional="g96", split="4/3,5/6,2", **NEON).split
    local, whole = (energies(functional=name, path="Q", **NEON)[0] for name in ("lda-x", "g96"))
    assert split.parts == approx([local, whole - local, 0], abs=1e-10)


def test_molecules_get_a_notice():
    assert "size-consistent" in run("expand", **SMALL_WATER).notices[0]


@pytest.mark.parametrize(
    ("atom", "gamma", "residual", "printed", "exchange_only"),
    [
        ("He", 1, -0.644879, -0.653036, -0.588173),
        ("He", 0.5, -0.337481, -0.340039, -0.317649),
        ("Be", 1, -0.252046, -0.255287, -0.221431),
    ],
)
def test_three_densities(atom, gamma, residual, printed, exchange_only):
    """From `scripts/reference-values three_density`: each term in NumPy, on its own atoms in UGBS with 400 shells."""
    options = {"system": atom, "basis": "ugbs", "coupling": gamma, "grid": "150,6"}
    found = run("three-density", functional="lda-x+pw92", **options)
    assert (found.residual, found.residual_as_printed, found.identity) == approx(
        (residual, printed, residual), abs=2e-5
    )
    assert run("three-density", functional="lda-x", **options).residual == approx(exchange_only, abs=5e-6)


@pytest.mark.parametrize(("atom", "name"), [("Mg", "lda-x+pw92"), ("Li", "pbe")])
def test_the_identity_holds_and_the_residual_vanishes_with_gamma(atom, name):
    scan = run("three-density", system=atom, basis="ugbs", functional=name, grid="150,6", coupling="0.7,1e-3,0").scan
    assert [each.residual for each in scan] == approx([each.identity for each in scan], abs=2e-5)
    assert abs(scan[2].residual) < 1e-6 < abs(scan[1].residual) < 1e-3
