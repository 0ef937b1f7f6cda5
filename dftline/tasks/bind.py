"""The `bind` task: a potential's part of a binding energy, as the sum of two line integrals.

Superposition (eq 82) brings the fragments' frozen densities together from far apart. Deformation (eq 79) then turns
their sum into the molecule's density. Equation numbers are those of van Leeuwen and Baerends (vLB), Phys. Rev. A 51,
170 (1995).
"""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy.spatial.distance import pdist

from dftline.discretisations import discretise
from dftline.methods.binding import Assembly, Fragment, preparation
from dftline.support.errors import InputError, OptionError
from dftline.support.feedback import notice
from dftline.systems.fragments import split_geometry
from dftline.systems.geometry import Geometry
from dftline.tasks.options.potential import PotentialOptions
from dftline.tasks.options.request import DensityOptions
from dftline.tasks.options.types import Integer, Role, Texts, option
from dftline.tasks.reports.citations import VAN_LEEUWEN_BAERENDS
from dftline.tasks.reports.result import Cell, DensityResult, Report, Table, fixed, grid_summary, small
from dftline.tasks.task import Task
from dftline.tasks.workspace.workspace import Workspace
from dftline.theory.capabilities import is_correlated
from dftline.theory.discretisation import Discretisation, Settings
from dftline.theory.ingredient_table import OF_THE_ORBITALS, OF_THE_WHOLE
from dftline.theory.libxc.names import method_name
from dftline.theory.orbitals import OrbitalSet, Sampling
from dftline.theory.reconstruction.paths import path_label

_COLUMNS = ("deformation", "superposition", "total", "from_ground_state", "conventional")
_LEAST_CENTRE_DISTANCE = 0.1  # bohr: nearer centres give no direction to draw the fragments apart in


class BindRequest(DensityOptions, PotentialOptions):
    """The options of `bind`."""

    takes_asymptotic: ClassVar = False
    fragment: Texts = option(
        [], "The atoms of one fragment, counted from 1, as in 1-3 or 1,4:CHARGE:SPIN. Repeatable.  [each atom]", "ATOMS"
    )
    nodes: Integer = option(
        24,
        "The number of geometries along the path that separates the fragments.  [24]",
        "N",
        role=Role.ACCURACY,
        ge=4,
        le=400,
    )


class BindResult(DensityResult):
    """A potential's part of a binding energy, in hartree. Negative terms bind.

    `total` is `deformation` + `superposition`. It and `conventional` start from unpolarised, spherical atoms, and
    `from_ground_state` starts from the real ones. The errors are those of the integrals along the paths, not of the
    grid.
    """

    fragments: list[str]
    deformation: float
    deformation_error: float
    deformation_simpson: float
    superposition: float
    superposition_error: float
    superposition_by_scaling: dict[str, float | None]
    total: float
    from_ground_state: float | None = None
    from_ground_state_error: float | None = None
    conventional: float | None
    reasons: dict[str, str]

    def report(self) -> Report:
        rows = [
            ["Deformation (vLB eq 79)", fixed(self.deformation, 7), small(self.deformation_error)],
            ["  by Simpson's rule (eq 80)", fixed(self.deformation_simpson, 7)],
            ["Superposition (eq 82)", fixed(self.superposition, 7), small(self.superposition_error)],
            *([f"  by scaling on {path_label(key)}", fixed(x, 7)] for key, x in self.superposition_by_scaling.items()),
            ["Total from unpolarised, spherical atoms", fixed(self.total, 7)],
        ]
        if self.conventional is not None:
            rows.append(["  by the conventional difference", fixed(self.conventional, 7)])
        if self.from_ground_state is not None:
            real = fixed(self.from_ground_state, 7), small(self.from_ground_state_error)
            rows.append(["Total from the ground states, with their spins", *real])
        return [
            self.heading("Binding") + f"\nFragments: {', '.join(self.fragments)}",
            Table(["Term", "Eh", "Path error"], rows),
            *(
                f"{path_label(key)}: undefined, because {text}."
                for key, text in self.reasons.items()
                if key != "conventional"
            ),
            "This is only the potential's part of the binding energy, without the kinetic and electrostatic terms. For "
            "the whole, give `reactions` in a job file (docs/studies.md).",
            VAN_LEEUWEN_BAERENDS,
        ]

    @staticmethod
    def columns(request: BindRequest) -> list[str]:
        return list(_COLUMNS)

    def summary(self) -> dict[str, Cell]:
        return {key: getattr(self, key) for key in _COLUMNS}


def _precheck(request: BindRequest, workspace: Workspace) -> list[tuple[list[int], Geometry, Discretisation]]:
    """Refuse what `bind` cannot treat, and return each fragment's atom indices, geometry and discretisation."""
    potential = workspace.potential(request)
    if lacking := potential.stored() & OF_THE_ORBITALS:
        raise InputError(
            f"{potential.name} needs orbitals (for {', '.join(sorted(lacking))}), which a sum of fragment densities "
            "does not have. Use a potential of the density alone."
        )
    if potential.stored() & OF_THE_WHOLE:
        notice(f"{potential.name} is not size-consistent: far apart, the fragments' energies do not add up.")
    workspace.inputs.discretisation(request).capabilities.check("fragments", "bind", "basis")
    parts, basis = split_geometry(workspace.inputs.geometry(request), request.fragment), workspace.inputs.basis(request)
    fragments = [(atoms, part, discretise(part, basis, part.name)) for atoms, part in parts]
    for _, part, each in fragments:
        each.capabilities.check("binding energy", f"The fragment {part.name}")
    if pdist([each.nuclei.centre for *_, each in fragments]).min() < _LEAST_CENTRE_DISTANCE:
        raise OptionError(
            "fragment", "two fragments have the same centre, so they cannot be drawn apart. Regroup them."
        )
    return fragments


def _fragment(
    part: Geometry, system: Discretisation, request: BindRequest, workspace: Workspace
) -> tuple[OrbitalSet, tuple[float, float]]:
    """Solve a fragment by itself. Return its orbitals, and the energy of preparing it with that energy's error.

    A single atom is averaged over spins and directions. A group of atoms is used as it is, at no cost.
    """
    method, potential = workspace.inputs.method(request), workspace.potential(request)
    if method.startswith("cas"):
        notice("The molecule's active space does not carry over to its fragments, which are Hartree–Fock.")
        method = "hf"
    method = method if is_correlated(method) or method == "self" else method_name(method)

    def solved(method: str) -> OrbitalSet:
        if method != "self":
            return system.solve_method(method, Settings(density_fit=request.density_fit))
        settings = replace(workspace.densities.settings(request), guess=None, unrestricted=False)
        return system.solve(potential, settings).orbitals.bare()

    def atom() -> tuple[OrbitalSet, tuple[float, float]]:
        real = solved(method)
        averaged = (solved("rohf") if method == "hf" else real).spherical_average()
        return averaged, preparation(potential, real, averaged, request.grid)

    if len(part.symbols) > 1:
        return solved(method), (0.0, 0.0)
    basis = workspace.inputs.basis(request).entry_for(part.symbols[0], part.labels[0])
    options = method, request.occupations, request.grid, request.density_fit
    return workspace.cache.get_or_make(("atom", part.symbols, part.charge, part.spin, basis, potential, options), atom)


def bind(request: BindRequest, workspace: Workspace) -> BindResult:
    """Compute a potential's part of a binding energy, by line integrals from the fragments to the molecule.

    Superposition brings the fragments' frozen densities together. Deformation turns their sum into the molecule's.

    Example:
        >>> import dftline
        >>> from pyscf import gto
        >>> hydrogen = gto.M(atom="H 0 0 0; H 0 0 0.74", basis="6-31g", verbose=0)
        >>> result = dftline.bind(hydrogen, functional="lda-x", grid=1, nodes=12)
        >>> print(f"{result.total:.3f} {result.conventional:.3f}")
        -0.134 -0.134
    """
    potential = workspace.potential(request)
    orbitals = workspace.densities.sampled(request)
    parts, fragments, costs = _precheck(request, workspace), [], []
    for atoms, part, system in parts:
        own, cost = _fragment(part, system, request, workspace)
        fragments.append(
            Fragment(atoms, own.sampled(Sampling(request.grid, request.density_fit)), system.nuclei.centre)
        )
        costs.append(cost)
    averaging, averaging_error = np.sum(costs, axis=0)
    assembly = Assembly(potential, orbitals, fragments, request.grid)
    deformation, deformation_error, simpson = assembly.deformation()
    superposition, superposition_error = assembly.superposition(request.nodes)
    (by_scaling, reasons), conventional = assembly.by_scaling(), assembly.conventional()
    if not potential.has_parent:
        notice(
            "If the potential is stray (no functional derivative), these terms depend on the paths taken; `dftline "
            "check` tells."
        )
    return BindResult(
        **grid_summary(orbitals, potential),
        fragments=[part.name for _, part, _ in parts],
        deformation=deformation,
        deformation_error=deformation_error,
        deformation_simpson=simpson,
        superposition=superposition,
        superposition_error=superposition_error,
        superposition_by_scaling=by_scaling,
        total=deformation + superposition,
        from_ground_state=deformation + superposition + averaging,
        from_ground_state_error=deformation_error + superposition_error + averaging_error,
        conventional=conventional,
        reasons=reasons | ({"conventional": "there is no parent energy"} if conventional is None else {}),
    ).holding(orbitals, request.system)


TASK = Task(
    "bind",
    BindRequest,
    BindResult,
    bind,
    "--functional lda-x --basis cc-pvtz data/molecules/nitrogen.xyz",
    _precheck,
    solves=True,
)
