"""Read a table of a spherical atom's density, with the columns r and ρ, or r, ρ_α and ρ_β.

The table is inverted at once, so what the tasks get are Kohn–Sham orbitals that have its density to its own precision.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pyscf.data.elements import ELEMENTS

from dftline.inputs.cells import cell_value, split_cells
from dftline.inputs.file import GEOMETRY_LIMIT, Choices, InputFile
from dftline.inputs.table import Quantity, has_headings, read_columns
from dftline.inputs.units import LENGTH_UNITS
from dftline.inputs.wavefunctions.radial_forms import Recognised, recognised
from dftline.radial.atom import Atom
from dftline.radial.configuration import ground_fillings
from dftline.radial.from_table import SpinTable, inverted_table, ionisation_energy, kli_atom
from dftline.radial.orbitals import RadialOrbitals, one_nucleus
from dftline.radial.values import Integrals
from dftline.support.arrays import Array
from dftline.support.errors import InputError, OptionError
from dftline.support.feedback import notice
from dftline.systems.geometry import ANGSTROM
from dftline.systems.subshells import ROUNDING, Subshells, by_spin, most_unpaired, read_subshells, written
from dftline.theory.orbitals import TABLE_METHOD, Nuclei

_NAMES = [
    *(factor + rho for factor in ("", "r2", "4pir2") for rho in ("rho", "n")),
    *(kind + "density" for kind in ("", "electron", "charge", "radial")),
    "dens",
]
_TOTAL_WORDS = ("", "tot", "total")
_SPIN_WORDS = (("alpha", "up", "a", "α", "u", "↑"), ("beta", "down", "b", "β", "d", "dn", "dw", "↓"))
_PER_VOLUME = {"r": 1.0, "au": 1.0, "a.u.": 1.0} | {
    f"{e}{unit}{cubed}": size**-3
    for unit, size in {
        "bohr": 1.0,
        "a0": 1.0,
        "å": ANGSTROM,
        "a": ANGSTROM,
        "ang": ANGSTROM,
        "angstrom": ANGSTROM,
    }.items()
    for e, cubes in {"e/": ("^3", "3", "³"), "1/": ("^3", "3", "³"), "": ("^-3", "-3", "⁻³")}.items()
    for cubed in cubes
}
_R = Quantity(("r", "radius", "distance"), LENGTH_UNITS)


def _density_column(words: Sequence[str], alone: Sequence[str] = ()) -> Quantity:
    """Return the column that a name of the density heads, with one of the `words` before or after it."""
    joined = [text for name in _NAMES for word in words for text in (name + word, word + name)]
    return Quantity([*joined, *alone], _PER_VOLUME)


_TOTAL = {"r": _R, "rho": _density_column(_TOTAL_WORDS)}
_BY_SPIN = {"r": _R} | {f"rho_{words[0]}": _density_column(words, alone=words[:2]) for words in _SPIN_WORDS}
_ROWS_TO_RECOGNISE = 12  # without headings
_MOST_DENSITY_ERROR = 5e-3  # per electron, of the Kohn–Sham orbitals
_LARGE_UNCERTAINTY = 5e-3  # hartree


def _widths(head: str) -> list[int]:
    """Return the number of cells in each line that holds only numbers."""
    rows = ([cell for cell in split_cells(line) if cell] for line in head.split("\n")[:200])
    return [len(cells) for cells in rows if cells and all(cell_value(cell) is not None for cell in cells)]


def recognise_headings(head: str) -> bool:
    """Tell whether a text has the headings of a radial table."""
    start = "\n".join(head.split("\n")[:200])
    return any(has_headings(start, wanted) for wanted in (_TOTAL, _BY_SPIN))


def recognise(head: str) -> bool:
    """Tell whether a text is a radial table without known headings: only numbers, with radii in order at the left."""
    rows = ([cell_value(cell) for cell in split_cells(line.strip()) if cell] for line in head.split("\n")[:200])
    radii = [row[0] for row in rows if len(row) > 1 and None not in row and row[0] is not None]
    is_in_order = radii in (sorted(radii), sorted(radii, reverse=True)) and len(set(radii)) > _ROWS_TO_RECOGNISE
    return is_in_order and not all(radius.is_integer() for radius in radii)  # those would be atomic numbers


def _columns(file: InputFile) -> list[Array]:
    text = file.text(GEOMETRY_LIMIT)
    has_spins = has_headings(text, _BY_SPIN)
    if not (has_spins or has_headings(text, _TOTAL)) and _widths(text)[-1:] == [3]:
        columns = read_columns(text, file.name, _BY_SPIN)
        notice(f"{file.name} has three columns without headings, which are taken as r, ρ_α and ρ_β.")
        return list(columns.values())
    return list(read_columns(text, file.name, _BY_SPIN if has_spins else _TOTAL).values())


def _nucleus(name: str, found: Recognised, choices: Choices) -> Nuclei:
    """Return the nucleus with the table's charge and spin, which must be what the user has said, if anything."""
    charge, spin = found.z - sum(found.electrons), found.electrons[0] - found.electrons[-1]
    if found.electrons == [1]:
        spin = 1
    for key, given, own in (("charge", choices.charge, charge), ("spin", choices.spin, spin)):
        if given not in (None, own):
            more = " A polarised atom needs a column for each spin." if key == "spin" else ""
            raise OptionError(key, f"the density in {name} has the {key} {own}, not {given}. Leave it out.{more}")
    return one_nucleus(found.z, np.zeros(3), charge, spin)


def _fillings(name: str, nuclei: Nuclei, configuration: str | None) -> tuple[Subshells, ...]:
    """Return each spin's subshells, or one filling for both. Announce the ground configuration if it is assumed."""
    if configuration is None:
        fillings = ground_fillings(nuclei)
        subshells = {key: fillings[0].get(key, 0) + fillings[-1].get(key, 0) for key in {*fillings[0], *fillings[-1]}}
        if sum(subshells.values()) > 1:
            notice(f"{name} is inverted for the configuration {written(subshells)}. --configuration sets another.")
        return fillings
    electrons = int(nuclei.atomic_numbers[0]) - nuclei.charge
    try:
        subshells = read_subshells(configuration)
        if abs((count := sum(subshells.values())) - electrons) > ROUNDING:
            raise InputError(f"it holds {count:g} electrons, and {name} has {electrons}. Mend it.")
        if nuclei.spin > sum(most_unpaired(subshells).values()) + ROUNDING:
            raise InputError(f"it cannot have the {nuclei.spin} unpaired electrons of {name}. Mend it.")
        return by_spin(subshells, nuclei.spin)
    except InputError as error:
        raise OptionError("configuration", str(error)) from None


def _highest_levels(name: str, found: Recognised, like: Atom, given: float | None) -> tuple[list[float], float]:
    """Return each spin's highest level, and the largest uncertainty of those that come from the tail."""
    tails = [ionisation_energy(each, like, s) if each else (np.inf, 0.0) for s, each in enumerate(found.densities)]
    # I belongs to the spin that is bound least. If a tail gives no level, the similar atom tells which one that is.
    similar = [-spin.homo for spin in like.spins]
    least = int(np.argmin([tail[0] for tail in tails if tail] if all(tails) else similar))
    if not all(tail for s, tail in enumerate(tails) if s != least):
        raise InputError(
            f"{name} is too short to give the highest level of its {'αβ'[1 - least]} electrons, which "
            "--ionisation-energy does not set. Give a table in which both densities reach 1e-8."
        )
    if given is not None:
        if (tail := tails[least]) and abs(tail[0] - given) > 5 * tail[1] + 0.02 * given:
            notice(
                f"{name}: its tail gives I = {tail[0]:.4f} Eh, but --ionisation-energy {given:g} is used. Is it in "
                "hartree?"
            )
        tails[least] = given, 0.0
    known = [tail for tail in tails if tail]
    if len(known) < len(tails):
        raise InputError(
            f"{name} is too short to give the ionisation energy, or its tail does not fall exponentially. Give "
            "--ionisation-energy, or a table that reaches a density of 1e-8."
        )
    if given is None:
        energy, error = min(known)
        notice(
            f"{name}: its tail gives I = {energy:.5f} ± {error:.0e} Eh if it decays as a real atom's does. That "
            "fixes the potential's constant, unless you give --ionisation-energy."
        )
    return [-energy for energy, _ in known], max(error for _, error in known)


def read(file: InputFile, choices: Choices) -> RadialOrbitals:
    """Read a radial table, and return the Kohn–Sham orbitals of its density, which carry their potential."""
    name = file.name
    choices.pick(1, name, "density")
    found = recognised(name, *_columns(file), element=choices.element, unit=choices.unit)
    nuclei = _nucleus(name, found, choices)
    densities, fillings = found.densities, _fillings(name, nuclei, choices.configuration)
    if len(fillings) > len(densities):  # one electron
        densities = [*densities, None]
    fillings = (fillings[0], fillings[-1])[: len(densities)]
    start = kli_atom(name, found.z, fillings)
    homos, constant_error = _highest_levels(name, replace(found, densities=densities), start, choices.ionisation_energy)
    is_averaged = len(densities) == 1 and any(q % (2 * ell + 1) for (_, ell), q in fillings[0].items())
    if is_averaged:
        notice(f"{name} has one density for an open shell, so both spins get half of it. Give a column for each spin.")
    spins = [SpinTable(*each) for each in zip(densities, fillings, homos, strict=True)]
    is_whole = not is_averaged and all(q % 1 == 0 for filling in fillings for q in filling.values())
    atom = inverted_table(name, replace(start, has_whole_electrons=is_whole), spins)
    assert atom.target is not None
    own = Integrals(atom)
    missed = own.over_space(np.abs(own.on_mesh.rho - Integrals(atom.target).on_mesh.rho))
    if missed > _MOST_DENSITY_ERROR * atom.electrons:
        raise InputError(
            f"{name} is no density of {ELEMENTS[found.z]} in this configuration: Kohn–Sham orbitals miss it by "
            f"{missed:.2g} electrons. Check the table, its --element and its --configuration."
        )
    if (uncertainty := float(atom.inversion["uncertainty"])) > _LARGE_UNCERTAINTY:
        notice(f"{name}: its potential is uncertain by {uncertainty:.0e} Eh. More rows or more digits would help.")
    atom = replace(atom, inversion={**atom.inversion, "constant_error": np.asarray(constant_error)})
    return RadialOrbitals(atom, nuclei, name, TABLE_METHOD)
