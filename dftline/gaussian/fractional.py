"""Put a fraction of an electron into the one spin-orbital by which two neighbouring whole systems differ.

The molecule is the neighbour with more electrons, and its *vacancy* is the fraction of an α or a β electron that it
lacks. Both neighbours are solved, to find that orbital. The SCF then follows it by its overlap, since its level need
not be the highest.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pyscf import gto

from dftline.gaussian.atoms import spherical_matrix
from dftline.gaussian.molecule import vacancy_of, with_whole_state
from dftline.gaussian.wavefunction import Orbitals, Wavefunction
from dftline.support.arrays import Array
from dftline.support.errors import CalculationError
from dftline.support.feedback import notice, silent_notices

_TIE_BREAK = 0.02  # a small weight, which chooses among orbitals that the emptier neighbour lacks alike
_SAME_SPAN = 0.12  # an orbital with less weight than this in the emptier neighbour's occupied space is missing there


def start_between(mol: gto.Mole, solve: Callable[[gto.Mole], Wavefunction]) -> Wavefunction:
    """Return the fuller neighbour's orbitals, with the vacancy in one of them. `solve` solves a whole system."""
    spin = int(np.argmax(vacancy := vacancy_of(mol)))
    try:
        with silent_notices():
            fuller = solve(with_whole_state(mol, mol.charge, mol.spin))
            emptier = (
                solve(with_whole_state(mol, mol.charge + 1, mol.spin + 2 * spin - 1)) if mol.nelectron > 1 else None
            )
    except CalculationError as error:
        raise CalculationError(
            f"A fraction of an electron needs the whole systems on both sides of it. {error}"
        ) from None
    spins = [fuller.spins[0], fuller.spins[-1]]
    own, energies = spins[spin].coefficients, np.asarray(spins[spin].energies)
    theirs = emptier.spins[-spin].density_matrix if emptier else np.zeros((mol.nao, mol.nao))
    if mol.natm == 1 and not mol.cart:  # the open shells of the two atoms may point in any directions
        theirs = _TIE_BREAK * theirs + spherical_matrix(mol, theirs)
    duals = mol.intor_symmetric("int1e_ovlp") @ own
    shared, mixing = np.linalg.eigh(duals.T @ theirs @ duals - _TIE_BREAK * np.diag(energies.clip(-2)))
    if (shared[1:] < _SAME_SPAN).any():
        notice("The two neighbouring whole systems differ in several orbitals. The highest of them gets the fraction.")
    occupations = 1 - vacancy[spin] * np.eye(len(energies))[0]
    spins[spin] = Orbitals(own @ mixing, occupations, energies @ mixing**2)
    return replace(fuller, mol=mol, spins=tuple(spins), energy=None)


def following(start: Orbitals, overlaps: Array, levels: Array) -> Array:
    """Return the occupations of new orbitals with these `levels`, given their `overlaps` with those of `start`.

    The one that is most like the fractional orbital takes its fraction, and the lowest of the others are filled.
    """
    occupations, is_whole = np.zeros(len(levels)), start.occupations == 1
    if not is_whole.all():
        occupations[np.abs(overlaps[is_whole.argmin()]).argmax()] = start.occupations.min()
    occupations[np.lexsort((levels, occupations))[: is_whole.sum()]] = 1
    return occupations
