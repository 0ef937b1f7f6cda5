"""A numerical atom's --configuration with densities other than the potential's own."""

import pytest
from pyscf import gto, scf
from pytest import approx

import dftline

TRIPLET = {"basis": "numerical", "configuration": "1s1 2s1"}


def test_hartree_fock_for_triplet_helium():
    """PySCF's energy in even-tempered s functions, which are complete to 1e-6."""
    basis = [[0, [0.005 * 1.8**k, 1]] for k in range(28)]
    found = dftline.reconstruct("He", functional="lda-x", path="L", **TRIPLET).system
    expected = scf.UHF(gto.M(atom="He", basis=basis, spin=2, verbose=0)).run(conv_tol=1e-10).e_tot
    assert (found.scf_energy, found.spin) == approx((expected, 2), abs=1e-6)


def test_compare_solves_the_model_in_the_references_configuration():
    found = dftline.compare("Ne", basis="numerical", configuration="[He] 2s2 2p5.5", functional="oep", path="L")
    assert found.density_error < 1e-6 and found.system.fractional_charge == 0.5


def test_a_batch_passes_the_configuration_to_every_density(tmp_path):
    job = {"task": "reconstruct", "systems": ["He"], "functional": "lda-x", "density": ["hf", "self"], "path": "L"}
    dftline.run(job | TRIPLET, output=tmp_path / "a.h5", workers=1)
    assert [each.system.spin for each in dftline.load(tmp_path / "a.h5")] == [2, 2]


def test_a_gaussian_basis_needs_dftlines_own_solver():
    with pytest.raises(dftline.InputError, match="Add density='self'"):
        dftline.reconstruct("He", functional="lda-x", configuration="1s1 2s1")
