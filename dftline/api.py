"""The Python interface: one function a task, whose keywords are the command line's options."""

import inspect
import os
import warnings
from pathlib import Path

from pyscf import dft

from dftline.gaussian.attached import attach_potential
from dftline.inputs.file import Choices
from dftline.results.hdf5 import Contents
from dftline.results.record import record_of
from dftline.results.unfinished import check_no_batch, read_results, write_finished
from dftline.support.errors import InputError
from dftline.support.files import exclusive_output
from dftline.support.foreign import Calculation, MeanField
from dftline.support.threads import use_threads
from dftline.tasks.framework import objects
from dftline.tasks.framework.keys import density_method, guess_key
from dftline.tasks.framework.request import PathOptions, PotentialOptions, SolverOptions
from dftline.tasks.framework.result import Result
from dftline.tasks.framework.to_pyscf import is_molden, write_molden
from dftline.tasks.framework.workspace import Workspace
from dftline.tasks.registry import TASKS, load_task


def _is_object(value: object) -> bool:
    return not isinstance(value, str | os.PathLike | None)


class _Function:
    """A task as a function. Its request type checks the keywords, so a misspelt one is an error."""

    def __init__(self, name: str) -> None:
        self._task = load_task(name)
        fields = {key: field for key, field in self._task.request.model_fields.items() if key != "system"}
        self.__doc__ = "\n".join([TASKS[name], "", *(f"{key}: {field.description}" for key, field in fields.items())])
        own = list(inspect.signature(self.__call__).parameters.values())[:-1]
        keywords = [
            inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=f.default) for key, f in fields.items()
        ]
        self.__signature__ = inspect.Signature(own + keywords)

    def __call__(self, system: Calculation = None, *, threads: int | None = None, **options: object) -> Result:
        """`system` is what the command line takes as SYSTEM, a PySCF molecule or calculation, or a result."""
        task, workspace = self._task, Workspace()
        if (system is None) == ("system" in task.request.model_fields):
            raise InputError(f"{task.name} {'needs a' if system is None else 'takes no'} system as its first argument.")
        if system is not None:
            options["system"] = objects.name_of(system) if _is_object(system) else os.fsdecode(system)
        if _is_object(guess := options.get("guess")):
            options["guess"] = objects.name_of(guess)
        request = task.request.parse(options)
        with use_threads(threads):
            for first in request.each_system()[:1]:
                if _is_object(guess) and isinstance(first, SolverOptions):
                    workspace.cache.put(guess_key(first), objects.finished(guess, Choices()))
                if _is_object(system):
                    objects.adopt(system, first, workspace, solves=task.solves or density_method(first) == "self")
            return task.run(request, workspace)


reconstruct = _Function("reconstruct")
scf = _Function("scf")
invert = _Function("invert")
compare = _Function("compare")
response = _Function("response")
check = _Function("check")
bounds = _Function("bounds")
bind = _Function("bind")
derive = _Function("derive")
evaluate = _Function("evaluate")
expand = _Function("expand")
three_density = _Function("three-density")
pft_coupling = _Function("pft coupling")
pft_box = _Function("pft box")
pft_atom = _Function("pft atom")


def attach(field: MeanField, *, path: str = "L", **potential: object) -> MeanField:
    """A copy of a PySCF RKS or UKS that runs on a potential, given by the same keywords as to a task.

    The energy of a stray potential is that on `path`, and it has no gradient.
    """
    if not isinstance(field, dft.rks.RKS | dft.uks.UKS | dft.rks_symm.RKS | dft.uks_symm.UKS) or field.istype("ROHF"):
        raise InputError(f"A {type(field).__name__} cannot take a potential. Pass a molecule's dft.RKS or dft.UKS.")
    paths = PathOptions.parse({"path": path}).paths
    if len(paths) > 1:
        raise InputError("path: the energy is on one path. Choose Q, L or Z.")
    attached = attach_potential(field, Workspace().potential(PotentialOptions.parse(potential)), paths[0])
    if field.xc and dft.libxc.is_hybrid_xc(field.xc):
        warnings.warn(f"The potential replaces all of {field.xc}, its Fock exchange included.", stacklevel=2)
    elif field.xc and (field.nlc or field.disp or dft.libxc.is_nlc(field.xc)):
        warnings.warn(f"The potential replaces all of {field.xc}, its dispersion correction included.", stacklevel=2)
    if field.mo_coeff is not None:
        attached.chkfile = None  # that file holds the user's own result
    attached.converged, attached.e_tot = False, 0.0  # whatever the field has found, it found with another potential
    attached.mo_coeff = attached.mo_occ = attached.mo_energy = None
    return attached


def save(result: Result, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write a result file, as `-o` does; or with a name that ends in .molden, the orbitals of scf or invert."""
    if result._request is None and not is_molden(Path(path)):
        raise InputError("This result was loaded from a file. Copy that file instead.")
    with exclusive_output(Path(path), force=force):
        if is_molden(Path(path)):
            write_molden(Path(path), result)
        else:
            check_no_batch(Path(path), force=force)
            write_finished(Path(path), Contents([record_of(result)]))


def load(path: str | os.PathLike[str]) -> list[Result]:
    """The results of a file's finished jobs, in order."""
    return [record.typed() for record in read_results(Path(path)).records if record.result]
