"""This module finds what follows from orbital energies and occupations: HOMO, LUMO, gaps and KLI's constants."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from dftline.support.arrays import Array

LEVEL_TOLERANCE = 1e-5  # hartree: levels that differ by less are degenerate, to the accuracy of a converged run
_NEAR_DEGENERATE_GAP = 1e-4  # hartree: GLLB and KLI treat orbitals that are closer in energy as degenerate
_LEAST_APARTNESS = 1e-7  # keeps the spring between the KLI constants of degenerate orbitals finite
_OCCUPATION_ROUNDING = 1e-6  # files write occupations to about this


class Levels(Protocol):
    """Levels are the occupations and energies of one spin's orbitals, each of shape (orbitals,)."""

    @property
    def occupations(self) -> Array:
        """The electrons in each orbital, from 0 to 1."""

    @property
    def energies(self) -> Array | None:
        """The energy of each orbital in hartree, if they have any."""


def spin_names(count: int) -> tuple[str, ...]:
    """Return the names of the two spins, or of the one entry that stands for both."""
    return ("both",) if count == 1 else ("alpha", "beta")


def are_whole(occupations: Array) -> bool:
    """Tell whether every occupation is a whole number, as in one determinant."""
    return bool(np.allclose(occupations, np.round(occupations), rtol=0, atol=_OCCUPATION_ROUNDING))


def highest_occupied(spins: Sequence[Levels]) -> float:
    """Return the energy of the highest orbital that has any electrons, of either spin."""
    return max(float(np.asarray(spin.energies)[spin.occupations > 0].max(initial=-np.inf)) for spin in spins)


def lowest_empty(spins: Sequence[Levels]) -> float | None:
    """Return the energy of the lowest empty orbital of either spin; None if there is no empty one."""
    empty = np.concatenate([np.asarray(spin.energies)[spin.occupations == 0] for spin in spins])
    return float(empty.min()) if len(empty) else None


def aufbau_violation(spins: Sequence[Levels]) -> float:
    """Return by how much a level with electrons lies above one of the same spin that has room; 0 if none does."""
    largest = max(
        highest_occupied([spin]) - np.asarray(spin.energies)[spin.occupations < 1].min(initial=np.inf) for spin in spins
    )
    return float(largest) if largest > LEVEL_TOLERANCE else 0.0


def apartness(gaps: Array) -> Array:
    """Tell how far two orbitals count as separate levels: 0 up to a gap of 1e-4 hartree, rising to 1 at twice that."""
    return np.asarray(np.clip(gaps / _NEAR_DEGENERATE_GAP - 1, 0, 1) ** 2)


def gaps_below_homo(energies: Sequence[Array]) -> Array:
    """Return the ingredient `gaps`, ε_HOMO − ε_i, from each spin's occupied levels. The shape is (spins, orbitals, 1).

    A tiny gap is ramped to zero, because GLLB's √gap can pull two levels together until they sit on a step.
    """
    gaps = np.zeros((len(energies), max(map(len, energies)), 1))
    for row, own in zip(gaps, energies, strict=True):
        row[: len(own), 0] = own.max(initial=-np.inf) - own
    return np.asarray(gaps * apartness(gaps))


def kli_constants(occupations: Array, energies: Array, overlaps: Array, excess: Array) -> Array:
    """Solve for the KLI constants ⟨v_KLI − K⟩_i of one spin, which are zero in the highest level.

    Krieger, Li and Iafrate, Phys. Rev. A 45, 101 (1992). With ρ_i for the density of the orbital i, `overlaps` is
    ∫ ρ_i ρ_j / ρ and `excess` is n_i ⟨v_Slater − K⟩_i.

    The orbitals of one level share a constant, so that the potential does not depend on how they are mixed. A spring
    ties their constants, and slackens as they part: with a sudden change, two levels that meet may never settle.
    """
    constants = np.zeros(len(occupations))
    if len(constants) > 1:
        springs = 1 / np.maximum(apartness(np.abs(np.subtract.outer(energies, energies))), _LEAST_APARTNESS) - 1
        np.fill_diagonal(springs, 0)
        system = np.diag(occupations + springs.sum(axis=1)) - springs - overlaps
        lower = np.arange(len(constants)) != energies.argmax()
        constants[lower] = np.linalg.solve(system[np.ix_(lower, lower)], excess[lower])
    return constants
