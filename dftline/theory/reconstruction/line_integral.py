"""The van Leeuwen–Baerends line integral (GCS eq 5) along scaling paths, from the potential alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dftline.support.arrays import Array
from dftline.support.feedback import progress
from dftline.support.threads import blocks, parallel_map
from dftline.theory.cloud import Cloud
from dftline.theory.potentials.protocol import Potential, Term
from dftline.theory.reconstruction.constant import without_constants
from dftline.theory.reconstruction.integrand import HOMOGENEOUS, Block, PathIntegrand
from dftline.theory.reconstruction.paths import ScalingPath
from dftline.theory.reconstruction.quadrature import DIVERGES, LOST, NOT_FINITE, Integral, by_panels, gauss_depths
from dftline.theory.reconstruction.strata import stratify
from dftline.theory.reconstruction.variation import Variation

TOLERANCE = 1e-8
_BLOCK = 32768  # points for a thread at a time
_SMALL_GRID = 12_000  # up to here, sampling saves nothing
_LADDER = (3, 5, 7, 9, 12, 15, 18, 21, 24, 28, 33, 40, 50, 64, 90)  # the numbers of Gauss nodes that are tried
_DEEPEST = 24  # the density has then fallen by exp(−6 × 24), or 1e-63
_FOR_THE_RULES = 0.7  # their share of the tolerance; the rest is for the reference that they are judged by
_ROUNDING = 1e-13  # of the sum of an integral's absolute parts
_MEANINGLESS = 0.1  # an error of this share of that sum leaves no number
_NO_RATE = 1e-9  # an integrand that decays more slowly is constant, and diverges
_GROWTH = 3  # of the energy per electron, from one span of density to the next, in an integral that diverges
_FADED = 1e-7  # a grid that ends at a higher density says nothing of a divergence in space
_NEGLIGIBLE_SHARE, _NEGLIGIBLE = 1e-9, 1e-12  # of an integral, and in hartree: a tail below either shows nothing


@dataclass(frozen=True, eq=False)
class PathEnergy:
    """`nodes` is the most that any point needed; 0 means closed forms only. `tail` is the part of the energy from
    the faintest density kept, a measure of what lies beyond. `at_points` sums to the energy.
    `constant_energy` is cN for a constant c in the potential, which a path that keeps N does not see."""

    energy: float | None
    error: float | None = None
    nodes: int = 0
    tail: float = 0.0
    reason: str | None = None
    at_points: Array | None = None
    constant_energy: float = 0.0


class LineIntegral:
    """Line integrals of any potential on one cloud, with Λ and Z scaled about `origin`.

    With `pointwise`, nothing is integrated by parts, and `at_points` is the energy density of GCS eqs 80–82.
    """

    def __init__(
        self,
        cloud: Cloud,
        origin: Array,
        tolerance: float = TOLERANCE,
        nodes: int | None = None,
        *,
        pointwise: bool = False,
    ) -> None:
        self.cloud, self.origin = cloud, origin
        self.tolerance, self.nodes = tolerance, nodes
        self.pointwise = pointwise
        count = len(cloud.weights)
        self._strata = stratify(cloud) if count > _SMALL_GRID and not pointwise else []
        members = [stratum.members for stratum in self._strata] or [np.arange(count)]
        pieces = [(level, index[part]) for level, index in enumerate(members) for part in _even_blocks(len(index))]
        self._levels, self._order = [level for level, _ in pieces], np.concatenate(members)
        self._blocks = parallel_map(cloud.take, [index for _, index in pieces])
        self._sample: list[Cloud] = []
        if self._strata:
            sample = cloud.take(np.concatenate([stratum.sample for stratum in self._strata]))
            multiplicity = np.concatenate([stratum.multiplicity for stratum in self._strata])
            # One block: on arrays this short, threads only wait for each other.
            self._sample = [replace(sample, weights=sample.weights * multiplicity)]

    def along(self, potential: Potential, path: ScalingPath, *, keep_points: bool = False) -> PathEnergy:
        def attach(cloud: Cloud) -> Block:
            variation = path.variation(cloud, self.origin)
            return cloud, variation if is_by_parts else Variation(variation.rho)

        constant_energy = 0.0
        if path.keeps_electrons:
            potential, constant_energy = without_constants(potential, self.cloud)
        terms = [term for term in potential.terms if term.weight]
        is_by_parts = not self.pointwise and any(term.by_parts for term in terms)
        whole, found = parallel_map(attach, self._blocks), []
        sample = list(map(attach, self._sample)) or whole
        with progress(f"Line integral on {path.name}", len(terms)) as advance:
            for term in terms:
                found.append(self._integrate([term], path, sample, whole, self.tolerance / len(terms)))
                advance()
            if len(terms) > 1 and sum(each.reason == DIVERGES for each in found) > 1:  # divergences may cancel
                found = [self._integrate(terms, path, sample, whole, self.tolerance)]
        if reason := next((each.reason for each in found if each.reason), None):
            return PathEnergy(None, reason=reason)
        at_points = np.zeros(len(self._order))
        at_points[self._order] = sum(each.at_points for each in found)
        size = sum(float(np.abs(each.at_points).sum()) for each in found)
        error = float(sum(each.error for each in found)) + _ROUNDING * size
        if error > max(_MEANINGLESS * size, self.tolerance) and not self.nodes:
            return PathEnergy(None, reason="the integral over t does not converge")
        tail, diverges = tail_part(at_points, self.cloud)
        if diverges and not self.pointwise:
            return PathEnergy(None, reason="the integral over space diverges: the potential grows as the density fades")
        nodes = max((each.nodes for each in found), default=0)
        return PathEnergy(
            float(at_points.sum()), error, nodes, tail, None, at_points if keep_points else None, constant_energy
        )

    def _integrate(
        self, terms: Sequence[Term], path: ScalingPath, sample: list[Block], whole: list[Block], tolerance: float
    ) -> Integral:
        integrand = PathIntegrand(terms, path)
        rate = integrand.decay_rate(sample[-1])
        if rate is not None and (closed := _closed_form(integrand, whole, rate)):
            return closed
        deepest = min(-np.log(max(term.dilution for term in terms)) / 6, _DEEPEST)
        found = by_panels(partial(integrand.on_blocks, sample), deepest, tolerance / 2)
        if found.reason or not (self._strata or self.nodes):
            return found
        counts, error = self._calibrate(integrand, sample, found, tolerance)
        if not counts:
            return by_panels(partial(integrand.on_blocks, whole), deepest, tolerance)
        jobs = [(block, *gauss_depths(counts[level])) for block, level in zip(whole, self._levels, strict=True)]
        passes = parallel_map(lambda job: integrand.on_block(*job), jobs[::-1])[::-1]  # the longest first
        lost, at_points = sum(each.doubt for each in passes), np.concatenate([each.at_points for each in passes])
        return Integral(at_points, error + lost, max(counts), None if lost < LOST else NOT_FINITE)

    def _calibrate(
        self, integrand: PathIntegrand, sample: list[Block], reference: Integral, tolerance: float
    ) -> tuple[list[int] | None, float]:
        """The fewest Gauss nodes that each stratum needs, and the error that they leave; None if no rule will do.

        A rule's error is taken as twice the sum of its absolute errors at the sample's points.
        """
        groups = max(len(self._strata), 1)
        counts, errors = np.zeros(groups, dtype=int), np.zeros(groups)
        shares = _FOR_THE_RULES * tolerance * 2.0 ** np.arange(groups) / (2**groups - 1)
        for count in [self.nodes] if self.nodes else _LADDER:
            difference = integrand.on_blocks(sample, *gauss_depths(count)).at_points - reference.at_points
            error = 2 * np.abs(difference).reshape(groups, -1).sum(axis=1)
            settled = (counts == 0) & ((error <= shares) | bool(self.nodes))
            counts[settled], errors[settled] = count, error[settled]
            if counts.all():
                # Two unlike rules that agree at every point vouch for each other, unless the user chose one.
                return counts.tolist(), errors.sum() + min(reference.error, np.inf if self.nodes else errors.sum() / 3)
        return None, np.inf


def tail_part(at_points: Array, cloud: Cloud) -> tuple[float, bool]:
    """What the three lowest decades of density give to an integral, and whether that shows it to diverge.

    Where the grid ends before the density has faded, as in an anion, it is the lowest decade.
    """
    rho, screen = cloud.rho, cloud.density.totals.screen
    if rho.min() < 1e3 * screen:
        lowest, span, steady = screen, 1e3, 0.7  # `steady`: a tail of this share of the span before does not shrink
    else:
        lowest, span, steady = rho.min(), 10, 0.9
    is_tail = rho < lowest * span
    is_inner = ~is_tail & (rho < lowest * span**2)
    if 2 * is_inner.sum() < is_tail.sum() < len(rho) / 2:  # a coarse grid's shells skip decades: take the next points
        is_inner = ~is_tail & (rho <= np.partition(rho, 2 * is_tail.sum())[2 * is_tail.sum()])
    inner, tail = abs(at_points[is_inner].sum()), abs(at_points[is_tail].sum())
    is_significant = tail > max(_NEGLIGIBLE_SHARE * np.abs(at_points).sum(), _NEGLIGIBLE)
    electrons = np.abs(cloud.weights) * rho
    # The outermost shells of a grid are wide, so they may give much only because they hold many electrons.
    grows = tail * electrons[is_inner].sum() >= _GROWTH * inner * electrons[is_tail].sum()
    return float(tail), bool(is_significant and tail > steady * inner and grows and lowest < _FADED)


def _even_blocks(count: int) -> list[slice]:
    return blocks(count, math.ceil(count / math.ceil(count / _BLOCK)))


def _closed_form(integrand: PathIntegrand, whole: list[Block], rate: float) -> Integral | None:
    """∫ exp(−κy) dy = 1/κ, which in t is 1/(m + a − 3b); None if the whole grid does not scale as its sample did."""
    pairs = parallel_map(lambda block: (integrand.values(block, 0), integrand.values(block, 1)), whole)
    start, later = (np.concatenate(values) for values in zip(*pairs, strict=True))
    deviation, size = float(np.abs(later * np.exp(rate) - start).sum()), float(np.abs(start).sum())
    if not deviation < HOMOGENEOUS * size:
        return None
    if rate < _NO_RATE:
        return Integral(start, reason=DIVERGES)
    return Integral(start / rate, (2 * deviation + _ROUNDING * size / rate) / rate)
