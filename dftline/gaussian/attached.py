"""Make a PySCF RKS or UKS run on one of dftline's potentials, in PySCF's own SCF loop.

A *stray* potential is one that is not the derivative of any functional. Its energy is a line integral along a path.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pyscf import df, gto, lib, scf
from pyscf.dft import gen_grid, numint

from dftline.gaussian import private
from dftline.gaussian.density.grid import Grid
from dftline.gaussian.density.sampler import Sampler
from dftline.gaussian.molecule import charge_centre
from dftline.gaussian.solver.matrix import potential_matrix
from dftline.gaussian.wavefunction import Orbitals, Wavefunction
from dftline.support import foreign
from dftline.support.arrays import Array
from dftline.support.errors import CalculationError, InputError
from dftline.support.foreign import MeanField, TaggedArray
from dftline.support.threads import use_threads
from dftline.theory.ingredients import SCREEN, Ingredients, Totals, needs_orbital_energies, stored_for
from dftline.theory.potentials.protocol import Potential
from dftline.theory.reconstruction.line_integral import LineIntegral
from dftline.theory.reconstruction.parent import parent_energy
from dftline.theory.reconstruction.paths import ScalingPath
from dftline.theory.reconstruction.variation import weak_form

_SAME_DENSITY = 1e-10  # between two sums of the same orbitals


def why_no_gradient(potential: Potential) -> str | None:
    """Say why a potential has no nuclear gradient; None if it has one."""
    if not potential.has_parent:
        return (
            "it is not known to be the derivative of a functional, and the energy of a stray potential is not "
            "stationary. Attach it with repair='q', which leaves a true derivative as it is"
        )
    if any(not term.by_parts and stored_for(term.needs) != {"rho"} for term in potential.terms):
        return "its functional is no LDA or GGA, which is all that PySCF's gradients follow"
    return None


def _xc_of(potential: Potential | None) -> str:
    """Return the `xc` of a mean field with this potential. It only tells PySCF whether to ask for Fock exchange."""
    return "HF" if potential and potential.fock else ""


class _Integrator(private.Integrator):
    """The object that PySCF asks for E_xc, its matrix and its derivatives on points.

    Without a potential it raises an error, so that the orbitals serve for analysis only.
    """

    def __init__(self, potential: Potential | None, path: ScalingPath) -> None:
        self._potential = potential
        self.path = path
        self.name = potential.name if potential else "an unknown potential"
        self.needs_levels = potential is not None and needs_orbital_energies(potential.stored())

    @property
    def potential(self) -> Potential:
        if self._potential is None:
            raise CalculationError("These orbitals come without their potential, so they serve for analysis only.")
        return self._potential

    def functional_type(self, code: str) -> str:
        if code != _xc_of(self._potential):
            raise CalculationError(f"This mean field runs on a dftline potential. For xc = {code!r}, make a new one.")
        return "GGA"

    def rsh_and_hybrid_coeff(self, *_: object, **__: object) -> tuple[float, float, float]:
        """Return ω, and the fractions of Fock exchange at long and at short range, which PySCF then adds itself."""
        fock = self._potential.fock if self._potential else {}
        return max(fock, default=0.0), sum(fock.values()), fock.get(0.0, 0.0)

    def _orbitals(self, mol: gto.Mole, matrices: TaggedArray, spins: int) -> tuple[Orbitals, ...]:
        """Return each spin's orbitals from the tags on PySCF's density matrices, or else their natural orbitals."""
        if np.ndim(matrices) != 1 + spins:
            raise CalculationError("A dftline potential takes one density matrix at a time.")
        share = spins / 2
        levels = getattr(matrices, "mo_energy", None)
        if levels is None and self.needs_levels and not getattr(matrices, "is_first_guess", False):
            raise CalculationError(
                f"{self.potential.name} depends on orbital energies, and those of this density matrix are not known. "
                "Use the mean field's own make_rdm1(), after its kernel()."
            )
        if getattr(matrices, "mo_occ", None) is None:
            overlap = mol.intor_symmetric("int1e_ovlp")
            sets = [Orbitals.natural(share * each, overlap) for each in np.reshape(matrices, (spins, *overlap.shape))]
        else:
            occupations = share * np.reshape(matrices.mo_occ, (spins, -1))
            coefficients = np.reshape(matrices.mo_coeff, (spins, mol.nao, -1))
            energies = np.reshape(levels, (spins, -1)) if levels is not None and self.needs_levels else [None] * spins
            sets = [Orbitals.occupied(*spin) for spin in zip(coefficients, occupations, energies, strict=True)]
        if levels is None and self.needs_levels:  # a first guess has no levels; any will do for the first cycle
            sets = [replace(each, energies=np.zeros(len(each.occupations))) for each in sets]
        return tuple(sets)

    def _energy_and_matrix(
        self, mol: gto.Mole, grids: gen_grid.Grids, matrices: TaggedArray, spins: int
    ) -> tuple[Array, float, Array]:
        """Return the electrons on the grid, E_xc, and the potential's matrix for each spin."""
        potential = self.potential
        w = Wavefunction("the molecule", "", "", mol, self._orbitals(mol, matrices, spins))
        if grids.coords is None:
            grids.build()
        with use_threads(lib.num_threads()):
            counts = grids.weights != 0  # PySCF pads its grids with points of no weight
            sampler = Sampler(w, Grid(grids.coords[counts], grids.weights[counts], grids.level))
            functional = potential.uncorrected or potential
            is_moving = not functional.has_parent and bool(self.path.b)
            cloud = sampler.cloud(potential.stored(pointwise=False, moving=is_moving))
            if functional.has_parent:
                energy = parent_energy(functional, cloud)
                reason = "its integral over space diverges"
            else:
                found = LineIntegral(cloud, charge_centre(mol)).along(potential, self.path)
                energy = found.energy
                reason = f"on {self.path.name}, {found.reason}. Attach it with another path"
            if energy is None:
                raise CalculationError(f"{potential.name} has no energy: {reason}.")
            return w.degeneracy * cloud.density.rho @ cloud.weights, energy, potential_matrix(potential, cloud, mol)

    def nr_rks(
        self, mol: gto.Mole, grids: gen_grid.Grids, code: str, dms: TaggedArray, *_: object, **__: object
    ) -> tuple[Array, float, Array]:
        self.functional_type(code)
        electrons, energy, matrices = self._energy_and_matrix(mol, grids, dms, 1)
        return electrons[0], energy, matrices[0]

    def nr_uks(
        self, mol: gto.Mole, grids: gen_grid.Grids, code: str, dms: TaggedArray, *_: object, **__: object
    ) -> tuple[Array, float, Array]:
        self.functional_type(code)
        return self._energy_and_matrix(mol, grids, dms, 2)

    def eval_xc_eff(
        self, _code: str, rho: Array, deriv: int = 1, *_: object, **__: object
    ) -> tuple[Array, Array, None, None]:
        """Return the energy per electron, ∂f/∂ρ and ∂f/∂∇ρ, from ρ and ∇ρ of the total density or of each spin."""
        potential = self.potential
        rho = np.asarray(rho)
        if deriv > 1:
            raise CalculationError(f"{potential.name} has no kernel, which TDDFT, Hessians and newton() need.")
        refuse_gradient(potential)
        rows = rho[None, :4] / 2 if rho.ndim == 2 else rho[:, :4]
        total = rows[0, 0] + rows[-1, 0]
        kept = total > SCREEN
        d = Ingredients({"rho": rows[:, 0, kept], "gradient": rows[:, 1:][..., kept]}, Totals(np.nan, lambda _: np.nan))
        per_electron, slopes = np.zeros(len(total)), np.zeros_like(rows)
        per_electron[kept] = np.nan_to_num(potential.parent(d)) / total[kept]
        slopes[..., kept] = np.nan_to_num(weak_form(potential, d, 1))
        return per_electron, slopes[0] if rho.ndim == 2 else slopes, None, None


def refuse_gradient(potential: Potential) -> None:
    """Raise `CalculationError` if a potential has no nuclear gradient."""
    if reason := why_no_gradient(potential):
        raise CalculationError(f"{potential.name} has no nuclear gradient: {reason}.")


class _Attached(private.KohnShamMixin):
    """A mixin that makes a PySCF mean-field object pass orbital energies on to its potential, and refuse misuse.

    `energy_path` names the path of a stray potential's energy; for a functional it is None.
    """

    __name_mixin__ = "Dftline"
    energy_path: str | None
    mo_coeff: Array | None
    mo_occ: Array | None
    mo_energy: Array | None
    max_cycle: int
    istype: Callable[[str], bool]
    _last_diagonalised: tuple[Array, Array] | None = None  # levels and orbitals
    _is_starting = False  # from the start of an SCF to its first diagonalisation

    def scf(self, *arguments: object, **keywords: object) -> float:
        self._is_starting = self.max_cycle > 0
        try:
            return float(super().scf(*arguments, **keywords))  # type: ignore[misc]
        finally:
            self._is_starting = False

    def eig(self, *arguments: object, **keywords: object) -> tuple[Array, Array]:
        """Diagonalise, and note the levels. That is done here because smearing and ΔSCF replace `get_occ`."""
        levels, orbitals = super().eig(*arguments, **keywords)  # type: ignore[misc]
        self._last_diagonalised = levels, orbitals
        self._is_starting = False
        return levels, orbitals

    def set_integrator(self, integrator: numint.NumInt) -> None:
        """Replace the integrator, and forget the levels that were found with the one before."""
        super().set_integrator(integrator)
        self._last_diagonalised = None

    def make_rdm1(self, mo_coeff: Array | None = None, mo_occ: Array | None = None, **keywords: object) -> TaggedArray:
        """Tag the density matrix with the energies of its orbitals, if those are this object's or its last cycle's."""
        matrices = super().make_rdm1(mo_coeff, mo_occ, **keywords)  # type: ignore[misc]
        candidates = [(self.mo_energy, self.mo_coeff)]
        if mo_coeff is not None and mo_coeff is not self.mo_coeff and self._last_diagonalised:
            candidates.insert(0, self._last_diagonalised)
        for levels, orbitals in candidates:
            if levels is not None and (mo_coeff is None or np.array_equal(np.asarray(orbitals), mo_coeff)):
                return lib.tag_array(matrices, mo_energy=levels)
        return matrices

    def _with_levels(self, matrices: TaggedArray) -> TaggedArray:
        """Give a bare density matrix its orbitals and levels back if it is this object's own."""
        if getattr(matrices, "mo_energy", None) is not None:
            return matrices
        if self.mo_coeff is not None and self.mo_occ is not None and not self._is_starting:
            own = self.make_rdm1()
            if np.shape(matrices) == own.shape and np.allclose(matrices, own, rtol=0, atol=_SAME_DENSITY):
                return own
        if self.istype("UHF") and np.ndim(matrices) == 2:  # PySCF would halve it, and lose the tag
            matrices = np.array([matrices / 2] * 2)
        return lib.tag_array(np.asanyarray(matrices), is_first_guess=self._is_starting)

    def _refuse_other_kinds(self) -> None:
        """Refuse the kinds of object that `attach` would not take, on which PySCF's conversions keep this mixin."""
        if self.istype("GHF") or not isinstance(self.integrator, _Integrator):
            raise CalculationError(
                "A dftline potential needs an RKS or a UKS, and not spin-mixed orbitals. Keep those."
            )
        if self.istype("ROHF") and self.integrator.needs_levels:
            raise CalculationError(
                f"{self.integrator.potential.name} depends on orbital energies, which in a restricted open shell are a "
                "convention. Keep the UKS."
            )

    def get_veff(self, mol: gto.Mole = None, dm: TaggedArray = None, *more: object, **keywords: object) -> TaggedArray:
        self._refuse_other_kinds()
        if self.integrator.needs_levels:
            dm = self._with_levels(self.make_rdm1() if dm is None else dm)
        return super().get_veff(mol, dm, *more, **keywords)  # type: ignore[misc]

    def to_rks(self, xc: str | None = None) -> MeanField:
        converted = super().to_rks(xc)  # type: ignore[misc]
        converted._refuse_other_kinds()
        if converted.istype("ROHF"):
            warnings.warn("attach takes no ROKS, so this conversion is not tested. Prefer the UKS.", stacklevel=2)
        return converted

    def to_gks(self, xc: str | None = None) -> MeanField:
        converted = super().to_gks(xc)  # type: ignore[misc]
        converted._refuse_other_kinds()
        return converted

    def to_rhf(self) -> MeanField:
        return self._plain().to_rhf()

    def to_ghf(self) -> MeanField:
        return self._plain().to_ghf()

    def define_xc_(self, *_: object, **__: object) -> MeanField:
        raise CalculationError("This mean field runs on a dftline potential. For another functional, make a new one.")

    def before_report(self) -> None:
        if self.energy_path:
            name = self.integrator.potential.name
            lib.logger.note(self, "The energy of %s is its line integral on the path %s.", name, self.energy_path)

    def Gradients(self) -> foreign.Gradients:
        """Return PySCF's nuclear gradients, with the grid's own movement so that they are those of the energy."""
        refuse_gradient(self.integrator.potential)
        gradients = self._plain().nuc_grad_method()
        gradients.base = self
        gradients.grid_response = True
        return gradients

    nuc_grad_method = Gradients

    def density_fit(self, *arguments: object, **keywords: object) -> MeanField:
        """Add density fitting. This mixin stays the first class, or PySCF's would bring its own gradients."""
        fitted = self._plain().density_fit(*arguments, **keywords)
        return lib.set_class(fitted, (_Attached, type(fitted)))

    def _plain(self) -> MeanField:
        """Return a view of this object without the mixin."""
        return lib.view(self, lib.drop_class(type(self), _Attached))


def _independent_copy(original: lib.StreamObject) -> MeanField:
    """Copy a PySCF object with the parts that running it changes, such as its grids, its solvent and its fit."""
    duplicate = original.copy()
    for key, value in vars(original).items():
        if isinstance(value, dict):
            vars(duplicate)[key] = dict(value)
        elif isinstance(value, lib.StreamObject) and not isinstance(value, gto.MoleBase | scf.hf.SCF | lib.diis.DIIS):
            vars(duplicate)[key] = _independent_copy(value)
    if isinstance(duplicate, df.DF):
        private.forget_integral_file(duplicate)
    return duplicate


def attach_potential(field: MeanField, potential: Potential | None, path: ScalingPath) -> MeanField:
    """Return a copy of a mean-field object that runs on `potential`. If that is stray, `path` gives its energy.

    After an asymptotic correction, the energy is the uncorrected functional's.
    """
    if potential and len(list(filter(None, potential.fock))) > 1:
        raise InputError(f"PySCF cannot join the range separations in {potential.name}. Use only one.")
    attached = _independent_copy(field)
    if not isinstance(attached, _Attached):
        lib.set_class(attached, (_Attached, type(field)))
    attached.set_integrator(_Integrator(potential, path))
    attached.xc = _xc_of(potential)
    attached.nlc = attached.disp = attached.gcp = False
    attached.energy_path = path.name if potential and not (potential.uncorrected or potential).has_parent else None
    return attached


def attached_name(field: MeanField) -> str | None:
    """Return the name of the potential that is attached to a mean-field object; None if there is none."""
    if not isinstance(field, _Attached):
        return None
    return str(field.integrator.name)
