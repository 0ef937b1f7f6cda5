"""PySCF's own objects as systems: mean fields, and the MP2, CC, CI and CAS calculations built on them."""

from dataclasses import replace
from functools import partial

import numpy as np
from pyscf import gto, scf
from pyscf.fci.direct_spin1 import FCIBase

from dftline.gaussian import private
from dftline.gaussian.correlated import Correlated, solve_correlated
from dftline.gaussian.density_matrices import cumulant_of, natural_orbitals
from dftline.gaussian.molecule import basis_name
from dftline.gaussian.wavefunction import Orbitals, Wavefunction, orbital_sets
from dftline.inputs.file import Choices
from dftline.inputs.wavefunctions.finished import checked, on_molecule
from dftline.support.errors import CalculationError, InputError
from dftline.support.feedback import notice
from dftline.support.foreign import Calculation, MeanField

_CORRELATED = ("mp", "cc", "ci", "mcscf")  # PySCF's packages
_SAME_STATE = 1e-6  # hartree
_WANTED = "Pass a path, a text, a result, a PySCF Mole, or a finished SCF, MP2, CCSD, CISD, FCI, CASCI or CASSCF."
_ROUNDING = 1e-9  # between two evaluations of one Hamiltonian


def _package(calculation: Calculation) -> str | None:
    modules = (kind.__module__.split(".") for kind in type(calculation).__mro__)
    return next((parts[1] for parts in modules if parts[0] == "pyscf" and parts[1:2] and parts[1] in _CORRELATED), None)


def object_name(calculation: Calculation) -> str:
    """What a result calls the system."""
    if isinstance(calculation, scf.hf.SCF):
        return "mean field"
    if isinstance(calculation, FCIBase):
        return "FCI"
    if _package(calculation) and isinstance(private.underlying_mean_field(calculation), scf.hf.SCF):
        return type(calculation).__name__
    raise InputError(f"A {type(calculation).__name__} is no system. {_WANTED}")


def _check_mean_field(field: MeanField) -> None:
    if (
        not isinstance(field.mol, gto.Mole)
        or hasattr(field.mol, "lattice_vectors")
        or private.has_periodic_pseudopotential(field.mol)
    ):
        raise InputError("Periodic systems and their pseudopotentials are not supported. Pass a molecular calculation.")
    if not field.mol.nao:
        raise InputError("The object is a model Hamiltonian, with no basis functions in space. Pass a molecule's.")
    if field.istype("GHF") or field.istype("DHF") or np.iscomplexobj(field.mo_coeff):
        raise InputError("Complex and spin-mixed orbitals are not supported. Pass a real RHF, ROHF or UHF (or KS).")


def _mean_field_sets(field: MeanField) -> tuple[Orbitals, ...]:
    if field.mo_coeff is None or field.mo_occ is None:
        raise InputError("The mean-field object has no orbitals yet. Call its kernel() first.")
    if not field.converged:
        raise CalculationError("The mean-field object has not converged. Converge it, for example with newton().")
    return orbital_sets(field.mo_coeff, field.mo_occ, field.mo_energy)


def _kind(calculation: Calculation, name: str) -> str:
    """What kind of density it gives; it is refused if it gives none."""
    package = _package(calculation)
    if getattr(calculation, "ci" if package in ("ci", "mcscf") else "t2", None) is None:
        raise InputError(f"The {name} object holds no amplitudes. Run a solver that keeps them.")
    if not np.all(getattr(calculation, "converged", True)):
        raise CalculationError(f"The {name} object has not converged. Converge it first.")
    weights = getattr(calculation, "weights", None)
    if isinstance(getattr(calculation, "ci", None), list | tuple) and weights is None:
        raise InputError(f"The {name} object holds several states. Set its ci to the vector of the one that you mean.")
    if package == "mcscf":
        kind = "casscf" if hasattr(calculation, "mc1step") else "casci"
        return kind if weights is None else f"state-averaged {kind}"
    return {"mp": "unrelaxed mp2", "ci": "cisd"}.get(str(package), f"unrelaxed {name.lower()}")


def _correlated_sets(calculation: Calculation, name: str) -> tuple[tuple[Orbitals, ...], str]:
    kind = _kind(calculation, name)
    if _package(calculation) == "cc":  # Λ may be left from another geometry of a scan, so it is only the start
        calculation.solve_lambda(l1=calculation.l1, l2=calculation.l2)
    sets = natural_orbitals(calculation)
    if _package(calculation) == "cc" and not getattr(calculation, "converged_lambda", True):
        raise CalculationError(f"The Λ equations of the {name} object did not converge. Raise its max_cycle.")
    notice(f"{name}: its {kind} density is used, as natural orbitals (density='scf' takes the SCF's).")
    return sets, f"{kind} density"


def _has_cumulant(calculation: Calculation) -> bool:
    """The inversion needs one state that is stationary in its orbitals, or has singles; MP2 and CCD are neither."""
    is_restricted = np.ndim(calculation.mo_coeff) == 2 and not type(calculation).__name__.endswith("CCD")
    return _package(calculation) in ("cc", "ci", "mcscf") and is_restricted and not hasattr(calculation, "weights")


def _full_ci(solver: Calculation) -> Wavefunction:
    """PySCF's solver does not keep its orbitals. Full CI does not depend on them, so it is solved again."""
    if solver.mol is None or solver.ci is None or np.ndim(solver.e_tot):
        raise InputError("The FCI object needs its molecule, and one state. Use fci.FCI(mean_field).run().")
    mol = solver.mol.copy().set(symmetry=False, verbose=0).build(dump_input=False, parse_arg=False)
    found, energy = solve_correlated(mol, "FCI", basis_name(mol), Correlated("fci"))
    if abs(energy - solver.e_tot) > _SAME_STATE:
        raise InputError(
            f"The FCI object keeps no orbitals, and solving it again gives {energy:.6f}, not {solver.e_tot:.6f}. Its "
            "Hamiltonian may have more than nuclei, such as X2C, or it is an excited state. Pass it as a CASCI."
        )
    return found


def read_object(calculation: Calculation, choices: Choices) -> Wavefunction:
    name = object_name(calculation)
    choices.pick(1, name, "wavefunction")
    if isinstance(calculation, FCIBase):
        return checked(_full_ci(calculation), choices)
    calculation = calculation.copy()  # PySCF keeps what it computes on the object, and the user's must not change
    field = calculation if isinstance(calculation, scf.hf.SCF) else private.underlying_mean_field(calculation)
    try:
        _check_mean_field(field)
        if field is calculation or choices.scf:
            sets, method = _mean_field_sets(field), str(getattr(field, "xc", type(field).__name__.lower()))
            alpha, beta = getattr(field, "nelec", None) or field.mol.nelec
        else:
            sets, method = _correlated_sets(calculation, name)
            if not field.converged and _package(calculation) != "mcscf":
                notice(f"{name}: the SCF beneath it has not converged, so its density may mean little.")
            alpha, beta = getattr(calculation, "nelecas", None) or field.mol.nelec
    except InputError:
        raise
    except (AttributeError, IndexError, NotImplementedError, TypeError, ValueError) as error:
        raise InputError(
            f"PySCF gives no density for this {type(calculation).__name__} ({error!r}). {_WANTED}"
        ) from None
    mol = calculation.mol.copy()
    mol.omega = 0
    mol.nelectron = None  # it may have been set by hand, as may nelec
    mol.charge, mol.spin = int(mol.atom_charges().sum()) - round(sum(each.count for each in sets)), int(alpha - beta)
    found = on_molecule(name, method, basis_name(mol), mol, sets, float(field.e_tot) or None, choices)
    has_solvent = any(hasattr(each, "with_solvent") for each in (field, calculation))
    is_plain = not (has_solvent or mol.nucmod or calculation.mol.omega) and np.allclose(
        field.get_hcore(), scf.hf.get_hcore(mol), rtol=0, atol=_ROUNDING
    )
    has_cumulant = field is not calculation and not choices.scf and _has_cumulant(calculation)
    pairs = partial(cumulant_of, calculation) if has_cumulant else None
    is_fitted = any(vars(each).get("with_df") for each in (field, calculation))
    return replace(found, is_embedded=not is_plain, make_cumulant=pairs, is_density_fitted=is_fitted)
