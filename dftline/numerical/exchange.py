"""Exact exchange among the levels of one spin, with the local potentials that follow from it.

The energy is E_x = −½ Σ_ijk W^k_ij ∫ f_i f_j Y^k_ij d³r, where Y^k_ij is the potential of f_i f_j in the channel k of
the Coulomb interaction, such as a multipole. With q_i electrons in the level i, W^k_ij is q_i q_j times an angular
weight, which the space's `Symmetry` gives.

That leaves self-interaction in a partly filled level: the potential of carbon would fall as −2/(3r). With whole
electrons, the exchange within a level is averaged over its determinants instead. The two agree for a full level.
With a fractional charge, the fraction is in one orbital of its level, and its Hartree energy with itself cancels too.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from dftline.numerical.space import Correction, Shells, Sites, Space, Symmetry
from dftline.support.arrays import Array
from dftline.theory.exchange_steps import step_matrix, steps_at
from dftline.theory.levels import Spectrum

_NO_OTHERS = 1e-10  # hartree: a smaller mean is rounding, as when the level is the only one


@dataclass(frozen=True, eq=False)
class _Pairs:
    """The terms i ≤ j of one channel. `to_first[i, term]` is W/q_i, and `to_second[j, term]` is W/q_j for i < j."""

    channel: int
    first: Array
    second: Array
    to_first: Array
    to_second: Array


def _within(symmetry: Symmetry, block: int, electrons: float, *, has_vacancy: bool) -> dict[int, float]:
    """Return the weights within a level of whole electrons, or of those and one orbital that holds a fraction."""
    weights = dict(symmetry.weights_within(block, electrons))
    weights[0] -= has_vacancy * (electrons % 1) * (-electrons % 1)
    return weights


@lru_cache(maxsize=16)
def _pairs_of(
    symmetry: Symmetry, blocks: tuple[int, ...], electrons: tuple[float, ...], is_whole: bool, has_vacancy: bool
) -> list[_Pairs]:
    terms: dict[int, list[tuple[int, int, float]]] = {}
    for j, block in enumerate(blocks):
        for i in range(j + 1):
            weights = {k: electrons[i] * electrons[j] * w for k, w in symmetry.pair_weights(blocks[i], block).items()}
            if i == j and is_whole:
                weights = _within(symmetry, block, electrons[i], has_vacancy=has_vacancy)
            for k, weight in weights.items():
                terms.setdefault(k, []).append((i, j, weight))
    found, by_level = [], np.eye(len(blocks)) / electrons
    for channel, own in terms.items():
        first, second, of_pairs = map(np.array, zip(*own, strict=True))
        to_second = by_level[:, second] * of_pairs * (first < second)
        found.append(_Pairs(channel, first, second, by_level[:, first] * of_pairs, to_second))
    return found


class Exchange:
    """The exchange operator K of one spin's levels, whose functions f_i have the values `orbitals` on the quadrature.

    Attributes:
        applied: K f_i there, shape (levels, points).
    """

    def __init__(
        self, space: Space, shells: Shells, orbitals: Array, *, has_whole_electrons: bool, has_vacancy: bool
    ) -> None:
        self.space = space
        self.shells = shells
        self.orbitals = orbitals
        self._steps: dict[str, Array] = {}
        # On the aufbau path a level keeps its final kind of exchange, so each weight is the final one times a factor.
        self._filled = np.ones(len(shells.labels)) if shells.filled is None else shells.filled
        blocks, electrons = tuple(shells.blocks.tolist()), tuple((shells.electrons / self._filled).round(12).tolist())
        self._pairs = _pairs_of(space.symmetry, blocks, electrons, has_whole_electrons, has_vacancy)
        self._potentials = [space.coulomb(orbitals[p.first] * orbitals[p.second], p.channel) for p in self._pairs]
        self.applied, self._within = self._at(space.grid, orbitals)

    def _at(self, sites: Sites, orbitals: Array) -> tuple[Array, Array]:
        """Return K f_i, and the local potential by which each level's exchange with itself acts on it."""
        (applied, within), orbitals = np.zeros((2, *orbitals.shape)), orbitals * self._filled[:, None]
        for pairs, coefficients in zip(self._pairs, self._potentials, strict=True):
            potentials, is_within = sites.potentials(coefficients, pairs.channel), pairs.first == pairs.second
            applied -= pairs.to_first @ (potentials * orbitals[pairs.second])
            applied -= pairs.to_second @ (potentials * orbitals[pairs.first])
            within -= pairs.to_first[:, is_within] @ potentials[is_within]
        return applied, within

    @cached_property
    def mean_values(self) -> Array:
        """⟨f_i|K|f_i⟩ for each level."""
        return np.asarray((self.orbitals * self.applied) @ self.space.weights)

    def matrix(self, factors: Array | None = None) -> Array:
        """Return ⟨f_i|K|f_j⟩ for the exchange with each level times its factor. It is NaN between two blocks."""
        applied = self.applied if factors is None else self._at(self.space.grid, self.orbitals * factors[:, None])[0]
        blocks = self.shells.blocks
        return np.where(blocks == blocks[:, None], (self.orbitals * self.space.weights) @ applied.T, np.nan)

    @property
    def energy(self) -> float:
        """The exchange energy of this spin."""
        return float(self.shells.electrons @ self.mean_values) / 2

    def slope_beyond_mean(self, level: int) -> float:
        """Return dE_x/dq − ⟨K⟩ for a level of q electrons, of which one is a fraction.

        ⟨K⟩ is the mean over all its electrons, and the slope is that of the last one alone. They differ if q > 1.
        """
        block, q, rho = int(self.shells.blocks[level]), self.shells.electrons[level], self.orbitals[[level]] ** 2
        step, slope = min(q % 1, -q % 1) / 2, 0.0
        below, own, above = (_within(self.space.symmetry, block, q + x, has_vacancy=True) for x in (-step, 0, step))
        for k, weight in own.items():
            integral = (rho * self.space.grid.potentials(self.space.coulomb(rho, k), k))[0] @ self.space.weights
            slope += (weight / q - (above[k] - below[k]) / (4 * step)) * integral
        return float(slope)

    def slater_at(self, sites: Sites, orbitals: Array) -> Array:
        """Return Slater's potential Σ q_i f_i K f_i / Σ q_i f_i², at sites where f_i has the values `orbitals`."""
        electrons = self.shells.electrons
        applied = self.applied if sites is self.space.grid else self._at(sites, orbitals)[0]
        return np.asarray(electrons @ (orbitals * applied) / np.maximum(electrons @ orbitals**2, 1e-300))

    @cached_property
    def slater(self) -> Array:
        """Slater's potential on the quadrature."""
        return self.slater_at(self.space.grid, self.orbitals)

    @cached_property
    def local_forms(self) -> Array:
        """For each level, a local potential that acts on it much as K does, and has the same mean in it.

        The exchange within the level is local already. That with the others gets the shape of their part of Slater's
        potential. Slater's own would be far too deep for a level that holds a small fraction of an electron.
        """
        weights, shape = (
            self.orbitals**2 * self.space.weights,
            self.slater * (1 - self.shells.amplitudes(self.orbitals) ** 2),
        )
        wanted, found = self.mean_values - (weights * self._within).sum(axis=1), (weights * shape).sum(axis=1)
        return np.asarray(self._within + (wanted / np.minimum(found, -_NO_OTHERS))[:, None] * shape)

    def _step_matrix(self, name: str) -> Array:
        """Return the `step_matrix` of KLI or LHF."""
        levels, rho = Spectrum(self.shells.electrons, self.shells.energies), self.shells.electrons @ self.orbitals**2
        on_grid = self.shells.amplitudes(self.orbitals), self.slater, rho, self.space.weights
        return step_matrix(name, levels, self.matrix(), *on_grid, is_filling=self.shells.filled is not None)

    def steps_at(self, name: str, orbitals: Array) -> Array:
        """Return what KLI or LHF adds to Slater's potential, at sites where f_i has the values `orbitals`."""
        if name not in self._steps:
            self._steps[name] = self._step_matrix(name)
        return steps_at(self._steps[name], self.shells.amplitudes(orbitals))

    def oep_correction(self, fields: Array) -> Correction | None:
        """Return the optimised effective potential less KLI's; None for one level, where they agree."""
        if len(self.shells.labels) < 2:
            return None
        left_by_kli = self.applied - (self.slater + self.steps_at("kli", self.orbitals)) * self.orbitals
        homo = int(np.abs(self._steps["kli"].diagonal()).argmin())
        return self.space.oep_correction(fields, self.shells, left_by_kli, homo)
