"""A large grid sorted into strata by the weight that its points carry, with a sample of each.

Most points of a molecular grid carry little, and need few nodes in t. The samples tell how few.
"""

from dataclasses import dataclass

import numpy as np

from dftline.density.cloud import Cloud
from dftline.support.arrays import Array

_SHARES = np.array([1e-9, 1e-6, 1e-4, 3e-3, 5e-2])  # of the electrons, counted from the lightest point
_SAMPLE = 256


@dataclass(frozen=True, eq=False)
class Stratum:
    """Indices of its points and of its sample, and how many points each one of the sample stands for."""

    members: Array
    sample: Array
    multiplicity: Array


def draw(mass: Array, count: int) -> tuple[Array, Array]:
    """A seeded sample, drawn in proportion to `mass`, and how many points each one stands for."""
    running = np.cumsum(mass)
    marks = (np.arange(count) + np.random.default_rng(0).random(count)) * running[-1] / count
    index = np.minimum(np.searchsorted(running, marks), len(mass) - 1)
    return index, running[-1] / (count * np.maximum(mass[index], 1e-300))


def stratify(cloud: Cloud) -> list[Stratum]:
    mass = np.abs(cloud.weights) * cloud.rho
    octave = np.frexp(mass)[1].astype(np.int16)
    octave -= octave.min()
    stratum_of = np.searchsorted(_SHARES * mass.sum(), np.cumsum(np.bincount(octave, mass))).astype(np.int8)[octave]
    strata = []
    for members in (np.flatnonzero(stratum_of == level) for level in range(len(_SHARES) + 1)):
        if len(members):
            drawn, multiplicity = draw(mass[members], _SAMPLE)
            strata.append(Stratum(members, members[drawn], multiplicity))
    return strata
