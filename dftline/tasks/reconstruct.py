"""The `reconstruct` task: give a potential an energy by a line integral along each scaling path.

On a path of densities ρ_t that ends at ρ, the energy is E = ∫₀¹ dt ∫ v([ρ_t]; r) ∂ρ_t(r)/∂t dr (van Leeuwen and
Baerends, Phys. Rev. A 51, 170 (1995)). The standard paths are Q: tρ(r), Λ: t³ρ(tr) and Z: t²ρ(t^(1/3) r). A potential
that is no functional derivative is called stray, and its energy depends on the path.
"""

from functools import partial
from itertools import pairwise
from typing import ClassVar

from pydantic import Field

from dftline.methods.energies import plus, why_no_total
from dftline.methods.integrability import rests_on_convention
from dftline.support.errors import about
from dftline.support.feedback import notice, silent_notices
from dftline.tasks.options.potential import PotentialOptions
from dftline.tasks.options.request import DensityOptions
from dftline.tasks.options.types import Functionals, Role, option
from dftline.tasks.reports.energies import (
    FOCK,
    Other,
    PathResult,
    TotalOnPath,
    arbitrariness,
    energy_table,
    fock_part,
    part_remarks,
    path_energies,
    path_remarks,
    spread,
    spread_remarks,
    with_totals,
)
from dftline.tasks.reports.errors import (
    NOT_MEASURED,
    ErrorOptions,
    Errors,
    check_errors,
    measure_errors,
    on_paths,
    reason_of,
)
from dftline.tasks.reports.like import Like, Parts, kind_of, like_part
from dftline.tasks.reports.result import Cell, Report, SystemInfo, WithShift, fixed, grid_summary
from dftline.tasks.task import Task
from dftline.tasks.workspace.workspace import Workspace
from dftline.theory.capabilities import needs_of_functional
from dftline.theory.conventional import conventional_energy, correlation_part
from dftline.theory.libxc.names import ParsedFunctional, conventional
from dftline.theory.orbitals import OrbitalSet
from dftline.theory.potentials.contents import XcKind, declared_kind
from dftline.theory.reconstruction.energy_density import values_on
from dftline.theory.reconstruction.paths import path_label

_DIVERGES = "the parent functional's integral over space diverges"
_NO_PARENT = "no parent functional is known, that is, none with this potential as its derivative"


class ReconstructRequest(ErrorOptions, DensityOptions, PotentialOptions):
    """The options of `reconstruct`."""

    takes_fock: ClassVar = True
    against: Functionals = option(
        [],
        "Conventional functionals to evaluate on the same density, as in pbe,b3lyp,hf,(b88,lyp). An "
        "exchange,correlation pair stands in parentheses.",
        "NAMES",
        role=Role.UNLISTED,
    )
    save_fields: bool = option(
        False, "Keep the grid, density, potential and energy densities in the result file.", role=Role.UNLISTED
    )


class ReconstructResult(WithShift):
    """A potential's energy on each scaling path, in hartree.

    `spread` is the highest less the lowest of them. `conventional` is the energy of the parent functional, whose
    derivative the potential is. A total is T_s + V_ne + J + V_nn plus the line integral, and `total_reason` says why
    there is none. With --repair, `unrepaired` has the energies before it. Each energy includes `fock_part`, and
    each total the energy in any `field`. `is_by_convention` says that the potential needs orbitals, whose scaling on Q
    and Z is a convention.

    `against_parts` splits each functional of `against` that has separate exchange and correlation. The potential is to
    be compared with the part of its own `kind`. That is None if it is unknown, and `is_kind_by_scaling` says that a
    formula or a plugin counts as exchange because it scales so.
    """

    paths: dict[str, TotalOnPath]
    total_reason: str | None = None
    conventional_total: float | None = None
    spread: float | None
    conventional: float | None
    conventional_reason: str | None
    against: dict[str, float]
    against_totals: dict[str, float | None] = Field(default_factory=dict)
    against_parts: dict[str, Parts] = Field(default_factory=dict)
    kind: XcKind | None = None
    is_kind_by_scaling: bool = False
    is_by_convention: bool = False
    origin: list[float]
    field: list[float] | None = None
    unrepaired: dict[str, PathResult] | None = None
    errors: Errors | None = None
    fock_part: float | None = None

    def _others(self) -> dict[str, tuple[str, float | None]]:
        others = {
            "conventional": ("Conventional energy", self.conventional),
            "total_conventional": ("Conventional total", self.conventional_total),
        }
        for name, energy in self.against.items():
            others[f"against_{name}"] = name, energy
            others[f"total_against_{name}"] = f"Total with {name}", self.against_totals.get(name)
        return others

    def energies(self) -> dict[str, float | None]:
        """Return the energies whose errors --errors measures, by name."""
        return on_paths(self.paths) | {key: value for key, (_, value) in self._others().items()}

    def _likes(self) -> dict[str, Like]:
        return {name: like_part(self.kind, name, x, self.against_parts.get(name)) for name, x in self.against.items()}

    def _against(self) -> list[Other]:
        """Return a row for each functional of --against, after one for its part of the potential's kind."""
        rows: list[Other] = []
        for name, like in self._likes().items():
            if like.energy is not None and like.label != name:
                rows.append((like.label, like.energy, None))
            rows.append((FOCK if name == "hf" else name, self.against[name], self.against_totals.get(name)))
        return rows

    def _how_to_compare(self) -> list[str]:
        """Return the remarks on which rows of --against are of the potential's kind."""
        likes = self._likes()
        remarks = [f"No like-with-like comparison: {own.label}." for own in likes.values() if own.energy is None]
        alike = [own.label for own in likes.values() if own.energy is not None]
        if alike and self.is_kind_by_scaling:
            remarks.insert(
                0, f"The potential's kind is unknown, but it scales as exchange. Compare it with {', '.join(alike)}."
            )
        elif alike and alike != list(likes):
            remarks.insert(0, f"The potential is {self.kind}, so compare it with {', '.join(alike)}.")
        return list(dict.fromkeys(remarks))

    def report(self) -> Report:
        has_parent = self.conventional is not None
        parent = [("conventional", self.conventional, self.conventional_total)] * has_parent
        table: Report = [energy_table(self.paths, parent, self._against())]
        closing = self._how_to_compare()
        if self.errors:
            table = self.errors.report(self.paths, self._others())
            parts = [f"{label} {fixed(x, 6)}" for label, x, _ in self._against() if label not in (*self.against, FOCK)]
            closing += [f"Without their errors: {', '.join(parts)}."] * bool(parts)
        closing += path_remarks(self.paths)
        closing += spread_remarks(self.paths, has_parent=has_parent, by_convention=self.is_by_convention)
        closing += arbitrariness(self.paths, self.system) + part_remarks(self.fock_part, self.shift)
        if self.unrepaired:
            before = ", ".join(f"{path_label(name)} {fixed(p.energy, 6)}" for name, p in self.unrepaired.items())
            closing.append(f"Before the repair: {before}. `dftline scf` shows what it does to the HOMO.")
        if self.total_reason:
            closing.append(f"No total energy: {self.total_reason}.")
        elif self.kind == "correlation":
            closing.append(
                "A total is T_s + V_ne + J + V_nn plus the row's energy, so this potential's lacks exchange."
            )
        if self.conventional_reason == _DIVERGES:
            closing.append(f"No conventional energy: {_DIVERGES}.")
        return [self.heading("Line integrals"), *table, *closing, *[NOT_MEASURED] * (not self.errors)]

    @staticmethod
    def columns(request: ReconstructRequest) -> list[str]:
        paths = [path.name for path in request.paths]
        against = [f"against_{name}" for name in request.against]
        totals = [f"total_{name}" for name in (*paths, "conventional", *against)]
        parts = [f"{part}_{name}" for name in request.against for part in Parts.model_fields]
        return [*paths, "spread", "conventional", *against, *parts, *totals, *request.error_columns()]

    def summary(self) -> dict[str, Cell]:
        return {
            **{name: path.energy for name, path in self.paths.items()},
            "spread": self.spread,
            "conventional": self.conventional,
            **{f"against_{name}": energy for name, energy in self.against.items()},
            **{
                f"{part}_{name}": getattr(self.against_parts.get(name), part, None)
                for name in self.against
                for part in Parts.model_fields
            },
            **({"kind": self.kind or "unknown"} if self.against else {}),
            **({"by_convention": "Q, Z"} if self.is_by_convention else {}),
            **{f"total_{name}": path.total for name, path in self.paths.items()},
            "total_conventional": self.conventional_total,
            **{f"total_against_{name}": self.against_totals.get(name) for name in self.against},
            **(self.errors.summary(self.paths) if self.errors else {}),
            "reason": reason_of(self.paths, self.errors),
        }


def _functionals(request: ReconstructRequest) -> dict[str, ParsedFunctional]:
    """Check the functionals of --against, and return each by the user's name for it."""
    functionals = {}
    for name in request.against:
        with about("against", item=name):
            functionals[name] = conventional(name, "--against")
    for first, second in pairwise(functionals):
        if functionals[second].only_kind == "correlation" != functionals[first].only_kind:
            notice(f"--against lists {first} and {second} apart. For PySCF's pair, write '({first},{second})'.")
    return functionals


def _with_parts(orbitals: OrbitalSet, functional: ParsedFunctional) -> tuple[float, Parts | None]:
    whole = conventional_energy(orbitals, functional.spelling)
    if (correlation := correlation_part(orbitals, functional)) is None:
        return whole, None
    return whole, Parts(
        exchange=0 if functional.only_kind == "correlation" else whole - correlation, correlation=correlation
    )


def _precheck(request: ReconstructRequest, workspace: Workspace) -> None:
    for name in _functionals(request):
        for need in needs_of_functional(name, "--against"):
            workspace.inputs.discretisation(request).capabilities.check(need, name, "against")
    check_errors(request, workspace)


def reconstruct(request: ReconstructRequest, workspace: Workspace) -> ReconstructResult:
    """Give a potential an energy, by a line integral along each scaling path.

    The energy is E = ∫₀¹ dt ∫ v([ρ_t]; r) ∂ρ_t(r)/∂t dr, where ρ_t is tρ(r) on the path Q, t³ρ(tr) on L (Λ), and
    t²ρ(t^(1/3) r) on Z. For a potential that is no functional derivative, the energy depends on the path.

    Example:
        >>> import dftline
        >>> result = dftline.reconstruct("He", functional="lda-x", basis="cc-pvdz")
        >>> print(f"{result.paths['L'].energy:.3f} {result.conventional:.3f}")
        -0.885 -0.885
    """
    potential = workspace.potential(request)
    orbitals = workspace.densities.sampled(request, None if request.save_fields else potential)
    origin = request.origin_in(orbitals.nuclei)
    fields = {}
    if request.save_fields and potential.fock:
        notice("The saved potential and energy densities are those of the local part, without Fock exchange.")
    if request.save_fields:
        cloud = orbitals.cloud(potential.stored(moving=True))
        fields = {"weights": cloud.weights} | values_on(orbitals, cloud, potential, request.paths, origin)[0]
    paths, parent = path_energies(request, potential, orbitals)
    missing = _DIVERGES if (potential.uncorrected or potential).has_parent else _NO_PARENT
    before = None
    if request.repair:
        with silent_notices():
            before = path_energies(request, workspace.potential(request.unrepaired), orbitals)[0]
    no_total = why_no_total(potential, orbitals)
    rest = None if no_total else orbitals.integrals.without_xc
    found = {
        name: workspace.cache.get_or_make(("against", orbitals, own.spelling), partial(_with_parts, orbitals, own))
        for name, own in _functionals(request).items()
    }
    against = {name: energy for name, (energy, _) in found.items()}
    as_typed = workspace.potential(request.unrepaired)
    kind, is_by_scaling = kind_of(as_typed, orbitals) if against else (declared_kind(as_typed), False)
    result = ReconstructResult(
        **grid_summary(orbitals, potential),
        paths=with_totals(paths, rest),
        total_reason=no_total,
        conventional_total=plus(rest, parent),
        spread=spread(paths),
        conventional=parent,
        conventional_reason=missing if parent is None else None,
        against=against,
        against_totals={name: plus(rest, energy) for name, energy in against.items()},
        against_parts={name: parts for name, (_, parts) in found.items() if parts},
        kind=kind,
        is_kind_by_scaling=is_by_scaling,
        is_by_convention=rests_on_convention(potential, orbitals),
        origin=origin.tolist(),
        field=SystemInfo.of(orbitals).field,
        unrepaired=before,
        fock_part=fock_part(potential, orbitals),
        fields=fields,
    )
    if request.errors:
        measure_errors(result, orbitals, request.model_copy(update={"save_fields": False}), workspace, reconstruct)
    return result.holding(orbitals, request.system)


TASK = Task(
    "reconstruct",
    ReconstructRequest,
    ReconstructResult,
    reconstruct,
    "--functional wigner --path Z data/molecules/water.xyz",
    _precheck,
)
