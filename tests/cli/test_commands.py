import json
import re
import subprocess
import sys

import manual
import pytest
from helpers import MOLECULES
from pyscf import gto, scf
from pytest import approx

import dftline
from dftline.tasks.registry import TASKS

PLOTS = [f"plot {kind}" for kind in ("potential", "energy-density", "integrand", "bounds", "batch")]


@pytest.mark.parametrize("command", ["", *TASKS, "pft", "run", "show", "plot", "list", *PLOTS])
def test_help_has_an_example(cli, command):
    code, out, _ = cli(f"{command} --help")
    assert code == 0
    assert f"dftline {command}" in out.split("Example")[1]


def test_help_imports_nothing_heavy():
    log = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "dftline", "--help"], capture_output=True, text=True
    ).stderr
    assert "click" in log
    assert not [name for name in ("numpy", "pyscf", "pydantic", "rich", "h5py", "sympy") if name in log]


def test_the_table_and_the_json_agree(cli):
    line = f"reconstruct --functional wigner --path Z --basis sto-3g {MOLECULES}/water.xyz"
    found = json.loads(cli(line + " --json")[1])
    assert list(found["paths"]) == ["Z"]
    assert found["electrons"] == approx(10, abs=3e-7)
    assert f"{found['paths']['Z']['energy']:.8f}" in cli(line)[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("Ne", "No potential"),
        ("Nx --functional pbe", "not a file"),
        ("Ne --functional pbe --spin 1", "does not fit"),
        ("Ne --functional pbe --spin 2 --multiplicity 2", "contradicts"),
        ("Ne --functional pbe --basis ccpvtzz", "Did you mean"),
        ("Ne --functional pbe --density GGA_X_LB", "no energy"),
        ("Ne --functional pbe --against LDA_XC_TIH", "no energy"),
        ("Ne --functional pbe --grid 50,51", "Lebedev"),
        ("Ne --functional pbe --grid 9999999,590", "limit"),
        ("Ne --functional pbe --nodes 100000", "--nodes"),
        ("Ne --functional pbe --tolerance nan", "--tolerance"),
        ("Ne --functional pbe --path 0,1", "a > 0"),
        ("Ne --functional pbe --origin 1,2", "three numbers"),
        ("Ne --functional pbe -o nowhere/x.h5", "cannot write"),
        ("Ne --functional pbe --save-fields", "-o"),
        ("Ne --functional pbe --functional vwn", "2 times"),
        ("Ne --functional pbe -o out.json", "HDF5"),
        (f"{MOLECULES}/water.xyz --functional pbe -o {MOLECULES}/water.xyz", "also the input"),
        ("N --functional kli --density rohf", "orbital energies"),
    ],
)
def test_bad_input_gets_one_line_before_any_scf(cli, monkeypatch, options, message):
    monkeypatch.setattr(scf.hf, "kernel", None)
    code, out, err = cli(f"reconstruct {options}")
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_two_outputs_cannot_share_a_file(cli):
    code, _, err = cli("scf He --functional lda-x -o both.h5 --molden ./both.h5")
    assert code == 2 and "two outputs" in err


def test_list(cli):
    assert "wilson-levy" in cli("list")[1]
    assert [entry["name"] for entry in json.loads(cli("list tran blaha built --json")[1])["potentials"]] == ["tb09"]


def test_the_api_takes_a_mean_field():
    field = scf.RHF(gto.M(atom="He 0 0 0", basis="cc-pvdz", verbose=0))
    with pytest.raises(dftline.InputError, match="kernel"):
        dftline.reconstruct(field, functional="wigner")
    ours, theirs = (
        dftline.reconstruct(s, functional="wigner", **o) for s, o in (("He", {"basis": "cc-pvdz"}), (field.run(), {}))
    )
    assert ours.paths["L"].energy == approx(theirs.paths["L"].energy, abs=1e-7)
    with pytest.raises(dftline.InputError, match="Did you mean functional"):
        dftline.reconstruct(field, functionl="wigner")


def test_help_has_each_command_once_with_the_neighbouring_theories_last(cli):
    text = cli("--help")[1]
    listed = re.findall(r"(?m)^  ([a-z][a-z-]+)  ", text)
    assert sorted(listed) == sorted({name.split()[0] for name, _ in manual.commands()})
    assert listed[-3:] == ["expand", "three-density", "pft"]


def test_a_commands_help_has_every_option_once_and_the_main_ones_first(cli):
    for name, command in manual.commands():
        flags = re.findall(r"(?m)^  (?:-\w, )?(--[a-z-]+)", cli(f"{name} --help")[1])
        wanted = [each.opts[-1] for each in command.params if each.opts[-1].startswith("--")]
        assert sorted(flags) == sorted([*wanted, "--help"])
        assert flags[0] == "--functional" or "--functional" not in flags
