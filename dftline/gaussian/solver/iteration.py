"""The self-consistency loop. There may be no energy to minimise, so the density is the judge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dftline.gaussian.density.grid import Grid
from dftline.gaussian.solver.equations import Cycle, KohnSham
from dftline.gaussian.solver.filling import Filling
from dftline.gaussian.solver.stepping import Descent, Extrapolation
from dftline.gaussian.solver.two_grids import TwoGrids
from dftline.gaussian.wavefunction import Orbitals, Wavefunction
from dftline.support.arrays import Array
from dftline.support.feedback import progress, silent_progress

CONVERGED = 1e-7  # the largest change of the density matrix, in an orthonormal basis, over one more cycle
ACCEPTED = 1e-5  # if noise in the potential keeps it from that
_NEAR = 2e-5  # from here on, extrapolation is safe
_WORSE = 3  # on the way downhill, a later cycle is the better one unless its change is this much larger
_PATIENCE = 8  # cycles without progress, after which an accepted change is final
JUMP, _MOST_JUMPS = 0.5, 6  # a change this large means that other orbitals were filled
_LEVELS = 0.1  # per hartree: the weight of a change in the occupied levels


@dataclass(frozen=True)
class Steps:
    """One run of at most `cycles`, with a level shift in hartree. It extrapolates with `mixing`, or it `descends`
    until it is near a solution. A run that `gives_up` ends if filled and empty orbitals keep changing places. One that
    `starts_coarse` may use a coarse grid.
    """

    cycles: int
    shift: float = 0.0
    mixing: float = 1.0
    descends: bool = False
    gives_up: bool = False
    starts_coarse: bool = False


@dataclass(frozen=True, eq=False)
class Run:
    """The best cycle of a run, and by how much one more would change it."""

    cycle: Cycle
    change: float
    cycles: int


def _changes(orbitals: Sequence[Orbitals], following: Sequence[Orbitals], fock: Array) -> Array:
    """For each spin, how one more cycle changes the density matrix, and the occupied levels that GLLB depends on."""
    changes = []
    for old, new, matrix in zip(orbitals, following, fock, strict=True):
        density, weighted = old.density_matrix, old.coefficients * old.occupations
        levels = old.coefficients.T @ matrix @ old.coefficients - np.diag(np.asarray(old.energies))
        changes.append([new.density_matrix - density, _LEVELS * weighted @ levels @ weighted.T])
    return np.array(changes).swapaxes(0, 1)


def _without_turning(fock: Array, orbitals: Orbitals, twins: Array) -> Array:
    """Without the coupling between the filled and the empty orbitals that lie in the space `twins`."""
    is_twin = np.linalg.norm(twins.T @ orbitals.coefficients, axis=0) ** 2 > 0.5
    filled, empty = (orbitals.coefficients[:, is_twin & (orbitals.occupations == n)] for n in (1, 0))
    coupling = filled @ (filled.T @ fock @ empty) @ empty.T
    return np.asarray(fock - coupling - coupling.T)


@dataclass(frozen=True, eq=False)
class _Outcome:
    """What a cycle says of the orbitals that it was given. `fock` is the matrix to go on with."""

    cycle: Cycle
    fock: Array
    residual: Array
    change: float


def _outcome(
    cycle: Cycle, orbitals: Sequence[Orbitals], filling: Filling, shift: float, twins: Sequence[Array] | None
) -> _Outcome:
    fock, densities = cycle.fock, np.array([each.density_matrix for each in orbitals])
    if twins is not None:
        fock = np.array([_without_turning(*each) for each in zip(fock, orbitals, twins, strict=True)])
    following = [filling(matrix, spin, shift) for spin, matrix in enumerate(fock - shift * densities)]
    moves, drifts = _changes(orbitals, following, fock)
    residual = np.array([fock @ densities - densities @ fock, shift * moves, drifts])
    return _Outcome(cycle, fock, residual, (1 + shift) * float(np.abs(np.linalg.eigvalsh([moves, drifts])).max()))


def iterate(
    equations: KohnSham,
    grid: Grid,
    start: Wavefunction,
    filling: Filling,
    steps: Steps,
    twins: Sequence[Array] | None = None,
    coarse_grid: Grid | None = None,
) -> Run:
    """One run from `start`, which takes most of its cycles on `coarse_grid` if that is given.

    `twins` span, for each spin, a degenerate level that is partly filled. Turning the filled orbitals within it turns
    the whole density about an axis of symmetry; only the grid's error would drive that, so it is left out.
    """
    space, jumps = equations.space, 0
    stepper = Descent(steps.shift) if steps.descends else Extrapolation(steps.shift, steps.mixing)
    two_grids = TwoGrids(equations, coarse_grid, CONVERGED / 2) if coarse_grid else None
    wavefunction, orbitals = start, [space.inward(spin) for spin in start.spins]
    best: Run | None = None  # of the cycles on `grid`, if there were any
    with progress(f"Kohn–Sham equations with {equations.potential.name}") as advance, silent_progress():
        for count in range(1, steps.cycles + 1):
            judge = partial(
                _outcome, orbitals=orbitals, filling=filling, shift=steps.shift, twins=twins if count > 1 else None
            )
            coarse = judge(two_grids.cycle(wavefunction)) if two_grids else None
            if two_grids and coarse and not (two_grids.wants_fine(coarse.change) or count == steps.cycles):
                found = coarse
            else:
                found = judge(equations.cycle(wavefunction, grid, spherical=filling.spherical is not None))
                if two_grids and coarse and isinstance(stepper, Extrapolation):
                    two_grids.measure(coarse.cycle, found.cycle)
                    stepper.correct(found.fock - coarse.fock, found.residual - coarse.residual)
                if best is None or found.change < best.change * (_WORSE if steps.descends else 1):
                    best = Run(
                        found.cycle if found.change < ACCEPTED else found.cycle.without_arrays(), found.change, count
                    )
                is_stalled = best.change < ACCEPTED and count > best.cycles + _PATIENCE
                if found.change < (_NEAR if steps.descends else CONVERGED) or is_stalled:
                    break
            if steps.gives_up and count > 1 and found.change > JUMP:
                jumps += 1
                if jumps == _MOST_JUMPS:
                    break
            shifted = stepper(np.array([each.density_matrix for each in orbitals]), found.fock, found.residual)
            orbitals = [filling(matrix, spin, stepper.shift) for spin, matrix in enumerate(shifted)]
            wavefunction = replace(wavefunction, spins=tuple(map(space.outward, orbitals)))
            advance()
    return replace(best or Run(found.cycle, found.change, count), cycles=count)
