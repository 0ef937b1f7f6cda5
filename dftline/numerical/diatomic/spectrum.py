"""The empty levels of a diatomic. They reach much further than the occupied ones, so they get a longer basis."""

from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from dftline.numerical.diatomic.davidson import Eigenproblem
from dftline.numerical.diatomic.mesh import extended, prolate
from dftline.numerical.diatomic.space import Diatomic, DiatomicSpace
from dftline.numerical.diatomic.symmetry import GREEK
from dftline.numerical.equations import Equations
from dftline.numerical.space import Filling, Shells
from dftline.numerical.values import Integrals
from dftline.support.arrays import Array
from dftline.support.feedback import notice

_WALL, _WIDEST = 150.0, 40.0  # bohr
_LISTED = 2  # empty levels of each block, and one of those beyond the highest occupied |m|
_LEAST_BINDING = 1e-3  # hartree: a level nearer to the continuum would feel the wall
_ERROR = 3e-4  # of an orbital; that of its energy is the square
_MOST_STEPS = 60
_SURELY_UNBOUND = 3  # steps, after which a level counts as unbound if its error cannot bind it


def _exchange(space: DiatomicSpace, spin: Shells, occupied: Array, fock: float, block: int, functions: Array) -> Array:
    """Apply so much Fock exchange to functions of a block. They and the `occupied` levels are on the quadrature."""
    total = np.zeros_like(functions)
    for other, own in spin.members.items():
        products = (functions[:, None] * occupied[own]).reshape(-1, functions.shape[1])
        for channel, weight in space.symmetry.pair_weights(block, other).items():
            potentials = space.grid.potentials(space.coulomb(products, channel), channel)
            total -= (
                fock * weight * spin.electrons[own] @ (potentials.reshape(len(total), len(own), -1) * occupied[own])
            )
    return total


def _outside(problem: Eigenproblem, occupied: Array, rows: Array) -> Array:
    """Return the parts of rows that are orthogonal to the occupied levels."""
    return np.asarray(rows - rows @ problem.overlap(occupied).T @ occupied) if len(occupied) else rows


def _lowest_empty(
    problem: Eigenproblem, occupied: Array, start: Array, wanted: int, ceiling: float
) -> tuple[Array, Array]:
    """Return the energies and the rows of the lowest levels that are orthogonal to the occupied ones."""
    outside, weighted = partial(_outside, problem, occupied), problem.overlap(occupied) if len(occupied) else occupied
    errors_left = [np.zeros(0)]

    def preconditioner(residuals: Array, energies: Array) -> Array:
        return outside(problem.preconditioner(residuals - residuals @ occupied.T @ weighted, energies))

    def is_done(step: int, energies: Array, errors: Array) -> Array:
        found = (errors < _ERROR) | ((step >= _SURELY_UNBOUND) & (energies - 10 * errors**2 > ceiling))
        errors_left[0] = np.where(found, 0, errors)
        return np.asarray(found)

    found = replace(problem, preconditioner=preconditioner).lowest(
        outside(outside(start)), wanted, is_done, _MOST_STEPS
    )
    if (errors_left[0][found[0] < ceiling] > 10 * _ERROR).any():
        notice(f"An empty level has not converged, and may lie too high by {errors_left[0].max() ** 2:.0e} Eh or more.")
    return found


def _with_empty(
    space: DiatomicSpace, spin: Shells, fields: Array, fock: float, ceiling: float, highest_m: int
) -> Shells:
    """Return one spin's levels with the lowest empty ones that lie below the `ceiling`."""
    hamiltonian, values = space.hamiltonian(fields), space.grid.orbitals(spin, 0)[:, 0]
    labels, energies, rows = list(spin.labels), list(np.asarray(spin.energies)), list(spin.coefficients.T)
    for block in space.symmetry.blocks(min(highest_m + 1, len(GREEK) - 1)):
        occupied, wanted = (
            spin.coefficients[:, spin.blocks == block].T.copy(),
            _LISTED if block // 2 <= highest_m else 1,
        )
        holes = max((n for n, own in spin.labels if own == block), default=0) - len(occupied)
        problem, start = hamiltonian.problem(block), hamiltonian.slater_functions(block)
        if fock:  # exchange is costly, so it starts from the few best functions without it
            start = problem.lowest(
                _outside(problem, occupied, start), wanted + holes + 1, lambda *_: np.ones(1, bool), 0
            )[1]
            problem = hamiltonian.problem(block, partial(_exchange, space, spin, values, fock, block))
        numbers = (n for n in count(1) if (n, block) not in spin.labels)
        for energy, row, n in zip(
            *_lowest_empty(problem, occupied, start, wanted + holes, ceiling), numbers, strict=False
        ):
            if energy < ceiling:
                labels.append((n, block))
                energies.append(energy)
                rows.append(row)
    electrons = np.pad(spin.electrons, (0, len(labels) - len(spin.labels)))
    return Shells(tuple(labels), electrons, np.reshape(rows, (len(rows), len(space.norms))).T, np.array(energies))


def with_empty_levels(state: Diatomic, fock: float, *, is_guess: bool = False) -> Diatomic:
    """Return the state with any holes and the lowest bound empty levels. `fock` comes on top of its fields.

    A spin whose tail is not known gets none, unless they only serve as a guess.
    """
    if state.diverges:
        return state
    mesh = state.space.mesh
    longer = prolate(mesh.a, extended(mesh.edges.tolist(), _WALL, _WIDEST), mesh.highest_ell, mesh.has_parity)
    long = (
        state.on_longer(replace(state.space, mesh=longer))
        if longer.shape > mesh.shape and not state.space.field
        else state
    )
    highest_m = max(int(spin.blocks.max(initial=0)) for spin in state.spins) // 2
    margin = _LEAST_BINDING + abs(long.space.field) * long.space.reach  # a field lowers the potential at the wall
    found = []
    for spin, own, tail in zip(long.spins, np.asarray(long.fields), state.tails, strict=True):
        if tail.is_known or is_guess:
            found.append(_with_empty(long.space, spin, own, fock, tail.limit - margin, highest_m))
        else:
            found.append(spin)
            which = "" if len(state.spins) == 1 else f" of the {'αβ'[len(found) - 1]} spin"
            notice(f"This mesh cannot give the potential{which} far away, so its empty levels are not listed.")
    return replace(long, spins=tuple(found))


def with_lowest_empty(state: Diatomic, equations: Equations, spin: int) -> list[Filling] | None:
    """Return both spins' fillings with one more electron, in a spin's lowest bound level with room, if it has one."""
    local = replace(state, fields=equations.fields(Integrals(state))) if equations.fock else state
    levels = with_empty_levels(local, equations.fock, is_guess=True).spins[-spin]
    has_room = levels.electrons < [state.space.symmetry.size(block) for block in levels.blocks.tolist()]
    if levels.energies is None or not has_room.any():
        return None
    fillings, label = (
        [state.fillings[0], state.fillings[-1]],
        levels.labels[np.where(has_room, levels.energies, np.inf).argmin()],
    )
    fillings[spin][label] = fillings[spin].get(label, 0) + 1
    return fillings
