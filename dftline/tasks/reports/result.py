"""The base classes of results, and the plain-text tables in which results are reported."""

import re
from collections.abc import Sequence
from typing import Never, Protocol, Self, TypedDict

from pydantic import BaseModel, ConfigDict, Field, JsonValue, PrivateAttr, SkipValidation

from dftline.support.arrays import Array
from dftline.support.feedback import notice
from dftline.support.report import Report as Report
from dftline.support.report import Table as Table
from dftline.support.report import render
from dftline.tasks.options.request import Request
from dftline.theory.orbitals import OWN_METHOD, OrbitalSet
from dftline.theory.potentials.protocol import Potential

Cell = str | float | int | None
Row = dict[str, Cell]
_LONGEST_FORMULA, _KEPT_OF_FORMULA = 32, 20  # characters
_ELECTRON_COUNT_TOLERANCE = 1e-5  # relative to max(N, 10); the default grid's error is far smaller


def fixed(value: float | None, digits: int = 8) -> str:
    """Format a number with `digits` decimals, never as −0. None becomes 'undefined'."""
    return "undefined" if value is None else f"{round(value, digits) + 0.0:.{digits}f}"


def small(value: float | None) -> str:
    """Format an error or another small number with two significant digits. None becomes an empty cell."""
    return "" if value is None else f"{value:.1e}"


def shortened(name: str) -> str:
    """Return a potential's name for a heading, with only the start of a long formula. Settings in brackets stay."""
    formula, bracket, settings = name.partition(" [")
    is_long = len(formula.removeprefix(f"{OWN_METHOD} ")) > _LONGEST_FORMULA and re.search(r"\^|\*\*|\brho", formula)
    kept = _KEPT_OF_FORMULA + (len(OWN_METHOD) + 1) * formula.startswith(OWN_METHOD)
    return f"{formula[:kept].rstrip()}…{bracket}{settings}" if is_long else name


class ResultPart(BaseModel):
    """The base of a result and of the models inside one. A number is finite, or None with a reason beside it."""

    model_config = ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True, defer_build=True)


def _if_fractional(value: float) -> float | None:
    rounded = round(float(value), 6)
    return None if rounded.is_integer() else rounded


class SystemInfo(ResultPart):
    """A description of the system that a result is for.

    `spin` is 2S, and `scf_energy` is in hartree. `fractional_charge` and `fractional_spin` (2S) are None unless they
    differ from whole numbers. `field` is any electric field. `open_subshells` says how
    exchange is counted in the partly filled subshells of a numerical atom.
    """

    name: str
    method: str
    basis: str
    charge: int
    spin: int
    electrons: float
    scf_energy: float | None = None
    fractional_charge: float | None = None
    fractional_spin: float | None = None
    open_subshells: str | None = None
    field: list[float] | None = None

    @staticmethod
    def of(orbitals: OrbitalSet) -> "SystemInfo":
        """Describe the system of a set of orbitals."""
        charge, known = orbitals.nuclei.charges.sum() - orbitals.electrons, orbitals.provenance
        may_be_fractional = known.is_own or known.open_subshells or any(orbitals.nuclei.vacancy)
        return SystemInfo(
            name=known.name,
            method=known.label,
            basis=known.basis,
            charge=orbitals.nuclei.charge,
            spin=round(orbitals.spin_excess),
            electrons=orbitals.electrons,
            scf_energy=known.energy,
            fractional_charge=_if_fractional(charge) if may_be_fractional else None,
            fractional_spin=_if_fractional(orbitals.spin_excess),
            open_subshells=known.open_subshells,
            field=list(orbitals.nuclei.field) if any(orbitals.nuclei.field) else None,
        )

    def __str__(self) -> str:
        subshells = f", {self.open_subshells}" if self.open_subshells else ""
        return f"{self.name} ({shortened(self.method)}/{self.basis}, {self.state}{subshells})"

    @property
    def state(self) -> str:
        """The charge, the multiplicity and any electric field in words."""
        charge = self.charge if self.fractional_charge is None else self.fractional_charge
        spin = self.spin if self.fractional_spin is None else self.fractional_spin
        field = f", field {','.join(f'{x:g}' for x in self.field)}" if self.field else ""
        return f"charge {f'{charge:+g}' if charge else 0}, multiplicity {abs(spin) + 1:g}{field}"


class _Printer(Protocol):
    def text(self, text: str) -> None: ...


class Result(ResultPart):
    """The base of every task's result. `model_dump()` gives what `--json` prints.

    Attributes:
        notices: The warnings that the calculation gave.
        fields: Arrays by name, such as values at points where they were asked for. They are not part of the JSON.
    """

    notices: list[str] = []
    fields: dict[str, SkipValidation[Array]] = Field(default_factory=dict, exclude=True, repr=False)
    _task: str = PrivateAttr("")
    _request: Request | None = PrivateAttr(None)
    _orbitals: OrbitalSet | None = PrivateAttr(None)
    _is_density_fitted: bool = PrivateAttr(False)
    _system_name: str = PrivateAttr("")
    _swept: dict[str, JsonValue] = PrivateAttr({})

    @property
    def system_name(self) -> str:
        """The system's name: the one that a job file gave it, or else the text by which it was given."""
        return self._system_name or str(getattr(self._request, "system", ""))

    @property
    def swept(self) -> dict[str, JsonValue]:
        """For a result of a batch, its values of the options and parameters that vary there. `bond` is in ångström."""
        return dict(self._swept)

    def __str__(self) -> str:
        """Return the command's report, below a line that places the result in its batch if that is needed."""
        system = getattr(self, "system", None)
        is_named = bool(system and self._system_name) and self._system_name != getattr(system, "name", None)
        place = ", ".join([self._system_name, *(f"{key} = {value}" for key, value in self._swept.items())])
        return render([*[place] * bool(is_named or self._swept), *self.report()])

    def _repr_pretty_(self, printer: "_Printer", _cycle: bool) -> None:
        """Show the report and its notices in a notebook."""
        printer.text(render([str(self), *(f"Note: {text}" for text in self.notices)]))

    def holding(self, orbitals: OrbitalSet, name: str | None = None) -> Self:
        """Return this result with the orbitals that belong in its file, optionally under another system's name."""
        self._orbitals = orbitals.bare(name)
        return self

    def report(self) -> Report:
        """Return the tables and lines of text that the command prints."""
        raise NotImplementedError

    def summary(self) -> dict[str, Cell]:
        """Return the result's row in a batch's table."""
        raise NotImplementedError

    @staticmethod
    def columns(request: Never) -> list[str]:
        """Return the names of the numerical columns of `summary`, so that a job file can be checked before it runs."""
        return []

    def at_points(self) -> dict[str, Sequence[float | None]]:
        """Return the columns of a CSV file, for a result that has values at points."""
        raise NotImplementedError


class DensityResult(Result):
    """The base of results for a potential on one density. `electrons` is ∫ρ on the grid."""

    system: SystemInfo
    functional: str
    grid: str
    electrons: float

    @property
    def grid_line(self) -> str:
        """The line of a report that gives the grid, and the electrons that it counts."""
        words = re.sub(r"^(\d+),(\d+)$", r"of \1 radii × \2 directions", self.grid)
        return f"Grid {words}: {self.electrons:.7f} electrons"

    def heading(self, what: str) -> str:
        """Return the first two lines of a report on `what`: the potential and the system, then the grid."""
        return f"{what} of {shortened(self.functional)} on {self.system}\n{self.grid_line}"


class WithShift(DensityResult):
    """The base of results that give the `shift` of an asymptotic correction, in hartree."""

    shift: float | None = None


class GridSummary(TypedDict):
    """The fields that `DensityResult` adds, as keyword arguments for its subclasses."""

    system: SystemInfo
    functional: str
    grid: str
    electrons: float


def grid_summary(orbitals: OrbitalSet, potential: Potential) -> GridSummary:
    """Return the fields of `DensityResult`, and warn if the grid miscounts the electrons."""
    expected = orbitals.electrons
    found = orbitals.cloud({"rho"}).density.moment(1)
    if abs(found - expected) > _ELECTRON_COUNT_TOLERANCE * max(expected, 10):
        notice(f"The grid finds {found:.6f} electrons where there are {expected:.6f}. Use a finer --grid.")
    info = SystemInfo.of(orbitals)
    return {"system": info, "functional": potential.name, "grid": orbitals.quadrature.label, "electrons": found}
