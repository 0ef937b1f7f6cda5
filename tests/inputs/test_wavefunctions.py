import csv
import json

import h5py
import numpy as np
import pytest
from helpers import ROOT, orbitals, run
from pyscf import gto, scf
from pyscf.tools import molden
from pytest import approx

import dftline
from dftline import InputError

# Files of other programs, from the test data of theochem/iodata. Their licence keeps them out of this project.
OUTSIDE = ROOT.parent / "shared/wavefunctions"


def references(name):
    path = OUTSIDE / name
    return (
        {row["file"]: row for row in csv.DictReader(path.read_text().splitlines(), delimiter="\t")}
        if path.exists()
        else {}
    )


@pytest.mark.parametrize("name", references("reference.tsv"))
def test_other_programs(name):
    row, point = references("reference.tsv")[name], list(references("point_reference.tsv")[name].values())[1:]
    as_written = {"charge": 4} if name == "h2o_ccpvdz_cfour.molden" else {}  # the table takes its Occup=1 literally
    found = orbitals(system=str(OUTSIDE / name), **as_written)
    assert (found.wavefunction.electrons, found.wavefunction.mol.spin) == approx(
        (float(row["electrons"]), float(row["spin"]))
    )
    assert found.cloud({"rho"}).density.moment(4 / 3) == approx(float(row["int_rho43"]), abs=2e-5)
    d = found.at(np.array([point[:3]], dtype=float), {"gradient", "hessian"}).density.total
    values = np.concatenate([d.rho[0], d.gradient[0, :, 0], d.hessian[0, :, 0]])
    point = np.array(point, dtype=float)
    assert values == approx(point[3:], rel=1e-6)


@pytest.fixture(scope="module")
def radical(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    mol = gto.M(atom="O 0 0 0; H 0.3 0.4 0.85", basis="cc-pvdz", spin=1, verbose=0)
    field = scf.UHF(mol).set(chkfile=str(folder / "oh.chk")).run()
    molden.from_scf(field, str(folder / "oh.molden"))
    result = dftline.reconstruct(field, functional="lb94-x", path="L", grid=1)
    dftline.save(result, folder / "oh.h5")
    return folder, result.paths["L"].energy


@pytest.mark.parametrize("name", ["oh.chk", "oh.molden", "oh.h5"])
def test_files_give_the_mean_fields_energy(radical, name):
    folder, energy = radical
    found = run("reconstruct", system=str(folder / name), functional="lb94-x", path="L", grid=1)
    assert found.paths["L"].energy == approx(energy, abs=1e-11)
    for task, options in (("reconstruct", {"basis": "sto-3g"}), ("bounds", {"density": "pbe"}), ("scf", {})):
        with pytest.raises(InputError, match="finished wavefunction"):
            run(task, system=str(folder / name), functional="lda-x", **options)


@pytest.mark.parametrize("name", ["oh.chk", "oh.molden", "oh.h5"])
def test_truncated_files(radical, tmp_path, name):
    content = (radical[0] / name).read_bytes()
    (tmp_path / name).write_bytes(content[: len(content) // 12])
    with pytest.raises(InputError, match="again"):
        orbitals(system=str(tmp_path / name))


def test_a_molden_file_cut_in_its_first_orbital_is_no_highly_charged_ion(radical, tmp_path):
    text = (radical[0] / "oh.molden").read_text()
    start = text.index("Occup=")
    for end in range(start, text.index("Sym=", start), 31):
        (tmp_path / f"{end}.molden").write_text(text[:end])
        with pytest.raises(InputError, match="again"):
            orbitals(system=str(tmp_path / f"{end}.molden"))


def test_checkpoints_are_data_and_are_verified(radical, tmp_path):
    (tmp_path / "bad.chk").write_bytes((radical[0] / "oh.chk").read_bytes())
    with h5py.File(tmp_path / "bad.chk", "r+") as file:
        file["mol"][()] = json.dumps(json.loads(file["mol"][()]) | {"atom": "1/0", "basis": "1/0"})
        file["scf/mo_coeff"][...] *= 1.01
    with pytest.raises(InputError, match="not orthonormal"):
        orbitals(system=str(tmp_path / "bad.chk"))
