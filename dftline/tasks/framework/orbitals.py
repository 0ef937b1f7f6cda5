"""Results that hold a whole set of Kohn–Sham orbitals, and can hand them to PySCF."""

import warnings

from pydantic import PrivateAttr

from dftline.gaussian.attached import attach_potential
from dftline.gaussian.molecule import auxiliary_basis
from dftline.gaussian.orbital_arrays import filled_mean_field, from_arrays
from dftline.support.errors import InputError
from dftline.support.foreign import MeanField
from dftline.tasks.framework.result import DensityResult
from dftline.theory.potentials.protocol import Potential
from dftline.theory.reconstruction.paths import LAMBDA, ScalingPath


class OrbitalResult(DensityResult):
    _potential: Potential | None = PrivateAttr(None)

    def _total(self) -> tuple[float | None, ScalingPath]:
        """The total energy, and the path that it is on if the potential is stray."""
        return None, LAMBDA

    def _orbitals_only(self) -> MeanField:
        """Return an RKS or UKS that holds all orbitals, and nothing else of the calculation."""
        w, spins = self._wavefunction, from_arrays(self.fields)
        if not (w and spins):
            raise InputError("This result was saved without its empty orbitals. Compute it again.")
        return filled_mean_field(w.mol.copy(), spins)

    def to_pyscf(self) -> MeanField:
        """A converged RKS or UKS with all orbitals. Fresh from `scf`, it has the potential attached too."""
        field, (energy, path) = self._orbitals_only(), self._total()
        if energy is None:
            warnings.warn("This result has no total energy on any of its paths, so e_tot is NaN.", stacklevel=2)
        if self._is_density_fitted:
            field = field.density_fit(auxiliary_basis(field.mol, "HF"))
        field.e_tot = float("nan") if energy is None else energy
        if self.grid.startswith("level"):
            field.grids.level = int(self.grid.split()[1])
        else:
            radial, angular = map(int, self.grid.split(","))
            field.grids.atom_grid, field.grids.prune = (radial, max(angular, 302)), None
        return attach_potential(field, self._potential, path)
