"""The empty levels of a numerical atom. They reach much further than the occupied ones, so they get a longer mesh."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dftline.numerical.radial.exchange_kernel import exchange_matrix
from dftline.numerical.radial.space import Atom, RadialSpace
from dftline.numerical.space import Shells
from dftline.support.arrays import Array

_LONGER = 10  # times the radius of the atom's own mesh
_LISTED = 2  # empty levels of each l above the highest one with electrons
_LEAST_BINDING = 2e-4  # hartree: a level nearer to the continuum would feel the wall of the longer mesh too


def on_long_mesh(atom: Atom) -> Atom:
    """Return an atom that has fields on a mesh that is long enough for Rydberg levels."""
    mesh = atom.space.mesh
    return atom.on_longer(RadialSpace(atom.space.z, mesh.extended(_LONGER * mesh.edges[-1], widest=np.inf)))


def all_states(long: Atom, spin: int, ell: int, fock: float) -> tuple[Array, Array]:
    """Return the energies and coefficients of all states of one l, in the atom's fields plus so much Fock exchange."""
    exchange = fock * exchange_matrix(long.space.mesh, long.spins[spin], ell) if fock else 0.0
    return long.space.hamiltonian(np.asarray(long.fields)[spin]).all_states(ell, exchange)


def _empty_states(long: Atom, spin: int, ell: int, ceiling: float, fock: float) -> Iterator[tuple[int, float, Array]]:
    """Yield n, the energy and the coefficients of the lowest empty states of one l, as long as they are bound."""
    occupied = [n for n, own in long.spins[spin].labels if own == ell]
    dense = all_states(long, spin, ell, fock) if fock else None
    hamiltonian = long.space.hamiltonian(np.asarray(long.fields)[spin])
    for n in range(ell + 1, max(occupied, default=ell) + _LISTED + 1):
        if n not in occupied:
            nodes = n - ell - 1
            state = (dense[0][nodes], dense[1][:, nodes]) if dense else hamiltonian.bound_state(ell, nodes, ceiling)
            if not state or state[0] > ceiling:
                return
            yield n, float(state[0]), state[1]


def with_empty_levels(atom: Atom, fock: float = 0.0) -> Atom:
    """Return the atom with any holes and the lowest bound empty ones, on the long mesh.

    With a fraction `fock` of Fock exchange, the atom's fields are the local part of its Hamiltonian.
    """
    long, found = on_long_mesh(atom), []
    most_ell = max(2, 1 + max(int(spin.blocks.max(initial=0)) for spin in atom.spins))
    for s, (spin, tail) in enumerate(zip(long.spins, atom.tails, strict=True)):
        labels, energies, columns = list(spin.labels), list(np.asarray(spin.energies)), [spin.coefficients]
        for ell in range(0 if atom.diverges else most_ell + 1):
            for n, energy, coefficients in _empty_states(long, s, ell, tail.limit - _LEAST_BINDING, fock):
                labels.append((n, ell))
                energies.append(energy)
                columns.append(coefficients[:, None])
        electrons = np.pad(spin.electrons, (0, len(labels) - len(spin.labels)))
        found.append(Shells(tuple(labels), electrons, np.hstack(columns), np.array(energies)))
    return replace(long, spins=tuple(found))
