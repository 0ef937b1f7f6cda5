import numpy as np
import pytest
from iodata.orbitals import MolecularOrbitals
from pyscf import mp, scf
from pytest import approx
from samples import converted, field, pyscf_spin_densities, spin_densities, wavefunction

from dftline import InputError
from dftline.inputs.wavefunctions import fchk

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::iodata.utils.LoadWarning")


def densities(calculation):
    matrices = calculation.make_rdm1() if isinstance(calculation, scf.hf.SCF) else calculation.make_rdm1(ao_repr=True)
    return approx(pyscf_spin_densities(calculation.mol, matrices), rel=5e-7, abs=1e-8)


def with_matrices(tmp_path, source, level, **matrices):
    """In 6-31G, whose functions every program orders alike."""
    path = converted(tmp_path, source, "fchk")
    title, _, *lines = path.read_text().splitlines()
    for label, matrix in matrices.items():
        values = matrix[np.tril_indices(len(matrix))]
        lines += [f"{label.replace('_', ' ') + ' Density':<43}R   N={len(values):12d}", *(f"{x:16.8E}" for x in values)]
    path.write_text("\n".join([title, f"SP        {level:<60}6-31G", *lines]) + "\n")
    return path


@pytest.mark.parametrize(
    "options", [{"basis": "cc-pvqz"}, {"basis": "cc-pvqz", "cart": True}, {"spin": 1}, {"spin": 2, "method": scf.ROHF}]
)
def test_scf_orbitals(tmp_path, options):
    found, _ = wavefunction(fchk, converted(tmp_path, field(**options), "fchk"))
    assert spin_densities(found) == densities(field(**options))


@pytest.mark.parametrize("spin", [0, 1])
def test_the_correlated_density_unless_the_scfs_is_asked_for(tmp_path, spin):
    source = field("6-31g", spin=spin)
    correlated = mp.MP2(source).run()
    matrix = correlated.make_rdm1(ao_repr=True)
    stored = {"Total_MP2": sum(matrix), "Spin_MP2": matrix[0] - matrix[1]} if spin else {"Total_MP2": matrix}
    path = with_matrices(tmp_path, source, "MP2-FC", **stored)
    found, notices = wavefunction(fchk, path)
    assert (spin_densities(found), found.method, found.has_energies) == (densities(correlated), "mp2 density", False)
    assert "--density scf" in notices
    found, _ = wavefunction(fchk, path, scf=True)
    assert (spin_densities(found), found.method) == (densities(source), "scf density")


def test_a_relaxed_density_may_overshoot(tmp_path):
    source = field("6-31g")
    occupations = source.mo_occ + 0.02 * (np.arange(13) == 4) - 0.02 * (np.arange(13) == 5)
    path = with_matrices(tmp_path, source, "RCIS FC", Total_CI=source.make_rdm1(mo_occ=abs(occupations)))
    with pytest.raises(InputError, match="does not hold its electrons"):
        wavefunction(fchk, path)
    relaxed = (source.mo_coeff * occupations) @ source.mo_coeff.T
    found, notices = wavefunction(fchk, with_matrices(tmp_path, source, "RCIS FC", Total_CI=relaxed))
    assert spin_densities(found) == approx(pyscf_spin_densities(source.mol, relaxed), rel=5e-7)
    assert "down to -0.02" in notices


def test_a_wrong_scf_matrix_is_not_used(tmp_path):
    source = field("6-31g")
    found, notices = wavefunction(fchk, with_matrices(tmp_path, source, "RHF", Total_SCF=source.make_rdm1() / 2))
    assert spin_densities(found) == densities(source)
    assert "the orbitals are used" in notices


def test_a_correlated_run_without_its_density_says_so(tmp_path):
    found, notices = wavefunction(fchk, with_matrices(tmp_path, field("6-31g"), "RCCSD-FC"))
    assert found.method == "scf density"
    assert "stores no density of its own" in notices


def test_natural_orbitals(tmp_path):
    source = field("6-31g")
    occupations = source.mo_occ - 0.1 * (np.arange(13) == 4) + 0.1 * (np.arange(13) == 5)

    def in_place_of_energies(data):
        data.mo = MolecularOrbitals("restricted", 13, 13, data.mo.occs, data.mo.coeffs, occupations)

    found, _ = wavefunction(fchk, converted(tmp_path, source, "fchk", in_place_of_energies))
    assert spin_densities(found) == approx(pyscf_spin_densities(source.mol, source.make_rdm1(mo_occ=occupations)))
    assert (found.method, found.has_energies) == ("natural orbitals", False)


def test_a_truncated_file(tmp_path):
    path = converted(tmp_path, field(), "fchk")
    path.write_text(path.read_text()[:-500])
    with pytest.raises(InputError, match="truncated"):
        wavefunction(fchk, path)
