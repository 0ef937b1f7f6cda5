"""XYZ, extended XYZ and bare lists of atoms, with the variations that programs and people produce."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

from pyscf.data.elements import MASSES

from dftline.inputs.accounting import is_harmless, is_switched_off, refuse_if_unsupported
from dftline.inputs.file import Lines, numbered, periodic, unsupported
from dftline.inputs.geometries.keys import read_keys
from dftline.inputs.geometries.labels import DUMMIES, ISOTOPES, SYMBOLS, read_label
from dftline.inputs.geometries.state import Doubt, Statement
from dftline.inputs.geometries.structure import Structure
from dftline.inputs.geometries.turbomole import read_groups
from dftline.inputs.geometries.xyz_comment import (
    Columns,
    column_starts,
    read_columns,
    read_headings,
    read_state,
    read_unit,
    refuse_cell,
)
from dftline.inputs.table import LENGTH_UNITS
from dftline.support import limits
from dftline.support.errors import InputError, quoted
from dftline.support.feedback import notice, silent_notices
from dftline.support.text import number
from dftline.systems.geometry import ANGSTROM, NUMBERS

_MOST_TITLES = 3  # lines of unknown text above a bare list of atoms; with more, it is some program's input
_KNOWN_HEADER = re.compile(r"(?i)[#!].*|[+-]?\d+[ ,]+\d+|symmetry \w+|no_?(com|reorient)|units?[\s=:]+\w+")
_CELL_LINE = re.compile(r"(?i)(tv|vec(tor)?\d|lattice\w*|(unit_?)?cell\w*|box|abc|primvec|cryst1|%?pbc)\b[^A-Za-z]*$")
_COUNT = re.compile(r"\+?(\d{1,9})(?:\.0*)?(\s+[^\d\s+.-].*)?", re.ASCII)
_UNIT = re.compile(r"units?[\s=:]+\w+", re.IGNORECASE)
_SEPARATOR = re.compile(r"[\W_]*(end|endmdl|ter)?[\W_]*", re.IGNORECASE)
_CHARGES = ("initial_charges", "charges", "charge", "q")  # the names of such columns, by preference
_MOMENTS = ("initial_magmoms", "magmoms")
_MOST_CHARGE = 1000  # a larger sum is of some other quantity
_ROUNDED = 0.01  # partial charges are written to a few decimals


@dataclass
class Frame:
    """The lines of one geometry, not yet interpreted."""

    line: int
    count: int | None = None
    comment: str = ""
    trailer: Lines = field(default_factory=list)
    atoms: list[tuple[int, list[str]]] = field(default_factory=list)


def _words(line: str) -> list[str]:
    line = re.split(r"\s[#!]", line)[0].replace('"', " ").replace("'", "")
    words = re.split(r"[\s;|]+", line.strip(" \t;|"))
    if sum(bool(re.fullmatch(r"[+-]?\d+(,\d+)?([eEdD][+-]?\d+)?", word)) for word in words[1:]) >= 3:
        words = [word.replace(",", ".") for word in words]  # decimal commas
    return [part for word in words for part in word.split(",") if part]


def _is_atom(words: list[str]) -> bool:
    """A label and three numbers in a row."""
    if len(words) < 4 or not re.fullmatch(r"@?\d{0,4}[A-Za-z]{1,13}[\w*():.=+-]{0,20}|\d{1,4}(\.0*)?", words[0]):
        return False
    numeric = [number(word) is not None for word in words[1:8]]
    return any(all(numeric[start : start + 3]) for start in range(min(2, len(numeric) - 2)))


def _is_damaged_atom(words: list[str]) -> bool:
    """An element and what looks like coordinates. Taking it for a title would lose an atom."""
    label = re.match(r"[A-Z][a-z]?(?![A-Za-z])|\d+$", words[0]) if words else None
    values = [word for word in words[1:] if re.match(r"(?i)[+-]?(\.?\d|nan|inf)", word)]
    return bool(
        label
        and (label[0] in NUMBERS or label[0] in SYMBOLS)
        and len(values) == len(words) - 1 > 1
        and (len(values) > 2 or "." in "".join(values))
    )


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines that hold anything; atoms joined by semicolons, as PySCF writes them, come one by one."""
    for at, line in numbered(text):
        pieces = [piece for piece in line.split(";") if piece.strip()]
        joined = len(pieces) > 1 and all(_is_atom(_words(piece)) for piece in pieces)
        yield from ((at, piece.strip()) for piece in (pieces if joined else [line]) if piece.strip(' \t,;"'))


def recognise_counted(head: str) -> bool:
    """A count with an atom right below it or below one comment. That comment may then hold anything."""
    lines = [line for _, line in islice(_lines(head), 3)]
    if not (lines and _COUNT.fullmatch(lines[0].replace('"', "").strip(" \t,;"))):
        return False
    rows = [_words(line) for line in lines[1:]]
    return any(_is_atom(words) for words in rows) or any(map(read_columns, lines))


def recognise_list(head: str) -> bool:
    """A count or an atom, with little above it."""
    titles = 0
    for _, line in _lines(head):
        words = _words(line)
        if _is_atom(words) or _is_damaged_atom(words) or _COUNT.fullmatch(line.replace('"', "").strip(" \t,;")):
            return True
        titles += not _KNOWN_HEADER.fullmatch(line)
        if titles > _MOST_TITLES:
            break
    return False


def split(text: str, name: str) -> list[Frame]:
    """Group lines into frames, and hold each frame to its atom count."""
    frames = [Frame(1)]
    for at, line in _lines(text):
        frame, words = frames[-1], _words(line)
        complete = frame.count is not None and len(frame.atoms) >= frame.count
        count = _COUNT.fullmatch(line.replace('"', "").strip(" \t,;"))
        if frame.count is not None and at == frame.line + 1 and not (_is_atom(words) and _is_symbol(words[0])):
            frame.comment += f"\n{line}"
        elif _CELL_LINE.match(line) and (frame.atoms or _is_atom(words)):
            raise periodic(f"{name}, line {at}")
        elif _is_atom(words) or (read_columns(frame.comment) and not complete and len(words) > 3):
            frame.atoms.append((at, words))
        elif count and not (frame.count and not frame.atoms):
            limits.enforce("atoms", int(count[1]), f"{name}, line {at}")
            title = frames.pop().comment if frame.count is None and not frame.atoms else ""
            frames.append(Frame(at, int(count[1]), f"{title}\n{count[2] or ''}"))
        elif (not frame.atoms and not _is_damaged_atom(words) and at < frame.line + 40) or _UNIT.fullmatch(line):
            frame.comment += f"\n{line}"  # a title, column headings, or a unit
        elif complete or line[0] in "#!":
            frame.trailer.append((at, line))
        elif not (_SEPARATOR.fullmatch(line)):
            raise InputError(
                f"{name}, line {at}: expected an element and three finite coordinates, found {quoted(line)}. "
                "Mend the line. The file may be cut short, or in a format that dftline does not know."
            )
    frames = [each for each in frames if each.atoms or each.count is not None]
    for each in frames:
        if each.count == len(each.atoms) - 1 and each.atoms[0][0] == each.line + 1 and each.atoms[0][1][0][0].isdigit():
            each.comment += "\n" + " ".join(each.atoms.pop(0)[1])  # a comment of numbers alone
        if each.count is not None and (each.count != len(each.atoms) or not each.count):
            raise InputError(
                f"{name}, line {each.line}: the count says {each.count} atoms, but {len(each.atoms)} follow. "
                "Correct the count, or restore the missing lines."
            )
    if not frames:
        raise InputError(f"{name}: no atoms found. Convert it to XYZ, with lines such as 'O 0.0 0.0 0.117'.")
    return frames


def _is_symbol(label: str) -> bool:
    """Whether the line after the count starts as an atom's does, and not as a comment that holds numbers."""
    match = re.fullmatch(r"([A-Za-z]*)\d*", label)
    return bool(
        match and (not match[1] or match[1].capitalize() in NUMBERS or match[1].upper() in DUMMIES | ISOTOPES.keys())
    )


def _guess_columns(frame: Frame, name: str) -> Columns:
    """Between the element and x there may be a second label, the atomic number, the mass or Gaussian's atom type."""
    rows, where = [words for _, words in frame.atoms], f"{name}, line {frame.atoms[0][0]}"
    label, x, width = 0, 1, min(map(len, rows))
    running = [words[0] for words in rows] == [str(i) for i in range(1, len(rows) + 1)]
    if all(number(words[1]) is None for words in rows):
        label, x = int(rows[0][0].isdecimal()), 2
    elif (
        running
        and width == 6
        and all(words[1] in SYMBOLS and words[2].isdecimal() and "." in words[3] for words in rows)
    ):
        return Columns(1, 3)
    if width == x + 3:
        return Columns(label, x)
    with silent_notices():
        numbers = [NUMBERS.get(read_label(words[label], where).symbol or "", 0) for words in rows]
    values = [number(words[x]) or 0 for words in rows]
    for expected, slack in ((numbers, 0.0), ([MASSES[z] for z in numbers], 0.008)):
        if all(abs(value - each) <= slack * each for value, each in zip(values, expected, strict=True)):
            return Columns(label, x + 1)
    for flag, coordinates in ((x, slice(x + 1, x + 4)), (x + 1, slice(x, x + 5, 2))):
        if (
            all(
                re.fullmatch(r"[+-]?\d+", words[flag]) and all("." in word for word in words[coordinates])
                for words in rows
            )
            and width >= coordinates.stop
        ):
            raise InputError(
                f"{where}: column {flag + 1} could be a coordinate or a flag. Leave only the element and x, y, z."
            )
    return Columns(label, x)


def _refuse_point_charges(frame: Frame, columns: Columns, named: dict[str, int], structure: Structure) -> None:
    """A charge may stand as 'x y z q' among atoms with symbols, or as a dummy centre with a number after z."""
    has_symbols = any(not words[columns.label][0].isdecimal() for _, words in frame.atoms)
    charge_column = _charge_column(named)
    for (at, words), centre in zip(frame.atoms, structure.centres, strict=True):
        label = words[columns.label]
        four_numbers = has_symbols and number(label) is not None and (frame.count is None or "." in label)
        beyond = words[columns.x + 3 :] if charge_column is None else words[charge_column : charge_column + 1]
        if four_numbers or (centre.symbol is None and any(map(number, beyond))):
            raise unsupported(structure.where(at), f"a point charge, which {quoted(' '.join(words))} seems to be")


def _charge_column(named: dict[str, int]) -> int | None:
    return next((named[key] for key in _CHARGES if key in named), None)


def _follow_headings(frame: Frame, columns: Columns, structure: Structure) -> dict[str, int]:
    """Give the coordinates the order and the unit of the column headings. Return the columns that come after them."""
    headings = read_headings(frame.comment, len(frame.atoms[0][1]))
    if not headings:
        return {}
    axes = headings[columns.x : columns.x + 3]
    names = [axis.name for axis in axes]
    if sorted(names) != ["x", "y", "z"]:
        raise InputError(f"{structure.name}: by its headings, x, y and z do not follow the element. Move them there.")
    structure.positions = [[position[names.index(axis)] for axis in "xyz"] for position in structure.positions]
    sizes = {LENGTH_UNITS.get(axis.unit) for axis in axes if axis.unit}
    if sizes in ({1}, {ANGSTROM}):
        structure.unit = "bohr" if sizes == {1} else "angstrom"
    elif sizes:
        units = ", ".join(dict.fromkeys(axis.unit for axis in axes if axis.unit))
        structure.unit_doubt = f"the headings give the unit {units}. Convert to ångström, or override it with --unit."
    return {heading.name: index for index, heading in enumerate(headings) if index >= columns.x + 3}


def _read_further_columns(frame: Frame, named: dict[str, int], structure: Structure, comment: Statement) -> None:
    """Account for the named columns. ASE keeps a charge and a spin as a column's sum, but a key wins over that."""

    def cells(key: str) -> list[str]:
        return [words[named[key]] for _, words in frame.atoms if named[key] < len(words)]

    sums = {key: sum(number(cell) or 0 for cell in cells(key)) for key in named}
    charges = next((key for key in _CHARGES if key in named), None)
    moments = next((key for key in _MOMENTS if sums.get(key)), None)
    for key, total in sums.items():
        is_whole = abs(total) < _MOST_CHARGE and abs(total - round(total)) < _ROUNDED
        if key == charges and comment.charge is None and abs(total) > 0.5:
            if is_whole:
                structure.statements.append(Statement("the column of charges", round(total)))
            else:
                structure.doubts.append(Doubt("charge", key, f"the column {key}, whose sum is {total:.3g},"))
        elif key == moments and comment.spin is None and is_whole and round(total):
            structure.statements.append(Statement("the column of magnetic moments", spin=abs(round(total))))
        elif key not in ("species", "z", "pos") and not is_harmless(key) and not is_switched_off(" ".join(cells(key))):
            refuse_if_unsupported(key, "", structure.name)
            structure.unused.append(f"the column {key}")


def _read_trailer(trailer: Lines, structure: Structure) -> None:
    """Account for the lines below the atoms: xtb's data groups, keys, or numbers such as QM9's frequencies."""
    first_group = next((index for index, (_, line) in enumerate(trailer) if line.startswith("$")), len(trailer))
    read_groups(trailer[first_group:], structure)
    read_keys("\n".join(line for _, line in trailer[:first_group]), structure, "the text below the atoms")
    for at, line in trailer[:first_group]:
        if line[0] not in "#!" and not _SEPARATOR.fullmatch(line) and not re.search("[=:]", line):
            structure.unused.append(f"the text from line {at} on")
            break


def read(frame: Frame, name: str) -> Structure:
    refuse_cell("\n".join([frame.comment, *(line for _, line in frame.trailer)]), name)
    structure, columns = Structure(name), read_columns(frame.comment) or _guess_columns(frame, name)
    narrowest = min(len(words) for _, words in frame.atoms)
    for at, words in frame.atoms:
        where, position = structure.where(at), structure.coordinates(words[columns.x : columns.x + 3], at)
        if columns.label >= len(words):
            raise InputError(f"{where}: expected an element in column {columns.label + 1}. Mend the line.")
        if _is_atom(rest := words[columns.x + 3 :]) and rest[0].capitalize() in NUMBERS:
            raise InputError(f"{where}: this line holds more than one atom. Give each a line of its own.")
        centre = structure.add(words[columns.label], position, at)
        if centre.symbol and len(words) > narrowest == 4 and number(words[4]) is not None:
            raise InputError(f"{where}: this line has more numbers than others. Leave only the element and x, y, z.")
    read_unit(frame.comment, structure)
    named = column_starts(frame.comment) or _follow_headings(frame, columns, structure)
    _refuse_point_charges(frame, columns, named, structure)
    _read_further_columns(frame, named, structure, read_state(frame.comment, structure))
    _read_trailer(frame.trailer, structure)
    titles = [line for line in frame.comment.split("\n") if line and not _KNOWN_HEADER.fullmatch(line)]
    if frame.count is None and titles:
        for title in titles:
            symbol, *rest = title.split()
            names_the_atom = not rest and [centre.symbol for centre in structure.centres] == [symbol]
            if symbol in NUMBERS and not names_the_atom and (not rest or number(rest[0]) is not None):
                raise InputError(f"{name}: {quoted(title)} looks like an atom without its x, y, z. Mend or delete it.")
        notice(f"{name} has no atom count, so it is read as a list of atoms, with {quoted(titles[0])} as its title.")
    return structure
