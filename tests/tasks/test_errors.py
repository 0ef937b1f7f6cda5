"""The option --errors."""

import json

import pytest
from helpers import WORKSPACE, run
from pytest import approx

import dftline
from dftline.gaussian.larger import larger_basis
from dftline.support.feedback import collect_notices
from dftline.support.report import render
from dftline.tasks.scf import TASK, ScfRequest

H2 = "H 0 0 0; H 0 0 0.74"


def test_a_spherical_atom_is_compared_with_its_limit():
    """The limits are from an independent finite-element program."""
    found = run("scf", system="Ne", functional="lb94-x", path="L", errors=True)
    path = found.paths["L"]
    assert found.errors.basis == "numerical" and abs(path.grid_error) < 1e-9
    assert path.energy - path.basis_error == approx(-13.2104373, abs=1e-7)
    assert found.homo - found.homo_basis_error == approx(-0.7236779, abs=1e-7)
    assert " -13.1  " in render(found.report()) and "8.9e-02" in render(found.report())


def test_a_molecule_is_compared_with_a_large_uncontracted_basis_and_a_finer_grid():
    options = {"system": "H 0 0 0; H 0 0 0.9; H 0 0.8 0.4", "charge": 1, "functional": "lb94", "path": "L"}
    found = run("reconstruct", basis="6-31g", grid=0, errors=True, **options)
    better, finer = run("reconstruct", basis="unc-def2-qzvp", grid=0, **options), {"basis": "6-31g", "grid": 2}
    path = found.paths["L"]
    assert (found.errors.basis, found.errors.grid) == ("unc-def2-qzvp", "level 2")
    assert path.basis_error == approx(path.energy - better.paths["L"].energy, abs=1e-10)
    assert path.grid_error == approx(path.energy - run("reconstruct", **finer, **options).paths["L"].energy, abs=1e-10)


@pytest.mark.parametrize(
    ("options", "better"),
    [
        ({"system": "B", "basis": "6-31g", "grid": 1}, "unc-def2-qzvp"),  # not spherical
        ({"system": "He", "basis": "6-31g", "density": "ccsd"}, "unc-def2-qzvp"),
        ({"system": "N", "basis": "6-31g", "density": "pbe0"}, "numerical"),
        ({"system": "N", "basis": "numerical"}, "numerical-fine"),
    ],
)
def test_the_better_basis_of_an_atom(options, better):
    assert run("reconstruct", functional="lda-x", path="L", errors=True, **options).errors.basis == better


@pytest.mark.parametrize(
    ("system", "basis", "better"),
    [
        ("water.xyz", "aug-cc-pvdz", "unc-def2-qzvppd"),
        ("water.xyz", "cc-pv5z", "unc-pc-4"),
        ("H 0 0 0; I 0 0 1.6", "def2-svp", "unc-def2-qzvp"),
        ("H 0 0 0; I 0 0 1.6", "3-21g", "H=unc-def2-qzvp,I=unc-dyall-v4z"),
        ("H 0 0 0; I 0 0 1.6", "lanl2dz", None),
    ],
)
def test_the_better_basis_is_larger_and_has_the_same_cores(system, basis, better):
    request = ScfRequest.parse({"system": system, "basis": basis})
    found = larger_basis(WORKSPACE.inputs.geometry(request), WORKSPACE.inputs.discretisation(request).mol)
    assert (found and found[0]) == better


def test_the_cost_is_announced_before_the_work():
    with collect_notices() as notices:
        TASK.check(ScfRequest.parse({"system": "benzene.xyz", "functional": "lb94", "errors": True}), WORKSPACE)
    assert "times as long" in " ".join(notices)


def test_finished_orbitals_have_a_grid_error_alone():
    made = dftline.scf(H2, basis="6-31g", functional="lda-x", grid=1, path="L")
    found = dftline.reconstruct(made, functional="lb94", grid=1, path="L", errors=True)
    assert found.paths["L"].basis_error is None and found.paths["L"].grid_error
    assert found.errors.basis is None and "cannot be solved again" in found.errors.reason


def test_an_anion_that_only_the_basis_binds_is_exposed():
    found = run("scf", system="H", charge=-1, functional="lda-x", path="L", errors=True)
    assert found.paths["L"].basis_error is None and "is unbound" in " ".join(found.notices)


def test_without_the_option_the_report_says_what_is_left_out():
    def notices(basis, functional):
        found = run("scf", system="He", basis=basis, functional=functional)
        assert "--errors adds those of the basis and the grid" in render(found.report())
        return " ".join(found.notices)

    assert "unc-" in notices("cc-pvdz", "lb94")
    assert not notices("unc-cc-pvdz", "lb94") and not notices("cc-pvdz", "pbe")


def test_a_batch_has_columns_of_errors(cli, tmp_path, inline_workers):
    """The limit is from `scripts/reference-values limits`."""
    (tmp_path / "a.yaml").write_text("systems: [Ne]\nbasis: cc-pvdz\nfunctional: lb94-x\npath: L\nerrors: true")
    row = json.loads(cli("run a.yaml --json")[1])["jobs"][0]
    assert row["L"] - row["basis_error_L"] == approx(-12.9909468, abs=1e-7)
