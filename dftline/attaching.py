"""The Python interface's `attach`, which puts a potential into a user's own PySCF calculation."""

import warnings
from typing import ClassVar

from pyscf import dft, gto

from dftline.gaussian.attached import attach_potential, check_attachable
from dftline.gaussian.discretisation import GaussianDiscretisation
from dftline.gaussian.molecule import describe_molecule
from dftline.inputs.wavefunctions.objects import is_embedded
from dftline.methods.ionisation import asymptotic_shift
from dftline.support.errors import InputError, with_keywords
from dftline.support.feedback import collect_notices, notice
from dftline.support.foreign import MeanField
from dftline.tasks.options.potential import PathOptions, PotentialOptions
from dftline.tasks.workspace.workspace import Workspace
from dftline.theory.discretisation import Settings
from dftline.theory.potentials.contents import lacking_or_doubled
from dftline.theory.potentials.protocol import Potential
from dftline.theory.potentials.registry import with_omega


class _AttachOptions(PotentialOptions):
    takes_fock: ClassVar = True


class _PotentialForMolecule:
    """The potential that `attach` is given. It follows a new ω, and an automatic shift follows a new molecule."""

    def __init__(self, options: dict[str, object], grid_level: int) -> None:
        self.request = _AttachOptions.parse(options)
        self.as_given = self._potential = Workspace().potential(self.request)
        self.finds_shift = bool(self.request.asymptotic) and self.request.shift is None
        self._settings = Settings(grid_level)
        self._built_for: tuple[str, float | None] = "", None

    def _tuned(self, omega: float) -> _AttachOptions:
        request = self.request.model_copy(update={"functional": with_omega(self.request.functional or "", omega)})
        if not (omega > 0 and any(self.as_given.fock) and set(Workspace().potential(request).fock) - {0} == {omega}):
            raise InputError(
                f"omega = {omega:g} cannot be set in {self.as_given.name}. It needs a positive value, and a "
                "range-separated hybrid whose ω is a parameter, such as cam-b3lyp."
            )
        return request

    def __call__(self, mol: gto.Mole, omega: float | None) -> Potential:
        wanted = repr(describe_molecule(mol)) if self.finds_shift else "", omega
        if wanted != self._built_for:
            request, workspace = self.request if omega is None else self._tuned(omega), Workspace()
            if self.finds_shift:
                functional = workspace.potential(request.uncorrected)
                system = GaussianDiscretisation(mol, "the molecule", "")
                shift = asymptotic_shift(functional, system, self._settings, request.ionisation_energy)
                request = request.model_copy(update={"shift": shift})
            self._potential, self._built_for = workspace.potential(request), wanted
        return self._potential


def _omega_and_notices(field: MeanField, given: _PotentialForMolecule) -> float | None:
    """Return the object's `omega` if the potential takes it, and give notice of its settings that do not carry over."""
    own = given.as_given
    is_separated = any(own.fock)
    parts = {
        "Fock exchange": field.xc and dft.libxc.is_hybrid_xc(field.xc) and not own.fock,
        "omega": field.omega and not is_separated,
        "dispersion correction": field.do_nlc() or field.do_disp(),
    }
    if lost := [part for part, is_lost in parts.items() if is_lost]:
        notice(f"The potential replaces all of {field.xc or 'the functional'}, its {' and its '.join(lost)} included.")
    if is_separated and field.omega is not None and field.omega not in own.fock and "omega" in own.name.lower():
        raise InputError(f"The object's omega = {field.omega:g} contradicts {own.name}. Give ω in one place only.")
    if given.finds_shift and is_embedded(field):
        notice("The asymptotic shift is found for the bare molecule, without the object's other terms. Give `shift`.")
    if fault := lacking_or_doubled(own):
        notice(fault)
    return field.omega if is_separated else None


@with_keywords()
def attach(field: MeanField, *, path: str = "L", **potential: object) -> MeanField:
    """Return a copy of a PySCF mean-field object that runs on a potential in place of its own functional.

    Args:
        field: A molecule's `dft.RKS` or `dft.UKS`. It is left unchanged. Its `omega`, whether set before or
            after, tunes a range-separated hybrid.
        path: The scaling path, Q, L or Z, that gives the energy of a stray potential (one that is no functional
            derivative). That energy has no nuclear gradient.
        **potential: The potential, by the same keywords as in a task, such as `functional`, `formula`, `param`,
            `repair` and `asymptotic`.

    Returns:
        The copy, without orbitals and ready to run.

    Example:
        >>> import dftline
        >>> from pyscf import dft, gto
        >>> helium = gto.M(atom="He", basis="cc-pvdz", verbose=0)
        >>> mean_field = dftline.attach(dft.RKS(helium), functional="lda-x").run()
        >>> print(f"{mean_field.e_tot:.3f}")
        -2.715
    """
    check_attachable(field)
    paths = PathOptions.parse({"path": path}).paths
    if len(paths) > 1:
        raise InputError("path: the energy is on one path. Choose Q, L or Z.")
    with collect_notices() as notices:
        for_molecule = _PotentialForMolecule(potential, field.grids.level)
        omega = _omega_and_notices(field, for_molecule)
    attached = attach_potential(field, for_molecule(field.mol, omega), paths[0], for_molecule, omega)
    for text in notices:
        warnings.warn(text, stacklevel=2)
    if field.mo_coeff is not None:
        attached.chkfile = None  # that file holds the user's own result
    # Whatever the original has found, it found with another potential.
    attached.converged = False
    attached.e_tot = 0.0
    attached.mo_coeff = attached.mo_occ = attached.mo_energy = None
    return attached
