"""Test whether a potential is a functional derivative. One that is not is called stray.

The tests are those of van Leeuwen and Baerends (vLB), Phys. Rev. A 51, 170 (1995). Each measures numbers that vanish
for a derivative: the spread of the energy over the paths Q, Λ and Z, its change when the origin of Λ is shifted, the
net force, the net torque and the asymmetry of the kernel. Their uncertainty is the most that they change between grids,
plus the error of the integral over t. A violation counts only at ten times that.

Two more allowances are made for an orbital-dependent potential. On Q and Z it is scaled by a convention, so the spread
proves nothing. And orbitals in a finite basis solve no Kohn–Sham equation exactly, so that even the exact δT_s/δρ has a
net force and torque; those are added to the uncertainty. Neither applies with one orbital per spin, which is √ρ.
"""

from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Literal

import numpy as np

from dftline.methods.perturbations import Bump, kernel_matrix, seeded_bumps
from dftline.support.arrays import Array
from dftline.theory.cloud import Cloud
from dftline.theory.ingredient_table import OF_THE_ORBITALS
from dftline.theory.orbitals import OrbitalSet
from dftline.theory.potentials.protocol import Potential, Term
from dftline.theory.reconstruction.line_integral import LineIntegral, PathEnergy
from dftline.theory.reconstruction.paths import LAMBDA, STANDARD
from dftline.theory.reconstruction.variation import Variation, works

CLEAR, QUIET = 10, 3  # in uncertainties: above the first is a violation, below the second a pass
_GRID_ERROR_FLOOR = 3e-7  # no grid is trusted beyond this, relative to a test's scale
_RESOLUTION_TO_PASS = 1e-2  # a pass counts if a violation of this relative size would have shown
SHIFT = np.array([0.36, -0.48, 0.8])  # R of the shifted path: one bohr, along no axis
_KERNEL_STEPS = (1e-3, 6e-4, 1.5e-3)  # the kernel's finite difference changes with the grid, so its error shows too
_STRAY_PROBE = Potential("probe", (Term("grad/rho", frozenset({"grad"}), lambda d: d.total.grad / d.total.rho),))
_KINETIC = Potential(  # δT_s/δρ, with the gaps ε_HOMO − ε_i
    "kinetic",
    (
        Term(
            "δT_s/δρ",
            frozenset({"tau", "lap", "shares", "gaps"}),
            lambda d: (d.tau - d.lap / 4) / d.rho + (d.gaps * d.shares).sum(axis=1),
        ),
    ),
)
_BY_CONVENTION = "on Q and Z a potential of orbitals is scaled by a convention"
_NO_KERNEL = "the potential needs orbitals, which a perturbed density does not have"
_NO_ORBITAL_ENERGIES = "without orbital energies, the error of the basis is unknown"

Status = Literal["passed", "violated", "unresolved", "empty", "undefined"]
Verdict = Literal["derivative", "stray", "undecided"]
_ZERO_BY_SYMMETRY = 1e-6  # a force or torque of the probe below this is zero by symmetry
_CERTAIN_VIOLATION = 1e3  # in uncertainties: no chance agreement of two grids could explain so much


@dataclass(frozen=True, eq=False)
class Reading:
    """The numbers that one test measures on one grid.

    Attributes:
        values: The numbers, which vanish for a functional derivative.
        scale: The size against which they count as small.
        error: Their numerical error on this grid, as from the integral over t and the density's tail.
        probe: The net force or torque of a potential that is known to be stray, so zero only by symmetry.
        basis_error: How large the values of a true derivative may be in this basis.
        excuse: Why no value would prove anything, if that is so.
    """

    values: Array
    scale: float
    error: float = 0.0
    probe: Array | None = None
    basis_error: float = 0.0
    excuse: str | None = None


@dataclass(frozen=True)
class Evidence:
    """The outcome of one test over all grids.

    Attributes:
        status: Passed or violated; unresolved if the grids cannot tell; empty if symmetry makes any potential pass; or
            undefined if the test does not apply.
        value: The largest magnitude of the test's numbers on the first grid.
        uncertainty: The uncertainty of that value.
        resolution: The smallest relative violation that would have been detected.
        reason: Why the test is empty or undefined.
    """

    status: Status
    value: float | None = None
    uncertainty: float | None = None
    resolution: float | None = None
    reason: str | None = None


def _force_and_torque(potential: Potential, cloud: Cloud, origin: Array) -> tuple[Array, Array]:
    """Return the vectors ∫ v ∇ρ and ∫ v r × ∇ρ (eqs 68 and 62), with r measured from `origin`."""
    arms = cloud.points - origin
    shifts = [Variation.flow(cloud, 0, axis[:, None]) for axis in np.eye(3)]
    turns = [Variation.flow(cloud, 0, np.cross(axis, arms).T, np.cross(axis, np.eye(3))) for axis in np.eye(3)]
    return works(potential, cloud, shifts), works(potential, cloud, turns)


def _path_differences(energies: list[PathEnergy], probe: Array | None = None) -> Reading | str:
    """Return the energy differences of all pairs of paths, or the reason why fewer than two have an energy."""
    defined = [each for each in energies if each.energy is not None and each.at_points is not None]
    if len(defined) < 2:
        return next(f"on a path, {each.reason}" for each in energies if each.reason)
    values = np.array([(each.energy or 0) + each.constant_energy for each in defined])
    scale = max(float(np.abs(each.at_points).sum()) for each in defined if each.at_points is not None)
    error = sum((each.error or 0) + 3 * each.tail for each in defined)
    return Reading(np.subtract.outer(values, values)[np.triu_indices(len(values), 1)], scale, error, probe)


def _needs_orbitals(potential: Potential) -> bool:
    return bool(potential.stored() & OF_THE_ORBITALS)


def rests_on_convention(potential: Potential, orbitals: OrbitalSet) -> bool:
    """Tell whether Q and Z scale orbitals by a convention. A spin's only orbital is √ρ, and needs none."""
    return _needs_orbitals(potential) and max(len(spin.occupations) for spin in orbitals.spins) > 1


def _basis_errors(orbitals: OrbitalSet, origin: Array, scale: float) -> dict[str, float] | None:
    """Estimate each test's basis error from the net force and torque of δT_s/δρ; None without orbital energies.

    They are scaled up in proportion for a potential whose energy `scale` is larger than T_s.
    """
    if not orbitals.has_energies:
        return None
    cloud = orbitals.cloud(_KINETIC.stored(moving=True))
    kinetic = float(cloud.density.total.tau[0] @ cloud.weights)
    force, torque = (
        max(1, scale / kinetic) * float(np.linalg.norm(x)) for x in _force_and_torque(_KINETIC, cloud, origin)
    )
    return {"force": force, "shifted_path": force, "torque": torque}


def _excused(readings: dict[str, Reading | str], errors: dict[str, float] | None) -> dict[str, Reading | str]:
    """Return the readings with the basis errors and excuses that apply to a potential of several orbitals."""
    found = dict(readings)
    for name, reading in readings.items():
        if isinstance(reading, Reading):
            excuse = None if errors else _NO_ORBITAL_ENERGIES
            if name == "spread":
                excuse = _BY_CONVENTION
            found[name] = replace(reading, basis_error=(errors or {}).get(name, 0), excuse=excuse)
    return found


class Examination:
    """The readings of all tests for one potential, collected on one grid after another.

    Attributes:
        readings: For each grid, each test's reading, or the reason why there is none.
        energies: The energy on each standard path, on the first grid.
        grids: The label of each grid.
    """

    def __init__(self, potential: Potential, origin: Array, tolerance: float, nodes: int | None) -> None:
        self.potential = potential
        self.origin = origin
        self.accuracy = tolerance, nodes
        self.readings: list[dict[str, Reading | str]] = []
        self.energies: dict[str, PathEnergy] = {}
        self.grids: list[str] = []
        self._bumps: list[Bump] = []

    def measure(self, orbitals: OrbitalSet, plain: OrbitalSet | None) -> None:
        """Run all tests on the grid of these orbitals, and add the readings.

        Only the kernel's bumps break the density's symmetry, so the other tests use the `plain` grid if there is one.
        """
        potential = self.potential
        stored = potential.stored(pointwise=False, moving=True)
        cloud = (plain or orbitals).cloud(stored)
        integral = LineIntegral(cloud, self.origin, *self.accuracy)
        energies = {path.name: integral.along(potential, path, keep_points=True) for path in STANDARD}
        shifted = LineIntegral(cloud, self.origin + SHIFT, *self.accuracy).along(potential, LAMBDA, keep_points=True)
        force, torque = _force_and_torque(potential, cloud, self.origin)
        probes = _force_and_torque(_STRAY_PROBE, cloud, self.origin)
        scale = max((float(np.abs(e.at_points).sum()) for e in energies.values() if e.at_points is not None), default=0)
        tail = 3 * max(each.tail for each in energies.values())
        readings: dict[str, Reading | str] = {
            "spread": _path_differences(list(energies.values())),
            "shifted_path": _path_differences([energies["L"], shifted], probes[0]),
            "force": Reading(force, scale, tail, probes[0]),
            "torque": Reading(torque, scale, tail, probes[1]),
            "kernel": self._kernel(orbitals),
        }
        if rests_on_convention(potential, orbitals):
            readings = _excused(readings, _basis_errors(plain or orbitals, self.origin, scale))
        self.readings.append(readings)
        self.energies = self.energies or energies
        self.grids.append(orbitals.quadrature.label)

    def _kernel(self, orbitals: OrbitalSet) -> Reading | str:
        if _needs_orbitals(self.potential):
            return _NO_KERNEL
        cloud = orbitals.cloud(self.potential.stored(pointwise=False) | {"gradient"})
        self._bumps = self._bumps or seeded_bumps(cloud)
        matrix = kernel_matrix(self.potential, cloud, self._bumps, _KERNEL_STEPS[len(self.readings)])
        return Reading((matrix - matrix.T)[np.triu_indices(len(matrix), 1)], float(np.abs(matrix).max()), error=1e-12)

    def evidence(self) -> dict[str, Evidence]:
        """Return the outcome of each test by its name, from the grids measured so far."""
        return {name: _weigh([readings[name] for readings in self.readings]) for name in self.readings[0]}

    def vector(self, name: str) -> list[float] | None:
        """Return the numbers of the named test on the first grid, or None if they are undefined."""
        reading = self.readings[0][name]
        return reading.values.tolist() if isinstance(reading, Reading) and np.isfinite(reading.values).all() else None


def _weigh(found: list[Reading | str]) -> Evidence:
    """Decide the outcome of one test from its reading on each grid."""
    readings = [each for each in found if isinstance(each, Reading)]
    if len(readings) < len(found):
        return Evidence("undefined", reason=next(each for each in found if isinstance(each, str)))
    first = readings[0]
    if any(each.values.shape != first.values.shape or not np.isfinite(each.values).all() for each in readings):
        return Evidence("undefined", reason="it is not finite on every grid")
    if not first.scale:
        return Evidence("undefined", reason="the potential is zero here, or has no energy on any path")
    value = float(np.abs(first.values).max())
    change = float(np.ptp([each.values for each in readings], axis=0).max())
    uncertainty = change + max(each.error for each in readings) + _GRID_ERROR_FLOOR * first.scale
    if first.probe is not None:
        noise = np.ptp([each.probe for each in readings if each.probe is not None], axis=0).max()
        if np.abs(first.probe).max() < max(CLEAR * noise, _ZERO_BY_SYMMETRY) and value < CLEAR * uncertainty:
            return Evidence("empty", value, uncertainty, reason="zero by symmetry, for any potential")
    if first.excuse:
        return Evidence("undefined", value, uncertainty, reason=first.excuse)
    if QUIET * uncertainty < value < CLEAR * (uncertainty + first.basis_error) and first.basis_error > uncertainty:
        reason = "even the exact δT_s/δρ is off by a like amount in this basis"
        return Evidence("undefined", value, uncertainty + first.basis_error, reason=reason)
    uncertainty += first.basis_error
    resolution = CLEAR * uncertainty / first.scale
    if value > CLEAR * uncertainty:
        return Evidence("violated", value, uncertainty, resolution)
    passed = value < QUIET * uncertainty and resolution < _RESOLUTION_TO_PASS
    return Evidence("passed" if passed else "unresolved", value, uncertainty, resolution)


def _without_directions(orbitals: OrbitalSet) -> OrbitalSet | None:
    """Return an atom or a diatomic on its usual quadrature, if that saves points by the density's symmetry."""
    if orbitals.nuclei.count > 2:
        return None
    plain = orbitals.sampled(replace(orbitals.quadrature.sampling, needs_directions=False))
    return plain if len(plain.cloud({"rho"}).weights) < len(orbitals.cloud({"rho"}).weights) else None


def examine(
    potential: Potential, orbitals: OrbitalSet, origin: Array, tolerance: float, nodes: int | None
) -> Examination:
    """Run all tests on two grids, and on a third if a test is unresolved or its violation could be chance.

    `origin` is the centre of the scaling. The integral over t is taken to `tolerance`, or with so many `nodes`.
    """
    examination, plain = Examination(potential, origin, tolerance, nodes), _without_directions(orbitals)
    examination.measure(orbitals, plain)
    for other, other_plain in zip_longest(
        orbitals.on_independent_grids(), plain.on_independent_grids() if plain else ()
    ):
        examination.measure(other, other_plain)
        evidence = examination.evidence().values()
        doubtful = any(each.status in ("violated", "unresolved") for each in evidence)
        if not doubtful or any((each.value or 0) > _CERTAIN_VIOLATION * (each.uncertainty or 1) for each in evidence):
            break
    return examination


def _why_undecided(evidence: dict[str, Evidence]) -> str:
    """Say why the kernel test could not confirm a derivative, and which system could tell more, if any."""
    if (reason := evidence["kernel"].reason) != _NO_KERNEL:
        return f"But only the kernel test can confirm one, and it is undefined: {reason}. Another system may tell."
    limit = "For a potential that needs orbitals, these tests can show that it is stray, but never that it is not."
    if evidence["spread"].reason == _BY_CONVENTION or evidence["force"].status == "empty":
        return (
            f"{limit} They are sharpest on a polar molecule with one orbital for each spin, such as HeH+: 'He 0 0 0; "
            "H 0 0 0.77' with --charge 1. If nothing fails there either, state the path with any energy that you "
            "quote."
        )
    return f"{limit} It may still be stray for more electrons, so state the path with any energy that you quote."


def verdict(evidence: dict[str, Evidence]) -> tuple[Verdict, str]:
    """Return the verdict of all tests, and a text that gives its grounds or says what to refine."""

    def named(status: Status) -> str:
        return ", ".join(name.replace("_", " ") for name, each in evidence.items() if each.status == status)

    if named("violated"):
        return "stray", (
            f"It fails these tests by over {CLEAR} times their uncertainty: {named('violated')}. So it is no "
            "functional derivative, and its energy depends on the path."
        )
    if named("unresolved"):
        return "undecided", f"The grid cannot resolve these tests: {named('unresolved')}. Use a finer --grid."
    if evidence["kernel"].status != "passed":
        return "undecided", f"Nothing failed that a true derivative must pass. {_why_undecided(evidence)}"
    resolution = max(each.resolution or 0 for each in evidence.values() if each.status == "passed")
    return (
        "derivative",
        f"It passes these tests: {named('passed')}. A relative violation of {resolution:.0e} would show.",
    )
