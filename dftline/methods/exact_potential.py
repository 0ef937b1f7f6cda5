"""An exact potential on a grid: its energies, its quality, and a model's distance from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dftline.gaussian.density.corrected import corrected_grid, error_left
from dftline.gaussian.density.exchange import fock_exchange
from dftline.gaussian.density.grid import GridChoice, grid_for
from dftline.gaussian.density.sampler import Sampler
from dftline.gaussian.density.values import evaluate_density
from dftline.gaussian.inversion.potential import KOHN_SHAM_NEEDS, ExactPotential, WavefunctionTerms, by_layer
from dftline.gaussian.molecule import charge_centre
from dftline.gaussian.wavefunction import Wavefunction
from dftline.support.arrays import Array
from dftline.theory.potentials.protocol import Potential
from dftline.theory.reconstruction.paths import LAMBDA
from dftline.theory.reconstruction.variation import zero_where_negligible

FAR_OUT = 1e-6  # a density


@dataclass(frozen=True, eq=False)
class Measured:
    """`sampler` has the Kohn–Sham orbitals, and `values` the potential on its points."""

    exact: ExactPotential
    sampler: Sampler
    values: Array
    kinetic: float
    kinetic_correlation: float
    exchange: float
    tail_error: float  # the median of v − v_hole far out, where it should have vanished

    @staticmethod
    def of(exact: ExactPotential, sampler: Sampler, fixed: WavefunctionTerms) -> "Measured":
        d, orbitals = sampler.cloud(KOHN_SHAM_NEEDS).density, exact.orbitals
        operator = orbitals.mol.intor_symmetric("int1e_kin")
        kinetic, whole = (float(np.vdot(operator, w.density_matrix)) for w in (orbitals, exact.reference.density))
        values = np.where(d.present, exact.values(fixed, d), 0)
        edges, excess = by_layer((values - fixed.hole)[0], 2 * fixed.rho[0], sampler.cloud({"rho"}).weights)
        tail_error = float(excess[edges <= FAR_OUT].max(initial=0))
        return Measured(exact, sampler, values, kinetic, whole - kinetic, fock_exchange(orbitals), tail_error)

    @staticmethod
    def on_grid(exact: ExactPotential, size: GridChoice) -> "Measured":
        is_corrected = size is None and exact.reference.gains_from_fitting
        grid = corrected_grid(exact.reference.density) if is_corrected else grid_for(exact.orbitals, size)
        sampler = Sampler(exact.orbitals, grid)
        points = sampler.cloud({"rho"}).points
        return Measured.of(exact, sampler, WavefunctionTerms.at(exact.reference, points, sampler.fitted_points))

    @property
    def homo(self) -> float:
        return max(float(np.asarray(spin.energies).max(initial=-np.inf)) for spin in self.exact.orbitals.spins)

    @property
    def exchange_correlation(self) -> float:
        """V_ee − J + T_c"""
        return self.exact.reference.hole_energy + self.kinetic_correlation

    @property
    def virial_error(self) -> float:
        return self.virial - self.exchange_correlation - self.kinetic_correlation

    @cached_property
    def density_error(self) -> float:
        return self.density_distance(self.exact.reference.density)

    @cached_property
    def _virial_at_points(self) -> Array:
        variation = LAMBDA.variation(self.sampler.cloud({"gradient"}), charge_centre(self.exact.orbitals.mol))
        return np.asarray((self.values * variation.rho).sum(axis=0))

    @property
    def virial(self) -> float:
        """∫ v (3ρ + r·∇ρ), which tends to E_xc + T_c."""
        return float(self._virial_at_points.sum())

    @property
    def fit_error(self) -> float | None:
        """What a fitted hole potential leaves in the virial, the most sensitive number; None if nothing is fitted."""
        grid = self.sampler.grid
        return (
            error_left(grid, self.sampler.on_whole_grid(self._virial_at_points), feeds_back=True)
            if grid.fitted
            else None
        )

    def density_distance(self, other: Wavefunction) -> float:
        """∫ |ρ − ρ_KS|, of the total densities."""
        cloud = self.sampler.cloud({"rho"})
        rho = evaluate_density(other, cloud.points, {"rho"})["rho"]
        return float(cloud.weights @ np.abs(rho[0] + rho[-1] - cloud.rho))

    def potential_distance(self, model: Potential) -> tuple[float, float, list[float]]:
        """The root mean square of v − v_exact over the electrons; the same about its mean; and that mean, by spin."""
        cloud = self.sampler.cloud(model.stored())
        d = cloud.density
        difference = np.where(d.present, zero_where_negligible(model(d), cloud) - self.values, 0)
        weights = d.rho * cloud.weights
        means = (weights * difference).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-300)
        plain, shifted = (np.average(each**2, weights=weights) for each in (difference, difference - means[:, None]))
        return float(np.sqrt(plain)), float(np.sqrt(shifted)), means.tolist()
