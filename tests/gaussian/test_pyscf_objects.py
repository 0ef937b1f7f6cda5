"""Nothing is invented for a PySCF object, and the private names of PySCF's that dftline uses are as it expects."""

import re

import numpy as np
import pytest
from helpers import ROOT
from pyscf import cc, dft, fci, gto, mcscf, scf
from pyscf.gto.basis import bse
from pytest import approx

import dftline
from dftline import CalculationError, InputError


def molecule(atoms="Li 0 0 0; H 0 0 1.6", **options):
    return gto.M(atom=atoms, verbose=0, **{"basis": "6-31g"} | options)


def attached(functional, method=dft.RKS, mol=None):
    field = method(mol or molecule())
    field.grids.atom_grid = (30, 50)
    return dftline.attach(field, functional=functional)


def exchange(system):
    return dftline.reconstruct(system, functional="lda-x", path="Q", grid=0).conventional


@pytest.mark.parametrize("functional", ["gllb", "kli"])
def test_orbital_energies_are_never_taken_as_zero(functional):
    field = attached(functional).run(conv_tol=1e-11)
    matrix = np.array(field.make_rdm1())
    field.eig(field.get_hcore(), field.get_ovlp())
    field.copy().run(max_cycle=1, mo_coeff=None)
    for energy in (field.energy_tot(matrix), field.energy_tot(), field.to_uks().energy_tot()):
        assert energy == approx(field.e_tot, abs=1e-9)
    with pytest.raises(CalculationError, match="orbital energies"):
        field.energy_tot(field.get_init_guess())


def test_a_conversion_does_not_get_round_a_refusal():
    field = attached("gllb", dft.UKS, molecule("Li", spin=1)).run()
    for convert in (field.to_rks, field.to_gks, scf.addons.convert_to_rhf(field).kernel):
        with pytest.raises(CalculationError, match=r"restricted open shell|spin-mixed"):
            convert()
    with pytest.raises(CalculationError, match="spin-mixed"):
        scf.addons.convert_to_ghf(attached("lda-x").run()).kernel()
    with pytest.raises(CalculationError, match="another functional"):
        field.define_xc_("b3lyp", "GGA", hyb=0.2)
    assert field.to_rhf().kernel() == approx(scf.ROHF(field.mol).kernel())


def test_a_conversion_that_is_right_only_warns():
    field = attached("lda-x", dft.UKS, molecule("Li", spin=1)).run()
    with pytest.warns(UserWarning, match="ROKS"):
        converted = field.to_rks()
    assert converted.kernel() == approx(dft.ROKS(field.mol, xc="lda,").set(grids=field.grids).kernel(), abs=1e-9)


def test_a_hybrid_loses_its_fock_exchange_with_a_warning():
    with pytest.warns(UserWarning, match="Fock exchange"):
        dftline.attach(dft.RKS(molecule(), xc="pbe0"), functional="lb94")


@pytest.mark.parametrize("wrap", [lambda field: field, lambda field: field.density_fit().PCM()])
def test_a_scan_leaves_the_users_object_alone(wrap):
    field = wrap(dft.RKS(molecule(basis="sto-3g")))
    field.grids.level = 0
    energy, summary = field.kernel(), dict(field.scf_summary)
    dftline.attach(field, functional="lda-x").as_scanner()("Li 0 0 0; H 0 0 2.1")
    assert field.scf_summary == summary
    assert field.energy_tot() == approx(energy, abs=1e-9)


def test_a_result_keeps_its_density_fit_and_a_total_that_exists():
    fitted = dftline.scf("He", basis="cc-pvdz", functional="lda-x", density_fit=True, path="Q")
    assert fitted.to_pyscf().energy_tot() == approx(fitted.conventional_total, abs=1e-11)
    options = {"basis": "6-31g", "functional": "lda-x", "formula": "0.01/(1 + s)"}
    result = dftline.scf("He", **options)
    assert result.paths["L"].total is None
    assert (result.to_pyscf().e_tot, result.to_pyscf().energy_path) == (result.paths["Q"].total, "Q")
    with pytest.warns(UserWarning, match="NaN"):
        dftline.scf("He", **options, path="L").to_pyscf()


def test_only_a_stationary_wavefunction_is_inverted():
    field = scf.RHF(molecule("He", basis="6-311g")).run()
    with pytest.raises(InputError, match="not stationary"):
        dftline.invert(mcscf.CASCI(field, 2, 2).run())
    for calculation in (mcscf.CASSCF(field, 2, 2).run(conv_tol=1e-11), mcscf.CASCI(field, 3, 2).run()):
        result = dftline.invert(calculation)
        assert result.total == approx(calculation.e_tot, abs=1e-10)
        assert "stationary" not in " ".join(result.notices)


def test_an_inversion_tells_of_density_fitting():
    calculation = cc.CCSD(scf.RHF(molecule("He", basis="cc-pvdz")).density_fit("weigend").run()).run()
    assert "density fitting" in " ".join(dftline.invert(calculation).notices)


def test_full_ci_on_another_hamiltonian():
    with pytest.raises(InputError, match="X2C"):
        dftline.invert(fci.FCI(scf.RHF(molecule("Be", basis="sto-3g")).x2c().run()).run())


def test_a_scanners_old_lambda_amplitudes_are_not_used():
    scanner, moved = (
        cc.CCSD(scf.RHF(molecule(basis="sto-3g"))).as_scanner(),
        molecule("Li 0 0 0; H 0 0 2.4", basis="sto-3g"),
    )
    scanner(molecule(basis="sto-3g"))
    scanner.solve_lambda()
    scanner(moved)
    assert exchange(scanner) == approx(exchange(cc.CCSD(scf.RHF(moved).run()).run()), abs=1e-6)


@pytest.mark.parametrize(
    "mol",
    [
        molecule("He", basis="sto-3g").decontract_basis(aggregate=True)[0],
        molecule("He", basis="sto-3g") + molecule("He 0 0 2"),
        molecule("Be").set(nelectron=2),
    ],
)
def test_a_molecule_is_what_pyscf_would_solve(mol):
    reference = dft.RKS(mol, xc="lda,")
    reference.grids.level = 3
    assert dftline.scf(mol, functional="lda-x", path="Q", grid=3).conventional_total == approx(reference.kernel())


def test_a_screened_interaction():
    mol = molecule("He").set(omega=0.5)
    with pytest.raises(InputError, match="omega"):
        dftline.scf(mol, functional="lda-x")
    assert "Hamiltonian" in dftline.reconstruct(scf.RHF(mol).run(), functional="lda-x").total_reason


@pytest.mark.parametrize(
    ("owner", "names"),
    [
        (molecule(), "_atm _bas _env _atom _basis _ecp _pseudo _built"),
        (dft.RKS(molecule()), "_numint _eri _finalize _keys"),
        (dft.RKS(molecule()).density_fit().with_df, "_cderi _cderi_to_save"),
        (dft.numint.NumInt(), "_xc_type nr_rks nr_uks eval_xc_eff"),
        (cc.CCSD(scf.RHF(molecule("He")).run()), "_scf"),
        (dft.gen_grid, "_default_rad _default_ang"),
        (bse, "_orbital_basis _ecp_basis"),
        (gto.moleintor.libcgto, "GTOval_sph_deriv0 GTOval_sph_deriv2 GTOval_cart_deriv1"),
    ],
)
def test_pyscf_still_has_the_private_names(owner, names):
    assert [name for name in names.split() if not hasattr(owner, name)] == [], "this PySCF needs dftline to be adapted"


def test_one_module_uses_pyscfs_private_names():
    pattern = re.compile(
        r"(?<!self)\._(atm|bas|env|atom|basis|ecp|pseudo|built|numint|eri|cderi|scf|default_rad|default_ang)\b"
    )
    using = [path.name for path in (ROOT / "dftline").rglob("*.py") if pattern.search(path.read_text())]
    assert using == ["private.py"]


def test_a_molecule_that_has_moved_since_its_scf():
    field = scf.RHF(gto.M(atom="H 0 0 0; H 0 0 0.74", basis="6-31g", verbose=0)).run()
    field.mol.set_geom_("H 0 0 0; H 0 0 0.741")
    assert "changed since the SCF" in " ".join(dftline.reconstruct(field, functional="lda-x", grid=1).notices)
    field.mol.set_geom_("H 0 0 0; H 0 0 0.8")
    with pytest.raises(dftline.InputError, match="changed since the SCF"):
        dftline.reconstruct(field, functional="lda-x")
