"""The `response` task: the static polarizability and the lowest excitations, from Casida's equations.

The orbitals are the self-consistent ones of the potential, or those of an inversion. The kernel is the adiabatic
one of an LDA, a GGA or a hybrid.
"""

import re
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from dftline.support.errors import OptionError, about
from dftline.support.feedback import notice
from dftline.systems.constants import ELECTRONVOLTS
from dftline.tasks.invert import InvertRequest
from dftline.tasks.options.potential import PotentialOptions
from dftline.tasks.options.request import SolverOptions, SystemOptions
from dftline.tasks.options.types import Integer, Role, option
from dftline.tasks.reports.result import Cell, Report, ResultPart, Table, WithShift, fixed, grid_summary
from dftline.tasks.task import Task
from dftline.tasks.workspace.checks import check_exact, check_solvable
from dftline.tasks.workspace.workspace import Workspace
from dftline.theory.discretisation import Inversion, Root, Solution
from dftline.theory.levels import highest_occupied
from dftline.theory.libxc.names import conventional
from dftline.theory.potentials.protocol import Potential
from dftline.theory.potentials.registry import is_exact_alone

ADIABATIC_LDA = "lda,vwn"
_DEGENERATE = 1e-4  # relative, in ω²: a grid splits a level by less


class ResponseRequest(SolverOptions, PotentialOptions):
    """The options of `response`."""

    takes_fock: ClassVar = True
    kernel: str | None = option(
        None,
        "The functional whose adiabatic kernel is used.  [lda,vwn; for a hybrid or with --asymptotic, the functional]",
        "NAME",
    )
    states: Integer = option(
        5, "How many of the lowest singlets to find, and as many triplets.  [5]", "N", ge=0, le=200
    )
    density: str | None = option(
        None,
        "With --functional exact, the method whose density is inverted, as for invert.",
        "METHOD",
        role=Role.MAIN | Role.UNLISTED,
    )

    @property
    def allows_exact(self) -> bool:
        return is_exact_alone(self.functional) and not (self.formula or self.energy_formula or self.repair)

    @classmethod
    def applicable(cls, values: Mapping[str, object]) -> Mapping[str, object]:
        is_exact = is_exact_alone(str(values.get("functional")))
        return {key: value for key, value in values.items() if is_exact or key != "density"}

    @property
    def inversion(self) -> InvertRequest:
        """The request that gives the exact potential's orbitals."""
        return self.read_as(InvertRequest)

    def each_system(self) -> Sequence[SystemOptions]:
        return [self.inversion if self.allows_exact else self]


class Excitation(ResultPart):
    """An excitation energy with its oscillator strength. An imaginary energy (an instability) is None."""

    energy: float | None
    energy_ev: float | None
    strength: float

    @staticmethod
    def of(root: Root) -> "Excitation":
        """Return the excitation for a root ω² of Casida's equations."""
        energy = root.squared**0.5 if root.squared >= 0 else None
        energy_ev = None if energy is None else energy * ELECTRONVOLTS
        return Excitation(energy=energy, energy_ev=energy_ev, strength=root.strength)


class ResponseResult(WithShift):
    """The static polarizability (3 × 3, in bohr³) and the lowest excitations.

    With unrestricted orbitals, `singlets` holds the excitations that conserve spin, and `triplets` is empty. The
    polarizability is null if the ground state is unstable. `continuum` is as for `scf`.
    """

    kernel: str
    is_restricted: bool
    homo: float
    continuum: float | None = None
    polarizability: list[list[float]] | None
    mean_polarizability: float | None
    singlets: list[Excitation]
    triplets: list[Excitation]

    def report(self) -> Report:
        named = "the adiabatic LDA's" if self.kernel == ADIABATIC_LDA else "adiabatic"
        report: Report = [self.heading("Response") + f"\nKernel: {named} ({self.kernel})"]
        if self.polarizability:
            rows = [[axis, *(fixed(x, 4) for x in row)] for axis, row in zip("xyz", self.polarizability, strict=True)]
            report.append(Table(["Polarizability / bohr³", *"xyz"], rows))
        report.append(f"Mean polarizability: {fixed(self.mean_polarizability, 4)}")
        for title, states in self.series().items():
            rows = [
                [str(number), fixed(s.energy, 6), fixed(s.energy_ev, 4), fixed(s.strength, 5), self._remark(s)]
                for number, s in enumerate(states, 1)
            ]
            report.append(Table([title, "Eh", "eV", "Strength", ""], rows))
        return report

    def series(self) -> dict[str, list[Excitation]]:
        """Return the lists of excitations that are not empty, by their titles."""
        found = {"Singlets" if self.is_restricted else "Spin-conserving": self.singlets, "Triplets": self.triplets}
        return {title: states for title, states in found.items() if states}

    def _remark(self, state: Excitation) -> str:
        if state.energy is None:
            return "unstable"
        return "above −ε_HOMO" if state.energy > (self.continuum or 0) - self.homo else ""

    @staticmethod
    def columns(request: ResponseRequest) -> list[str]:
        return ["mean_polarizability", "singlet_ev", "triplet_ev", "homo", "ionisation_energy_ev"]

    def summary(self) -> dict[str, Cell]:
        first = {"singlet_ev": self.singlets[:1], "triplet_ev": self.triplets[:1]}
        energies = {key: states[0].energy_ev if states else None for key, states in first.items()}
        homo = {"homo": self.homo, "ionisation_energy_ev": -self.homo * ELECTRONVOLTS}
        return {"mean_polarizability": self.mean_polarizability, **energies, **homo}


def _default_kernel(potential: Potential) -> str:
    """Return the adiabatic LDA for a local potential, and its own functional for a hybrid or a corrected one."""
    if not (potential.fock or potential.uncorrected):
        return ADIABATIC_LDA
    if spelling := (potential.uncorrected or potential).spelling:
        return re.sub(r"(?<![\d.])1\.0+\*|\.?0+(?=\*)", "", spelling).lower()
    if any(potential.fock):
        raise OptionError("kernel", f"{potential.name} has no kernel of its own. Name one with the same Fock exchange.")
    fock = potential.fock.get(0.0, 0.0)
    notice(f"PySCF has no kernel for {potential.name}, so the adiabatic LDA is used for its local part.")
    return f"{fock!r}*hf{1 - fock:+.16f}*lda,vwn" if fock else ADIABATIC_LDA


def _chosen_kernel(name: str, potential: Potential) -> str:
    """Return PySCF's spelling of the user's kernel, which must have the Fock exchange that the potential has."""
    with about("kernel"):
        kernel = conventional(name, "--kernel")
    if any(part.obstacle for part, _ in kernel.parts):
        raise OptionError(
            "kernel", f"{name} is no LDA or GGA, nor a hybrid of them. Name one that is, or leave it out."
        )
    own = kernel.fock
    if any(abs(own.get(omega, 0) - potential.fock.get(omega, 0)) > 1e-9 for omega in {*own, *potential.fock}):
        raise OptionError(
            "kernel",
            f"{name} does not match the Fock exchange of {potential.name}, so it does not fit that potential's "
            "orbital energy gaps. Leave it out.",
        )
    if kernel.only_kind:
        notice(f"--kernel {name} has {kernel.only_kind} only.")
    return kernel.spelling


def _precheck(request: ResponseRequest, workspace: Workspace) -> str:
    """Refuse fractional occupations and a kernel that does not fit. Return PySCF's spelling of the kernel."""
    if request.allows_exact:
        check_exact(request.inversion, workspace)
    elif request.density is not None:
        raise OptionError(
            "density", "a model potential makes its own density. Leave it out, or use --functional exact."
        )
    else:
        check_solvable(request, workspace)
    if request.configuration is not None or request.occupations == "ensemble":
        key = "occupations" if request.occupations else "configuration"
        raise OptionError(key, "the response needs whole occupations. Leave it out.")
    potential = workspace.potential(request)
    kernel = _default_kernel(potential) if request.kernel is None else _chosen_kernel(request.kernel, potential)
    workspace.inputs.discretisation(request).capabilities.check("response", "response", "basis")
    return kernel


def response(request: ResponseRequest, workspace: Workspace) -> ResponseResult:
    """Compute the static polarizability and the lowest excitations on a potential's own orbitals.

    Casida's equations are solved with the adiabatic kernel of the functional `kernel`.

    Example:
        >>> import dftline
        >>> result = dftline.response("He", functional="lb94", basis="aug-cc-pvdz", states=1)
        >>> print(f"{result.mean_polarizability:.2f} {result.singlets[0].energy_ev:.1f}")
        1.36 21.9
    """
    potential = workspace.potential(request)
    kernel = _precheck(request, workspace)
    solution: Solution | Inversion
    if request.allows_exact:
        solution, continuum = workspace.densities.exact(request.inversion).exact, None
    else:
        solution = workspace.densities.solve(request.model_copy(update={"occupations": "integer"}), potential)
        continuum = solution.levels.continuum
    homo = highest_occupied(solution.orbitals.spins)
    is_restricted = len(solution.orbitals.spins) == 1
    casida = solution.response(kernel, singlet=True)
    if casida.left_out:
        notice("Transitions to empty levels that lie no higher than the filled one are left out.")
    count = request.states + 1  # one more shows whether a level is cut, and the lowest reveals an instability
    singlets = casida.roots(count, "The excitations")
    has_triplets = is_restricted and request.states
    triplets = solution.response(kernel, singlet=False).roots(count, "The triplets") if has_triplets else []
    for what, roots in (("singlets" if is_restricted else "excitations", singlets), ("triplets", triplets)):
        if len(roots) == count > 1 and roots[-1].squared - roots[-2].squared < _DEGENERATE * roots[-1].squared:
            notice(
                f"--states {request.states} cuts the last degenerate level of the {what}, so its count and its "
                "strength are incomplete. Raise it."
            )
    tensor = casida.polarizability() if all(root.squared > 0 for root in singlets) else None
    found = [[Excitation.of(root) for root in roots[: request.states]] for roots in (singlets, triplets)]
    energies = [state.energy for states in found for state in states]
    if tensor is None or None in energies:
        may_break_symmetry = is_restricted and solution.orbitals.nuclei.count > 1 and not request.allows_exact
        remedy = " Try --unrestricted, which helps for a stretched bond." if may_break_symmetry else ""
        notice(f"{request.system} is unstable with this kernel: an excitation energy is imaginary.{remedy}")
    threshold = (continuum or 0) - homo
    if above := sum(energy is not None and energy > threshold for energy in energies):
        states_lie = "state lies" if above == 1 else "states lie"
        notice(f"{above} {states_lie} above −ε_HOMO, in the continuum, where their energies depend on the basis.")
    return ResponseResult(
        **grid_summary(solution.orbitals, potential),
        kernel=kernel,
        is_restricted=is_restricted,
        homo=homo,
        continuum=continuum,
        polarizability=None if tensor is None else tensor.tolist(),
        mean_polarizability=None if tensor is None else float(np.trace(tensor)) / 3,
        singlets=found[0],
        triplets=found[1],
    ).holding(solution.orbitals)


TASK = Task(
    "response",
    ResponseRequest,
    ResponseResult,
    response,
    "--functional lb94 --basis aug-cc-pvtz He",
    _precheck,
    solves=True,
)
