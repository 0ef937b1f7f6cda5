"""Most cycles on a coarse grid, to the fine grid's solution.

The two grids' matrices differ by little, and that difference hardly depends on the density. So it is measured now
and then, and added to each coarse cycle between. Only a cycle on the fine grid itself counts as converged.
"""

from dataclasses import replace

from dftline.gaussian.density.grid import Grid, build_grid, thinned
from dftline.gaussian.solver.equations import Cycle, KohnSham
from dftline.gaussian.wavefunction import Wavefunction
from dftline.support.arrays import Array

_COARSE_LEVEL = 1
_LEAST_ELECTRONS = 3e-7  # at a coarse point; a quarter of them hold fewer
_LEAST_GAIN = 4  # the fine grid must have this many times the points
_FIRST = 3e-5  # the change at which the difference is first measured: about as large as the difference's own effect
# After this many cycles, or this many measurements, the coarse grid is too rough for the potential, and is given up.
_MOST_COARSE, _MOST_MEASURED = 30, 5
EXTRA_CYCLES = 15  # so that a run then still has some for the fine grid


def coarse_grid(fine: Grid, start: Wavefunction) -> Grid | None:
    """None where it would gain little. Beside a corrected grid, the fit serves at all its points."""
    coarse = build_grid(start.mol, _COARSE_LEVEL)
    if _LEAST_GAIN * len(coarse.weights) > len(fine.weights):
        return None
    coarse = thinned(coarse, start, _LEAST_ELECTRONS)
    return replace(coarse, fitted=len(coarse.weights)) if fine.fitted else coarse


class TwoGrids:
    """`converged` is the change at which a coarse cycle is checked on the fine grid."""

    def __init__(self, equations: KohnSham, coarse: Grid, converged: float) -> None:
        self._equations, self._coarse, self._converged = equations, coarse, converged
        self._difference: Array | float = 0.0
        self._cycles = self._measured = 0

    def cycle(self, wavefunction: Wavefunction) -> Cycle:
        """A coarse one, with the difference as it was last measured."""
        self._cycles += 1
        cycle = self._equations.cycle(wavefunction, self._coarse)
        return replace(cycle, fock=cycle.fock + self._difference)

    def wants_fine(self, change: float) -> bool:
        """Whether the cycle that gave this change is to be repeated on the fine grid."""
        is_rough = self._cycles > _MOST_COARSE or self._measured >= _MOST_MEASURED
        return is_rough or change < (self._converged if self._measured else _FIRST)

    def measure(self, coarse: Cycle, fine: Cycle) -> None:
        self._difference = self._difference + fine.fock - coarse.fock
        self._measured += 1
