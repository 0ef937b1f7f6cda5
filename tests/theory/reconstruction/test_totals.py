import pytest
from pyscf import dft, gto, mp
from pytest import approx
from samples import field, molden_file

import dftline


def found(system, functional="pbe"):
    return dftline.reconstruct(system, functional=functional, path="Q", grid=2)


@pytest.mark.parametrize("atoms", ["O 0 0 0; H 0 0 0.97", "I 0 0 0; H 0 0 1.6"])
def test_the_total_is_pyscfs(atoms):
    mol = gto.M(atom=atoms, basis="def2-svp", ecp={"I": "def2-svp"}, spin=None, verbose=0)
    source, theirs = mol.HF().run(), dft.KS(mol, xc="pbe")
    theirs.grids.level = 2
    assert found(source).paths["Q"].total == approx(theirs.energy_tot(source.make_rdm1()), abs=5e-9)


def test_no_total_without_its_hamiltonian_or_its_meaning(tmp_path):
    valence = gto.M(atom="Xe", basis="def2-svp", ecp="def2-svp", verbose=0).RHF().run()
    cases = {
        "ECP": found(molden_file(tmp_path, valence)),
        "T_s": found(mp.MP2(field("sto-3g")).run()),
        "Hamiltonian": found(field("sto-3g").mol.RHF().x2c().run()),
        "kinetic": found(field("sto-3g"), "thomas-fermi"),
    }
    for word, result in cases.items():
        assert (result.paths["Q"].total, word in result.total_reason) == (None, True)
