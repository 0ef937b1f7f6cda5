"""Work out what a radial table holds: ρ or 4πr²ρ, in bohr or ångström, and of which atom.

Each possible reading is tried. The right one has a whole number of electrons, and a cusp that gives a whole nuclear
charge. A table with no such reading, or with more than one, is refused.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pyscf.data.elements import ELEMENTS

from dftline.radial.tabulated import TabulatedDensity
from dftline.radial.values import SPHERE
from dftline.support.arrays import Array
from dftline.support.errors import InputError, OptionError, quoted
from dftline.support.feedback import notice
from dftline.systems.configurations import HEAVIEST
from dftline.systems.geometry import ANGSTROM, NUMBERS

_FEWEST_ROWS = 25
_MOST_NOISE = 3e-3  # relative
_ROUNDING_OF_ZERO = 1e-13  # of the largest value: a negative one that is smaller than this is a zero
_HIGHEST_END = 3e-3  # a table is too short if 4πr³ρ/N, about the share of the electrons that it misses, ends above this
_FIRST_RADIUS = 0.5  # over Z: the table must start within this
_LATE_START = 0.02  # over Z: what lies within a later first radius is extrapolated enough to need a notice


@dataclass(frozen=True, eq=False)
class Recognised:
    """A table's nuclear charge, and each column's density in atomic units with its electrons; None if it has none."""

    z: int
    densities: list[TabulatedDensity | None]
    electrons: list[int]


@dataclass(frozen=True)
class _Reading:
    """A way to read a table that gives whole electrons.

    Attributes:
        length: The factor that turns its radii into bohr.
        factor: The factor that turns its values into ρ in atomic units.
        words: What the table holds, for a notice; empty for r and ρ in atomic units.
        z: The nuclear charge.
        has_cusp: Whether the cusp agrees with `z`. It need not if the user has named the element.
        electrons: The electrons in each column.
    """

    length: float
    factor: float
    words: str
    z: int
    has_cusp: bool
    electrons: list[int]


def _cleaned(name: str, radii: Array, values: Array) -> TabulatedDensity | None:
    """Sort one column, average rows with the same radius, and drop the zeros at its ends. Return None for all zeros."""
    is_negative = values < -_ROUNDING_OF_ZERO * np.abs(values).max()
    if is_negative.any():
        raise InputError(
            f"{name} has a negative density at r = {radii[is_negative][0]:g}. Mend it, or name the columns r and rho "
            "in a line of headings."
        )
    radii, places = np.unique(radii, return_inverse=True)
    values = np.bincount(places, values) / np.bincount(places)
    if not (positive := np.flatnonzero(values > 0)).size:
        return None
    # Zeros may interrupt the rise of 4πr²ρ or the far tail, where a table has run out of decimals, but nothing else.
    before_zeros = positive[:-1][np.diff(positive) > 1]
    is_in_rise = before_zeros < values.argmax()
    is_in_tail = np.maximum.accumulate(values[::-1])[::-1][before_zeros] < 1e-6 * values.max()
    if (inside := before_zeros[~is_in_rise & ~is_in_tail]).size:
        raise InputError(f"{name} has no density at r = {radii[inside[0] + 1]:g}, inside the atom. Mend that row.")
    start = before_zeros[is_in_rise].max(initial=-1)
    end = before_zeros[is_in_tail].min(initial=len(values))
    kept = positive[(start < positive) & (positive <= end)]
    if len(kept) < _FEWEST_ROWS:
        raise InputError(
            f"{name} is too coarse: it has {len(kept)} usable rows. Give 100 or more, on a logarithmic grid."
        )
    return TabulatedDensity(radii[kept], values[kept])


def _conversions(*, is_radial: bool, unit: str | None) -> Iterator[tuple[float, float, str]]:
    """Yield the factor on r, the factor on ρ, and the words for each way to read a table."""
    for length, of_r in ((1.0, ""), (ANGSTROM, "r in ångström")):
        if unit not in (None, "angstrom" if of_r else "bohr"):
            continue
        for per, of_rho in ((1.0, ""), (ANGSTROM, "a density in ångström units")):
            forms = [(per**-3, "")]
            if is_radial:
                forms = [(1 / (SPHERE * per * length**2), "4πr²ρ"), (1 / (per * length**2), "r²ρ")]
            for factor, form in forms:
                yield length, factor, " and ".join(filter(None, (form, of_r, of_rho)))


def _check_quality(name: str, density: TabulatedDensity, last_radius: float) -> None:
    """Refuse a column that cannot be inverted. `last_radius` is where the file ends, with its unusable rows."""
    last = SPHERE * density.radii[-1] ** 3 * density.rho[-1] / density.electrons
    if last > _HIGHEST_END and density.radii[-1] < last_radius:
        raise InputError(
            f"{name} runs out of digits at r = {density.radii[-1]:g}, inside the atom. Write the density with an "
            "exponent, as the format %.10e does."
        )
    if last > _HIGHEST_END:
        raise InputError(
            f"{name} is too short: it ends at r = {density.radii[-1]:g}, inside the atom. Extend it to a density of "
            "1e-8."
        )
    if density.mean_noise > _MOST_NOISE:
        raise InputError(
            f"{name} is too coarse or too noisy: its rows depart from a smooth curve by {density.mean_noise:.0e} of "
            "their values. Give more rows or more digits, and look for a wrong row."
        )
    if density.radii[0] * max(density.cusp, 0) > _FIRST_RADIUS:
        raise InputError(
            f"{name} starts at r = {density.radii[0]:g}, outside the innermost shell. Start it nearer to the nucleus."
        )


def _likeliest(readings: list[_Reading]) -> list[_Reading]:
    """Keep the readings whose cusp is right. Without one, nothing tells the units, so prefer atomic ones."""
    with_cusp = [each for each in readings if each.has_cusp]
    return with_cusp or [each for each in readings if not each.words] or readings


def _announce(name: str, reading: _Reading, cusp: float, element: str | None) -> None:
    symbol = ELEMENTS[reading.z]
    if reading.words:
        notice(f"{name}: by its norm and its cusp it holds {reading.words}, which is converted.")
    if not reading.has_cusp:
        notice(
            f"{name} has the cusp of Z = {cusp:.2f}, not that of {symbol}, so its potential is wrong near the nucleus."
        )
    elif not element:
        notice(
            f"{name}: its cusp gives Z = {cusp:.3f}, so it is taken as {symbol} with {sum(reading.electrons)} "
            "electrons."
        )


def recognised(name: str, radii: Array, *columns: Array, element: str | None, unit: str | None) -> Recognised:
    """Return the one reading of a table that is an atom's density, and announce what has been guessed."""
    if element is not None and element.capitalize() not in NUMBERS:
        raise OptionError("element", f"{quoted(element)} is no element. Give a symbol, such as Ne.")
    if (radii < 0).any():
        raise InputError(f"{name} has a negative radius. Give each r once, from the nucleus outward.")
    raw = [_cleaned(name, radii, column) for column in columns]
    if (first := raw[0]) is None:
        raise InputError(f"{name} has no density in its first column. Give that of the majority spin first.")
    is_radial = bool(first.rho[0] < first.rho.max() / 2 and first.radii[0] > 0)
    tables = [
        each and TabulatedDensity(each.radii, each.rho / each.radii ** (2 * is_radial)).without_noisy_end()
        for each in raw
    ]
    present = [each for each in tables if each]
    for each in present:
        _check_quality(name, each, radii.max())
    counts = np.array([each.electrons if each else 0.0 for each in tables])
    cusp, noise = present[0].cusp, max(each.mean_noise for each in present)
    readings = []
    for length, factor, words in _conversions(is_radial=is_radial, unit=unit):
        electrons = counts * factor * length**3
        z = NUMBERS[element.capitalize()] if element else round(cusp / length)
        is_whole = np.abs(electrons - electrons.round()).max() < (3e-4 + 3 * noise) * electrons.sum()
        is_atom = 1 <= z <= HEAVIEST and 1 <= electrons.round().sum() <= z + 1
        has_cusp = abs(cusp / length - z) < 0.01 + (0.002 + 30 * noise) * z
        if is_whole and is_atom and (has_cusp or element):
            readings.append(_Reading(length, factor, words, z, has_cusp, electrons.round().astype(int).tolist()))
    if len(readings := _likeliest(readings)) != 1:
        problem = "no reading gives a whole Z with a whole number of electrons from 1 to Z + 1"
        if readings:
            problem = "it fits more than one atom or unit"
        raise InputError(
            f"{name} is not recognised as an atom's density. As it stands it has {counts.sum():.4f} electrons and the "
            f"cusp of Z = {cusp:.3f}, and {problem}. Give r and ρ in atomic units, with --element and --unit bohr."
        )
    (chosen,) = readings
    _announce(name, chosen, cusp / chosen.length, element)
    if chosen.electrons[0] < chosen.electrons[-1]:
        raise InputError(f"{name} has more β than α electrons. Swap the two columns' headings.")
    converted = [each and TabulatedDensity(each.radii * chosen.length, each.rho * chosen.factor) for each in tables]
    if (start := present[0].radii[0] * chosen.length) * chosen.z > _LATE_START:
        notice(f"{name} starts at r = {start:.2g} bohr. Further in, its density and potential are extrapolated.")
    return Recognised(chosen.z, converted, chosen.electrons)
