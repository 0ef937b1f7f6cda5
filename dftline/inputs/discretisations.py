"""Choose the discretisation that the option --basis names. Nothing above this module knows which kinds there are."""

from dftline.gaussian.basis_choice import DEFAULT_BASIS, BasisChoice
from dftline.gaussian.discretisation import GaussianDiscretisation
from dftline.gaussian.molecule import build_molecule
from dftline.gaussian.orbitals import GaussianOrbitals, gaussian_wavefunction
from dftline.gaussian.wavefunction import Wavefunction
from dftline.systems.geometry import Geometry
from dftline.theory.discretisation import Discretisation
from dftline.theory.orbitals import OrbitalSet

__all__ = ["DEFAULT_BASIS", "BasisChoice", "as_system", "discretisation_of", "discretise"]


def as_system(source: Geometry | Wavefunction) -> Geometry | OrbitalSet:
    """Return what a reader has found in the form that tasks use: a geometry, or a set of orbitals."""
    return GaussianOrbitals(source) if isinstance(source, Wavefunction) else source


def discretise(geometry: Geometry, basis: BasisChoice, name: str) -> Discretisation:
    """Put a geometry, whose charge and spin are settled, into a basis. `name` is what the user calls the system."""
    return GaussianDiscretisation(build_molecule(geometry, basis), name, basis.name)


def discretisation_of(orbitals: OrbitalSet, name: str) -> Discretisation:
    """Return the discretisation in which the given orbitals are expanded."""
    return GaussianDiscretisation(gaussian_wavefunction(orbitals, "This task").mol, name, orbitals.basis)
