"""One term's integrand along one path, on blocks of points."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dftline.support.arrays import Array
from dftline.support.threads import parallel_map
from dftline.theory.cloud import Cloud
from dftline.theory.potentials.protocol import Term
from dftline.theory.reconstruction.paths import ScalingPath
from dftline.theory.reconstruction.quadrature import Pass
from dftline.theory.reconstruction.variation import Variation, contributions

Block = tuple[Cloud, Variation]
_PROBES = (0.4, 1.3, 3.1, 5.3)  # depths: the density falls by 10 to 1e14
HOMOGENEOUS = 1e-11  # the relative deviation from a power law that rounding can explain


@dataclass(frozen=True, eq=False)
class PathIntegrand:
    """The weighted sum of `terms` against a path's variation. Nodes touch only arrays of one number a point."""

    terms: Sequence[Term]
    path: ScalingPath

    def values(self, block: Block, depth: float) -> Array:
        cloud, variation = block
        d, measure = self.path.at(cloud.density, depth), self.path.measure(depth)
        with np.errstate(all="ignore"):
            first, *others = (contributions(term, d, variation) * (term.weight * measure) for term in self.terms)
            return np.asarray(sum(others, first))

    def on_block(self, block: Block, depths: Array, weights: Array) -> Pass:
        at_nodes, at_points, doubt = np.empty(len(depths)), np.zeros(len(block[0].weights)), 0.0
        for k, (depth, weight) in enumerate(zip(depths, weights, strict=True)):
            values = self.values(block, depth)
            with np.errstate(all="ignore"):
                at_nodes[k] = values.sum()
                if not np.isfinite(at_nodes[k]):
                    good = np.isfinite(values)
                    doubt += weight * self._lost(block, values, good, depth)
                    values = np.where(good, values, 0)
                    at_nodes[k] = values.sum()
                at_points += weight * values
        return Pass(at_nodes, at_points, doubt)

    def _lost(self, block: Block, values: Array, good: Array, depth: float) -> float:
        """What points without a value may hold: their electrons times the most that one electron gives elsewhere."""
        mass = np.abs(block[0].weights) * block[0].rho
        least = 100 * self.path.measure(depth) * np.exp(-2 * depth)  # a large potential that falls as ρ^(1/3)
        return float(mass[~good].sum() * np.max(np.abs(values[good]) / mass[good], initial=least))

    def on_blocks(self, blocks: Sequence[Block], depths: Array, weights: Array) -> Pass:
        passes = parallel_map(lambda block: self.on_block(block, depths, weights), blocks)
        at_nodes = np.sum([each.at_nodes for each in passes], axis=0)
        return Pass(at_nodes, np.concatenate([each.at_points for each in passes]), sum(each.doubt for each in passes))

    def decay_rate(self, block: Block) -> float | None:
        """κ, if the integrand is exp(−κy) times a function of position: the term is homogeneous on this path."""
        start = self.values(block, 0)
        size = np.abs(start).sum()
        if not 0 < size < np.inf:
            return None
        rate = None
        with np.errstate(all="ignore"):
            for depth in _PROBES:
                values = self.values(block, depth)
                good = np.isfinite(values)  # high powers of a low density overflow
                if rate is None:
                    rate = float(np.log(np.abs(start[good]).sum() / np.abs(values[good]).sum()) / depth)
                if not np.abs(values[good] * np.exp(rate * depth) - start[good]).sum() < HOMOGENEOUS * size:
                    return None
        return rate if np.isfinite(rate or 0) else None
