"""Numerical diatomics against published limits, an independent program, and the numerical atoms."""

import numpy as np
import pytest
from helpers import run
from pyscf import gto
from pytest import approx, param

LONG = pytest.mark.long
# From Kobus, Comput. Phys. Commun. 184, 799 (2013), and Kobus and Lehtola, arXiv:2408.03679, unless a test says
# otherwise. Lengths are in bohr.
H2, LIH, FH, N2, O2, OH = (
    ("H", "H", 1.4),
    ("Li", "H", 3.015),
    ("F", "H", 1.7328),
    ("N", "N", 2.068),
    ("O", "O", 2.282),
    ("O", "H", 1.8342),
)


def numerical(task, bond, **options):
    first, second, length = bond
    return run(task, system=f"{first} 0 0 0; {second} 0 0 {length}", unit="bohr", **{"basis": "numerical", **options})


def scf(bond, functional, **options):
    return numerical("scf", bond, functional=functional, **{"path": "L", **options})


@pytest.mark.parametrize(
    ("bond", "charge", "total", "homo", "dipole"),
    [
        (("H", "H", 2.0), 1, -0.6026342145, -1.10263421, 0),
        (LIH, 0, -7.9873522372, -0.30173827, -2.36181056),
        (N2, 0, -108.9938256356, -0.61562507, 0),
        param(("C", "O", 2.132), 0, -112.7909071865, -0.55492344, -0.10424343, marks=LONG),
        param(("Li", "Br", 4.1015), 0, -2580.0025155007, -0.35336334, -2.92656506, marks=LONG),
    ],
)
def test_hartree_fock(bond, charge, total, homo, dipole):
    found = scf(bond, "hf", charge=charge)
    assert (found.conventional_total, found.homo, found.dipole[2]) == approx((total, homo, dipole), abs=1e-7)


@pytest.mark.parametrize(
    ("bond", "spin", "density", "total"),
    [
        (("Be", "F", 2.57191726), 1, "rohf", -114.1726850368),
        (("C", "H", 2.116), 1, "hf", -38.2817165629),
        param(("N", "H", 1.958), 2, "lda,vwn", -54.7674295848, marks=LONG),
    ],
)
def test_open_shells(bond, spin, density, total):
    """The last two are from Lehtola, Int. J. Quantum Chem. 119, e25944 (2019), and are good to about 5e-7."""
    found = numerical("reconstruct", bond, spin=spin, density=density, functional="lda-x", path="L")
    assert found.system.scf_energy == approx(total, abs=1e-6)


@pytest.mark.parametrize(
    ("bond", "spin", "homo", "integrals", "total"),
    [
        (H2, 0, -0.5143331, (-0.9070653, -0.5082472, -0.8130818), -1.0010221),
        (("H", "H", 12), 0, -0.3507464, (-0.7092479, -0.4385548, -0.6455014), -0.8611353),
        (N2, 0, -0.5319722, (-18.3856191, -13.9173746, -17.3340451), -109.7168650),
        param(LIH, 0, -0.2563476, (-3.0503675, -2.0337930, -2.8116493), -7.8905495, marks=LONG),
        param(FH, 0, -0.5474337, (-14.4488301, -11.3551645, -13.7217420), -100.9653377, marks=LONG),
        param(O2, 2, -0.4415872, (-22.8248622, -17.6126116, -21.5992363), -150.8829861, marks=LONG),
        param(OH, 1, -0.4427447, (-11.8864453, -9.1818458, -11.2509515), -76.0363755, marks=LONG),
    ],
)
def test_a_stray_potential(bond, spin, homo, integrals, total):
    """From an independent program on the same coordinates, which agrees with Kobus's to about 1e-7."""
    found = scf(bond, "lb94-x", spin=spin, path="all")
    assert found.homo == approx(homo, abs=1e-6)
    assert [path.energy for path in found.paths.values()] == approx(integrals, abs=5e-6)
    assert found.paths["L"].total == approx(total, abs=5e-6)


@pytest.mark.parametrize(
    ("bond", "spin", "functional", "total", "homo"),
    [
        (LIH, 0, "kli", -7.9868083, -0.3010607),
        (H2, 0, "pbe", -1.1666915, None),
        param(FH, 0, "kli", -100.0675354, -0.6452855, marks=LONG),
        param(N2, 0, "kli", -108.9858543, -0.6306037, marks=LONG),
        param(O2, 2, "kli", -149.6812216, -0.5571163, marks=LONG),
        param(N2, 0, "pbe", -109.4601387, None, marks=LONG),
        param(O2, 2, "hf", -149.6912253, None, marks=LONG),
        param(OH, 1, "hf", -75.4242291, None, marks=LONG),
        param(("Cl", "Cl", 3.757), 0, "hf", -919.0108349, None, marks=LONG),
        param(("Cl", "Cl", 3.757), 0, "lda-x+vwn", -917.4739504, None, marks=LONG),
        param(("Br", "Br", 4.311), 0, "hf", -5144.922859, None, marks=LONG),
        param(("Br", "Br", 4.311), 0, "lda-x+vwn", -5141.366617, None, marks=LONG),
    ],
)
def test_other_totals(bond, spin, functional, total, homo):
    """From the same independent program."""
    found = scf(bond, functional, spin=spin)
    assert (found.conventional_total or found.fock_total) == approx(total, abs=1e-6)
    assert homo is None or found.homo == approx(homo, abs=1e-6)


@pytest.mark.parametrize(
    ("bond", "kinetic", "exchange"),
    [
        (LIH, 7.99091, -2.14597),
        param(FH, 100.02460, -10.42408, marks=LONG),
        param(N2, 108.78541, -13.09895, marks=LONG),
    ],
)
def test_the_exact_exchange_potential(bond, kinetic, exchange):
    """From the same independent program."""
    found = numerical("invert", bond)
    assert (found.kinetic, found.exchange) == approx((kinetic, exchange), abs=1e-4)
    assert found.density_error < 1e-4 and found.homo == approx(-found.ionisation_energy, abs=1e-4)


@pytest.mark.parametrize(
    ("atom", "functional", "total"),
    [("F", "hf", -99.4163060), param("F", "pbe", -99.6761336, marks=LONG), ("C", "hf", -37.6937404)],
)
def test_an_atom_with_an_axis(atom, functional, total):
    """From the same independent program."""
    found = run("scf", system=atom, basis="numerical-axial", functional=functional, path="L")
    assert found.conventional_total == approx(total, abs=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"functional": "saop"},
        {"functional": "becke-johnson"},
        {"functional": "pbe", "asymptotic": "grac", "shift": 0.1},
        {"functional": "lb94-x", "repair": "q"},
        param({"functional": "pbe0"}, marks=LONG),
        param({"functional": "gllb-sc"}, marks=LONG),
    ],
    ids=str,
)
def test_a_spherical_atom_is_the_same_in_both_spaces(options):
    radial, axial = (
        run("scf", system="Be", basis=basis, path="Q", **options) for basis in ("numerical", "numerical-axial")
    )
    assert (axial.homo, axial.paths["Q"].total) == approx((radial.homo, radial.paths["Q"].total), abs=5e-6)
    assert axial.lumo == approx(radial.lumo, abs=1e-5) and axial.continuum == approx(radial.continuum, abs=0.02)


def test_a_meta_gga_and_a_ghost():
    ghost = run(
        "reconstruct", system="Ne 0 0 0; ghost-H 0 0.3 0.4", basis="numerical", density="tpss", functional="lda-x"
    )
    atom = run("reconstruct", system="Ne", basis="numerical", density="tpss", functional="lda-x")
    assert (ghost.system.scf_energy, ghost.conventional) == approx(
        (atom.system.scf_energy, atom.conventional), abs=2e-6
    )


def test_one_electron_has_the_exact_empty_levels():
    """The levels of H₂⁺ at 2 bohr are from Madsen and Peek, At. Data 2, 171 (1971)."""
    levels = {each.label: each.energy for each in scf(("H", "H", 2.0), "kli", charge=1).levels if each.spin == "alpha"}
    wanted = {
        "1sigma_g": -1.102634,
        "1sigma_u": -0.667534,
        "1pi_u": -0.428772,
        "2sigma_g": -0.360865,
        "1pi_g": -0.226700,
    }
    assert {label: levels[label] for label in wanted} == approx(wanted, abs=2e-6)


def test_the_orientation_does_not_matter():
    axis = np.array([2, -1, 2]) / 3
    first, second = (" ".join(map(str, [1, 2, 3] + length * axis)) for length in (3.015, 0))
    turned = run("scf", system=f"H {first}; Li {second}", unit="bohr", basis="numerical", functional="lb94", path="L")
    plain = scf(LIH, "lb94")
    assert turned.paths["L"].total == approx(plain.paths["L"].total, abs=1e-6)
    assert turned.dipole == approx(plain.dipole[2] * axis, abs=1e-6)


@LONG
def test_hartree_fock_leaves_a_saddle_of_the_energy():
    """The σ orbitals of CrH are so soft that DIIS alone stalls. The limit must lie a little below a Gaussian basis."""
    mol = gto.M(atom="Cr 0 0 0; H 0 0 1.655", basis="def2-qzvp", spin=5, symmetry=True, verbose=0)
    found = run("scf", system=mol.atom, basis="numerical", functional="hf", spin=5, path="L")
    gaussian = mol.UHF().run().newton().run()  # PySCF's DIIS stalls too
    assert gaussian.converged and -2e-3 < found.conventional_total - gaussian.e_tot < 0


@pytest.mark.parametrize(("system", "functional"), [("Be", "GGA_X_AK13"), ("Li", "pbe")])
def test_no_level_and_no_limit_come_from_a_tail_that_is_not_known(system, functional):
    bases = "numerical", "numerical-axial"
    radial, axial = (run("scf", system=system, basis=basis, functional=functional, path="Q") for basis in bases)
    assert axial.continuum in (None, radial.continuum) and "cannot give the potential" in axial.notices[0]
    for level in axial.levels:
        assert min(abs(level.energy - own.energy) for own in radial.levels if own.spin == level.spin) < 1e-4
