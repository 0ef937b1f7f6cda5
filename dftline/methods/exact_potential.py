"""Measure an exact exchange-correlation potential: its energies, its quality, and a model's distance from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dftline.support.arrays import Array
from dftline.support.feedback import notice
from dftline.theory.discretisation import Inversion
from dftline.theory.levels import highest_occupied
from dftline.theory.orbitals import OrbitalSet
from dftline.theory.potentials.protocol import Potential
from dftline.theory.reconstruction.paths import LAMBDA
from dftline.theory.reconstruction.variation import zero_where_negligible

_LARGE_VIRIAL_ERROR = 5e-3  # hartree
_LARGE_DENSITY_ERROR = 2e-3  # per electron
_UNRELIABLE_DENSITY_ERROR = 0.05  # per electron


@dataclass(frozen=True, eq=False)
class Measured:
    """An exact potential with the quantities that follow from it, each computed once. Energies are in hartree."""

    exact: Inversion

    @property
    def orbitals(self) -> OrbitalSet:
        """The Kohn–Sham orbitals."""
        return self.exact.orbitals

    @property
    def homo(self) -> float:
        """The energy of the highest occupied Kohn–Sham orbital."""
        return highest_occupied(self.orbitals.spins)

    @cached_property
    def kinetic(self) -> float:
        """T_s, the kinetic energy of the Kohn–Sham orbitals."""
        return self.orbitals.kinetic_energy()

    @cached_property
    def kinetic_correlation(self) -> float:
        """T_c = T − T_s, where T is the wavefunction's kinetic energy."""
        return self.exact.kinetic - self.kinetic

    @cached_property
    def exchange(self) -> float:
        """The Fock exchange energy of the Kohn–Sham orbitals."""
        return self.orbitals.fock_exchange()

    @property
    def exchange_correlation(self) -> float:
        """E_xc = V_ee − J + T_c."""
        return self.exact.hole_energy + self.kinetic_correlation

    @property
    def total(self) -> float:
        """The wavefunction's total energy."""
        target = self.exact.target
        return target.energy_without_xc() + (self.exact.kinetic - target.kinetic_energy()) + self.exact.hole_energy

    @cached_property
    def _virial_at_points(self) -> Array:
        variation = LAMBDA.variation(self.orbitals.cloud({"gradient"}), self.orbitals.nuclei.centre)
        return np.asarray((self.exact.values * variation.rho).sum(axis=0))

    @property
    def virial(self) -> float:
        """∫ v (3ρ + r·∇ρ), which in a complete basis is E_xc + T_c."""
        return float(self._virial_at_points.sum())

    @property
    def virial_error(self) -> float:
        """The virial less E_xc + T_c."""
        return self.virial - self.exchange_correlation - self.kinetic_correlation

    @property
    def fit_error(self) -> float | None:
        """The density-fitting error of the virial, the most sensitive number; None without density fitting."""
        return self.exact.fit_error(self._virial_at_points)

    @cached_property
    def density_error(self) -> float:
        """∫ |ρ − ρ_KS| for the wavefunction's density ρ, in electrons."""
        return self.density_distance(self.exact.target)

    def density_distance(self, other: OrbitalSet) -> float:
        """Return ∫ |ρ − ρ_KS| for the total density ρ of other orbitals."""
        cloud = self.orbitals.cloud({"rho"})
        return float(cloud.weights @ np.abs(other.density_at(cloud.points) - cloud.rho))

    def potential_distance(self, model: Potential) -> tuple[float, float, list[float]]:
        """Compare a model potential with the exact one on the Kohn–Sham orbitals, weighted by the density.

        Returns:
            The root mean square of v − v_exact, the same about its mean, and that mean for each spin.
        """
        cloud = self.orbitals.cloud(model.stored())
        d = cloud.density
        difference = np.where(d.present, zero_where_negligible(model(d), cloud) - self.exact.values, 0)
        weights = d.rho * cloud.weights
        means = (weights * difference).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-300)
        plain, shifted = (np.average(each**2, weights=weights) for each in (difference, difference - means[:, None]))
        return float(np.sqrt(plain)), float(np.sqrt(shifted)), means.tolist()

    def warn_of_quality(self, name: str) -> None:
        """Give a notice for each way in which the potential of the system `name` falls short of being exact."""
        error_per_electron = self.density_error / self.orbitals.electrons
        if error_per_electron > _UNRELIABLE_DENSITY_ERROR:
            notice(
                f"{name}: the Kohn–Sham orbitals miss the density by {self.density_error:.2g} electrons, so the exact "
                "potential is unreliable. The basis is far too small, or the density needs fractional occupations."
            )
        elif abs(self.virial_error) > _LARGE_VIRIAL_ERROR or error_per_electron > _LARGE_DENSITY_ERROR:
            notice(
                f"{name}: the virial error of the exact potential is {self.virial_error:.2g} Eh and its density error "
                f"{self.density_error:.2g}. The basis is too small for T_c and E_xc to mean much; the potential fares "
                "better. Enlarge it, with core functions as in the cc-pCVnZ family."
            )
        for artefact in self.exact.artefacts():
            notice(f"{name}: {artefact}")
