"""Solve the Kohn–Sham equations with the exact potential, on the solver that serves every other potential.

Where the highest orbital has a node in the tail, as it may in a Gaussian basis, τ_P/ρ has spikes of hundreds of
hartree, and the iteration runs away. So all terms but the hole fade out at low density. The first run fades early; a
second keeps the tail if it is free of spikes.

A correlated wavefunction has a second artefact. Far out, its weakly occupied natural orbitals decay more slowly in a
diffuse basis than the density should, and the terms beyond the hole rise to a false bump. The second run fades them
where that rise begins. The real step of a stretched bond such as LiH's is kept: it lies on one side of the molecule,
and so does not set the median over a layer of density.
"""

from dataclasses import replace

import numpy as np

from dftline.gaussian.density.grid import Grid
from dftline.gaussian.density.sampler import Sampler
from dftline.gaussian.inversion.potential import (
    KOHN_SHAM_NEEDS,
    ExactPotential,
    WavefunctionTerms,
    by_layer,
    kohn_sham_terms,
)
from dftline.gaussian.inversion.reference import Reference
from dftline.gaussian.solver.equations import KohnSham
from dftline.gaussian.solver.search import Search, SearchSettings
from dftline.gaussian.solver.solution import ConvergedState
from dftline.gaussian.wavefunction import Orbitals, Wavefunction
from dftline.support.arrays import Array
from dftline.support.errors import CalculationError
from dftline.theory.cloud import Cloud
from dftline.theory.ingredients import Ingredients
from dftline.theory.orbitals import INVERTED_METHOD, GridChoice
from dftline.theory.potentials.protocol import Potential, Term

EARLY_FADE, LATE_FADE = 1e-4, 1e-8  # the densities below which the terms fade: in the first run, and at the lowest
_TAIL_DENSITY = 1e-3  # the density below which a spike is looked for
_LEAST_BUMP = 0.02  # hartree: the least rise that counts
SPIKE = 2.0  # hartree, in v − v_hole. The true peak in a stretched bond is of the size of I.


def _potential(d: Ingredients) -> Array:
    return np.asarray(d.arrays["fixed"] + d.arrays["fading"] * kohn_sham_terms(d))


class _Equations(KohnSham):
    """The Kohn–Sham equations with the exact potential, whose terms fade below the density `fade`.

    The wavefunction's terms are evaluated once on each grid, and join each cycle's ingredients.
    """

    def __init__(self, reference: Reference) -> None:
        super().__init__(
            reference.density.mol, Potential("the exact potential", (Term("exact", KOHN_SHAM_NEEDS, _potential),))
        )
        self.reference = reference
        self.fade = EARLY_FADE
        self._fixed: dict[Grid, WavefunctionTerms] = {}

    def density_to_fit(self, start: Wavefunction) -> Wavefunction | None:
        return self.reference.density if self.reference.gains_from_fitting else None

    def fixed(self, sampler: Sampler) -> WavefunctionTerms:
        """Return the wavefunction's terms at the sampler's points."""
        grid = sampler.grid
        if grid not in self._fixed:
            self._fixed[grid] = WavefunctionTerms.at(self.reference, grid.points, grid.fitted)
        return WavefunctionTerms(*(array[:, sampler.kept] for array in vars(self._fixed[grid]).values()))

    def cloud(self, sampler: Sampler) -> Cloud:
        cloud = sampler.cloud(KOHN_SHAM_NEEDS)
        fixed = self.fixed(sampler)
        fading = fixed.fading(self.fade)
        arrays = cloud.density.arrays | {"fixed": fixed.hole + fading * fixed.terms, "fading": fading}
        return replace(cloud, density=Ingredients(arrays, cloud.density.totals))


def highest_spike(fixed: WavefunctionTerms, kohn_sham: Ingredients, fade: float) -> float:
    """Return the largest |v − v_hole| in the tail, in hartree, if the terms fade below the density `fade`."""
    beyond_hole = fixed.fading(fade) * (fixed.terms + kohn_sham_terms(kohn_sham))
    return float(np.abs(beyond_hole[kohn_sham.present & (2 * fixed.rho < _TAIL_DENSITY)]).max(initial=0))


def _onset_of_bump(fixed: WavefunctionTerms, cloud: Cloud) -> float:
    """Find the density at which v − v_hole starts to grow outwards to a bump; `LATE_FADE` if there is none."""
    beyond_hole = fixed.terms + kohn_sham_terms(cloud.density)
    edges, sizes = by_layer(beyond_hole[0], 2 * fixed.rho[0], cloud.weights)
    rises = sizes - np.minimum.accumulate(sizes)
    lasting = np.minimum.accumulate(rises[::-1])[::-1]  # the peak between two far atoms shows in single layers only
    if lasting[:-1].max(initial=0) < _LEAST_BUMP:
        return LATE_FADE
    top = int(np.argmax(lasting >= _LEAST_BUMP))
    onset = np.flatnonzero(rises[:top] < _LEAST_BUMP / 4)[-1] + 1
    return float(np.clip(edges[onset], LATE_FADE, EARLY_FADE))


def _start(reference: Reference) -> Wavefunction:
    """Return the fullest natural orbitals, mixed to diagonalise F among them. For Hartree–Fock they are its own."""
    w = reference.density
    spins = []
    overlap = w.mol.intor_symmetric("int1e_ovlp")
    for natural, binding in zip(w.spins, reference.binding, strict=True):
        fullest = np.argsort(-natural.occupations, kind="stable")[: round(natural.count)]
        orbitals = natural.coefficients[:, fullest]
        duals = overlap @ orbitals / np.sqrt(natural.occupations[fullest])
        energies, vectors = np.linalg.eigh(-duals.T @ binding.density_matrix @ duals)
        spins.append(Orbitals(orbitals @ vectors, np.ones(len(fullest)), energies))
    return replace(w, spins=tuple(spins))


def invert(
    reference: Reference, grid: GridChoice, max_cycles: int
) -> tuple[ExactPotential, Sampler, WavefunctionTerms]:
    """Converge the exact potential of a wavefunction.

    Returns:
        The potential, its Kohn–Sham orbitals on the grid, and the wavefunction's terms at the same points.
    """
    w = reference.density
    equations = _Equations(reference)

    def has_spikes(found: ConvergedState, fade: float) -> bool:
        sampler = found.cycle.sampler
        return highest_spike(equations.fixed(sampler), sampler.cloud(KOHN_SHAM_NEEDS).density, fade) > SPIKE

    first = Search(
        equations, w.name, w.basis, SearchSettings(grid, "integer", max_cycles=max_cycles), _start(reference)
    )
    solution = first.whole()
    fade = EARLY_FADE
    cycles = first.cycles
    if not solution:
        raise CalculationError(
            f"The exact potential of {w.name} did not converge. Tried: {'; '.join(first.failures)}. One determinant "
            "may not have this density, as in a partly filled degenerate shell. Or raise --max-cycles."
        )
    later = LATE_FADE
    if not reference.is_exchange_only:
        later = _onset_of_bump(equations.fixed(solution.cycle.sampler), solution.cycle.sampler.cloud(KOHN_SHAM_NEEDS))
    if later < EARLY_FADE and not has_spikes(solution, later):
        equations.fade = later
        second = first.again_from(solution.wavefunction)
        found = second.whole()
        cycles += second.cycles
        if found and not has_spikes(found, later):
            solution, fade = found, later
    first.finished(solution)
    method = f"{INVERTED_METHOD} {w.method.removesuffix(' density')}"
    orbitals = replace(solution.wavefunction, method=method, energy=w.energy).with_repulsion(equations.mean_field)
    last = solution.cycle.sampler
    exact = ExactPotential(reference, orbitals, fade, solution.all_orbitals, cycles)
    return exact, last.renamed(orbitals), equations.fixed(last)
