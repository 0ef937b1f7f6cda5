"""Ground-state electron configurations of atoms and ions, as electron counts for l = s, p, d, f."""

from pyscf.data import elements

# Subshells, innermost first: an ion loses electrons from the far end.
_DEPTH = [
    "1s",
    "2s",
    "2p",
    "3s",
    "3p",
    "3d",
    "4s",
    "4p",
    "4d",
    "5s",
    "5p",
    "4f",
    "5d",
    "6s",
    "6p",
    "5f",
    "6d",
    "7s",
    "7p",
]

# Singly charged cations that break that rule: V, Co, Ni, Y, La, Ce, Lu, Hf. Each moves electrons from d to s.
_D_TO_S = {23: -1, 27: -1, 28: -1, 39: 1, 57: -1, 58: -1, 71: 1, 72: 1}


def configuration(z: int, charge: int) -> list[int]:
    """An anion takes the configuration of the neutral atom with as many electrons."""
    table = elements.CONFIGURATION
    counts = list(table[min(z - min(charge, 0), len(table) - 1)])
    for shell in reversed(_DEPTH):
        ell = "spdf".index(shell[1])
        inner = (int(shell[0]) - ell - 1) * (4 * ell + 2)
        counts[ell] -= max(0, min(counts[ell] - inner, sum(counts) - (z - charge)))
    if charge == 1:
        counts[0] += _D_TO_S.get(z, 0)
        counts[2] -= _D_TO_S.get(z, 0)
    return counts


def ground_state_spin(z: int, charge: int) -> int:
    """2S by Hund's first rule."""
    open_shells = ((count % (4 * ell + 2), 4 * ell + 2) for ell, count in enumerate(configuration(z, charge)))
    return sum(min(count, room - count) for count, room in open_shells)
