"""The energy along the Λ path, its virial bounds and its limits (vLB sections III and IV)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dftline.support.arrays import Array
from dftline.support.threads import parallel_map
from dftline.theory.cloud import Cloud
from dftline.theory.potentials.protocol import Potential
from dftline.theory.reconstruction.line_integral import tail_part
from dftline.theory.reconstruction.paths import LAMBDA
from dftline.theory.reconstruction.quadrature import gauss, highest_modes
from dftline.theory.reconstruction.sequences import limit
from dftline.theory.reconstruction.variation import contributions, work

_STEP = np.log(4)
DEEP_SCREEN = 1e-24  # at high density the tail counts: LYP's limit holds ∫ρ^(−5/3)|∇ρ|²
_FARTHEST = 12  # λ = 4^12, 2e7
_SETTLED = 1e-2  # a limit is found if it is known to this share
_GRID_FLOOR = 1e-7  # no grid is trusted beyond this, relative to the energy
_QUIET, _CLEAR = 3, 30  # in units of the noise: a drift below the first is none, and one above the second is real
_NO_STEP = 1e-12  # hartree


@dataclass(frozen=True)
class Limit:
    value: float | None
    error: float | None = None
    reason: str | None = None


@dataclass(frozen=True)
class NoLimit(Limit):
    """The values are finite, and have none. `direction` is +1 or −1 if they are known to run off to that infinity."""

    direction: int = 0


class UniformScaling:
    """E(λ) = E[λ³ρ(λr)] of a potential, from its slope."""

    def __init__(self, potential: Potential, cloud: Cloud, origin: Array) -> None:
        self.potential, self.cloud, self.origin = potential, cloud, origin
        self.variation = LAMBDA.variation(cloud, origin)

    def rates(self, logs: Iterable[float]) -> Array:
        """dE/d ln λ = ∫ v([ρ_λ]; r/λ) [3ρ + r·∇ρ] at each ln λ (eq 52)."""
        return np.array(parallel_map(lambda x: work(self.potential, self.cloud, self.variation, 0, x), list(logs)))

    def slope_limit(self, sign: int) -> Limit:
        """dE/dλ as λ → 0 (eq 39) or λ → ∞ (eq 51). The first converges like √λ for PW92 and PBE."""
        logs = sign * _STEP * np.arange(2, _FARTHEST + 2)
        slopes = self.rates(logs) / np.exp(logs)
        # Rounding or overflow may spoil the last few terms.
        limits = (limit(slopes[:end].tolist()) for end in range(len(slopes) - 3, len(slopes) + 1))
        found = min(filter(None, limits), key=lambda pair: pair[1], default=None)
        if found and found[1] < _SETTLED * (abs(found[0]) + _SETTLED):
            return Limit(*found)
        end = "0" if sign < 0 else "∞"
        if np.isfinite(slopes).all():
            return NoLimit(None, reason=f"dE/dλ has no limit as λ → {end}")
        return Limit(None, reason=f"dE/dλ is not finite as λ → {end}")

    def steps(self, edges: Array, slope: float = 0) -> tuple[Array, float]:
        """The change of E − slope·λ between successive values of ln λ, and the error of their sum."""
        nodes, weights = gauss(8)
        widths = np.diff(edges)
        logs = edges[:-1, None] + widths[:, None] * nodes
        rates = self.rates(logs.ravel()).reshape(logs.shape) - slope * np.exp(logs)
        rough = np.array([highest_modes(row) for row in rates])  # an 8-node rule squares the relative size of these
        error = np.abs(widths) @ (rough**2 / (np.abs(rates).max(axis=1) + 1e-300))
        return widths * (rates @ weights), float(error)

    def high_density_limit(self, energy: float, slope: float, others: Iterable[Cloud]) -> Limit:
        """E − slope·λ as λ → ∞, from its value `energy` at λ = 1 (eq 53). A reason names how it diverges.

        A limit is approached as a power of λ. A steady drift is either ln λ, or the grid's error in an integral that
        should vanish; the same density on `others` grids tells which.
        """
        steps, error = self.steps(_STEP * np.arange(_FARTHEST + 1), slope)
        if not np.isfinite(steps).all():
            return Limit(None, reason="the potential is not finite at high density")
        settled = limit(steps.tolist())
        drift, doubt = settled or (steps[-1], 0)
        noise = 3 * doubt + _GRID_FLOOR * (abs(energy) + np.abs(steps).sum())
        if abs(drift) > _QUIET * noise:
            far = _FARTHEST * _STEP
            rates = [self.rates([far]), *(UniformScaling(self.potential, c, self.origin).rates([far]) for c in others)]
            with np.errstate(all="ignore"):
                parts = sum(
                    t.weight * contributions(t, self.cloud.density.scaled(0, far), self.variation)
                    for t in self.potential.terms
                )
            noise += _STEP * (np.ptp(rates) + 3 * tail_part(np.nan_to_num(parts), self.cloud)[0])
        if abs(drift) > _CLEAR * noise:
            how = "as ln λ" if settled else "faster than ln λ"
            return NoLimit(
                None, reason=f"it diverges to {'−' if drift < 0 else '+'}∞ {how}", direction=int(np.sign(drift))
            )
        if not abs(drift) <= _QUIET * noise or noise > _SETTLED * np.abs(steps).max() + _NO_STEP:
            return Limit(None, reason="this grid cannot tell a limit from ln λ; use a finer --grid")
        found = limit((energy + np.cumsum(steps - drift)).tolist())
        value, rest = found or (float(energy + steps.sum()), 10 * abs(steps[-1]))
        return Limit(value, error + rest + _FARTHEST * (abs(drift) + doubt))
