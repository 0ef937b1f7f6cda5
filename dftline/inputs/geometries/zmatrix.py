"""Read Z-matrices in Gaussian's notation, which ORCA and PySCF share.

PySCF's own reader is not used, because it passes the numbers to eval.
"""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from dftline.inputs.file import Lines, numbered
from dftline.inputs.geometries.keys import read_keys
from dftline.inputs.geometries.state import Statement
from dftline.inputs.geometries.structure import Structure
from dftline.inputs.geometries.xyz_comment import read_unit
from dftline.support.arrays import Array
from dftline.support.errors import InputError, quoted
from dftline.support.text import number
from dftline.systems.geometry import NUMBERS

_COLLINEAR_SINE = 1e-6  # the sine of an angle below which three atoms define no plane
_FIRST_ROWS = r"[A-Za-z]{1,2}\d*[ \t]*\n\s*[@\w:-]+[ \t,]+\w+[ \t,]+[\w.+-]+[ \t]*(?:\n|$)"
_START = re.compile(r"(?:[#!].*\n|\s)*+(?:\S.*\n\s*){0,3}?" + _FIRST_ROWS)  # below comments, titles or a charge line
_VARIABLE = re.compile(r"([A-Za-z]\w*)\s*[=,\s]\s*([+-]?[\d.][^\s,]*)((?:[\s,]+(?:[sSfF]|[+-]?[\d.]+))*)")
_HEADING = re.compile(r"(?i)(variables|constants):?")
_LARGEST_VALUE = 1e9  # no real length or angle is as large, and the square must not overflow


def words_of(line: str) -> list[str]:
    """Split a line at spaces and commas."""
    return line.replace(",", " ").split()


def read_variables(lines: Lines, name: str) -> dict[str, float]:
    """Return the variables that lines such as 'r = 0.96' set, by their names in lower case.

    What follows the value, as in a scan, is ignored.
    """
    variables: dict[str, float] = {}
    for at, line in lines:
        if not _HEADING.fullmatch(line):
            match = _VARIABLE.fullmatch(line)
            value = number(match[2]) if match else None
            if not match or value is None or variables.setdefault(match[1].lower(), value) != value:
                raise InputError(
                    f"{name}, line {at}: cannot read {quoted(line)}. Set each variable once, as in r=0.96."
                )
    return variables


def is_variable(line: str) -> bool:
    """Tell whether a line starts the variables. An atom's line has no '=', and never just two words."""
    return bool(_HEADING.fullmatch(line) or (_VARIABLE.fullmatch(line) and ("=" in line or len(words_of(line)) == 2)))


def _unit_vector(vector: Array) -> Array:
    return np.asarray(vector / max(float(np.linalg.norm(vector)), 1e-300))


def _position(references: list[Array], values: list[float], where: str) -> Array:
    """Return the position of an atom from the positions of one to three reference atoms.

    `values` holds the distance from the first, the angle with the second, and the dihedral angle with the third. Angles
    are in radians.
    """
    distance, angle, dihedral = [*values, 0.0, 0.0][:3]
    if len(references) == 1:
        return np.asarray(references[0] + [0, 0, distance])
    axis = _unit_vector(references[0] - references[1])
    any_other_way = np.eye(3)[np.abs(axis).argmin()]
    towards_third = any_other_way if len(references) == 2 else _unit_vector(references[2] - references[1])
    normal = np.cross(axis, towards_third)
    if np.linalg.norm(normal) < _COLLINEAR_SINE < abs(math.sin(angle)):
        raise InputError(f"{where}: the three atoms referred to lie on a line. Add a dummy atom X beside it.")
    normal = _unit_vector(normal)
    sideways = math.cos(dihedral) * np.cross(normal, axis) + math.sin(dihedral) * normal
    return np.asarray(references[0] + distance * (math.sin(angle) * sideways - math.cos(angle) * axis))


class ZMatrix:
    """A builder that adds atoms to a structure, one row of a Z-matrix at a time.

    A row is a label alone, with x, y, z, or with up to three references to earlier atoms. `variables` holds the values
    of named lengths and angles. Angles are in degrees, unless `radians` is set.
    """

    def __init__(self, structure: Structure, variables: Mapping[str, float], *, radians: bool = False) -> None:
        self.structure = structure
        self.variables = variables
        self.angle_unit = 1.0 if radians else math.pi / 180
        self.labels: list[str] = []

    def _value(self, word: str, where: str) -> float:
        value = number(word)
        if value is None and (name := word.lower().lstrip("+-")) in self.variables:
            value = -self.variables[name] if word.startswith("-") else self.variables[name]
        if value is None or not abs(value) < _LARGEST_VALUE:
            raise InputError(f"{where}: {quoted(word)} is neither a number nor a variable with a value. Give it one.")
        return value

    def _reference(self, word: str, where: str) -> int:
        if word.isdecimal() and 1 <= int(word[:9]) <= len(self.labels):
            return int(word[:9]) - 1
        if not word.isdecimal() and self.labels.count(word.lower()) == 1:
            return self.labels.index(word.lower())
        raise InputError(f"{where}: {quoted(word)} names no single earlier atom. Refer to one by its number.")

    def add(self, words: Sequence[str], line: int) -> None:
        """Add the atom of one row, given as its words. `line` is the row's line number, for messages."""
        label, rest = words[0], words[1:]
        where = self.structure.where(line)
        if len(rest) == 7 and rest[6] == "0":  # Gaussian's flag for a dihedral angle
            rest = rest[:6]
        elif len(rest) == 7 and rest[6] in ("1", "-1"):
            raise InputError(f"{where}: dftline does not read a row with two bond angles. Use a dihedral angle.")
        if len(rest) == 3:
            position = np.array([self._value(word, where) for word in rest])
        elif len(rest) != 2 * min(len(self.labels), 3):
            expected = ("the element alone", "an atom and a distance", "two atoms, a distance and an angle")
            wanted = (*expected, "three atoms, a distance, an angle and a dihedral angle")[min(len(self.labels), 3)]
            raise InputError(f"{where}: expected x, y, z or {wanted} in {quoted(' '.join(words))}. Mend the line.")
        elif not rest:
            position = np.zeros(3)
        else:
            atoms = [self._reference(word, where) for word in rest[::2]]
            distance, *angles = (self._value(word, where) for word in rest[1::2])
            if len(set(atoms)) < len(atoms) or distance <= 0:
                raise InputError(f"{where}: an atom is referred to twice, or the distance is not positive. Mend it.")
            references = [np.array(self.structure.positions[atom]) for atom in atoms]
            position = _position(references, [distance, *(self.angle_unit * angle for angle in angles)], where)
        self.structure.add(label, position.tolist(), line)
        self.labels.append(label.lower())


def recognise(head: str) -> bool:
    """Tell whether a text starts as a Z-matrix does, below any comments and at most three other lines."""
    return bool(_START.match(head))


def split(text: str, _name: str) -> list[Lines]:
    """Return the whole text as one frame, without blank lines and without comments at the ends of lines."""
    return [[(at, bare) for at, line in numbered(text) if (bare := re.split(r"(?<=\S)\s*[#!]", line)[0].strip())]]


def read(lines: Lines, name: str) -> Structure:
    """Read a Z-matrix on its own: perhaps titles and a charge and multiplicity, then the rows and the variables."""
    structure = Structure(name)
    comments = [line for _, line in lines if line[0] in "#!"]
    lines = [(at, line) for at, line in lines if line[0] not in "#!"]
    starts = (i for i in range(len(lines) - 1) if re.match(_FIRST_ROWS, f"{lines[i][1]}\n{lines[i + 1][1]}"))
    first = next(starts, 0)
    for at, line in lines[:first]:
        if state := re.fullmatch(r"([+-]?\d{1,3})[\s,]+(\d{1,3})", line):
            structure.statements.append(Statement(f"line {at}", int(state[1]), int(state[2]) - 1))
        elif line.split()[0] in NUMBERS and all(number(word) is not None for word in line.split()[1:]):
            raise InputError(
                f"{structure.where(at)}: {quoted(line)} looks like an atom, not a title. Mend or delete it."
            )
        else:
            comments.append(line)
    lines = lines[first:]
    end = next((index for index, (_, line) in enumerate(lines) if is_variable(line)), len(lines))
    matrix = ZMatrix(structure, read_variables(lines[end:], name))
    for at, line in lines[:end]:
        matrix.add(words_of(line) or [line], at)
    read_unit("\n".join(comments), structure)
    read_keys("\n".join(comments), structure, "the comment")
    return structure
