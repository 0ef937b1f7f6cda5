"""Scaling degrees, measured from a potential's values."""

import numpy as np

from dftline.density.cloud import Cloud
from dftline.potentials.protocol import Potential, Term
from dftline.reconstruction.integrand import PathIntegrand
from dftline.reconstruction.paths import LAMBDA, ScalingPath
from dftline.reconstruction.variation import Variation


def _thinned(cloud: Cloud) -> Cloud:
    return cloud.take(np.arange(0, len(cloud.weights), 1 + len(cloud.weights) // 3000))


def scaling_degree(terms: list[Term], cloud: Cloud, path: ScalingPath = LAMBDA) -> float | None:
    """m, if the terms' sum scales as t^m along the path (on Λ, vLB eq 72); None if it is not homogeneous."""
    some = _thinned(cloud)
    rate = PathIntegrand(terms, path).decay_rate((some, Variation.flow(some, 1))) if terms else None
    return None if rate is None else round(rate / path.speed - (path.a - 3 * path.b), 9) + 0.0


def split_exchange(potential: Potential, cloud: Cloud) -> tuple[Potential, Potential]:
    """The terms that scale as exchange does (vLB eq 25) or vanish, and the rest, which count as correlation."""
    some = _thinned(cloud).density
    exchange = [t for t in potential.terms if scaling_degree([t], cloud) == 1 or not Potential("", (t,))(some).any()]
    rest = [term for term in potential.terms if term not in exchange]
    return Potential(potential.name, tuple(exchange)), Potential(potential.name, tuple(rest))
