"""Potentials with Fock exchange, and asymptotic corrections."""

import numpy as np
import pytest
from helpers import orbitals, potential, run
from pyscf import dft, gto
from pytest import approx

import dftline
from dftline import InputError
from dftline.theory.reconstruction.variation import Variation, work

WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"
LIH = "Li 0 0 0; H 0 0 1.6"
PBE0 = "0.25*hf+0.75*GGA_X_PBE+GGA_C_PBE"


def pyscf(atom, xc, basis="6-31g", spin=0, level=2):
    field = (dft.UKS if spin else dft.RKS)(gto.M(atom=atom, basis=basis, spin=spin, verbose=0), xc=xc)
    field.grids.level = level
    return field.run(conv_tol=1e-11)


@pytest.mark.parametrize("name", ["pbe0", "b3lyp", "b3lyp5", "cam-b3lyp", "lrc-wpbeh", "hf"])
def test_every_path_gives_back_pyscfs_energy(name):
    found = run("reconstruct", system="N", basis="cc-pvdz", functional=name, against=name)
    assert [path.energy for path in found.paths.values()] == approx([found.against[name]] * 3, abs=1e-6)
    assert found.conventional == approx(found.against[name], abs=1e-9) and found.fock_part < 0


def test_a_parameter_sets_the_fock_part_too():
    found = run("reconstruct", system="He", functional="pbe0(beta=0.4)", against=["hf", "(0.4*hf+0.6*pbe,pbe)"])
    assert (found.fock_part / 0.4, found.conventional) == approx(tuple(found.against.values()), abs=1e-10)


@pytest.mark.parametrize(("ours", "theirs", "spin"), [(PBE0, "pbe0", 0), ("cam-b3lyp", "camb3lyp", 2)])
def test_scf_response_and_attach_are_pyscfs(ours, theirs, spin):
    field = pyscf(LIH, theirs, spin=spin)
    options = {"system": LIH, "basis": "6-31g", "spin": spin, "functional": ours, "grid": 2}
    assert run("scf", path="L", **options).conventional_total == approx(field.e_tot, abs=1e-8)
    excited = field.TDDFT().run(nstates=3, conv_tol=1e-7)
    found = run("response", states=3, **options)
    assert [state.energy for state in found.singlets] == approx(excited.e, abs=2e-6)
    assert [state.strength for state in found.singlets] == approx(excited.oscillator_strength(), abs=1e-4)
    attached = dftline.attach(field, functional=ours).run(conv_tol=1e-11)
    assert attached.e_tot == approx(field.e_tot, abs=1e-8)
    assert attached.Gradients().kernel() == approx(field.Gradients().set(grid_response=True).kernel(), abs=1e-6)


@pytest.mark.long
def test_the_response_of_a_numerical_hybrid_is_pyscfs_limit():
    field = pyscf("Be", "pbe0", basis=gto.expand_etbs([(0, 20, 0.008, 2.1), (1, 12, 0.008, 2.1)]), level=4)
    found = run("response", system="Be", basis="numerical", functional="pbe0", states=1)
    assert found.singlets[0].energy == approx(field.TDDFT().run(nstates=3).e[0], abs=1e-4)
    assert found.triplets[0].energy == approx(field.TDDFT().run(nstates=3, singlet=False).e[0], abs=1e-4)
    assert run("scf", system="Be", basis="numerical", functional="pbe0").lumo == approx(field.mo_energy[2], abs=1e-5)


def test_the_hartree_fock_polarizability_of_neon():
    """Stiehler and Hinze, J. Phys. B 28, 4055 (1995). It needs every angular factor of the exchange kernel."""
    found = run("response", system="Ne", basis="numerical", functional="hf", states=0)
    assert found.mean_polarizability == approx(2.37674, abs=2e-5)


@pytest.mark.parametrize("name", ["pbe0", "cam-b3lyp"])
def test_the_bounds_follow_pyscfs_energy_of_the_scaled_density(name):
    def energy(scale):
        mol = gto.M(atom="He", basis=[[0, [0.8 * scale**2, 1.0]]], verbose=0)
        field = dft.RKS(mol, xc=name.replace("-", ""))
        field.grids.atom_grid = 300, 6
        return field.get_veff(dm=np.array([[2.0]])).exc

    found = dftline.bounds(gto.M(atom="He", basis=[[0, [0.8, 1.0]]]), functional=name)
    assert dict(found.curve)[0.5] == approx(energy(0.5), abs=1e-6)
    assert found.upper == approx((energy(1.001) - energy(0.999)) / 0.002, abs=1e-6)


def test_check_tests_the_local_part():
    options = {"system": "He", "basis": "6-31g", "grid": "40,86"}
    assert run("check", functional="0.5*hf+0.5*lb94-x", **options).verdict == "stray"
    assert run("check", functional="hf", **options).verdict == "derivative"


@pytest.mark.parametrize(
    ("task", "options", "message"),
    [
        ("evaluate", {"functional": "pbe0", "points": [0, 0, 1]}, "kli in the place of hf"),
        ("compare", {"functional": "b3lyp"}, "needs a local potential"),
        ("scf", {"functional": "hse06", "basis": "numerical"}, "range-separated"),
        ("response", {"functional": "pbe0", "kernel": "pbe"}, "Fock exchange of pbe0"),
        ("scf", {"functional": "lb94", "asymptotic": "grac"}, "corrects an LDA, a GGA or a hybrid"),
        ("scf", {"functional": "pbe", "shift": 0.1}, "Add --asymptotic"),
    ],
)
def test_refusals(task, options, message):
    with pytest.raises(InputError, match=message):
        run(task, system="He", **options)


def test_grac_is_psi4s():
    """Psi4's test dft-grac, which fits the density."""
    options = {"system": "Ne", "basis": "aug-cc-pvdz", "functional": "pbe0", "asymptotic": "grac", "shift": 0.203293}
    found = run("scf", path="L", **options)
    assert (found.conventional_total, found.homo) == approx((-128.820456, -0.78812), abs=5e-5)
    assert found.lumo == approx(-0.00242, abs=2e-4) and found.shift == 0.203293
    assert found.paths["L"].energy is None and "diverges" in found.paths["L"].reason


@pytest.mark.long
def test_casida_and_salahubs_correction_is_nwchems():
    """NWChem's test tddft_ac_co."""
    options = {"basis": "aug-cc-pvdz", "functional": "lda-x+vwn", "asymptotic": "cs", "shift": 0.1837, "states": 5}
    found = run("response", system="C 0 0 0; O 0 0 1.1283", **options)
    distinct = sorted({round(state.energy_ev, 3) for state in found.singlets})
    assert found.homo == approx(-0.50676, abs=5e-5) and distinct[:3] == approx([8.201, 9.968, 10.441], abs=3e-3)


@pytest.mark.parametrize(("atom", "cation_spin"), [("O", 3), ("Li", 0)])
def test_the_shift_comes_from_the_cation(atom, cation_spin):
    options = {"system": atom, "basis": "numerical", "functional": "pbe", "path": "L"}
    neutral, cation = run("scf", **options), run("scf", charge=1, spin=cation_spin, **options)
    energy = cation.conventional_total - neutral.conventional_total
    found = run("scf", asymptotic="cs", **options)
    assert found.shift == approx(energy + neutral.homo, abs=1e-9)
    assert run("scf", asymptotic="cs", ionisation_energy=0.3, **options).shift == approx(0.3 + neutral.homo)


def test_the_pointwise_grac_potential_is_its_weak_form():
    corrected = potential("pbe", asymptotic="grac", shift=0.2)
    cloud = orbitals(system="N", basis="numerical", grid=9).cloud(corrected.stored())
    d = cloud.density
    weak = Variation.of(cloud, np.sqrt(d.rho), d.gradient / (2 * np.sqrt(d.rho))[:, None])  # it reaches the switch
    assert work(corrected, cloud, Variation(weak.rho)) == approx(work(corrected, cloud, weak), abs=1e-6)


def test_a_scanner_finds_the_shift_of_each_molecule():
    def attached(length):
        field = dft.RKS(gto.M(atom=f"H 0 0 0; H 0 0 {length}", basis="6-31g", verbose=0))
        field.grids.level = 1
        return dftline.attach(field, functional="lda-x+vwn", asymptotic="grac")

    scanner, fresh = attached(0.7).as_scanner(), attached(1.5).run()
    assert scanner(fresh.mol) == approx(fresh.e_tot, abs=1e-7)
    assert scanner.mo_energy[0] == approx(fresh.mo_energy[0], abs=1e-5)


def test_the_cation_of_a_closed_shell_needs_a_formulas_spin():
    found = dftline.scf("He", basis="numerical", energy_formula="-0.7386*rho^(4/3)", asymptotic="grac", path="Q")
    assert "in the cation that gives the shift" in " ".join(found.notices)
