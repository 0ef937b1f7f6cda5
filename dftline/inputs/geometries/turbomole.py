"""Read Turbomole's coord file, which xtb and CREST use too. It consists of data groups that start with $."""

import re
from collections.abc import Iterator
from itertools import pairwise

from dftline.inputs.accounting import refuse_if_unsupported
from dftline.inputs.file import Lines, numbered, periodic, unsupported
from dftline.inputs.geometries.keys import KeyReader
from dftline.inputs.geometries.state import Doubt
from dftline.inputs.geometries.structure import Structure
from dftline.support.errors import InputError, quoted

_UNITS = {"": "bohr", "bohr": "bohr", "angs": "angstrom", "angstrom": "angstrom"}
_GROUPS_WITH_KEYS = ("$eht", "$set")  # '$eht charge=1 unpaired=1', or the lines 'chrg 1' and 'uhf 1' of xtb's $set
_HARMLESS_GROUPS = (
    "$coord",
    "$end",
    "$title",
    "$periodic",
    "$user-defined",
    "$redundant",
    "$intdef",
    "$isosub",
    "$grad",
)


def recognise(head: str) -> bool:
    """Tell whether a text has a $coord group."""
    return bool(re.search(r"(?im)^[ \t]*\$coord\b", head))


def split(text: str, _name: str) -> list[Lines]:
    """Split a text into one frame for each $coord, without comments. What precedes the first $coord belongs to it."""
    frames: list[Lines] = [[]]
    seen = False
    for at, line in numbered(text):
        if recognise(line):
            if seen:
                frames.append([])
            seen = True
        if bare := line.split("#")[0].strip():
            frames[-1].append((at, bare))
    return frames


def _groups(lines: Lines) -> Iterator[tuple[int, str, str]]:
    """Yield each data group's line number, its name in lower case, and the text that follows the name."""
    starts = [index for index, (_, line) in enumerate(lines) if line.startswith("$")]
    for start, stop in pairwise([*starts, len(lines)]):
        at, first = lines[start]
        name = first.split()[0]
        yield at, name.lower(), "\n".join([first[len(name) :], *(line for _, line in lines[start + 1 : stop])]).strip()


def read_groups(lines: Lines, structure: Structure) -> None:
    """Use or account for the data groups other than $coord, which xtb also appends to XYZ files."""
    for at, group, body in _groups(lines):
        where = structure.where(at)
        first_word = next(iter(body.split()), "")
        if group in ("$cell", "$lattice") or (group == "$periodic" and first_word != "0"):
            raise periodic(where)
        refuse_if_unsupported(group, "", where)
        if group in _GROUPS_WITH_KEYS or group in ("$chrg", "$charge", "$spin", "$uhf"):
            keys = KeyReader(structure, group)
            if group in _GROUPS_WITH_KEYS:
                for key, value in re.findall(r"([A-Za-z]\w*)[ \t=:]+(\S+)", body):
                    keys.take("unpaired" if key.lower() == "spin" else key, value)
            else:
                keys.take("charge" if group.startswith("$ch") else "unpaired", first_word or "on")
            keys.finish()
        elif group in ("$closed", "$open", "$alpha", "$beta"):  # occupation numbers
            structure.doubts += [Doubt(about, group, f"{group} shells") for about in ("charge", "spin")]
        elif group == "$atoms" and re.search(r"(?i)\bcharge\b", body):
            raise unsupported(where, "altered nuclei ($atoms)")
        elif group not in _HARMLESS_GROUPS:
            structure.unused.append(group)


def _unit(options: str, where: str) -> str:
    """Return the unit that the words after $coord give. Without any, it is bohr."""
    if "frac" in options:
        raise periodic(where)
    if "file" in options:
        raise InputError(f"{where}: this is Turbomole's control file. Pass the coord file that it names.")
    unit = re.sub(r"natoms\s*=\s*\d+", "", options).strip()
    if unit not in _UNITS:
        raise InputError(f"{where}: cannot read {quoted(options)} after $coord. Write angs or bohr, or nothing.")
    return _UNITS[unit]


def read(lines: Lines, name: str) -> Structure:
    """Read the atoms of one frame, and the charge and spin that its other data groups give."""
    structure = Structure(name)
    group = ""
    for at, line in lines:
        words = line.lower().split()
        if line.startswith("$"):
            group = words[0]
            if group == "$coord":
                structure.unit = _unit(" ".join(words[1:]), structure.where(at))
        elif group == "$coord":
            if len(words) < 4:
                raise InputError(f"{structure.where(at)}: expected x, y, z and an element in {quoted(line)}. Mend it.")
            structure.add(words[3], structure.coordinates(words[:3], at), at)
            # After the element, f or the names of axes freeze an atom in an optimisation.
            structure.unused += [f"{word} after an element" for word in words[4:] if not re.fullmatch("[fxyz]+", word)]
    if group == "$coord":
        raise InputError(f"{name}: no $end follows the atoms, so the file may be truncated. If it is whole, add $end.")
    read_groups(lines, structure)
    return structure
