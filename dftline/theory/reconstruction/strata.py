"""This module sorts a large grid into strata by the electrons that its points carry, and samples each stratum.

Most points of a molecular grid carry little, and need few nodes in t. The samples tell how few.
"""

from dataclasses import dataclass

import numpy as np

from dftline.support.arrays import Array
from dftline.theory.cloud import Cloud

_STRATUM_BOUNDS = np.array([1e-9, 1e-6, 1e-4, 3e-3, 5e-2])  # shares of the electrons, from the lightest point up
_SAMPLE_SIZE = 320


@dataclass(frozen=True, eq=False)
class Stratum:
    """A stratum is a group of grid points that carry similar numbers of electrons.

    Attributes:
        members: The indices of its points.
        sample: The indices of the points in its sample.
        multiplicity: How many points each one of the sample stands for.
    """

    members: Array
    sample: Array
    multiplicity: Array


def draw(mass: Array, count: int) -> tuple[Array, Array]:
    """Draw `count` indices in proportion to `mass`, with a fixed seed. Also return how many points each stands for."""
    running = np.cumsum(mass)
    marks = (np.arange(count) + np.random.default_rng(0).random(count)) * running[-1] / count
    index = np.minimum(np.searchsorted(running, marks), len(mass) - 1)
    return index, running[-1] / (count * np.maximum(mass[index], 1e-300))


def _kinds(cloud: Cloud) -> Array:
    """Return a class number for each point. A class has similar ρ and, within a factor of two, one reduced gradient."""
    d = cloud.density.total
    kinds = np.clip(np.frexp(d.rho[0])[1] // 2 + 45, 0, 63) * 64
    return np.asarray(kinds + np.clip(np.frexp(d.s[0])[1] + 20, 0, 63) if "gradient" in d.arrays else kinds, np.int16)


def stratify(cloud: Cloud) -> list[Stratum]:
    """Sort the cloud's points into strata, the lightest first, and draw a sample of each.

    Half of a sample follows the electrons. The other half favours rare kinds of points, such as those near a nucleus or
    a critical point, where a potential may have features that it has nowhere else.
    """
    mass = np.abs(cloud.weights) * cloud.rho
    octave = np.frexp(mass)[1].astype(np.int16)
    octave -= octave.min()
    stratum_of = np.searchsorted(_STRATUM_BOUNDS * mass.sum(), np.cumsum(np.bincount(octave, mass))).astype(np.int8)[
        octave
    ]
    kinds = _kinds(cloud)
    strata = []
    for members in (np.flatnonzero(stratum_of == level) for level in range(len(_STRATUM_BOUNDS) + 1)):
        if len(members):
            ordered = members[np.argsort(kinds[members], kind="stable")]
            own = mass[ordered] / mass[ordered].sum()
            rare = own / np.bincount(kinds[ordered], own)[kinds[ordered]] ** 0.8
            drawn, multiplicity = draw(own + rare / rare.sum(), _SAMPLE_SIZE)
            strata.append(Stratum(members, ordered[drawn], multiplicity))
    return strata
