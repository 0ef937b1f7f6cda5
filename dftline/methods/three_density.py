"""Joubert's relation between ρ_N, ρ⁰_(N−1) and ρ^γ_(N−1): arXiv preprint of 2011, eq 1.

Every ∫ρ r·∇v is taken by parts, as −∫v (3ρ + r·∇ρ), so that no potential is differentiated.
"""

from dataclasses import dataclass, replace

import numpy as np

from dftline.gaussian.density import coulomb
from dftline.gaussian.density.sampler import Sampler
from dftline.gaussian.mean_field import coulomb_matrix
from dftline.gaussian.molecule import charge_centre
from dftline.gaussian.solver.degenerate import aligned
from dftline.gaussian.solver.equations import KohnSham
from dftline.gaussian.solver.matrix import potential_matrix
from dftline.gaussian.solver.search import Search, Settings
from dftline.gaussian.solver.solution import ConvergedState
from dftline.gaussian.wavefunction import Orbitals, Wavefunction
from dftline.support.arrays import Array
from dftline.theory.cloud import Cloud, mixture
from dftline.theory.ingredients import SCREEN, Ingredients
from dftline.theory.potentials.protocol import Potential, Term
from dftline.theory.reconstruction.degrees import split_exchange
from dftline.theory.reconstruction.parent import parent_energy
from dftline.theory.reconstruction.variation import Variation, finite, work

TERMS = (
    "γE_hx[ρ_N] + 2E_c[ρ_N]",
    "−γE_hx[ρ^γ] − 2E_c[ρ^γ]",
    "2∫(ρ⁰ − ρ^γ) v⁰",
    "∫(ρ⁰ − ρ^γ) r·∇v⁰",
    "∫ρ_N r·∇v_c[ρ_N]",
    "−∫ρ^γ r·∇v_c[ρ^γ]",
    "−∫f r·∇v_hxc[ρ_N]",
    "−2∫f v_hxc[ρ_N]",
)
_SAME_LEVEL = 1e-6  # hartree: the accuracy of converged levels
_TIE = 1e-9  # between the two spins' highest levels, a closed shell's rounding must not decide


@dataclass(frozen=True)
class Relation:
    """The lines of eq 1 in the form of eq 24, its sixth line as printed, and E_N^γ − E_(N−1)^γ."""

    terms: list[float]
    sixth_as_printed: float
    removal_energy: float


def at_coupling(potential: Potential, gamma: float) -> Potential:
    """E^γ[ρ] = γ² E[ρ scaled by 1/γ], which for exchange is γE."""
    stretch = -np.log(gamma) if gamma else 0

    def weakened(term: Term) -> Term:
        def by_parts(d: Ingredients) -> tuple[Array, Array]:
            assert term.by_parts
            local, flux = term.by_parts(d.scaled(0, stretch))
            return local, flux / gamma**5

        def parent(d: Ingredients) -> Array:
            assert term.parent
            return gamma**3 * term.parent(d.scaled(0, stretch))

        return replace(
            term,
            weight=term.weight * gamma**2,
            function=lambda d: term.function(d.scaled(0, stretch)),
            by_parts=term.by_parts and by_parts,
            parent=parent,
        )

    return Potential(potential.name, tuple(weakened(term) for term in potential.terms if gamma))


def without_homo(wavefunction: Wavefunction) -> Wavefunction:
    """ρ⁰_(N−1). From a degenerate level it takes an orbital that is aligned with the axes, as the grid is."""
    spins = [wavefunction.spins[0], wavefunction.spins[-1]]
    levels = [np.asarray(spin.energies) for spin in spins]
    which = int(levels[1].max(initial=-np.inf) > levels[0].max() - _TIE)
    coefficients, top = spins[which].coefficients.copy(), levels[which] > levels[which].max() - _SAME_LEVEL
    coefficients[:, top] = coefficients[:, top] @ aligned(wavefunction.mol, coefficients[:, top])
    kept = np.arange(len(top)) != np.flatnonzero(top)[-1]
    spins[which] = Orbitals(coefficients[:, kept], spins[which].occupations[kept], levels[which][kept])
    return replace(wavefunction, name=f"the cation of {wavefunction.name}", spins=tuple(spins))


class ThreeDensities:
    """Everything that does not depend on γ, from the N-electron Kohn–Sham solution."""

    def __init__(self, potential: Potential, neutral: ConvergedState) -> None:
        self.potential, self.neutral, self.grid = potential, neutral, neutral.cycle.sampler.grid
        self.mol, self.frozen = neutral.wavefunction.mol, without_homo(neutral.wavefunction)
        self.names = potential.stored(pointwise=False, moving=True)
        self.points = neutral.cycle.sampler.cloud({"rho"}).points
        self.full, self.removed = (self._cloud(w) for w in (neutral.wavefunction, self.frozen))
        self.exchange, self.correlation = split_exchange(potential, neutral.cycle.sampler.cloud(potential.stored()))
        self.hartree = 2 * coulomb.hartree(neutral.wavefunction, self.points).mean(axis=0)
        distances = np.linalg.norm(self.points[:, None] - self.mol.atom_coords(), axis=2)
        self.nuclear = -(self.mol.atom_charges() / distances).sum(axis=1)
        self.coulomb = coulomb_matrix(self.mol, neutral.wavefunction.density_matrix)

    def _cloud(self, wavefunction: Wavefunction) -> Cloud:
        """Both spins, on the points that the N-electron density keeps."""
        arrays = Sampler(wavefunction, self.grid).at(self.points, self.names).density.arrays
        both = {name: array[[0, -1]] for name, array in arrays.items()}
        return mixture(
            [(1, both)], self.points, self.grid.weights[self.neutral.cycle.sampler.kept], wavefunction.electrons
        )

    def _moments(self, potential: Potential, field: Array | float, at: Cloud, of: Cloud) -> Array:
        """∫ρ v and ∫ρ r·∇v for the density `of`, where v is `field` plus the potential at the density `at`."""
        arms, found = (self.points - charge_centre(self.mol)).T, []
        for growth, velocity, jacobian in ((1, None, None), (-3, -arms, -np.eye(3))):
            variation = Variation.flow(at, growth, velocity, jacobian, moved=of.density)
            found.append(finite(work(potential, at, variation), potential) + (variation.rho * field).sum())
        return np.array(found)

    def relation(self, gamma: float) -> Relation:
        mol, neutral, full = self.mol, self.neutral, self.full
        whole, exchange, correlation = (
            at_coupling(p, gamma) for p in (self.potential, self.exchange, self.correlation)
        )
        own = potential_matrix(whole, neutral.cycle.sampler.cloud(self.potential.stored(pointwise=False)), mol)
        external = neutral.cycle.interaction - gamma * self.coulomb - own  # v^γ less the nuclear potential (eq 3)
        equations = KohnSham(mol, whole, coupling=gamma, external=external)
        search = Search(equations, self.frozen.name, self.frozen.basis, Settings(self.grid.size))
        ion = search.finished(search.held(self.frozen))
        relaxed = self._cloud(ion.wavefunction)

        def energies(solution: ConvergedState, cloud: Cloud) -> tuple[float, float]:
            """E^γ, and γE_hx + 2E_c^γ."""
            dense = cloud.take(np.flatnonzero(cloud.rho > SCREEN))
            x, c = ((parent_energy(p, dense) if len(dense.weights) else 0.0) for p in (exchange, correlation))
            x, c = (finite(np.nan if each is None else each, self.potential) for each in (x, c))
            one = (solution.wavefunction.density_matrices[[0, -1]] * equations.core).sum()
            return one + gamma * solution.cycle.hartree + x + c, gamma * solution.cycle.hartree + x + 2 * c

        def kohn_sham(of: Cloud) -> Array:
            return self._moments(self.potential, self.nuclear + self.hartree, full, of)

        def interaction(of: Cloud) -> Array:
            return self._moments(whole, gamma * self.hartree, full, of)

        (energy, first), (ion_energy, second) = energies(neutral, full), energies(ion, relaxed)
        lag, fukui = kohn_sham(self.removed) - kohn_sham(relaxed), interaction(full) - interaction(relaxed)
        fifth, sixth, printed = (
            self._moments(correlation, 0, at, of)[1] for at, of in ((full, full), (relaxed, relaxed), (full, relaxed))
        )
        terms = [first, -second, 2 * lag[0], lag[1], fifth, -sixth, -fukui[1], -2 * fukui[0]]
        return Relation([float(term) for term in terms], float(-printed), float(energy - ion_energy))
