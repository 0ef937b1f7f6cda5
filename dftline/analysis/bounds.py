"""The energy along the Λ path, its virial bounds and its limits (vLB sections III and IV)."""

from dataclasses import dataclass

import numpy as np

from dftline.density.cloud import Cloud
from dftline.potentials.protocol import Potential
from dftline.reconstruction.paths import LAMBDA
from dftline.reconstruction.quadrature import gauss, limit, unresolved
from dftline.reconstruction.variation import work
from dftline.support.arrays import Array
from dftline.support.threads import parallel_map

_STEP = np.log(4)
_FARTHEST = 12  # λ = 4^12, 2e7


@dataclass(frozen=True)
class Limit:
    value: float | None
    error: float | None = None
    reason: str | None = None


class UniformScaling:
    """E(λ) = E[λ³ρ(λr)] of a potential, from its slope."""

    def __init__(self, potential: Potential, cloud: Cloud, origin: Array) -> None:
        self.potential, self.cloud, self.origin = potential, cloud, origin
        self.variation = LAMBDA.variation(cloud, origin)

    def rates(self, logs: Array) -> Array:
        """dE/d ln λ = ∫ v([ρ_λ]; r/λ) [3ρ + r·∇ρ] at each ln λ (eq 52)."""
        return np.array(parallel_map(lambda x: work(self.potential, self.cloud, self.variation, 0, x), list(logs)))

    def slope_limit(self, sign: int) -> Limit:
        """dE/dλ as λ → 0 (eq 39) or λ → ∞ (eq 51). The first converges like √λ for PW92 and PBE."""
        logs = sign * _STEP * np.arange(2, _FARTHEST + 2)
        slopes = self.rates(logs) / np.exp(logs)
        # Rounding or overflow may spoil the last few terms.
        limits = (limit(slopes[:end].tolist()) for end in range(len(slopes) - 3, len(slopes) + 1))
        found = min(filter(None, limits), key=lambda pair: pair[1], default=None)
        if found and found[1] < 1e-2 * (abs(found[0]) + 1e-2):
            return Limit(*found)
        cause = "has no limit" if np.isfinite(slopes).all() else "is not finite"
        return Limit(None, reason=f"dE/dλ {cause} as λ → {'0' if sign < 0 else '∞'}")

    def steps(self, edges: Array, slope: float = 0) -> tuple[Array, float]:
        """The change of E − slope·λ between successive values of ln λ, and the error of their sum."""
        nodes, weights = gauss(8)
        widths = np.diff(edges)
        logs = edges[:-1, None] + widths[:, None] * nodes
        rates = self.rates(logs.ravel()).reshape(logs.shape) - slope * np.exp(logs)
        rough = np.array([unresolved(row) for row in rates])  # an 8-node rule squares the relative size of these
        error = np.abs(widths) @ (rough**2 / (np.abs(rates).max(axis=1) + 1e-300))
        return widths * (rates @ weights), float(error)

    def high_density_limit(self, energy: float, slope: float = 0) -> Limit:
        """E − slope·λ as λ → ∞, from its value `energy` at λ = 1 (eq 53). A reason names how it diverges."""
        steps, error = self.steps(_STEP * np.arange(_FARTHEST + 1), slope)
        if not np.isfinite(steps).all():
            return Limit(None, reason="the potential is not finite at high density")
        # A limit is approached as a power of λ; what stays constant is either ln λ or the grid's error in ∫ v δρ = 0.
        drift = limit(steps.tolist())
        noise = 2e-6 * (abs(energy) + np.abs(steps).sum())
        if drift is None or abs(drift[0]) > 10 * drift[1] + noise:
            if drift is None and abs(steps[-1]) < noise:
                return Limit(float(energy + steps.sum()), error + noise * _FARTHEST)
            how = "as ln λ" if drift else "faster than ln λ"
            return Limit(None, reason=f"it diverges to {'−' if steps[-1] < 0 else '+'}∞ {how}")
        found = limit((energy + np.cumsum(steps - drift[0])).tolist())
        value, doubt = found or (float(energy + steps.sum()), 10 * abs(steps[-1]))
        return Limit(value, error + doubt + _FARTHEST * (abs(drift[0]) + drift[1]))
