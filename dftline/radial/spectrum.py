"""The empty levels of a numerical atom. They reach much further than the occupied ones, so they get a longer mesh."""

from dataclasses import replace

import numpy as np

from dftline.radial.atom import Atom, Shells
from dftline.radial.tails import continuum, diverges, fields_on

_LONGER = 10  # times the radius of the atom's own mesh
_LISTED = 2  # empty levels of each l above the highest one with electrons
_LEAST_BINDING = 2e-4  # hartree: a level nearer to the continuum would feel the wall of the longer mesh too


def on_long_mesh(atom: Atom) -> Atom:
    """Return an atom that has fields on a mesh that is long enough for Rydberg levels."""
    mesh = atom.mesh.extended(_LONGER * atom.mesh.edges[-1], widest=np.inf)
    return replace(atom.on_longer(mesh), fields=fields_on(mesh, atom))


def with_empty_levels(atom: Atom) -> list[Shells]:
    """Return each spin's subshells, with any holes and the lowest bound empty ones, on the long mesh."""
    long, found = on_long_mesh(atom), []
    most_ell = max(2, 1 + max(int(spin.ells.max(initial=0)) for spin in atom.spins))
    for hamiltonian, spin, limit in zip(long.hamiltonians(), long.spins, continuum(atom), strict=True):
        labels, energies, columns = list(spin.labels), list(np.asarray(spin.energies)), [spin.coefficients]
        for ell in range(0 if diverges(atom) else most_ell + 1):
            highest = max((n for n, own in spin.labels if own == ell), default=ell)
            for n in range(ell + 1, highest + _LISTED + 1):
                if (n, ell) in spin.labels:
                    continue
                if not (state := hamiltonian.bound_state(ell, n - ell - 1, limit - _LEAST_BINDING)):
                    break
                labels.append((n, ell))
                energies.append(state[0])
                columns.append(state[1][:, None])
        electrons = np.pad(spin.electrons, (0, len(labels) - len(spin.labels)))
        found.append(Shells(tuple(labels), electrons, np.hstack(columns), np.array(energies)))
    return found
