"""A state's ingredients at any sites, and the integrals over its own quadrature that they need."""

from collections.abc import Set
from dataclasses import replace
from functools import cached_property
from typing import Generic

import numpy as np

from dftline.numerical.exchange import Exchange
from dftline.numerical.space import Correction, Sites
from dftline.numerical.state import AnySpace, State
from dftline.support.arrays import Array, Index
from dftline.theory.cloud import totals_of
from dftline.theory.ingredient_table import FIRST, INGREDIENTS, OF_THE_WHOLE, SECOND
from dftline.theory.ingredients import Ingredients
from dftline.theory.levels import Spectrum

_AT_THE_CENTRE = 1e-8  # bohr: nearer than this to the centre or the axis, f/d is taken as ∂f/∂d


class Integrals(Generic[AnySpace]):
    """The quantities of a state that need its whole quadrature. Each is computed once, when it is first asked for."""

    def __init__(self, state: State[AnySpace]) -> None:
        self.state = state
        self.weights = state.space.weights

    @cached_property
    def on_grid(self) -> "Values[AnySpace]":
        """The ingredients on the space's own quadrature."""
        return Values(self, self.state.space.grid)

    @cached_property
    def hartree_coefficients(self) -> Array:
        """The coefficients of each spin's Hartree potential."""
        return self.state.space.coulomb(self.on_grid.rho, 0)

    @cached_property
    def exchange(self) -> list[Exchange]:
        """Each spin's exchange operator."""
        state = self.state
        return [
            Exchange(
                state.space,
                spin,
                own[:, 0],
                has_whole_electrons=state.has_whole_electrons,
                has_vacancy=state.has_vacancy,
            )
            for spin, own in zip(state.spins, self.on_grid.orbitals(), strict=True)
        ]

    @cached_property
    def oep_corrections(self) -> list[Correction | None]:
        """Each spin's optimised effective potential less its KLI potential; None for one level, where they agree."""
        return list(map(Exchange.oep_correction, self.exchange, np.asarray(self.state.fields)))

    def over_space(self, by_spin: Array) -> float:
        """Integrate values of shape (spins, points) over space, and sum them over both spins."""
        return self.state.degeneracy * float((by_spin @ self.weights).sum())

    @property
    def kinetic(self) -> float:
        """T = ∫ τ."""
        return self.over_space(self.on_grid.tau)

    @property
    def attraction(self) -> float:
        """V_ne, the attraction of the electrons by the nuclei."""
        return self.over_space(self.on_grid.rho * self.state.space.attraction)

    @property
    def hartree(self) -> float:
        """J = ½ ∫ ρ v_H."""
        return self.over_space(self.on_grid.rho * self.on_grid.total_hartree) / 2

    @property
    def fock(self) -> float:
        """The exact exchange energy of both spins."""
        return self.state.degeneracy * sum(spin.energy for spin in self.exchange)


class Values(Generic[AnySpace]):
    """A state's ingredients at some sites, each computed once. Most have the shape (spins, sites)."""

    def __init__(self, integrals: Integrals[AnySpace], sites: Sites) -> None:
        self._integrals = integrals
        self._state = integrals.state
        self.sites = sites
        self._orbitals: dict[int, list[Array]] = {}

    def orbitals(self, order: int = 0) -> list[Array]:
        """Return each spin's f_i, or its derivatives of this order, with the shape (levels, components, sites)."""
        if order not in self._orbitals:
            self._orbitals[order] = [self.sites.orbitals(spin, order) for spin in self._state.spins]
        return self._orbitals[order]

    def _summed(self, products: list[Array]) -> Array:
        """Return Σ_i q_i g_i for each spin, where the first axis of each spin's g runs over its levels."""
        return np.array([np.tensordot(s.electrons, g, 1) for s, g in zip(self._state.spins, products, strict=True)])

    @cached_property
    def rho(self) -> Array:
        """Each spin's density."""
        return self._summed([f[:, 0] ** 2 for f in self.orbitals()])

    @cached_property
    def slopes(self) -> Array:
        """The derivatives of ρ along the space's coordinates, shape (spins, dimension, sites)."""
        return 2 * self._summed([f * slope for f, slope in zip(self.orbitals(), self.orbitals(1), strict=True)])

    @cached_property
    def curvatures(self) -> Array:
        """Its second derivatives along the coordinates a ≤ b, shape (spins, pairs, sites)."""
        a, b = np.triu_indices(self._state.space.dimension)
        spins = zip(*map(self.orbitals, range(3)), strict=True)
        return 2 * self._summed([f * curvature + slope[:, a] * slope[:, b] for f, slope, curvature in spins])

    @cached_property
    def tau(self) -> Array:
        """τ = ½ Σ_i q_i (|∇f_i|² + c_i f_i²/d²), with the c of `Symmetry.centrifugal`."""
        distances, terms = self.sites.distances, []
        for spin, f, slope in zip(self._state.spins, self.orbitals(), self.orbitals(1), strict=True):
            factors = np.array([self._state.space.symmetry.centrifugal(block) for block in spin.blocks.tolist()])
            ratio = np.where(distances > _AT_THE_CENTRE, f[:, 0] / np.maximum(distances, _AT_THE_CENTRE), slope[:, 0])
            terms.append((slope**2).sum(axis=1) + factors[:, None] * ratio**2)
        return self._summed(terms) / 2

    @cached_property
    def vh(self) -> Array:
        """The Hartree potential of each spin's density."""
        return self.sites.potentials(self._integrals.hartree_coefficients, 0)

    @property
    def total_hartree(self) -> Array:
        """The Hartree potential of both spins, shape (sites,)."""
        return np.asarray(self.vh[0] + self.vh[-1])

    @cached_property
    def slater(self) -> Array:
        """Slater's potential."""
        spins = zip(self._integrals.exchange, self.orbitals(), strict=True)
        return np.array([exchange.slater_at(self.sites, f[:, 0]) for exchange, f in spins])

    @cached_property
    def amplitudes(self) -> Array:
        """√(q_i/ρ) f_i for each level, shape (spins, levels, sites)."""
        spins = self._state.spins
        found = np.zeros((len(spins), max(len(spin.labels) for spin in spins), len(self.sites.distances)))
        for row, spin, f in zip(found, spins, self.orbitals(), strict=True):
            row[: len(f)] = spin.amplitudes(f[:, 0])
        return found

    @cached_property
    def shares(self) -> Array:
        """Each level's part of its spin's density, with the same shape."""
        return np.asarray(self.amplitudes**2)

    def _steps(self, name: str) -> Array:
        spins = zip(self._integrals.exchange, self.orbitals(), strict=True)
        return np.array([exchange.steps_at(name, f[:, 0]) for exchange, f in spins])

    @cached_property
    def kli(self) -> Array:
        """The KLI potential less Slater's."""
        return self._steps("kli")

    @cached_property
    def lhf(self) -> Array:
        """The LHF potential less Slater's."""
        return self._steps("lhf")

    @cached_property
    def harbola_sahni(self) -> Array:
        """The work against the field of the exchange hole."""
        spins = zip(self._integrals.exchange, self._integrals.on_grid.rho, self.slater, strict=True)
        return np.array(
            [
                self._state.space.work_in_hole(own.slater_at, own.orbitals, rho, self.sites, slater)
                for own, rho, slater in spins
            ]
        )

    @cached_property
    def oep(self) -> Array:
        """The exchange-only optimised effective potential."""
        spins = zip(self.slater + self.kli, self._integrals.oep_corrections, strict=True)
        return np.array([kli + correction(self.sites) if correction else kli for kli, correction in spins])

    @property
    def oep_hole(self) -> Array:
        """The Slater potential that belongs to `oep`."""
        return self.slater

    def _hessian(self, frames: Array, kept: Index) -> Array:
        """Return the second derivatives of ρ in x, y and z. Across the coordinates, it bends by (∂ρ/∂d)/d."""
        a, b = np.triu_indices(len(frames))
        along = frames[a][:, FIRST] * frames[b][:, SECOND]
        along[a != b] += (frames[b][:, FIRST] * frames[a][:, SECOND])[a != b]
        across = np.equal(FIRST, SECOND)[:, None, None] - along[a == b].sum(axis=0)
        distances = self.sites.distances[kept]
        bending = self.slopes[:, 0, kept] / np.where(distances > 0, distances, np.nan)  # at a cusp it has no value
        curved = (self.curvatures[:, :, None, kept, None] * along).sum(axis=1)
        return np.asarray(curved + bending[:, None, :, None] * across)

    def arrays(self, stored: Set[str], frames: Array, kept: Index = slice(None)) -> dict[str, Array]:
        """Return ingredients at all copies of the sites that are `kept`. `frames` is as in `Points`."""
        frames = frames[:, :, kept] if frames.shape[2] > 1 else frames
        arrays = {}
        if any(INGREDIENTS[name].order == 2 for name in stored):
            arrays["hessian"] = self._hessian(frames, kept)
        if arrays or "gradient" in stored:
            arrays["gradient"] = (self.slopes[:, :, None, kept, None] * frames).sum(axis=1)
        for name in {"rho", *stored} - {"gaps", *OF_THE_WHOLE, *arrays}:
            arrays[name] = np.repeat(getattr(self, name)[..., kept, None], frames.shape[-1], axis=-1)
        return {name: array.reshape(*array.shape[:-2], -1) for name, array in arrays.items()}


def ingredients_of(integrals: Integrals[AnySpace], arrays: dict[str, Array], screen: float) -> Ingredients:
    """Join arrays at points with the ingredients of the whole state. Below the density `screen`, a spin is absent."""
    state = integrals.state
    levels = [Spectrum(spin.electrons, spin.energies) for spin in state.spins if spin.energies is not None]
    totals = totals_of(integrals.on_grid.rho, integrals.weights, state.electrons)
    return Ingredients(arrays, replace(totals.with_levels(levels) if levels else totals, screen=screen))
