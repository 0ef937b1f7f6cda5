"""This module splits a molecule into the fragments that the user names.

A fragment is written as its atoms, such as 1-3 or 1,4,5, with an optional :charge and :spin (2S).
"""

import re

from dftline.support.errors import InputError, OptionError, quoted
from dftline.systems.geometry import Geometry

_FRAGMENT = re.compile(r"(\d{1,4}(?:-\d{1,4})?(?:,\d{1,4}(?:-\d{1,4})?)*)(?::([+-]?\d{1,3})(?::(\d{1,3}))?)?", re.ASCII)


def split_geometry(geometry: Geometry, texts: list[str]) -> list[tuple[list[int], Geometry]]:
    """Return each fragment's atom indices, counted from 0, and its geometry.

    The texts count atoms from 1. An atom that none of them names is a neutral fragment of its own.
    """
    if geometry.ghosts:
        raise InputError(f"{geometry.name} has ghost atoms, which belong to no fragment. Delete them.")
    free = set(range(len(geometry.symbols)))
    groups = []
    for text in texts:
        if not (match := _FRAGMENT.fullmatch(text.replace(" ", ""))):
            raise OptionError(
                "fragment", f"cannot read {quoted(text)}. Write atoms[:charge[:spin]], as in 1-3 or 1,4:-1:0."
            )
        spans = [[int(end) for end in span.split("-")] for span in match[1].split(",")]
        atoms = [atom for span in spans for atom in range(min(span) - 1, max(span))]
        if len(set(atoms)) < len(atoms) or not free >= set(atoms):
            raise InputError(f"--fragment {text}: use each of the atoms 1 to {len(geometry.symbols)} at most once.")
        free -= set(atoms)
        groups.append((atoms, int(match[2] or 0), int(match[3]) if match[3] else None))
    groups += [([atom], 0, None) for atom in sorted(free)]
    if len(groups) < 2:
        raise InputError(f"{geometry.name} has only one fragment, so nothing is bound. Give a molecule, or split it.")
    if (total := sum(charge for _, charge, _ in groups)) != geometry.charge:
        raise InputError(
            f"The fragments' charges sum to {total:+d}, but {geometry.name} has {geometry.charge:+d}. "
            f"Place the charge, as in --fragment 1:{geometry.charge:+d}."
        )
    fragments = []
    for atoms, charge, spin in groups:
        symbols = tuple(geometry.symbols[atom] for atom in atoms)
        name = " ".join(f"{symbol}{atom + 1}" for symbol, atom in zip(symbols, atoms, strict=True))
        labels = tuple((geometry.labels or geometry.symbols)[atom] for atom in atoms)
        fragment = Geometry(name, symbols, geometry.positions[atoms], labels=labels)
        fragments.append((atoms, fragment.with_state(charge, spin)))
    return fragments
