"""Molden files, in the dialects of the programs that write them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from dftline.gaussian.molecule import CLOSED_CORES
from dftline.gaussian.wavefunction import ORTHONORMAL, Orbitals, Wavefunction
from dftline.inputs.accounting import announce_unused, refuse_if_unsupported
from dftline.inputs.file import WAVEFUNCTION_LIMIT, Choices, InputFile, periodic
from dftline.inputs.wavefunctions.finished import Listing, from_listing, from_own_listing, with_hidden_cores
from dftline.inputs.wavefunctions.numbers import read_numbers, whole_charges
from dftline.inputs.wavefunctions.shells import FileBasis, Shell, best_basis, check_shells, conventions, molden_order
from dftline.support import limits
from dftline.support.arrays import Array
from dftline.support.errors import InputError, quoted
from dftline.support.feedback import notice
from dftline.support.text import number
from dftline.systems.geometry import ANGSTROM, NUMBERS

_LETTERS = "spdfghik"
# Sections that are used, and those with results that do not bear on the orbitals.
_KNOWN_SECTIONS = re.compile(
    r"molden format|atoms|gto|mo|pseudo|nval|core|title|\d+[dfgh](\d+f)?|n_\w+|program|symmetry|charge|dipole"
    r"|freq|fr-.*|int|intensities|scfconv|geoconv|geometries|forces|rmass|normalmodes|end of .*"
)
_BY_PYSCF = re.compile(r"(?m)^made by pyscf")
# dftline signs its files. Version 0.3 did not, but is told from PySCF by the 12 decimals of its occupations.
_BY_DFTLINE = re.compile(
    r"(?m)^made by pyscf(?:.*; written by dftline \S+, charge=(-?\d+)|(?s:.*?)^ Occup= \d\.\d{12}$)"
)
_BOUND_PER_CHARGE = 0.25  # hartree: an ion's highest level lies deeper than this for each unit of its charge
_PURE_BY_FLAG = {"5d": {2, 3}, "5d7f": {2, 3}, "5d10f": {2}, "7f": {3}, "9g": {4, 5, 6, 7}}


@dataclass(frozen=True)
class _Section:
    """`title` is in lower case, and `option` is what follows it on its line."""

    title: str
    option: str
    body: str
    line: int

    def rows(self, name: str) -> Iterator[tuple[str, list[str]]]:
        """The words of each line that has any, with the line's place for a message."""
        lines = enumerate(self.body.split("\n"), self.line)
        return ((f"{name}, line {at}", line.split()) for at, line in lines if line.strip())


@dataclass
class _Orbital:
    is_beta: bool
    occupation: float
    energy: float
    indices: Array = field(repr=False)
    values: Array = field(repr=False)


def recognise(head: str) -> bool:
    starts_so = re.match(r"\s*\[", head) and re.search(r"(?im)^[ \t]*\[(atoms|gto)\]", head)
    return bool(starts_so or re.search(r"(?im)^[ \t]*\[molden format\]", head[:2000]))


def _sections(text: str) -> list[_Section]:
    parts = re.split(r"(?m)^[ \t]*\[([\w -]+)\](.*)", text)
    sections, line = [], parts[0].count("\n") + 1
    for title, option, body in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        sections.append(_Section(title.strip().lower(), option.strip().lower(), body, line))
        line += body.count("\n")
    return sections


def _only(sections: list[_Section], title: str, name: str) -> _Section:
    """Molpro's alpha and beta files may be joined, and then repeat the atoms and the basis."""
    found = [each for each in sections if each.title == title.lower()]
    if not found:
        raise InputError(f"{name} has no [{title}] section. Write it again, with the basis and the orbitals.")
    if any(each.body.split() != found[0].body.split() for each in found):
        raise InputError(f"{name} has [{title}] sections that differ. Give each wavefunction a file of its own.")
    return found[0]


def _atomic_number(label: str, charge: int) -> int:
    """The label tells the element, since the third column may be less a core; but CA with charge 6 is carbon."""
    letters = re.sub(r"(?i)^(?:ghost[-_]?|x[-_]|@)?([a-z]*).*", r"\1", label)
    z = NUMBERS.get(letters.capitalize(), 0)
    is_atom_name = NUMBERS.get(letters[:1].upper()) == charge and z - charge not in CLOSED_CORES and letters.isupper()
    return charge if z < charge or is_atom_name else z


def _atoms(section: _Section, name: str) -> tuple[list[int], list[int], Array]:
    """Atomic numbers, nuclear charges, and positions in bohr."""
    if not (unit := re.search(r"angs|a\.?u|bohr", section.option)):
        raise InputError(f"{name}, line {section.line}: [Atoms] names no unit. Write AU or Angs after it.")
    numbers, charges, positions = [], [], []
    for where, words in section.rows(name):
        values = read_numbers(" ".join(words[1:]), where, count=5)
        is_ghost = re.match(r"(?i)ghost|x[-_]|@|bq", words[0])
        numbers.append(_atomic_number(words[0], round(values[1])))
        charges.append(0 if is_ghost else values[1])
        positions.append(values[2:])
    limits.enforce("atoms", len(numbers), name)
    return numbers, whole_charges(charges, name), np.array(positions) * (ANGSTROM if unit[0] == "angs" else 1)


def _less_cores(sections: list[_Section], numbers: list[int], charges: list[int], name: str) -> list[int]:
    """[Pseudo] has 'I 1 25', [Nval] has 'I 25', and [Core] has '1 : 28' or 'I : 28'."""
    charges = list(charges)
    for section in (each for each in sections if each.title in ("pseudo", "nval", "core")):
        for where, row in section.rows(name):
            words = " ".join(row).replace(":", " ").split()
            which = "".join(words[1:2] if section.title == "pseudo" else words[:1]).capitalize()
            amount = round(read_numbers("".join(words[1:][-1:]), where, count=1)[0])
            for index, z in enumerate(numbers):
                if charges[index] and (which == str(index + 1) or NUMBERS.get(which) == z):
                    charges[index] = z - amount if section.title == "core" else amount
    return charges


def _shells(section: _Section, name: str) -> list[Shell]:
    """All cartesian, for now. An sp shell becomes an s shell and a p shell."""
    shells, atom, rows = [], -1, section.rows(name)
    for where, words in rows:
        if words[0].isdecimal() and len(words) < 3:
            atom = int(words[0][:9]) - 1
            continue
        letters = words[0].lower()
        if letters not in (*_LETTERS, "sp") or len(words) < 2 or not re.fullmatch(r"[1-9]\d{0,2}", words[1]):
            raise InputError(f"{where}: expected a shell such as 's 3 1.00', found {quoted(' '.join(words))}. Mend it.")
        scale = read_numbers(words[2], where, count=1)[0] if len(words) > 2 else 1.0
        lines = [next(rows, (where, [])) for _ in range(int(words[1]))]
        table = np.array([read_numbers(" ".join(row), at, count=1 + len(letters)) for at, row in lines])
        for column, letter in enumerate(letters, 1):
            shells.append(Shell(atom, _LETTERS.index(letter), False, table[:, 0] * (scale or 1) ** 2, table[:, column]))
        if letters == "sp":
            notice(f"{name}: repaired: SP shells (as from Q-Chem) are split into s and p.")
    return shells


def _headers(text: str) -> list[dict[str, str]]:
    """Split lines of 'key= value' into one dictionary for each orbital. A key that repeats starts the next."""
    headers: list[dict[str, str]] = [{}]
    for key, word in re.findall(r"([A-Za-z]+)[ \t]*=[ \t]*(\S*)", text):
        if key.lower() in headers[-1]:
            headers.append({})
        headers[-1][key.lower()] = word
    return headers


def _orbitals(section: _Section, name: str) -> list[_Orbital]:
    """Each is a few lines of 'key= value', and then numbered coefficients."""
    parts = re.split(r"(?m)((?:^[ \t]*[A-Za-z]+[ \t]*=.*\n?(?:[ \t]*\n)*)+)", section.body)
    orbitals: list[_Orbital] = []
    line = section.line + parts[0].count("\n")
    for header, body in zip(parts[1::2], parts[2::2], strict=True):
        where = f"{name}, the orbital at line {line}"
        *bare, keys = _headers(header)
        pairs = read_numbers(re.sub(r"(?m)^([ \t]*\d+)-", r"\1 -", body), where)
        # Without coefficients at the very end, the file may be cut before its beta orbitals.
        is_complete = any(each.is_beta or each.occupation > 1 for each in orbitals) or bool(bare)
        if not len(pairs) and is_complete:
            bare.append(keys)
        if bare and all(number(each.get("occup", "")) == 0 for each in bare):
            notice(f"{name}: repaired: empty orbitals without coefficients are left out.")
            if not len(pairs):
                continue
        elif bare or "occup" not in keys or not len(pairs) or len(pairs) % 2:
            cause = "is truncated" if body is parts[-1] else "is damaged"
            raise InputError(f"{where}: it lacks its occupation or coefficients, so the file {cause}. Write it again.")
        if "occup" not in keys or len(pairs) % 2:
            raise InputError(
                f"{where}: it lacks its occupation or a coefficient, so the file is damaged. Write it again."
            )
        indices = pairs[::2]
        if indices[0] < 1 or (np.diff(indices) < 1).any() or indices[-1] > limits.LIMITS["basis functions"]:
            raise InputError(f"{where}: its coefficients are not numbered in order. Write the file again.")
        energy = keys.get("ene", "0")
        occupation, level = read_numbers(f"{keys['occup']} {'0' if '*' in energy else energy}", where, count=2)
        is_beta = keys.get("spin", "").lower().startswith("b")
        orbitals.append(_Orbital(is_beta, occupation, level, indices.astype(int) - 1, pairs[1::2]))
        line += header.count("\n") + body.count("\n")
    return orbitals


def _as_arrays(orbitals: list[_Orbital], name: str) -> list[Orbitals]:
    """Alpha, and beta if there are any, with the empty orbitals and in the file's own functions."""
    if not orbitals:
        raise InputError(f"{name} has no orbitals in a [MO] section. Write it again, with them.")
    size = max(orbital.indices[-1] for orbital in orbitals) + 1
    gaps = [len(orbital.indices) < size for orbital in orbitals]
    if gaps[-1] and sum(gaps) == 1 < len(gaps) and orbitals[-1].indices[-1] + 1 == len(orbitals[-1].indices):
        raise InputError(f"{name}: the last orbital breaks off, so the file is truncated. Write it again.")
    if any(gaps):
        notice(f"{name}: repaired: coefficients that are left out (as by Dalton) are taken as zero.")
    sets = []
    for is_beta in sorted({False} | {orbital.is_beta for orbital in orbitals}):
        own = [orbital for orbital in orbitals if orbital.is_beta == is_beta]
        limits.enforce("basis functions", len(own), name)
        coefficients = np.zeros((size, len(own)))
        for column, orbital in enumerate(own):
            coefficients[orbital.indices, column] = orbital.values
        sets.append(Orbitals(coefficients, np.array([o.occupation for o in own]), np.array([o.energy for o in own])))
    return sets


def _basis(sections: list[_Section], positions: Array, sets: list[Orbitals], name: str) -> FileBasis:
    """Flags such as [5D] may be missing or incomplete, so the number of coefficients has a say."""
    listed = _shells(_only(sections, "GTO", name), name)
    check_shells(listed, positions, name)
    flagged = set().union(*(_PURE_BY_FLAG.get(each.title, set()) for each in sections))
    present, needed = {shell.ell for shell in listed if shell.ell > 1}, len(sets[0].coefficients)
    options = [
        [replace(shell, pure=shell.ell in pure) for shell in listed]
        for pure in dict.fromkeys(frozenset(each & present) for each in (flagged, present, set(), present - {2}))
    ]
    options = [each for each in options if sum(shell.size for shell in each) == needed] or [
        each for each in options if sum(shell.size for shell in each) > needed
    ]
    if not options:
        raise InputError(f"{name}: the orbitals have more coefficients than the basis has functions. Write it again.")
    by_orca = any("orca" in each.body.lower() for each in sections if each.title == "title")
    candidates = (
        FileBasis(positions, shells, convention, molden_order)
        for shells in options
        for convention in conventions(shells, orca_first=by_orca)
    )
    basis, deviation = best_basis(candidates, [(each.coefficients, each.occupations) for each in sets])
    if not deviation < ORTHONORMAL:
        raise InputError(
            f"{name}: the orbitals are not orthonormal in any known convention (off by {deviation:.1e} at best). The "
            "file is damaged, or holds more than one set of them. Write it again, in another format if you can."
        )
    if basis.transform.shape[1] != sum(replace(shell, pure=shell.ell in flagged).size for shell in listed):
        notice(f"{name}: repaired: the flags for pure functions, such as [5D] and [9G], do not match the orbitals.")
    return basis


def _molpro_variable(text: str, key: str) -> int | None:
    match = re.search(rf"(?m)^[!_]{key}=\s*(\d+)\.0*\s*$", text)
    return int(match[1]) if match else None


def _is_bound_as_ion(orbitals: Orbitals, charge: int) -> bool:
    """Tell a fully polarised ion from a closed shell, which PySCF's from_mo also writes with Occup=1 by default."""
    return charge > 0 and float(np.max(np.asarray(orbitals.energies))) < -_BOUND_PER_CHARGE * charge


def _with_pairs(listing: Listing, text: str, choices: Choices) -> Listing:
    """Q-Chem and CFOUR write Occup=1 for a restricted pair. From another program, such a list is alpha alone."""
    (alone, *beta), name = listing.sets, listing.name
    if beta or not np.allclose(alone.occupations, 1):
        return listing
    doubled = replace(listing, sets=(replace(alone, occupations=2 * alone.occupations),))
    if (stated := _molpro_variable(text, "NELEC")) is not None and stated > listing.electrons:
        raise InputError(
            f"{name} holds Molpro's alpha orbitals alone. Join it and the beta file into one, as with cat."
        )
    by_qchem_or_cfour = re.search(r"(?m)^Sym=X\s*$|^\[ATOMS\] AU(?s:.*?)^\[Molden Format\]", text[:200_000])
    if choices.charge is not None:
        is_paired = choices.charge == doubled.found_charge
    elif _BY_PYSCF.search(text[:2000]) and _is_bound_as_ion(alone, listing.found_charge):
        notice(f"{name} is from PySCF, and its levels are those of an ion, so each Occup=1 is one alpha electron.")
        return replace(listing, spin=listing.electrons)
    elif by_qchem_or_cfour or (listing.electrons > 1 and doubled.found_charge == 0):
        is_paired = True
    elif listing.electrons == 1 or listing.found_charge <= 1:
        is_paired = False
    else:
        raise InputError(
            f"{name} has only alpha orbitals with Occup=1. If each holds a pair, pass --charge {doubled.found_charge}; "
            f"if these are all its electrons, --charge {listing.found_charge}. Else its beta orbitals are missing."
        )
    if is_paired:
        notice(
            f"{name}: repaired: Occup=1 without beta orbitals stands for a pair (as from Q-Chem and CFOUR). "
            f"--charge {listing.found_charge} takes the occupations as written."
        )
        return doubled
    return replace(listing, spin=listing.electrons if choices.charge == listing.found_charge > 1 else listing.spin)


def read(file: InputFile, choices: Choices) -> Wavefunction:
    name, text = file.name, file.text(WAVEFUNCTION_LIMIT)
    choices.pick(1, name, "wavefunction")
    sections = _sections(text)
    titles = [section.title for section in sections]
    if "cell" in titles:
        raise periodic(name, "Pass a molecule's orbitals.")
    if "sto" in titles and "gto" not in titles:
        raise InputError(f"{name} has Slater-type functions, and dftline reads Gaussians only. Use a Gaussian basis.")
    unknown = [section for section in sections if not _KNOWN_SECTIONS.fullmatch(section.title)]
    for section in unknown:
        refuse_if_unsupported(section.title, section.body.strip(), f"{name}, line {section.line}")
    announce_unused(name, [f"[{section.title}]" for section in unknown])
    numbers, charges, positions = _atoms(_only(sections, "Atoms", name), name)
    sets = _as_arrays(
        [each for section in sections if section.title == "mo" for each in _orbitals(section, name)], name
    )
    if titles.count("mo") > 1:
        notice(f"{name}: repaired: its {titles.count('mo')} [MO] sections are joined.")
    basis = _basis(sections, positions, sets, name)
    transform = basis.transform[:, : len(sets[0].coefficients)]
    occupied = tuple(Orbitals.occupied(transform @ each.coefficients, each.occupations, each.energies) for each in sets)
    charges = _less_cores(sections, numbers, charges, name)
    listing = Listing(name, numbers, charges, basis, occupied, spin=_molpro_variable(text, "SPIN"))
    if signature := _BY_DFTLINE.search(text):
        return from_own_listing(replace(listing, charge=int(signature[1]) if signature[1] else None), choices)
    listing = _with_pairs(with_hidden_cores(listing), text, choices)
    is_lone = sum(len(each.occupations) for each in sets) == 1  # a core orbital that breaks off still has its norm
    if is_lone and listing.found_charge > 1 and choices.charge is None:
        raise InputError(
            f"{name} ends in its first orbital, so it seems to be truncated. Write it again; or if that orbital holds "
            f"all its electrons, pass --charge {listing.found_charge}."
        )
    return from_listing(listing, choices)
