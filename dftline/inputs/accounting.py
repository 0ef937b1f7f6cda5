"""Account for everything that an input file states, so that nothing is ignored silently.

Each key, block or column heading is used, or is known to be harmless, or is named in one notice as not used. One that
may change the system is refused. Programs spell their keys in endless ways, so a key is judged by the words in it.
"""

import re
from collections.abc import Iterable

from dftline.inputs.file import unsupported
from dftline.support.feedback import notice

_MOST_KEYS_IN_NOTICE = 12
# Patterns for a key's words, joined by underscores, that tell of something which dftline cannot represent.
_UNSUPPORTED = {
    "an external field": r"(?<!force_)(?<!mean_)(?<!ligand_)(?<!crystal_)(?<![a-z])[a-z]?fields?(?!_gradient)(?![a-z])"
    r"|(elec|mag|ext|multipole|dipole|static|finite)[a-z]*field|electrostatic$",
    "point charges": r"(point|mm|background|ext|external)_?(charge|chg)|^bq$",
    "an embedding": r"embed|qm_?mm|oniom|confinement|^efp$|^v_?ext$|ext(ernal)?_?pot|^perturbation$",
    "ghost atoms in this notation": r"ghost|dummy",
    "altered nuclei": r"nuc(lear)?_?charge|znuc|massage|alchem",
}
# Words that mark a key as a result or a label, which says nothing of the system.
_HARMLESS = re.compile(
    r"(^|_)(e|etot|energy|energies|forces?|gradient|gnorm|stress|virial|dipole|homo|lumo|gap|mass|masses|weight|momenta"
    r"|velo|velocities|temperature|name|title|comment|label|id|index|tags?|formula|smiles|inchi|inchikey|source|date"
    r"|i|step|frame|time|natoms|xtb|properties|pbc|lattice|cell)(_|$)"
)


def spelt_out(key: str) -> str:
    """Return a key's words in lower case, joined by underscores: GhostFrags becomes ghost_frags."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", "_", key)
    return "_".join(re.findall(r"[a-z\d]+", parted.lower()))


def is_switched_off(value: str) -> bool:
    """Tell whether a key's value says that there is no such thing: none, false, an empty list, or only zeros."""
    bare = re.sub(r"""["']?\w+["']?\s*:""", " ", value)  # without the keys of a mapping such as {'Z': 0.0}
    words = re.findall(r"[\w.]+", bare.lower())
    return bool(value) and all(re.fullmatch(r"[0.]+(e\d*)?|none|null|false|f|no|off", word) for word in words)


def refuse_if_unsupported(key: str, value: str, where: str) -> None:
    """Refuse a key that adds to the Hamiltonian or alters the nuclei, unless its value switches it off."""
    for what, pattern in _UNSUPPORTED.items():
        if re.search(pattern, spelt_out(key)) and not is_switched_off(value):
            raise unsupported(where, f"{what} ({key})")


def is_harmless(key: str) -> bool:
    """Tell whether a key is known to be a result or a label."""
    words = spelt_out(key)
    return bool(_HARMLESS.search(words)) and not re.search(r"(^|_)(ext|external|applied)(_|$)", words)


def announce_unused(name: str, unused: Iterable[str]) -> None:
    """Name, in one notice, what the file `name` states and dftline does not use."""
    if names := list(dict.fromkeys(unused)):
        left_out = len(names) - _MOST_KEYS_IN_NOTICE
        more = f", and {left_out} more" if left_out > 0 else ""
        notice(f"{name}: not used: {', '.join(each[:40] for each in names[:_MOST_KEYS_IN_NOTICE])}{more}.")
