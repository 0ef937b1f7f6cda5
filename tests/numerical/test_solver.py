"""Numerical atoms against published limits and analytic cases."""

import numpy as np
import pytest
from helpers import energies, orbitals, run
from pyscf import dft, gto
from pytest import approx

import dftline
from dftline import CalculationError

LDA = "lda-x+vwn"


def scf(system, functional, **options):
    return run("scf", system=system, basis="numerical", functional=functional, **{"path": "L", **options})


@pytest.mark.parametrize(
    ("atom", "unpolarised", "homo", "polarised"),
    [
        ("C", -37.4257485357, -0.1991857167, -37.470031),
        ("Fe", -1261.0930558429, -0.1979777898, -1261.223291),
        ("U", -25658.4178888534, -0.1309478622, -25658.474515),
    ],
)
def test_the_lda(atom, unpolarised, homo, polarised):
    """Čertík, Pask and Vackář, Comput. Phys. Commun. 184, 1777 (2013); NIST's database 141 for polarised atoms."""
    plain = scf(atom, LDA, spin=0)
    assert (plain.conventional_total, plain.homo) == approx((unpolarised, homo), abs=1e-7)
    assert scf(atom, LDA).conventional_total == approx(polarised, abs=2e-6)


@pytest.mark.parametrize(
    ("atom", "total", "exchange"),
    [("He", -2.8616799956, -1.0257688699), ("Kr", -2752.0549773456, -93.8559960035)],
)
def test_hartree_fock(atom, total, exchange):
    """Cinal, J. Math. Chem. 58, 1571 (2020)."""
    found = orbitals(system=atom, basis="numerical")
    assert (found.provenance.energy, found.integrals.fock()) == approx((total, exchange), abs=1e-8)


@pytest.mark.parametrize(("atom", "total"), [("Li", -7.43272693), ("C", -37.68861896), ("O", -74.80939847)])
def test_restricted_open_shells_have_whole_electrons(atom, total):
    """Koga, Watanabe, Kanayama, Yasuda and Thakkar, J. Chem. Phys. 103, 3000 (1995)."""
    assert orbitals(system=atom, basis="numerical", density="rohf").provenance.energy == approx(total, abs=1e-8)


@pytest.mark.parametrize(
    ("atom", "kli", "oep", "homo"),
    [("C", -37.6886515, -37.6889142, -0.435253), ("Ne", -128.5448345, -128.5454153, -0.850710)],
)
def test_kli_and_the_oep(atom, kli, oep, homo):
    """From an independent finite-element program. Engel's RELKS has the same OEP total for neon."""
    assert scf(atom, "kli").fock_total == approx(kli, abs=1e-7)
    found = scf(atom, "oep")
    assert found.fock_total == approx(oep, abs=1e-7) and found.homo == approx(homo, abs=1e-6)
    assert found.paths["L"].total == approx(oep, abs=2e-7)  # the virial of the OEP is its exchange energy


def test_a_stray_potential_and_its_rydberg_levels():
    """From an independent finite-element program."""
    found = scf("Ne", "lb94-x", path="all")
    assert [path.energy for path in found.paths.values()] == approx([-16.6706194, -13.2104373, -15.8572503], abs=1e-7)
    levels = {level.label: level.energy for level in found.levels}
    wanted = {"2p": -0.723678, "3s": -0.136628, "3p": -0.074082}
    assert {label: levels[label] for label in wanted} == approx(wanted, abs=1e-6)
    assert -1e-5 < levels["3d"] + 0.038069 < 0  # a wall at 42 bohr would raise it to that program's value
    assert [level.occupation for level in found.levels[:4]] == [2, 2, 6, 0]
    on_hartree_fock = energies(system="Ne", basis="numerical", functional="becke-johnson")
    assert on_hartree_fock == approx([-3.7862724, -11.3060717, -5.3362777], abs=1e-7)


@pytest.mark.parametrize("z", [1, 10, 92])
def test_one_electron_has_the_hydrogenic_levels(z):
    found = scf(gto.elements.ELEMENTS[z], "oep", charge=z - 1)
    levels = [level for level in found.levels if level.spin == "alpha"]
    assert len(levels) > 5 and found.fock_total == approx(-z * z / 2, rel=1e-12)
    assert [level.energy for level in levels] == approx([-z * z / 2 / int(each.label[0]) ** 2 for each in levels], 1e-7)


def test_a_configuration_is_a_spherical_density_matrix():
    """It leaves self-interaction, so it is the limit of the Gaussian result and lies far above the named atom."""
    options = {"functional": "kli", "configuration": "1s2 2s2 2p2", "path": "L"}
    found, gaussian = scf("C", **options), run("scf", system="C", basis="ugbs", **options)
    assert found.fock_total == approx(gaussian.fock_total, abs=2e-5) and found.fock_total == approx(-37.529, abs=1e-3)
    assert found.system.open_subshells == "spherical density matrix"
    assert "whole electrons" in str(scf("C", "kli").system)


def test_janaks_theorem_holds_for_a_fractional_core_hole():
    def with_core(electrons):
        return scf("Ne", "pbe", configuration=f"1s{electrons} 2s2 2p6")

    slope = (with_core(1.501).conventional_total - with_core(1.499).conventional_total) / 0.002
    hole = next(level for level in with_core(1.5).levels if level.occupation == 0.5)
    assert (hole.label, hole.spin, hole.energy) == ("1s", "beta", approx(slope, abs=2e-6))


@pytest.mark.parametrize(
    ("atom", "spin", "functional", "gap"), [("Be", 0, "pbe0", 5e-6), ("Li", 1, "tpss", 1e-4), ("He", 0, "tpssh", 2e-6)]
)
def test_hybrids_and_meta_ggas_lie_just_below_pyscfs(atom, spin, functional, gap):
    """A meta-GGA converges slowly in Gaussians where two shells meet."""
    basis = gto.expand_etbs([(0, 34, 0.01, 1.75)])
    field = dft.UKS(gto.M(atom=atom, basis=basis, spin=spin, verbose=0), xc=functional).set(diis=False)
    field.grids.atom_grid = 400, 6
    assert 0 < field.kernel() - orbitals(system=atom, basis="numerical", density=functional).provenance.energy < gap


@pytest.mark.parametrize(("atom", "functional"), [("F", LDA), ("H", LDA), ("Li", "pbe")])
def test_an_unbound_anion_has_no_energy(atom, functional):
    with pytest.raises(CalculationError, match=r"\(charge -1\) .* is unbound"):
        scf(atom, functional, charge=-1)


def test_a_barely_bound_anion_gets_a_longer_mesh():
    found = scf("H", "lb94-x", charge=-1)
    assert -0.004 < found.homo < -0.002 and found.electrons == approx(2, abs=1e-9)
    assert scf("F", "lb94-x", charge=-1).homo == approx(-0.094189, abs=1e-6)  # from the independent program


def test_a_potential_that_diverges_has_no_limit():
    formula = "-(3*rho/pi)^(1/3) - 0.04*rho^(1/3)*s^2/(9 + s)"
    found = dftline.scf("He", basis="numerical", formula=formula, repair="complete", path="L")
    assert found.continuum is None and "tends to" not in str(found) and "1s" in str(found)


def test_the_continuum_starts_at_the_limit_of_the_potential():
    """Becke–Johnson tends to C √(2 (v_∞ − ε_HOMO)), with C = √(5/12)/π."""
    found = scf("Ne", "becke-johnson")
    assert found.continuum == approx(np.sqrt(5 / 6 * (found.continuum - found.homo)) / np.pi, abs=1e-3)
    assert 0 < found.lumo < found.continuum and scf("Ne", "b88").continuum == 0


def test_a_potential_that_diverges_far_out_is_not_called_unbound():
    with pytest.raises(CalculationError, match="grows without bound"):
        scf("Ne", "g96")


def test_two_levels_that_meet_do_not_stall_the_mixing():
    assert scf("U", "gllb").density_change < 1e-5


def test_the_mesh_is_fine_enough_for_a_gga_on_a_heavy_atom():
    found = scf("Rn", "pbe", path="all")
    assert [path.total for path in found.paths.values()] == approx([found.conventional_total] * 3, abs=2e-7)
