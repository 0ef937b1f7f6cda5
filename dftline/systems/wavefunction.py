"""Occupied orbitals: the one form in which every density reaches the rest of dftline."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf import gto

from dftline.support.arrays import Array
from dftline.support.errors import CalculationError, InputError
from dftline.systems.molecule import describe_molecule, restore_molecule

_EMPTY = 1e-12
_ORTHONORMAL = 1e-3  # files print few digits; a misread normalisation is off by 1e-2 or more


@dataclass(frozen=True, eq=False)
class Orbitals:
    """One spin's orbitals: coefficients (functions, orbitals), occupations up to 1, and energies if they have any."""

    coefficients: Array
    occupations: Array
    energies: Array | None = None

    @staticmethod
    def occupied(coefficients: Array, occupations: Array, energies: Array | None = None) -> "Orbitals":
        keep = np.abs(occupations) > _EMPTY
        return Orbitals(
            np.array(coefficients[:, keep], dtype=float),
            np.array(occupations[keep], dtype=float),
            None if energies is None else np.array(energies[keep], dtype=float),
        )

    @property
    def density_matrix(self) -> Array:
        return np.asarray((self.coefficients * self.occupations) @ self.coefficients.T)


@dataclass(frozen=True, eq=False)
class Wavefunction:
    """`spins` holds alpha and beta orbitals, or one set that stands for both."""

    name: str
    method: str
    basis: str
    mol: gto.Mole
    spins: tuple[Orbitals, ...]
    energy: float | None = None

    @property
    def degeneracy(self) -> int:
        return 2 // len(self.spins)

    @property
    def electrons(self) -> float:
        return self.degeneracy * sum(float(spin.occupations.sum()) for spin in self.spins)

    @property
    def has_energies(self) -> bool:
        return all(spin.energies is not None for spin in self.spins)

    @property
    def density_matrices(self) -> Array:
        """Shape (spins, functions, functions), each of one spin."""
        return np.array([spin.density_matrix for spin in self.spins])

    @property
    def density_matrix(self) -> Array:
        return np.asarray(self.degeneracy * self.density_matrices.sum(axis=0))

    def __reduce__(self) -> tuple[Any, ...]:
        # PySCF's own pickle of a molecule goes through eval.
        return _unpickle, (describe_molecule(self.mol), self.name, self.method, self.basis, self.spins, self.energy)

    def verified(self) -> "Wavefunction":
        """Itself, if the orbitals are orthonormal and hold the molecule's electrons."""
        overlap = self.mol.intor_symmetric("int1e_ovlp")
        for spin in self.spins:
            if spin.coefficients.shape != (self.mol.nao, len(spin.occupations)):
                raise InputError(f"{self.name}: the orbitals do not match the basis. Write the file again.")
            metric = spin.coefficients.T @ overlap @ spin.coefficients
            deviation = np.abs(metric - np.eye(len(metric))).max(initial=0)
            if not deviation < _ORTHONORMAL:
                raise InputError(
                    f"{self.name}: the orbitals are not orthonormal (off by {deviation:.1e}), so the file is damaged "
                    "or its conventions are unknown. Write it again, in another format if you can."
                )
        occupations = np.concatenate([spin.occupations for spin in self.spins])
        if not (abs(self.electrons - self.mol.nelectron) < 1e-2 and (np.abs(occupations - 0.5) < 0.55).all()):
            raise InputError(
                f"{self.name}: the occupations sum to {self.electrons:.4f} electrons where {self.mol.nelectron} are "
                "expected, or lie outside 0 to 1 per spin. Write the file again with all occupied orbitals."
            )
        return self


def _unpickle(mol: dict[str, Any], name: str, method: str, basis: str, spins: Any, energy: float) -> Wavefunction:
    return Wavefunction(name, method, basis, restore_molecule(mol), spins, energy)


def split_spins(coefficients: Any, occupations: Any, energies: Any) -> tuple[Orbitals, ...]:
    """Orbitals by spin from PySCF's restricted, restricted open-shell or unrestricted arrays."""
    if np.ndim(occupations[0]):
        levels = (None, None) if energies is None else energies
        return tuple(Orbitals.occupied(*spin) for spin in zip(coefficients, occupations, levels, strict=True))
    occupations = np.asarray(occupations)
    if np.isin(occupations, (0, 1, 2)).all() and (occupations == 1).any():
        # Restricted open-shell orbital energies depend on a convention, so they are dropped.
        return tuple(Orbitals.occupied(coefficients, 1.0 * (occupations > least)) for least in (0, 1))
    return (Orbitals.occupied(coefficients, occupations / 2, energies),)


def from_mean_field(field: Any, name: str = "mean field") -> Wavefunction:
    """The orbitals of a converged PySCF RHF, ROHF, UHF, RKS, ROKS or UKS object."""
    if hasattr(field.mol, "lattice_vectors") or field.mol._pseudo:
        raise InputError("Periodic systems and their pseudopotentials are not supported. Pass a molecular calculation.")
    if field.mo_coeff is None:
        raise InputError("The mean-field object has no orbitals yet. Call its kernel() first.")
    if not field.converged:
        raise CalculationError("The mean-field object has not converged. Converge it, for example with newton().")
    if np.iscomplexobj(field.mo_coeff) or field.istype("GHF"):
        raise InputError("Complex and spin-mixed orbitals are not supported. Pass a real RHF, ROHF or UHF (or KS).")
    basis = field.mol.basis if isinstance(field.mol.basis, str) and "\n" not in field.mol.basis else "custom"
    spins = split_spins(field.mo_coeff, field.mo_occ, field.mo_energy)
    method = str(getattr(field, "xc", type(field).__name__.lower()))
    return Wavefunction(name, method, basis, field.mol, spins, float(field.e_tot))
