"""The geometry reader: XYZ and extended XYZ, with the variations that programs and people produce."""

import math
import re
from dataclasses import dataclass, field

import numpy as np
from pyscf.data.elements import ATOMIC_NAMES

from dftline.support import limits
from dftline.support.errors import InputError, quoted
from dftline.support.feedback import notice
from dftline.support.text import number, plain
from dftline.systems.geometry import ANGSTROM, NUMBERS, Geometry, check_positions
from dftline.systems.xyz_comment import Columns, read_columns, read_state, read_unit

_SYMBOLS = {str(z): symbol for symbol, z in NUMBERS.items()}
_DUMMIES = {"X", "XX", "BQ", "DU", "GH", "0"}
_ISOTOPES = {"D": "H", "T": "H"}
# Atom names of protein files that spell an element too.
_PROTEIN_NAMES = {"CA", "CD", "CE", "NE", "ND", "NH", "HE", "HG", "HO", "HS", "OG", "OS", "SG", "PA", "PB"}
_COUNT = re.compile(r"\+?(\d{1,9})(?:\.0*)?(?:\s+[^\d\s+.-].*)?", re.ASCII)
_SEPARATOR = re.compile(r"[\W_]*(end|endmdl|ter)?[\W_]*", re.IGNORECASE)


@dataclass
class Frame:
    """The lines of one geometry, not yet interpreted."""

    line: int
    count: int | None = None
    comment: str = ""
    atoms: list[tuple[int, list[str]]] = field(default_factory=list)


def _words(line: str) -> list[str]:
    line = re.split(r"\s[#!]", line)[0].replace('"', " ").replace("'", "")
    words = re.split(r"[\s;|]+", line.strip(" \t;|"))
    if sum(bool(re.fullmatch(r"[+-]?\d+(,\d+)?([eEdD][+-]?\d+)?", word)) for word in words[1:]) >= 3:
        words = [word.replace(",", ".") for word in words]  # decimal commas
    return [part for word in words for part in word.split(",") if part]


def _is_atom(words: list[str]) -> bool:
    """A label and three numbers in a row."""
    if len(words) < 4 or not re.fullmatch(r"\d{0,4}[A-Za-z]{1,4}[\w*():+-]{0,12}|\d{1,4}(\.0*)?", words[0]):
        return False
    numeric = [number(word) is not None for word in words[1:8]]
    return any(all(numeric[start : start + 3]) for start in range(min(2, len(numeric) - 2)))


def split_frames(text: str, name: str) -> list[Frame]:
    """Group lines into frames, and hold each frame to its atom count."""
    frames: list[Frame] = []
    frame, has_comment = Frame(1), False
    lines = [line.strip() for line in plain(text).split("\n")]
    for at, line in enumerate(lines, 1):
        bare = line.replace('"', "").strip(" \t,;")
        if not bare:
            continue
        words = _words(line)
        after_count = frame.count is not None and not frame.atoms and not has_comment
        complete = frame.count is not None and len(frame.atoms) >= frame.count
        count = _COUNT.fullmatch(bare)
        if after_count and at == frame.line + 1 and _is_comment(words, lines[at : at + 1]):
            frame.comment, has_comment = line, True
        elif _is_atom(words) or (read_columns(frame.comment) and not complete and len(words) > 3):
            frame.atoms.append((at, words))
        elif after_count:
            frame.comment, has_comment = line, True
        elif count and not (frame.count and not frame.atoms):
            frames.append(frame)
            frame, has_comment = Frame(at, int(count[1])), False
            limits.enforce("atoms", int(count[1]), f"{name}, line {at}")
        elif complete or line[0] in "#!" or _SEPARATOR.fullmatch(line):
            continue
        elif not frame.atoms and not _names_element(words) and at < frame.line + 12:
            frame.comment = f"{frame.comment}\n{line}".strip()  # a title, or column headings
        else:
            raise InputError(
                f"{name}, line {at}: expected an element and three finite coordinates, found {quoted(line)}. "
                "Mend the line; the file may be cut short."
            )
    frames = [each for each in (*frames, frame) if each.atoms or each.count is not None]
    for each in frames:
        if each.count is not None and (each.count != len(each.atoms) or not each.count):
            raise InputError(
                f"{name}, line {each.line}: the count says {each.count} atoms, but {len(each.atoms)} follow. "
                "Correct the count, or restore the missing lines."
            )
    if not frames:
        raise InputError(f"{name}: no atoms found. Expected XYZ lines such as 'O 0.0 0.0 0.117'.")
    return frames


def _names_element(words: list[str]) -> bool:
    return len(words) > 2 and words[0].capitalize() in NUMBERS and any(number(word) is not None for word in words[1:])


def _is_comment(words: list[str], following: list[str]) -> bool:
    """Whether the line after the count is a comment, though it may hold numbers as an atom's line does."""
    if not _is_atom(words):
        return True
    if words[0][0].isdigit():
        return any(line[:1].isalpha() for line in following)
    letters = re.sub(r"[^A-Za-z].*", "", words[0])
    return not (letters.isupper() or letters.capitalize() in NUMBERS or letters.upper() in _DUMMIES)


def _element(label: str, where: str) -> str | None:
    """The element that a label names; None for a dummy centre."""
    label = re.sub(r"^(\d+)\.0*$", r"\1", label)
    letters = re.sub(r"^\d*([A-Za-z]+).*", r"\1", label)
    if letters.upper() in _DUMMIES or re.search(r"(?i)(:|-bq)$", label):
        return None
    symbol = _SYMBOLS.get(label) or _ISOTOPES.get(letters.upper()) or letters.capitalize()
    if symbol in NUMBERS:
        if letters in _PROTEIN_NAMES:
            first, element = (ATOMIC_NAMES[NUMBERS[key]].lower() for key in (letters[0], symbol))
            notice(f"{where}: {label} is read as {element} ({symbol}). If it names a {first} atom, write {letters[0]}.")
        return symbol
    if letters.isupper() and letters[0] in "HCNOPS":
        notice(f"{where}: the atom name {label} is read as {letters[0]}.")
        return letters[0]
    raise InputError(f"{where}: {quoted(label)} is not an element. Use a symbol such as C or Cl, or an atomic number.")


def _guess_columns(frame: Frame, name: str) -> Columns:
    rows = [words for _, words in frame.atoms]
    if all(number(words[1]) is None for words in rows):
        return Columns(int(rows[0][0].isdecimal()), 2)  # a running number or a second label
    if min(map(len, rows)) == 4:
        return Columns(0, 1)
    atomic_numbers = [NUMBERS.get(re.sub(r"[^A-Za-z].*", "", words[0]).capitalize()) for words in rows]
    if all(number(words[1]) == z for words, z in zip(rows, atomic_numbers, strict=True)):
        return Columns(0, 2)
    if all(re.fullmatch(r"-?\d+", words[1]) and all("." in word for word in words[2:5]) for words in rows):
        raise InputError(
            f"{name}, line {frame.atoms[0][0]}: the second column could be x or a flag. "
            "Leave only the element and x, y, z on each line."
        )
    return Columns(0, 1)


def read_frame(frame: Frame, name: str, unit: str | None = None) -> Geometry:
    """Interpret a frame. `unit` overrides what its comment says."""
    scale = 1.0 if read_unit(frame.comment, name, unit) == "bohr" else ANGSTROM
    columns = read_columns(frame.comment) or _guess_columns(frame, name)
    symbols, positions = [], []
    for at, words in frame.atoms:
        where = f"{name}, line {at}"
        position = [number(word) for word in words[columns.x : columns.x + 3]]
        if len(position) < 3 or columns.label >= len(words) or any(x is None or math.isinf(x) for x in position):
            raise InputError(f"{where}: expected three finite coordinates in {quoted(' '.join(words))}. Mend the line.")
        if len(words) > 4 and min(len(other) for _, other in frame.atoms) == 4 and number(words[4]) is not None:
            raise InputError(f"{where}: this line has more numbers than others. Leave only the element and x, y, z.")
        symbol = _element(words[columns.label], where)
        if symbol:
            symbols.append(symbol)
            positions.append(position)
        else:
            notice(f"{where}: the dummy or ghost centre {words[columns.label]} is dropped.")
    if not symbols:
        raise InputError(f"{name}: there are only dummy centres. Give at least one atom.")
    charge, spin = read_state(frame.comment, name, sum(NUMBERS[symbol] for symbol in symbols))
    geometry = Geometry(name, tuple(symbols), scale * np.array(positions, dtype=float), charge, spin)
    check_positions(geometry)
    return geometry
