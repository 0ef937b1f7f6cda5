"""The coarse grid only speeds the way to the fine grid's solution."""

import pytest
from helpers import run
from pyscf import dft, gto
from pytest import approx

from dftline import CalculationError
from dftline.gaussian.solver.equations import KohnSham

AMIDOGEN = "N 0 0 0; H 0.8 0.6 0.2; H -0.8 0.6 0.2"


@pytest.fixture
def points(monkeypatch):
    """The size of the grid of each cycle."""
    sizes, cycle = [], KohnSham.cycle

    def counted(equations, wavefunction, grid, **options):
        sizes.append(len(grid.weights))
        return cycle(equations, wavefunction, grid, **options)

    monkeypatch.setattr(KohnSham, "cycle", counted)
    return sizes


def test_few_fine_cycles_give_pyscfs_solution_on_the_fine_grid(points):
    found = run("scf", system=AMIDOGEN, basis="6-31g", functional="pbe", path="Q", tolerance=1e-4)
    field = dft.UKS(gto.M(atom=AMIDOGEN, basis="6-31g", spin=1, verbose=0), "pbe").set(conv_tol=1e-11)
    field.grids.level = 5
    assert found.conventional_total == approx(field.kernel(), abs=1e-8)
    assert found.orbital_energies[1] == approx(field.mo_energy[1], abs=1e-6)
    assert points.count(max(points)) <= 3 < points.count(min(points))
    assert points[-1] == max(points)


def test_a_run_that_ends_early_is_judged_on_the_fine_grid(points):
    with pytest.raises(CalculationError, match="did not converge"):
        run("scf", system=AMIDOGEN, basis="6-31g", functional="lb94-x", max_cycles=4)
    assert points[-1] == max(points) > min(points)


def test_kli_with_a_fit_in_the_coarse_cycles_equals_plain_cycles(points):
    """From `scripts/reference-values two_grids`: KLI in NumPy from its own start, with exact integrals on level 5."""
    found = run("scf", system="F 0 0 0; H 0.5 0.6 0.5", basis="def2-tzvp", functional="kli", path="L")
    assert min(points) < max(points) == points[-1]
    assert abs(found.paths["L"].total + 99.90779342) < found.paths["L"].fit_error < 2e-5
    assert (found.homo, found.lumo) == approx((-0.64079398, -0.22023924), abs=1e-6)
