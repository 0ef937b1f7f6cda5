"""Wrap all that dftline takes from PySCF's private names, so that a change in PySCF is mended here alone.

A test checks that each of these names still exists, and that no other module uses one.
"""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
from pyscf import df, gto
from pyscf.dft import gen_grid, numint
from pyscf.gto.eval_gto import libcgto

from dftline.support.arrays import Array
from dftline.support.foreign import BasisData, Calculation, MeanField


def libcint_arrays(mol: gto.Mole) -> tuple[Array, Array, Array]:
    """Return the tables of atoms, shells and numbers (atm, bas, env) that PySCF hands to its C routines."""
    return mol._atm, mol._bas, mol._env


def basis_value_routine(mol: gto.Mole, order: int) -> Callable[..., None]:
    """Return the C routine that evaluates basis functions on points, with their derivatives up to `order`."""
    routine: Callable[..., None] = getattr(libcgto, f"GTOval_{'cart' if mol.cart else 'sph'}_deriv{order}")
    return routine


def listed_basis(mol: gto.Mole) -> dict[str, BasisData]:
    """Return the shells from which a molecule was built, by the atoms' labels."""
    return dict(mol._basis)


def listed_ecps(mol: gto.Mole) -> dict[str, BasisData]:
    """Return a molecule's effective core potentials by label. Each is the core's size and the potential's terms."""
    return dict(mol._ecp)


def has_periodic_pseudopotential(mol: gto.Mole) -> bool:
    """Tell whether a molecule has a pseudopotential of the GTH kind."""
    return bool(mol._pseudo)


def grid_counts(atomic_number: int, level: int) -> tuple[int, int]:
    """Return the radial and angular points that one of PySCF's grid levels gives an element."""
    return gen_grid._default_rad(atomic_number, level), gen_grid._default_ang(atomic_number, level)


def shells_from_exchange(entry: dict[str, BasisData], symbol: str) -> list[BasisData]:
    """Convert an element's functions from the Basis Set Exchange's form to PySCF's."""
    from pyscf.gto.basis import bse

    return list(bse._orbital_basis(entry)[0][symbol])


def ecp_from_exchange(entry: dict[str, BasisData], symbol: str) -> list[BasisData]:
    """Convert an element's effective core potential from the Basis Set Exchange's form to PySCF's."""
    from pyscf.gto.basis import bse

    return list(bse._ecp_basis(entry)[symbol])


def underlying_mean_field(calculation: Calculation) -> MeanField:
    """Return the mean-field object on which a correlated calculation rests, or None."""
    return getattr(calculation, "_scf", None)


def stored_integrals(mean_field: MeanField) -> Array | None:
    """Return the two-electron integrals that a mean-field object holds in memory, if it does."""
    integrals: Array | None = mean_field._eri
    return integrals


def set_integrals(mean_field: MeanField, integrals: Array) -> None:
    """Give a mean-field object the two-electron integrals of a model Hamiltonian."""
    mean_field._eri = integrals


def forget_integral_file(fit: df.DF) -> None:
    """Make a copy of a density fit write its own file of integrals, if they are not in memory."""
    if not isinstance(fit._cderi, np.ndarray):
        fit._cderi = fit._cderi_to_save = None


class Integrator(numint.NumInt):
    """PySCF's integrator of exchange and correlation, with a public name for its question of the functional's type."""

    def functional_type(self, code: str) -> str:
        """Return 'LDA', 'GGA' or 'MGGA' for a functional's name."""
        raise NotImplementedError

    def _xc_type(self, code: str) -> str:
        return self.functional_type(code)


class KohnShamMixin:
    """A mixin for PySCF's RKS and UKS, with public names for their integrator and for the end of their SCF."""

    _keys: ClassVar = {"energy_path", "for_molecule"}  # PySCF warns of any attribute that is not listed here
    _numint: numint.NumInt

    @property
    def integrator(self) -> numint.NumInt:
        """The object that PySCF asks for exchange and correlation."""
        return self._numint

    def set_integrator(self, integrator: numint.NumInt) -> None:
        """Replace the object that PySCF asks for exchange and correlation."""
        self._numint = integrator

    def before_report(self) -> None:
        """Act at the end of an SCF, before PySCF prints its energy."""

    def _finalize(self) -> MeanField:
        self.before_report()
        return super()._finalize()  # type: ignore[misc]
