"""The groups of options that tasks share. A task's request inherits from the groups that it needs.

Each field is at once a command-line option, a key in a job file and a keyword in Python. Its description is the help
text, which ends with the default in brackets.
"""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PrivateAttr,
    ValidationError,
    field_validator,
    model_validator,
)

from dftline.inputs.discretisations import DEFAULT_BASIS
from dftline.support.arrays import Array
from dftline.support.errors import InputError, OptionError, quoted, suggestion
from dftline.support.feedback import collect_notices, notice, silent_notices
from dftline.support.limits import LIMITS
from dftline.tasks.framework.option_types import (
    Assignments,
    BondLength,
    GridSize,
    Integer,
    Paths,
    Plugins,
    Point,
    Real,
    as_list,
    lower_case,
    option,
)
from dftline.theory.orbitals import Nuclei
from dftline.theory.potentials.corrections import Correction
from dftline.theory.potentials.protocol import Model
from dftline.theory.reconstruction.line_integral import TOLERANCE
from dftline.theory.reconstruction.paths import ScalingPath, parse_paths

# Pydantic's phrases, and the shorter ones that replace them in messages.
_WORDING = {"Input should be": "expected", "greater than or equal to": "at least", "less than or equal to": "at most"}


class Request(BaseModel):
    """The base of every task's options. A request is immutable, and refuses options that it does not have."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    _notices: list[str] = PrivateAttr([])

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
            raise OptionError(key, f"there is no such option.{suggestion(key, cls.model_fields)}")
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


def _unit(value: object) -> object:
    spellings = {"ångström": "angstrom", "å": "angstrom", "ang": "angstrom", "au": "bohr"}
    return spellings.get(value.lower(), value.lower()) if isinstance(value, str) else value


def _path(value: object) -> object:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _basis(value: object) -> object:
    """Write a basis as text if it is given as a path, or as a mapping from elements or labels to names or paths."""
    if isinstance(value, dict) and all(isinstance(entry, str | os.PathLike) for entry in value.values()):
        return ",".join(f"{key}={os.fspath(entry)}" for key, entry in value.items())
    return _path(value)


def _ionisation_energy() -> float | None:
    text = (
        "The ionisation energy I in hartree. It fixes the constant in the potential of a tabulated radial density, "
        "or the shift of --asymptotic.  [from the table's tail, or from the cation]"
    )
    return option(None, text, "I", gt=0, le=1e4)


class SystemOptions(Request):
    """The options that define a system: its geometry or wavefunction, basis, charge and spin."""

    system: str = ""
    basis: Annotated[str | None, BeforeValidator(_basis)] = option(
        None,
        "A Gaussian basis by name or file, with its effective core potential (ECP) if it has one. Mix bases by "
        "element or label, as in O=cc-pvtz,default=cc-pvdz. For one atom, numerical gives the basis-set limit.  "
        f"[{DEFAULT_BASIS}]",
        "NAME",
        min_length=1,
    )
    charge: Integer | None = option(None, "The total charge.  [from the input]", "N", ge=-100, le=1000)
    spin: Integer | None = option(
        None,
        "2S, the number of unpaired electrons, as in PySCF.  [from the input, or an atom's ground state]",
        "N",
        ge=0,
    )
    multiplicity: Integer | None = option(None, "2S + 1, the other way to give the spin.", "N", ge=1)
    unit: Annotated[Literal["angstrom", "bohr"] | None, BeforeValidator(_unit)] = option(
        None, "The unit of a geometry.  [from the input, else angstrom]", "angstrom|bohr"
    )
    frame: Integer | None = option(None, "Which geometry of a multi-frame file, from 1.  [1]", "N", ge=1)
    bond_length: BondLength = option(
        None, "Move atom J, and the atoms attached to it, to R ångström from atom I. Atoms count from 1.", "I,J,R"
    )
    element: str | None = option(
        None, "The element, if the system is a table of a radial density.  [from its cusp]", "SYMBOL"
    )
    ionisation_energy: Real | None = _ionisation_energy()

    @model_validator(mode="after")
    def _check_spin_matches_multiplicity(self) -> Self:
        if self.spin is not None and self.multiplicity not in (None, self.spin + 1):
            raise OptionError("multiplicity", f"{self.multiplicity} contradicts --spin {self.spin} (2S). Give one.")
        return self

    @property
    def chosen_spin(self) -> int | None:
        """2S from --spin or --multiplicity, or None if neither is given."""
        return self.spin if self.multiplicity is None else self.multiplicity - 1

    @property
    def for_tables(self) -> tuple[str, ...]:
        """The options that have no meaning unless the system is a radial table."""
        return ("element",) if getattr(self, "asymptotic", None) else ("element", "ionisation_energy")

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
    )


class FittingOptions(GridOptions):
    """The options of a system and its grid, with the choice of density fitting."""

    density_fit: bool = option(
        False, "Use density fitting for the SCF and the Hartree potential, which is faster but less exact."
    )


class SolverOptions(FittingOptions):
    """The options of dftline's own Kohn–Sham solver, which runs in tasks such as `scf` and with `--density self`."""

    unrestricted: bool = option(False, "Let the spins of a closed shell differ. An open shell is always unrestricted.")
    occupations: Annotated[Literal["integer", "ensemble"] | None, BeforeValidator(lower_case)] = option(
        None,
        "Keep whole occupations, or let the levels at the Fermi energy share electrons.  [integer if that converges]",
        "integer|ensemble",
    )
    configuration: str | None = option(
        None, "The occupations of a spherical atom's subshells, as in '[Ar] 3d6.5 4s1.5'.", "TEXT"
    )
    guess: Annotated[str | None, BeforeValidator(_path)] = option(
        None, "Start from this file's orbitals, which may be those of a nearby geometry or another basis.", "FILE"
    )
    max_cycles: Integer | None = option(
        None, "The limit on Kohn–Sham cycles, summed over all attempts.  [600]", "N", ge=1
    )

    @model_validator(mode="after")
    def _check_occupations_given_once(self) -> Self:
        if self.configuration is not None and self.occupations:
            raise OptionError("occupations", "--configuration sets the occupations already. Give one of the two.")
        return self


SOLVER_OPTIONS = tuple(key for key in SolverOptions.model_fields if key not in FittingOptions.model_fields)


class DensityOptions(SolverOptions):
    """The options of a task that works on a given density, with the method that supplies that density."""

    density: str | None = option(
        None,
        "The method that gives the density: hf, rohf, a PySCF functional, self (self-consistent with your "
        "potential), or scf (a file's SCF density). A Gaussian basis also has ccsd, fci and "
        "casscf(electrons,orbitals). A numerical atom also has oep, the optimised effective potential of exact "
        "exchange.  [hf; oep for the exact potential of a numerical atom, as in invert and compare]",
        "METHOD",
    )
    always_allowed: ClassVar[tuple[str, ...]] = ()  # the solver's options that apply without --density self

    @property
    def is_inverted(self) -> bool:
        """Whether potentials are evaluated on the Kohn–Sham orbitals of the exact potential."""
        return False


class PotentialOptions(Request):
    """The options that define a potential: the sum of named potentials, a formula and an energy's derivative."""

    functional: Annotated[str | None, BeforeValidator(lambda value: getattr(value, "name", value))] = option(
        None,
        "A potential's name, or a weighted sum such as 'lb94-x(beta=0.04)+0.5*vwn'. See `dftline list`. Hybrids "
        "such as pbe0, and hf for Fock exchange, work in scf, reconstruct, check, bounds and response.",
        "SUM",
    )
    formula: str | None = option(
        None,
        "A potential as a formula, which is added to any --functional. Its variables are rho, grad (|∇ρ|), lap "
        "(∇²ρ), hess (∇ρ·∇∇ρ·∇ρ), tau, rs, s (|∇ρ|/ρ^(4/3)), vh (the Hartree potential), zeta (the spin "
        "polarisation), spin (+1 for α, −1 for β) and homo (ε_HOMO).",
        "TEXT",
    )
    energy_formula: str | None = option(
        None, "An energy per volume, as a formula. Its functional derivative is added to the potential.", "TEXT"
    )
    param: Assignments = option({}, "A parameter of the formulas. Repeatable.", "NAME=VALUE")
    spin_scaling: bool = option(False, "Apply the formulas to twice each spin's density, as for exchange.")
    repair: Annotated[Literal["q", "complete"] | None, BeforeValidator(lower_case)] = option(
        None,
        "Replace each stray term (one that is no functional derivative) by a derivative. q differentiates the "
        "term's energy on the path Q; complete is for exchange only.",
        "q|complete",
    )
    plugin: Plugins = option([], "A Python file that defines potentials; it is run. Repeatable.", "FILE.py")
    asymptotic: Annotated[Correction | None, BeforeValidator(lower_case)] = option(
        None,
        "Give an LDA, GGA or hybrid the tail −1/r: grac is the gradient-regulated asymptotic correction, and cs "
        "is that of Casida and Salahub.",
        "grac|cs",
    )
    shift: Real | None = option(
        None, "The shift of the --asymptotic correction, in hartree.  [I + ε_HOMO]", "X", ge=-1e4, le=1e4
    )
    ionisation_energy: Real | None = _ionisation_energy()
    takes_fock: ClassVar[bool] = False  # whether the task can do with a potential that is not local
    takes_asymptotic: ClassVar[bool] = True

    @model_validator(mode="after")
    def _check_shift(self) -> Self:
        if self.shift is not None and not self.asymptotic:
            raise OptionError("shift", "this belongs to an asymptotic correction. Add --asymptotic grac or cs.")
        if self.asymptotic and not self.takes_asymptotic:
            raise OptionError(
                "asymptotic",
                "this task cannot use an asymptotic correction, whose shift is made for one system. Leave it out.",
            )
        if self.asymptotic and self.repair:
            raise OptionError(
                "repair",
                "an asymptotic correction has no energy to make a functional of. Give either --repair or --asymptotic.",
            )
        return self

    @model_validator(mode="before")
    @classmethod
    def _register_as_plugin(cls, values: Mapping[str, object]) -> Mapping[str, object]:
        """Add a potential that is passed as an object to the plugins, so that its name can be looked up."""
        functional = values.get("functional")
        if isinstance(functional, Model):
            return {**values, "plugin": [*as_list(values.get("plugin", [])), functional]}
        if not isinstance(functional, str | None):
            raise OptionError("functional", "expected a name, or a function decorated with @dftline.potential.")
        return values

    @property
    def has_potential(self) -> bool:
        return any(text is not None for text in (self.functional, self.formula, self.energy_formula))

    @property
    def unrepaired(self) -> Self:
        """The same options without --repair."""
        return self.model_copy(update={"repair": None})

    @property
    def uncorrected(self) -> Self:
        """The same options without --asymptotic."""
        return self.model_copy(update={"asymptotic": None, "shift": None})

    @property
    def allows_exact(self) -> bool:
        """Whether the potential may hold `exact`, which only some tasks can supply."""
        return False


class OriginOptions(Request):
    """The option that sets the centre of coordinate scaling."""

    origin: Point = option(None, "The centre of the Λ and Z scaling, in bohr.  [centre of nuclear charge]", "X,Y,Z")

    def origin_in(self, nuclei: Nuclei) -> Array:
        """Return the chosen origin, or else the centre of nuclear charge, in bohr with shape (3,)."""
        return nuclei.centre if self.origin is None else np.array(self.origin)


class IntegralOptions(OriginOptions):
    """The options of a line integral: its origin, and the accuracy of the quadrature in the path parameter t."""

    tolerance: Real = option(
        TOLERANCE,
        "The accuracy wanted of the integral over the path parameter t, in hartree.  [1e-8; 1e-4 for a molecule with "
        "--asymptotic]",
        "E",
        ge=1e-13,
        le=1,
    )
    nodes: Integer | None = option(
        None, "Use this fixed number of quadrature nodes in t, and not --tolerance.", "N", ge=1, le=LIMITS["nodes"]
    )


class PathOptions(Request):
    """The option that chooses the scaling paths ρ_t(r) = t^a ρ(t^b r)."""

    path: Paths = option(
        ["all"],
        "The path from zero density to ρ: Q is tρ(r), L (or Lambda) is t³ρ(tr), Z is t²ρ(t^(1/3) r), and the "
        "exponents a,b give t^a ρ(t^b r). Repeatable.  [all]",
        "PATH",
        min_length=1,
    )

    @field_validator("path")
    @classmethod
    def _check_paths(cls, texts: list[str]) -> list[str]:
        parse_paths(texts)
        return texts

    @property
    def paths(self) -> list[ScalingPath]:
        return parse_paths(self.path)


class EnergyOptions(IntegralOptions, PathOptions):
    """The options of a task that gives an energy on each scaling path."""
