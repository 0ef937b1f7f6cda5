"""This module computes the line integral along the aufbau path, which fills fixed orbitals from the lowest level up.

If ρ_k is the density of the k-th group of degenerate levels, the energy is

    E = Σ_k ∫₀¹ dn ∫ v([ρ_1 + … + ρ_(k−1) + n ρ_k]; r) ρ_k(r) dr.

A potential sees the orbitals that have electrons so far, and the group that is being filled is its HOMO. So the path
needs no origin, and no rule for scaling orbitals. Elkind and Staroverov, J. Chem. Phys. 136, 124115 (2012).

Each group is integrated like the path Q, as n ρ_k, on top of the groups below it. The density and its derivatives are
linear in n, and ρ times the Slater potential is quadratic, so the orbitals need not be evaluated at each n.
"""

from collections.abc import Callable, Iterator, Set
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from dftline.support.arrays import Array
from dftline.support.feedback import progress, silent_progress
from dftline.theory.cloud import Cloud
from dftline.theory.exchange_steps import STEPS, step_matrix, steps_at
from dftline.theory.ingredient_table import INGREDIENTS, OF_THE_OEP, OF_THE_WHOLE
from dftline.theory.ingredients import SCREEN, Ingredients, Totals
from dftline.theory.levels import Share, Spectrum, spin_names
from dftline.theory.orbitals import OrbitalSet
from dftline.theory.potentials.protocol import Potential
from dftline.theory.reconstruction.line_integral import LineIntegral, PathEnergy
from dftline.theory.reconstruction.paths import AUFBAU, ScalingPath
from dftline.theory.reconstruction.variation import Variation

NO_ORDER = "the path fills canonical orbitals in the order of their energies, and these orbitals have none"
_SAME_GROUP = 1e-4  # hartree: levels of either spin that are closer are filled together
_LEAST_FILLING = 1e-6  # the OEP is not solved anew below this n, nor KLI's constants below its square
_LINEAR = frozenset(name for name, row in INGREDIENTS.items() if row.is_additive)
_OF_EACH_LEVEL = frozenset({"shares", "amplitudes"})
_FROM_THE_ENDS = _LINEAR | OF_THE_WHOLE | _OF_EACH_LEVEL | STEPS | {"slater", "gaps"}  # at n = 0 and n = 1
Arrays = dict[str, Array]


@dataclass(frozen=True)
class _Group:
    """The levels whose energies lie from `lowest` to `highest`."""

    lowest: float
    highest: float

    def share(self, n: float, below: float = 1.0) -> Share:
        """Return the rule that fills the group to the fraction n, and the levels under it to the fraction `below`."""
        return lambda energies: np.select([energies < self.lowest, energies <= self.highest], [below, n], 0.0)


def level_groups(orbitals: OrbitalSet) -> list[_Group]:
    """Return the groups of degenerate levels, in the order in which the path fills them."""
    energies = np.sort(np.concatenate([np.asarray(spin.energies) for spin in orbitals.spins]))
    runs = np.split(energies, 1 + np.flatnonzero(np.diff(energies) > _SAME_GROUP))
    return [_Group(run[0], run[-1]) for run in runs]


def order_of_levels(orbitals: OrbitalSet) -> list[list[str]]:
    """Return the names of the levels in each group, in the order in which the path fills them."""
    marks = [{"alpha": " α", "beta": " β"}.get(name, "") for name in spin_names(len(orbitals.spins))]
    named = [
        (name + mark, energy)
        for names, mark, spin in zip(orbitals.level_names(), marks, orbitals.spins, strict=True)
        for name, energy in zip(names, np.asarray(spin.energies), strict=True)
    ]
    return [
        sorted({name for name, e in named if group.lowest <= e <= group.highest}) for group in level_groups(orbitals)
    ]


def _ends(before: Arrays, alone: Arrays, after: Arrays) -> Arrays:
    """Return the arrays that give the ingredients at any n.

    Those of the group `alone` keep their names, and the others have a prefix and a slash before theirs. `before` and
    `after` are the ingredients at n = 0 and n = 1.
    """
    ends = {name: alone[name] for name in alone.keys() & _LINEAR}
    ends |= {f"below/{name}": before.get(name, 0 * own) for name, own in ends.items()}
    if "slater" in after:  # the coefficients of 1, n and n² in ρ v_Slater
        first, last, whole = (
            each["rho"] * each["slater"] if each else 0 * after["rho"] for each in (before, alone, after)
        )
        ends["hole"] = np.array([first, whole - first - last, last])
    if "amplitudes" in after:
        ends["levels"] = after["amplitudes"] * np.sqrt(after["rho"])[:, None]
    return ends | {"index": np.arange(after["rho"].shape[-1])}


class _Filling:
    """The ingredients while one group is filled.

    Args:
        orbitals: The orbitals up to and with this group.
        ends: What `_ends` gives on their whole quadrature, whose `weights` follow.
        totals: The totals of these orbitals.
        solved: Gives the ingredients that do not follow from the ends, at any n.
    """

    def __init__(
        self,
        group: _Group,
        orbitals: OrbitalSet,
        ends: Arrays,
        weights: Array,
        totals: Totals,
        solved: Callable[[float], Arrays],
    ) -> None:
        self._group, self._ends, self._weights, self._totals = group, ends, weights, totals
        self._solved, self._matrices, self._moment = cache(solved), cache(self._step_matrices), cache(self._moment_at)
        self._exchange = cache(lambda: [orbitals.integrals.exchange(group.share(*own)) for own in ((0, 1), (1, 0))])

    def _mixed(self, ends: Arrays, n: float, names: Set[str]) -> Arrays:
        arrays = {name: ends[f"below/{name}"] + n * ends[name] for name in ends.keys() & _LINEAR & names}
        if "slater" in names:
            hole = ends["hole"][0] + n * (ends["hole"][1] + n * ends["hole"][2])
            arrays["slater"] = np.divide(hole, arrays["rho"], out=np.zeros_like(hole), where=arrays["rho"] > 0)
        if "amplitudes" in names:
            factors = np.zeros((*ends["levels"].shape[:2], 1))
            for row, spin in zip(factors, self._totals.levels, strict=True):
                row[: len(spin.occupations), 0] = self._group.share(n)(np.asarray(spin.energies))
            parts = ends["levels"] * np.sqrt(factors)
            arrays["amplitudes"] = parts / np.sqrt(np.maximum(np.einsum("sip,sip->sp", parts, parts), 1e-300))[:, None]
        if "shares" in names:
            arrays["shares"] = arrays["amplitudes"] ** 2
        return arrays

    def _moment_at(self, n: float, k: float) -> float:
        rho = self._mixed(self._ends, n, {"rho"})["rho"]
        return float(self._weights @ np.maximum(rho[0] + rho[-1], 1e-300) ** k)

    def _step_matrices(self, name: str, n: float) -> list[Array]:
        whole, found = self._mixed(self._ends, n, {"rho", "slater", "amplitudes"}), []
        for s, (spin, below, own) in enumerate(zip(self._totals.levels, *self._exchange(), strict=True)):
            energies = np.asarray(spin.energies)
            levels = Spectrum(spin.occupations * self._group.share(n)(energies), energies)
            on_grid = whole["amplitudes"][s, : len(energies)], whole["slater"][s], whole["rho"][s], self._weights
            found.append(step_matrix(name, levels, below + n * own, *on_grid, is_filling=True))
        return found

    def at(self, stored: Set[str], ends: Arrays, n: float) -> Ingredients:
        """Return the `stored` ingredients at the filling n, on the points of these `ends`."""
        arrays = self._mixed(ends, n, stored)
        for name in stored & STEPS:
            arrays[name] = np.array(
                list(map(steps_at, self._matrices(name, max(n, _LEAST_FILLING**2)), arrays["amplitudes"]))
            )
        if stored - _FROM_THE_ENDS:
            solved = self._solved(max(n, _LEAST_FILLING))
            arrays |= {name: solved[name][..., ends["index"]] for name in stored - _FROM_THE_ENDS}
        return Ingredients(arrays, replace(self._totals, moment=partial(self._moment, n), screen=n * SCREEN))


@dataclass(frozen=True)
class _Step(ScalingPath):
    """The path Q of one group's density, on top of the groups below it. `ingredients` takes the ends and n."""

    ingredients: Callable[[Arrays, float], Ingredients] = field(compare=False)

    def at(self, d: Ingredients, depth: float) -> Ingredients:
        return self.ingredients(d.arrays, float(np.exp(-self.speed * depth)))

    def varied(self, cloud: Cloud, variation: Variation, d: Ingredients) -> Variation:
        if variation.links is None:
            return variation
        links = np.einsum("sxp,txp->stp", cloud.density.gradient, d.gradient)
        return replace(variation, links=links * (cloud.weights * 2 / d.spins))


def _steps(orbitals: OrbitalSet, stored: Set[str], points: Array | None) -> Iterator[tuple[_Step, Cloud]]:
    """Yield each group's path and its cloud, on the orbitals' quadrature or at the `points`."""
    stored = stored | ({"slater"} if stored & STEPS else set())
    stored = stored | ({"amplitudes"} if stored & (STEPS | _OF_EACH_LEVEL) else set())
    evaluated = (stored & _FROM_THE_ENDS) - STEPS - {"shares"}

    def clouds(part: OrbitalSet, names: Set[str]) -> list[Cloud]:
        """Evaluate on the quadrature, and last at the points if there are any."""
        whole = part.cloud(names if points is None or stored & STEPS else {"rho"})
        return [whole] if points is None else [whole, part.at(points, names)]

    def solved(group: _Group, n: float) -> Arrays:
        return clouds(orbitals.refilled(group.share(n)), stored - _FROM_THE_ENDS)[-1].density.arrays

    before: list[Arrays] = [{}, {}]
    for group in level_groups(orbitals):
        so_far = orbitals.refilled(group.share(1))
        after = clouds(so_far, evaluated)
        alone = clouds(orbitals.refilled(group.share(1, below=0)), evaluated - _OF_EACH_LEVEL) if before[0] else after
        ends = [_ends(b, own.density.arrays, a.density.arrays) for b, own, a in zip(before, alone, after, strict=False)]
        totals = replace(after[0].density.totals, electrons=orbitals.electrons, screen=SCREEN)
        filling = _Filling(group, so_far, ends[0], after[0].weights, totals, partial(solved, group))
        step = _Step(AUFBAU.name, AUFBAU.a, AUFBAU.b, partial(filling.at, stored))
        yield step, replace(after[-1], density=Ingredients(ends[-1], totals))
        before = [each.density.arrays for each in after]


def aufbau_integral(
    potential: Potential, orbitals: OrbitalSet, tolerance: float, nodes: int | None = None, at: Cloud | None = None
) -> PathEnergy:
    """Return the line integral along the aufbau path, with each point's part of it.

    The points are those of the whole quadrature, or those of the cloud `at` with its weights. There nothing is
    integrated by parts, so that the parts are an energy density. The `tolerance` is for each group.
    """
    if not (orbitals.has_energies and orbitals.is_canonical()):
        return PathEnergy(None, reason=NO_ORDER)
    stored = potential.stored(pointwise=at is not None)
    orbitals = orbitals.in_local_potential() if stored & OF_THE_OEP else orbitals
    count, parts = len(level_groups(orbitals)), []
    with progress("Line integral on the aufbau path", count) as advance, silent_progress():
        for step, cloud in _steps(orbitals, stored, None if at is None else at.points):
            cloud = cloud if at is None else replace(cloud, weights=at.weights)
            kept, at_points = np.flatnonzero(cloud.rho > SCREEN), np.zeros(len(cloud.weights))
            if len(kept):
                integral = LineIntegral(cloud.take(kept), np.zeros(3), tolerance, nodes, pointwise=bool(at))
                if (found := integral.along(potential, step, keep_points=True)).at_points is None:
                    return found
                at_points[kept] = found.at_points
                parts.append(replace(found, at_points=at_points))
            advance()
    total = sum((np.asarray(each.at_points) for each in parts), np.zeros(len(cloud.weights)))
    error, tail = sum(each.error or 0 for each in parts), sum(each.tail for each in parts)
    return PathEnergy(float(total.sum()), error, max((each.nodes for each in parts), default=0), tail, None, total)
