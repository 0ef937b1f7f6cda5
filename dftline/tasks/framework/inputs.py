"""From options to what they name: a geometry or a finished wavefunction, a basis, a molecule and a guess."""

from pathlib import Path

from pyscf import gto

from dftline.gaussian.basis_choice import DEFAULT_BASIS, BasisChoice
from dftline.gaussian.molecule import build_molecule
from dftline.gaussian.wavefunction import Wavefunction
from dftline.inputs.basis_file import read_basis_choice
from dftline.inputs.file import is_file
from dftline.inputs.source import Source, load_source
from dftline.support.errors import InputError, OptionError, about, quoted
from dftline.systems.geometry import NUMBERS, Geometry
from dftline.systems.stretch import stretched
from dftline.tasks.framework.cache import Cache
from dftline.tasks.framework.keys import basis_key, choices_of, guess_key, molecule_key, source_key
from dftline.tasks.framework.request import (
    SolverOptions,
    SystemOptions,
)


class Inputs:
    """Relative paths start at `folder`."""

    def __init__(self, folder: Path, cache: Cache) -> None:
        self.folder, self._cache = folder, cache

    def source(self, r: SystemOptions) -> Source:
        source = self._cache.get_or_make(source_key(r), lambda: load_source(r.system, self.folder, choices_of(r)))
        wants_scf = choices_of(r).scf
        if isinstance(source, Wavefunction):
            for key in ("basis", "unit", "bond_length", *(() if wants_scf else ("density",))):
                if getattr(r, key, None) is not None:
                    raise OptionError(
                        key, f"{r.system} is a finished wavefunction, so this cannot apply. Leave it out."
                    )
        elif wants_scf:
            raise OptionError("density", f"scf picks a file's SCF density, but {r.system} is a geometry. Write hf.")
        return source

    def geometry(self, r: SystemOptions) -> Geometry:
        """For tasks that run their own SCF."""
        source = self.source(r)
        if isinstance(source, Wavefunction):
            raise InputError(f"{r.system} is a finished wavefunction, and this task needs a new SCF. Give a geometry.")
        geometry = source.with_state(r.charge, choices_of(r).spin)
        try:
            return stretched(geometry, *r.bond_length) if r.bond_length else geometry
        except InputError as error:
            raise OptionError("bond_length", str(error)) from None

    def basis(self, r: SystemOptions) -> BasisChoice:
        with about("basis"):
            return self._cache.get_or_make(
                basis_key(r), lambda: read_basis_choice(r.basis or DEFAULT_BASIS, self.folder)
            )

    def molecule(self, r: SystemOptions) -> gto.Mole:
        if isinstance(source := self.source(r), Wavefunction):
            return source.mol
        known = {name.lower() for name in (*NUMBERS, *source.labels)}
        if unknown := sorted(self.basis(r).keys - known):
            raise OptionError("basis", f"{quoted(unknown[0])} is no element, nor the label of an atom of {r.system}.")
        return self._cache.get_or_make(molecule_key(r), lambda: build_molecule(self.geometry(r), self.basis(r)))

    def guess(self, r: SolverOptions) -> Wavefunction | None:
        name, is_known = r.guess or "", guess_key(r) in self._cache
        if not (name or is_known):
            return source if isinstance(source := self.source(r), Wavefunction) else None
        if not (is_known or is_file(self.folder / name)):
            raise OptionError("guess", f"there is no file {quoted(name)}. Write one with -o.")
        found = self._cache.get_or_make(guess_key(r), lambda: load_source(name, self.folder))
        if not isinstance(found, Wavefunction):
            raise OptionError("guess", f"{name} holds no orbitals. Name a result file or a finished wavefunction.")
        return found
