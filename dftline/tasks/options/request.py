"""The base of every task's request, and the groups of options that define a system and its density.

A request inherits from the groups that it needs; those of the potential are in `potential.py`.
Each field is at once a command-line option, a key in a job file and a keyword in Python. Its description is the help
text, which ends with the default in brackets.
"""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar, Literal, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, PrivateAttr, ValidationError, model_validator

from dftline.discretisations import DEFAULT_BASIS
from dftline.support.errors import InputError, OptionError, quoted, suggestion
from dftline.support.feedback import collect_notices, notice, silent_notices
from dftline.tasks.options.types import (
    MANY,
    BondLength,
    Count,
    GridSize,
    Integer,
    Real,
    Role,
    Vector,
    lower_case,
    option,
)

Group = TypeVar("Group", bound="Request")
# Pydantic's phrases, and the shorter ones that replace them in messages.
_WORDING = {"Input should be": "expected", "greater than or equal to": "at least", "less than or equal to": "at most"}


class Request(BaseModel):
    """The base of every task's options. A request is immutable, and refuses options that it does not have."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    _notices: list[str] = PrivateAttr([])
    takes_asymptotic: ClassVar[bool] = False  # whether the task can use --asymptotic

    @classmethod
    def takes(cls, name: str) -> bool:
        """Tell whether the task has an option of this name."""
        return name in cls.model_fields

    @classmethod
    def names_with(cls, roles: Role) -> list[str]:
        """List the options that have any of these roles, in the order of their declaration."""
        return [name for name, field in cls.model_fields.items() if any(role in field.metadata for role in roles)]

    def values_with(self, roles: Role) -> dict[str, object]:
        """Return the values of the options that have any of these roles."""
        return {name: getattr(self, name) for name in self.names_with(roles)}

    def read_as(self, group: type[Group]) -> Group:
        """Return this request as a group of options. Any that the task does not have are at their defaults."""
        return self if isinstance(self, group) else group.model_construct(**dict(self))

    def repeat_notices(self) -> None:
        """Repeat the notices from reading the options, such as a file of points, which happens before a task runs."""
        for text in self._notices:
            notice(text)

    @classmethod
    def parse(cls, values: Mapping[str, object], context: dict[str, object] | None = None) -> Self:
        """Build a request from the user's values, or raise `OptionError` for the first mistake in them."""
        try:
            with silent_notices(), collect_notices() as notices:
                request = cls.model_validate(values, context=context)
            request._notices = notices
            return request
        except ValidationError as failure:
            error = failure.errors()[0]
        key = str(error["loc"][0]) if error["loc"] else ""
        if error["type"] == "extra_forbidden":
            meant = "functional" if key == "xc" else key  # PySCF's word
            raise OptionError(key, f"there is no such option.{suggestion(meant, cls.model_fields)}")
        if error["type"] == "missing":
            raise OptionError(key, "this option is required.")
        cause = error.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            raise cause if isinstance(cause, OptionError) else OptionError(key, str(cause))
        problem = re.split(", unable|, got", str(cause or error["msg"]))[0]
        for theirs, ours in _WORDING.items():
            problem = problem.replace(theirs, ours)
        raise OptionError(key, f"{problem}, not {quoted(str(error['input']))}.")

    @classmethod
    def applicable(cls, values: Mapping[str, object]) -> Mapping[str, object]:
        """Return a job file's options without those that are meant for other tasks, though this one has their names."""
        return values

    def each_system(self) -> Sequence["SystemOptions"]:
        """Return the options for each system that the request involves."""
        return []

    @property
    def density_method(self) -> str:
        """The value of --density in lower case, or an empty text if there is none."""
        return ""

    @property
    def is_self_consistent(self) -> bool:
        """Whether dftline's own Kohn–Sham solver gives the density."""
        return False

    @property
    def is_inverted(self) -> bool:
        """Whether potentials are evaluated on the Kohn–Sham orbitals of the exact potential."""
        return False

    @property
    def has_potential(self) -> bool:
        """Whether the options name a potential, or give a formula for one."""
        return False

    @property
    def potential_name(self) -> str:
        """The potential's name for reports: the sum of its parts, with any settings in brackets."""
        return ""


def _unit(value: object) -> object:
    spellings = {"ångström": "angstrom", "å": "angstrom", "ang": "angstrom", "au": "bohr"}
    return spellings.get(value.lower(), value.lower()) if isinstance(value, str) else value


def _path(value: object) -> object:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _names(value: object) -> object:
    """Write a list of names, as a job file or Python may give it, as the text of the command line."""
    return ",".join("-" if each is None else str(each) for each in value) if isinstance(value, list | tuple) else value


def _basis(value: object) -> object:
    """Write a basis as text if it is given as a path, or as a mapping from elements or labels to names or paths."""
    if isinstance(value, dict) and all(isinstance(entry, str | os.PathLike) for entry in value.values()):
        return ",".join(f"{key}={os.fspath(entry)}" for key, entry in value.items())
    return _path(value)


def ionisation_energy_option() -> float | None:
    """Return the field for --ionisation-energy, which belongs both to a system and to a potential."""
    text = (
        "The ionisation energy I in hartree. It fixes the constant in the potential of a tabulated radial density, "
        "or the shift of --asymptotic.  [from the table's tail, or from the cation]"
    )
    return option(None, text, "I", role=Role.RADIAL_TABLE, gt=0, le=1e4)


class SystemOptions(Request):
    """The options that define a system: its geometry or wavefunction, basis, charge and spin."""

    system: Annotated[str, Role.SYSTEM, Role.UNLISTED] = ""
    basis: Annotated[str | None, BeforeValidator(_basis)] = option(
        None,
        "A Gaussian basis by name or file, with its effective core potential (ECP) if it has one. Mix bases by "
        "element or label, as in O=cc-pvtz,default=cc-pvdz. For one or two atoms, numerical gives the basis-set limit, "
        "and numerical-axial does so for one atom that need not be spherical.  "
        f"[{DEFAULT_BASIS}]",
        "NAME",
        role=Role.MAIN | Role.UNLISTED,
        min_length=1,
    )
    charge: Count | None = option(
        None,
        "The total charge. A fraction, as in 0.5, is in the one spin-orbital by which the whole systems beside it "
        "differ.  [from the input, or from --configuration]",
        "N",
        role=Role.STATE,
        ge=-100,
        le=1000,
    )
    spin: Count | None = option(
        None,
        "2S, the α electrons less the β ones, as in PySCF. It is a fraction if the charge is.  [from the input, or an "
        "atom's ground state]",
        "N",
        role=Role.STATE,
        ge=0,
    )
    multiplicity: Count | None = option(None, "2S + 1, the other way to give the spin.", "N", role=Role.STATE, ge=1)
    unit: Annotated[Literal["angstrom", "bohr"] | None, BeforeValidator(_unit)] = option(
        None, "The unit of a geometry.  [from the input, else angstrom]", "angstrom|bohr", role=Role.SYSTEM
    )
    frame: Integer | None = option(
        None, "Which geometry of a multi-frame file, from 1.  [1]", "N", role=Role.SYSTEM | Role.UNLISTED, ge=1
    )
    bond_length: BondLength = option(
        None,
        "Move atom J, and the atoms attached to it, to R ångström from atom I. Atoms count from 1.",
        "I,J,R",
        role=Role.SYSTEM,
    )
    element: str | None = option(
        None,
        "The element, if the system is a table of a radial density.  [from its cusp]",
        "SYMBOL",
        role=Role.RADIAL_TABLE,
    )
    columns: Annotated[str | None, BeforeValidator(_names), MANY] = option(
        None,
        "What each column holds, if the system is a table of a radial density, as in r,-,rho. A column named - is not "
        "used. This overrides any headings.  [from the headings]",
        "NAMES",
        role=Role.RADIAL_TABLE,
        min_length=1,
    )
    ionisation_energy: Real | None = ionisation_energy_option()

    @model_validator(mode="after")
    def _check_spin_matches_multiplicity(self) -> Self:
        if self.spin is not None and self.chosen_spin != self.spin:
            raise OptionError("multiplicity", f"{self.multiplicity} contradicts --spin {self.spin} (2S). Give one.")
        return self

    @property
    def chosen_spin(self) -> float | None:
        """2S from --spin or --multiplicity, or None if neither is given."""
        return self.spin if self.multiplicity is None else round(self.multiplicity - 1, 9)

    def each_system(self) -> Sequence["SystemOptions"]:
        return [self]


class GridOptions(SystemOptions):
    """A system's options, with the size of the integration grid."""

    grid: GridSize = option(
        None,
        "The integration grid: a PySCF level from 0 to 9, or the counts radial,angular. A numerical atom has the "
        "same mesh up to level 5; level 6 cuts each of its finite elements in two, 7 in three, and so on.  [5, with "
        "extra radial points for an atom]",
        "SIZE",
        role=Role.ACCURACY,
    )


class SolverOptions(GridOptions):
    """The options of dftline's own Kohn–Sham solver, which runs in tasks such as `scf` and with `--density self`."""

    field: Vector = option(
        None,
        "A uniform electric field F in atomic units. An electron's energy gains F·r, with r from the centre of nuclear "
        "charge.",
        "X,Y,Z",
        role=Role.STATE,
    )
    density_fit: bool = option(
        False,
        "Use density fitting for the SCF, the Hartree potential and Fock exchange. It is faster but less exact.",
        role=Role.ACCURACY,
    )
    unrestricted: bool = option(
        False, "Let the spins of a closed shell differ. An open shell is always unrestricted.", role=Role.SOLVER
    )
    occupations: Annotated[Literal["integer", "ensemble"] | None, BeforeValidator(lower_case)] = option(
        None,
        "Keep whole occupations, or let the levels at the Fermi energy share electrons.  [integer if that converges]",
        "integer|ensemble",
        role=Role.SOLVER,
    )
    configuration: str | None = option(
        None,
        "The occupations of a spherical atom's subshells, as in '[Ar] 3d6.5 4s1.5', or of a numerical diatomic's "
        "levels, as in '1sigma2 2sigma2 3sigma2 1pi3'.",
        "TEXT",
        role=Role.SOLVER | Role.STATE,
    )
    guess: Annotated[str | None, BeforeValidator(_path)] = option(
        None,
        "Start from this file's orbitals, which may be those of a nearby geometry or another basis.",
        "FILE",
        role=Role.SOLVER,
    )
    max_cycles: Integer | None = option(
        None, "The limit on Kohn–Sham cycles, summed over all attempts.  [600]", "N", role=Role.SOLVER, ge=1
    )

    @model_validator(mode="after")
    def _check_occupations_given_once(self) -> Self:
        if self.configuration is not None and self.occupations:
            raise OptionError("occupations", "--configuration sets the occupations already. Give one of the two.")
        return self

    @property
    def is_self_consistent(self) -> bool:
        return True


class DensityOptions(SolverOptions):
    """The options of a task that works on a given density, with the method that supplies that density."""

    density: str | None = option(
        None,
        "The method that gives the density: hf, rohf, a PySCF functional, self (self-consistent with your "
        "potential), or scf (a file's SCF density). A Gaussian basis also has ccsd, fci and "
        "casscf(electrons,orbitals). A numerical atom also has oep, the optimised effective potential of exact "
        "exchange.  [hf; oep for the exact potential of a numerical atom, as in invert and compare]",
        "METHOD",
        role=Role.MAIN | Role.UNLISTED,
    )
    always_allowed: ClassVar[tuple[str, ...]] = ()  # the solver's options that apply without --density self

    @property
    def density_method(self) -> str:
        return (self.density or "").strip().lower()

    @property
    def is_self_consistent(self) -> bool:
        return self.density_method == "self"
