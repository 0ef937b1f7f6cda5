"""What dftline prints as an error, as exact or as undefined is so."""

import numpy as np
import pytest
from pytest import approx

import dftline

NEON = {"system": "Ne", "basis": "6-31g"}


@pytest.mark.parametrize("system", ["Ne", "N"])
def test_a_constant_adds_nothing_on_a_path_that_keeps_the_electrons(system):
    options = {"system": system, "basis": "6-31g", "functional": "lda-x", "path": ["Q", "L", "6,2"]}
    plain, shifted = dftline.reconstruct(**options), dftline.reconstruct(**options, formula="0.1")
    changes = [shifted.paths[name].energy - plain.paths[name].energy for name in plain.paths]
    assert changes == approx([0.1 * plain.system.electrons, 0, 0], abs=1e-11)


def test_a_potential_that_tends_to_a_constant():
    """δ/δρ ∫ln(1 + ρ) tends to 1, and its energy at the start of Λ is N."""
    result = dftline.reconstruct(**NEON, energy_formula="log(1 + rho)")
    assert result.paths["L"].energy == approx(result.conventional - 10, abs=1e-11)
    assert dftline.check("He", basis="6-31g", formula="1/(1 + rho)").verdict == "derivative"


def test_the_bounds_do_not_see_a_constant():
    plain, shifted = (dftline.bounds(**NEON, functional="wigner", formula=formula) for formula in (None, "0.1"))
    assert [shifted.lower, shifted.energy, shifted.upper] == approx([plain.lower, plain.energy, plain.upper])


def test_scf_withholds_the_totals_that_reconstruct_does():
    options = {"system": "He", "basis": "6-31g", "functional": "thomas-fermi+lda-x"}
    result = dftline.scf(**options)
    assert result.total_reason == dftline.reconstruct(**options).total_reason is not None
    assert {result.conventional_total, result.fock_total, *(path.total for path in result.paths.values())} == {None}


def test_heliums_exact_potential_has_no_bump():
    """Far out v = −1/r. The lowest empty level of the exact potential is −0.158."""
    exact, radii = dftline.invert("He", density="fci", basis="d-aug-cc-pvtz"), np.linspace(4.5, 9, 10)
    values = dftline.evaluate(exact, functional="exact", points=[[0, 0, r] for r in radii]).potential[0]
    assert values == approx(-1 / radii, abs=4e-3)
    assert exact.lumo == approx(-0.158, abs=2e-3)
    assert "false bump" in " ".join(exact.notices)


def test_stretched_lih_keeps_its_step():
    """Round hydrogen v is raised by the difference of the atoms' ionisation energies, 0.5 − 0.2."""
    options = {"density": "casscf(2,2)", "basis": "6-31g", "grid": 2, "functional": "exact"}
    points = [[0, 0, 5 / 0.529177 + 4.5], [0, 0, -4.5]]
    beyond_hydrogen, beyond_lithium = dftline.evaluate("Li 0 0 0; H 0 0 5", points=points, **options).potential[0]
    assert beyond_hydrogen - beyond_lithium == approx(0.3, abs=0.04)


@pytest.mark.parametrize(
    ("system", "basis", "charge"),
    [
        pytest.param("H 0 0 0; H 0 0 2.9; H 0 0 3.65", "aug-cc-pvtz", -1, marks=pytest.mark.long),
        ("F 0 0 0; F 0 0 4", "6-31+g*", 0),
        ("He 0 0 0; Ne 1 2 2", "aug-cc-pvdz", 0),
    ],
)
def test_a_fit_is_not_used_where_its_error_is_unknown(system, basis, charge):
    options = {"system": system, "basis": basis, "charge": charge, "functional": "slater-potential", "path": "L"}
    default, exact = (dftline.reconstruct(**options, grid=grid).paths["L"] for grid in (None, 5))
    assert abs(default.energy - exact.energy) < (default.fit_error or 1e-7)


def test_an_inversion_prints_the_error_of_its_fit():
    fitted, exact = (dftline.invert("F 0 0 0; H 0 0 0.92", basis="def2-tzvp", grid=grid) for grid in (None, 5))
    assert abs(fitted.virial - exact.virial) < fitted.fit_error < 5e-6


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("scf He --functional m06", "`dftline reconstruct --against`"),
        ("scf He --functional MGGA_X_TB09", "Write tb09"),
        ("list mbj", "tb09"),
        ("invert He --unrestricted", "from the wavefunction. Leave it out."),
    ],
)
def test_a_remedy_works(cli, line, remedy):
    assert remedy in "".join(cli(line)[1:])


def test_a_rydberg_density_that_outlasts_the_grid_is_no_divergence():
    system = "O 0 0 0; H 1 0 0.3; H -0.5 0.87 0.3; H -0.5 -0.87 0.3"
    result = dftline.reconstruct(system, basis="aug-cc-pvdz", functional="coulomb", path="L", grid=5, density_fit=True)
    assert result.paths["L"].energy == approx(result.conventional, abs=1e-4)
