"""Evaluate the cycles of a run: all on the fine grid, or most on a coarse grid and still to the fine grid's solution.

The two grids' Fock matrices differ by little, and that difference hardly depends on the density. So it is measured at
times, and added to each coarse cycle between. Only a cycle on the fine grid itself counts as converged.
"""

from dataclasses import dataclass, replace

from dftline.gaussian.density.grid import Grid, build_grid, thinned
from dftline.gaussian.solver.equations import KohnSham
from dftline.gaussian.solver.filling import Filling
from dftline.gaussian.solver.outcome import Outcome, Trial, outcome_of
from dftline.gaussian.solver.stepping import Extrapolation
from dftline.gaussian.wavefunction import Wavefunction
from dftline.support.arrays import Array

_COARSE_LEVEL = 1
_LEAST_ELECTRONS = 3e-7  # at a coarse point; a quarter of them hold fewer
_LEAST_GAIN = 4  # the fine grid must have this many times the points
_FIRST_MEASUREMENT = 3e-5  # the change at which the difference is first measured: about the size of its own effect
# After this many cycles, or this many measurements, the coarse grid is too rough for the potential, and is given up.
_MOST_COARSE_CYCLES = 30
_MOST_MEASUREMENTS = 5
EXTRA_CYCLES = 15  # added to a run that starts coarse, so that it then still has some for the fine grid


def coarse_grid(fine: Grid, start: Wavefunction) -> Grid | None:
    """Return a coarse grid for the density of `start`; None if it would save little over `fine`.

    If `fine` takes the Slater and Hartree potentials from density fitting, the coarse grid does so at all its points.
    """
    coarse = build_grid(start.mol, _COARSE_LEVEL)
    if _LEAST_GAIN * len(coarse.weights) > len(fine.weights):
        return None
    coarse = thinned(coarse, start, _LEAST_ELECTRONS)
    return replace(coarse, fitted=len(coarse.weights)) if fine.fitted else coarse


@dataclass(frozen=True, eq=False)
class OneGrid:
    """Evaluate every cycle on the fine grid. The change is measured with this `filling` and level `shift`."""

    equations: KohnSham
    grid: Grid
    filling: Filling
    shift: float

    def evaluate(self, trial: Trial, *, is_last: bool = False) -> Outcome:
        """Build the Fock matrix of the trial orbitals and measure the change. `is_last` matters only with two grids."""
        cycle = self.equations.cycle(trial.wavefunction, self.grid, spherical=self.filling.spherical is not None)
        return outcome_of(cycle, trial, self.filling, self.shift, is_on_fine_grid=True)


class TwoGrids:
    """Evaluate every cycle on a coarse grid, and repeat a few on the fine grid to measure the difference.

    Args:
        fine: What evaluates a cycle on the fine grid.
        coarse: The coarse grid.
        stepper: The run's DIIS. It is told of each measurement, so that its earlier cycles stay of use.
        check_below: The change below which a coarse cycle seems converged, and is checked on the fine grid.
    """

    def __init__(self, fine: OneGrid, coarse: Grid, stepper: Extrapolation, *, check_below: float) -> None:
        self._fine = fine
        self._coarse = coarse
        self._stepper = stepper
        self._check_below = check_below
        self._difference: Array | float = 0.0  # the fine grid's Fock matrix less the coarse grid's, as last measured
        self._cycles = 0
        self._measurements = 0

    def evaluate(self, trial: Trial, *, is_last: bool = False) -> Outcome:
        """Build the Fock matrix of the trial orbitals and measure the change. A run's last cycle is a fine one."""
        self._cycles += 1
        coarse = self._on_coarse_grid(trial)
        if not (is_last or self._needs_fine_grid(coarse.change)):
            return coarse
        fine = self._fine.evaluate(trial)
        self._measure_difference(coarse, fine)
        return fine

    def _on_coarse_grid(self, trial: Trial) -> Outcome:
        cycle = self._fine.equations.cycle(trial.wavefunction, self._coarse)
        cycle = replace(cycle, fock=cycle.fock + self._difference)
        return outcome_of(cycle, trial, self._fine.filling, self._fine.shift, is_on_fine_grid=False)

    def _needs_fine_grid(self, change: float) -> bool:
        """Tell whether the coarse cycle that gave this change is to be repeated on the fine grid."""
        is_too_rough = self._cycles > _MOST_COARSE_CYCLES or self._measurements >= _MOST_MEASUREMENTS
        return is_too_rough or change < (self._check_below if self._measurements else _FIRST_MEASUREMENT)

    def _measure_difference(self, coarse: Outcome, fine: Outcome) -> None:
        self._difference = self._difference + fine.cycle.fock - coarse.cycle.fock
        self._measurements += 1
        self._stepper.correct(fine.fock - coarse.fock, fine.residual - coarse.residual)
