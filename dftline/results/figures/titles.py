"""Name a system in a figure as a paper would: LiH, H₂O or Ne⁶⁺, and never by its raw geometry."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import PurePath

import numpy as np

from dftline.systems.constants import ANGSTROM
from dftline.systems.geometry import NUMBERS
from dftline.tasks.reports.result import SystemInfo, shortened
from dftline.theory.orbitals import OWN_METHOD, Nuclei

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SUPERSCRIPTS = str.maketrans("0123456789+-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻")
# IUPAC's order in a formula. Metals and noble gases come before all of these.
_NONMETALS = ("B", "Si", "C", "Sb", "As", "P", "N", "H", "Te", "Se", "S", "I", "Br", "Cl", "O", "F")
_CUSTOMARY = {
    "HO": "OH",
    "CHN": "HCN",
    "CH4O": "CH3OH",
    "CH2O2": "HCOOH",
    "NHO": "HNO",
    "NHO3": "HNO3",
    "HClO": "HOCl",
    "LiHO": "LiOH",
    "NaHO": "NaOH",
    "KHO": "KOH",
}
_MOST_ATOMS_WITHOUT_NAME = 5  # the formula of a larger molecule has too many isomers to identify it
_GEOMETRY_FILE = ".xyz"
_ATOM_LINE = re.compile(r"\s*([A-Za-z]{1,2})\d*(?:[\s,]+[-+.\deE]+){3}\s*")


def formula(symbols: Iterable[str]) -> str:
    """Return the usual formula of these atoms, with subscripts: in Hill's order if organic, and else in IUPAC's."""
    counts = Counter(symbols)
    order = sorted(counts, key=lambda symbol: (_NONMETALS.index(symbol) if symbol in _NONMETALS else -1, symbol))
    if "C" in counts and "H" in counts:
        order = sorted(counts, key=lambda symbol: (symbol != "C", symbol != "H", symbol))
    text = "".join(symbol + (str(counts[symbol]) if counts[symbol] > 1 else "") for symbol in order)
    return _CUSTOMARY.get(text, text).translate(_SUBSCRIPTS)


def _superscript(charge: int) -> str:
    """Return a charge as it follows a formula: ⁺, ²⁻, or nothing for zero."""
    if not charge:
        return ""
    size = str(abs(charge)) if abs(charge) > 1 else ""
    return (size + ("+" if charge > 0 else "-")).translate(_SUPERSCRIPTS)


def system_title(system: SystemInfo, nuclei: Nuclei | None, *, in_bohr: bool = False) -> str:
    """Return a system's formula, with the method and basis of its density, as in 'LiH at 1.6 Å (hf/cc-pvdz)'.

    A large molecule also has the name of its XYZ file. Without `nuclei`, the system goes by its name alone. A figure
    with an axis of length wants the bond `in_bohr`, as that axis is.
    """
    details = [f"{shortened(system.method)}/{system.basis}"]
    is_fractional = system.fractional_charge is not None or system.fractional_spin is not None
    if is_fractional or system.field:
        details.append(system.state)
    elif system.spin:
        details.append(f"multiplicity {abs(system.spin) + 1}")
    if nuclei is None:
        return f"{short_name(system.name)} ({', '.join(details)})"
    real = np.flatnonzero(nuclei.atomic_numbers)  # all but the ghosts
    name = formula(nuclei.symbols[index] for index in real.tolist())
    if not is_fractional:
        name += _superscript(round(nuclei.charges.sum() - system.electrons))
    if len(real) == 2:
        first, second = nuclei.positions[real]
        length = np.linalg.norm(second - first)
        name += f" at {length:.4g} bohr" if in_bohr else f" at {length / ANGSTROM:.4g} Å"
    elif len(real) > _MOST_ATOMS_WITHOUT_NAME and system.name.endswith(_GEOMETRY_FILE):
        name = f"{PurePath(system.name).stem}, {name}"
    return f"{name} ({', '.join(details)})"


def potential_title(potential: str, system: SystemInfo, nuclei: Nuclei | None, *, in_bohr: bool = False) -> str:
    """Return the title of a figure of one potential, such as 'lb94 on Ne (self-consistent/numerical)'."""
    if system.method == f"{OWN_METHOD} {potential}":
        system = system.model_copy(update={"method": OWN_METHOD})
    return f"{shortened(potential)} on {system_title(system, nuclei, in_bohr=in_bohr)}"


def short_name(name: str) -> str:
    """Return a batch's name for a system as a figure shows it: H₂ for H2 or for its geometry, water for a/water.xyz.

    Settings that follow the name, such as ' charge=1', are kept.
    """
    own, *settings = re.split(r" (?=\w+=)", name)
    atoms = [_ATOM_LINE.fullmatch(line) for line in re.split(r"[;\n]", own) if line.strip()]
    written = re.fullmatch(r"((?:[A-Z][a-z]?\d*)+)(?:([+-])(\d{0,3}))?", own)
    if atoms and all(atoms):
        own = formula(atom[1].capitalize() for atom in atoms if atom)
    elif written and set(re.findall(r"[A-Z][a-z]?", own)) <= NUMBERS.keys():
        charge = int(written[2] + (written[3] or "1")) if written[2] else 0
        own = written[1].translate(_SUBSCRIPTS) + _superscript(charge)
    elif PurePath(own).suffix[1:2].isalpha():
        own = PurePath(own).name.replace(_GEOMETRY_FILE, "")
    return " ".join([own, *settings])


def short_names(names: Iterable[str]) -> dict[str, str]:
    """Return the short name for each name, or the name itself where two would otherwise be confused."""
    short = {name: short_name(name) for name in names}
    counts = Counter(short.values())
    return {name: text if counts[text] == 1 else name for name, text in short.items()}
