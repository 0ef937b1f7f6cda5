"""dftline reads back what it writes, and PySCF's files mean what PySCF meant."""

import re

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pyscf import dft, gto, scf
from pyscf.tools import molden, wfn_format
from pytest import approx
from samples import field, molden_file, pyscf_spin_densities, spin_densities

import dftline
from dftline import InputError
from dftline.inputs.file import Choices
from dftline.inputs.source import load_source
from dftline.support.feedback import collect_notices


def read(path, **choices):
    with collect_notices() as notices:
        return load_source(str(path), choices=Choices(**choices)), " ".join(notices)


@st.composite
def atoms(draw):
    """Ions with holes in any shell, and with fractions of electrons."""
    symbol, z = draw(st.sampled_from([("Be", 4), ("C", 6), ("Ne", 10)]))
    counts = [draw(st.sampled_from(each)) for each in ([0, 1, 1.5, 2], [0.5, 1, 2], [0, 0.25, z - 4])]
    while sum(counts) > z:
        counts[2] = 0
    charge = min(round(z - sum(counts)), z - 1)
    spin = draw(st.sampled_from([None, 0]))
    text = "1s{} 2s{} 2p{}".format(*counts)
    return {"system": symbol, "basis": "6-31g", "charge": charge, "configuration": text, "spin": spin}


@settings(max_examples=14)
@given(atoms())
@example({"system": "Ne", "basis": "6-31g", "charge": 2, "configuration": "2s2 2p6"})
@example({"system": "Be", "basis": "6-31g", "charge": 2, "spin": 2})
@example({"system": "Na", "basis": "lanl2dz"})
@example({"system": "Cl 0 0 0; H 0 0 1.3", "basis": "lanl2dz", "charge": 1, "grid": 0})
@example({"system": "He 0 0 0; ghost-O 0 0 1.5", "basis": "6-31g", "charge": 1, "grid": 0})
@example({"system": "H 0 0 0; H 0 0 4", "basis": "6-31g", "unrestricted": True, "grid": 0})
def test_own_files_give_the_same_density_charge_and_spin(tmp_path_factory, options):
    folder, result = tmp_path_factory.mktemp("own"), dftline.scf(**options, functional="lda-x", path="Q")
    solved = result.to_pyscf()
    expected = pyscf_spin_densities(solved.mol, solved.make_rdm1())
    for name in ("a.h5", "a.molden"):
        dftline.save(result, folder / name)
        found, notices = read(folder / name)
        assert spin_densities(found) == approx(expected, rel=1e-10, abs=1e-11)
        assert (found.mol.charge, found.spin) == (result.system.charge, result.system.spin)
        assert list(found.mol.atom_charges()) == list(solved.mol.atom_charges())
        assert not notices


def test_a_fraction_shows_in_the_heading(cli):
    _, out, _ = cli(
        "scf Ne --basis 6-31g --functional lda-x --path Q --configuration '1s2 2s2 2p5.5' --molden a.molden"
    )
    assert "charge +0.5, multiplicity 1.5" in out
    assert "charge +0.5, multiplicity 1.5" in cli("reconstruct a.molden --functional gllb --path L")[1]


@pytest.mark.parametrize("symbol", ["Ne", "Ar"])
def test_another_programs_core_hole_is_no_ecp(tmp_path, symbol):
    source = scf.RHF(gto.M(atom=symbol, basis="6-31g", verbose=0)).run()
    source.mo_occ[0] = 0
    found, notices = read(molden_file(tmp_path, source))
    assert (found.mol.charge, found.mol.atom_nelec_core(0)) == (2, 0)
    assert "core hole" in notices


def test_pyscfs_occupations_of_one(tmp_path):
    ion = scf.ROHF(gto.M(atom="Be", basis="6-31g", charge=2, spin=2, verbose=0)).run()
    assert spin_densities(read(molden_file(tmp_path, ion))[0]) == approx(pyscf_spin_densities(ion.mol, ion.make_rdm1()))
    closed = field("6-31g")
    molden.from_mo(closed.mol, str(tmp_path / "b.molden"), closed.mo_coeff, ene=closed.mo_energy)
    assert read(tmp_path / "b.molden")[0].electrons == 10


def test_half_a_wavefunction(tmp_path):
    ion = field("6-31g", spin=1)
    with (tmp_path / "a.molden").open("w") as file:
        molden.header(ion.mol, file)
        file.write("[MO]\n")
        molden.orbital_coeff(ion.mol, file, ion.mo_coeff[1], spin="Beta", occ=ion.mo_occ[1])
    with pytest.raises(InputError, match="alpha orbitals seem to be missing"):
        read(tmp_path / "a.molden")


def test_orbitals_without_coefficients(tmp_path):
    source = field("6-31g")
    text, header = molden_file(tmp_path, source).read_text(), " Sym= A\n Ene= 9.0\n Spin= Alpha\n Occup= {}\n"
    first = text.index(" Sym=")
    for changed in (text + 2 * header.format(0), text[:first] + header.format(0) + text[first:]):
        (tmp_path / "a.molden").write_text(changed)
        found, notices = read(tmp_path / "a.molden")
        assert spin_densities(found) == approx(pyscf_spin_densities(source.mol, source.make_rdm1()))
        assert "without coefficients" in notices
    (tmp_path / "a.molden").write_text(text[:first] + header.format(2) + text[first:])
    with pytest.raises(InputError, match="lacks its occupation or coefficients"):
        read(tmp_path / "a.molden")


def test_a_molden_files_other_sections_and_nuclei(tmp_path):
    text = molden_file(tmp_path, field("6-31g")).read_text()
    (tmp_path / "a.molden").write_text(text + "[Spectrum]\n1 2\n")
    assert "not used: [spectrum]" in read(tmp_path / "a.molden")[1]
    (tmp_path / "a.molden").write_text(re.sub(r"(?m)^(O +1 +)8", r"\g<1>7.6", text))
    with pytest.raises(InputError, match=r"nuclear charge 7\.6"):
        read(tmp_path / "a.molden")


@pytest.mark.parametrize("distance", [3, 6, 20])
def test_broken_symmetry_in_a_wfn_file(tmp_path, distance):
    """Far apart, each electron is alone on its atom, so the exchange energy is the same for either of its spins."""
    mol = gto.M(atom=f"H 0 0 0; H 0 0 {distance}", basis="6-31g", verbose=0)
    source = scf.UHF(mol).run(np.array([np.diag([1.0, 0, 0, 0]), np.diag([0, 0, 1.0, 0])]))
    with (tmp_path / "a.wfn").open("w") as file:
        wfn_format.write_mo(file, mol, np.array(source.mo_coeff)[:, :, 0].T, np.array(source.mo_energy)[:, 0], [1, 1])
    expected = dft.numint.NumInt().nr_uks(mol, dft.Grids(mol).set(level=5), "lda,", source.make_rdm1())[1]
    assert dftline.reconstruct(tmp_path / "a.wfn", functional="lda-x", path="Q").conventional == approx(expected)


@pytest.mark.parametrize("method", [scf.UHF, scf.ROHF])
def test_a_checkpoint_is_the_ion_of_its_occupations(tmp_path, method):
    source = method(field("6-31g").mol).set(chkfile=str(tmp_path / "a.chk"), nelec=(5, 4)).run()
    found, _ = read(tmp_path / "a.chk")
    assert (found.mol.charge, found.mol.spin) == (1, 1)
    assert spin_densities(found) == approx(pyscf_spin_densities(source.mol, source.make_rdm1()))


@pytest.mark.parametrize(
    ("make", "spin"),
    [(scf.RHF, 0), (scf.RHF, 1), (lambda mol: dft.KS(mol, xc="b3lyp"), 1), (lambda mol: scf.RHF(mol).density_fit(), 0)],
)
def test_a_checkpoint_is_tested_for_convergence(tmp_path, make, spin):
    source = make(field("6-31g", spin=spin).mol).set(chkfile=str(tmp_path / "a.chk"))
    source.run(max_cycle=2)
    assert re.search("not (be )?converged", read(tmp_path / "a.chk")[1])
    source.run(max_cycle=50)
    assert not read(tmp_path / "a.chk")[1]
