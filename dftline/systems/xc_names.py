"""The gate between a functional's name and PySCF: Libxc aborts the process if asked for an energy it lacks."""

import ctypes
import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from pyscf import lib
from pyscf.dft import libxc

from dftline.support.errors import InputError, quoted, suggestion

_HAS_ENERGY, _THREE_DIMENSIONS, _NONLOCAL, _LAPLACIAN = 1, 1 << 7, 1 << 10, 1 << 15
_KINDS = ("exchange", "correlation", "exchange-correlation", "kinetic")


@cache
def library() -> Any:
    """Libxc's C interface, in a handle of our own so that PySCF's prototypes stay as they are."""
    c = ctypes.CDLL(lib.load_library("libxc_itrf")._name)
    pointer, integer, double, text = ctypes.c_void_p, ctypes.c_int, ctypes.c_double, ctypes.c_char_p
    prototypes: dict[str, tuple[Any, ...]] = {
        "xc_func_alloc": (pointer,),
        "xc_func_init": (integer, pointer, integer, integer),
        "xc_func_end": (None, pointer),
        "xc_func_free": (None, pointer),
        "xc_func_get_info": (pointer, pointer),
        "xc_functional_get_name": (text, integer),
        "xc_func_info_get_kind": (integer, pointer),
        "xc_func_info_get_flags": (integer, pointer),
        "xc_func_info_get_name": (text, pointer),
        "xc_func_info_get_n_ext_params": (integer, pointer),
        "xc_func_info_get_ext_params_name": (text, pointer, integer),
        "xc_func_info_get_ext_params_default_value": (double, pointer, integer),
        "xc_func_set_ext_params": (None, pointer, pointer),
        "xc_func_set_dens_threshold": (None, pointer, double),
        "xc_func_set_sigma_threshold": (None, pointer, double),
    }
    for name, (result, *arguments) in prototypes.items():
        getattr(c, name).restype, getattr(c, name).argtypes = result, arguments
    return c


@dataclass(frozen=True)
class Entry:
    """What Libxc says of one of its functionals."""

    number: int
    name: str
    kind: str
    summary: str
    flags: int
    parameters: dict[str, float]

    @property
    def has_energy(self) -> bool:
        return bool(self.flags & _HAS_ENERGY)

    @property
    def obstacle(self) -> str | None:
        """Why it has no local three-dimensional potential, if it has none."""
        if self.name.startswith("HYB_"):
            return "is a hybrid: exact exchange is an operator, not a local potential"
        if self.name.startswith("MGGA_"):
            return "is a meta-GGA: with τ or ∇²ρ in the energy, Libxc gives no local potential"
        if self.flags & _NONLOCAL:
            return "has a nonlocal (VV10) correlation part, which Libxc leaves out"
        return None if self.flags & _THREE_DIMENSIONS else "is not for three dimensions"


@cache
def entry(number: int) -> Entry:
    c = library()
    handle = c.xc_func_alloc()
    c.xc_func_init(handle, number, 1)
    info = c.xc_func_get_info(handle)
    parameters = {
        c.xc_func_info_get_ext_params_name(info, i).decode(): c.xc_func_info_get_ext_params_default_value(info, i)
        for i in range(c.xc_func_info_get_n_ext_params(info))
    }
    name, summary = c.xc_functional_get_name(number).decode().upper(), c.xc_func_info_get_name(info).decode()
    found = Entry(
        number, name, _KINDS[c.xc_func_info_get_kind(info)], summary, c.xc_func_info_get_flags(info), parameters
    )
    c.xc_func_end(handle)
    c.xc_func_free(handle)
    return found


@cache
def catalogue() -> dict[str, int]:
    """Libxc's names and numbers."""
    return {name.upper(): int(number) for name, number in libxc.available_libxc_functionals().items()}


def short_names() -> list[str]:
    return [
        name.lower()
        for name in (*_ALIASES, *libxc.XC_ALIAS, *libxc.XC_CODES)
        if "GGA_" not in name and "LDA_" not in name
    ]


_ALIASES = {"PW92": "LDA_C_PW", "VWN": "LDA_C_VWN", "LYP": "GGA_C_LYP"}
_FAMILIES = [f"{family}_{kind}" for family in ("LDA", "GGA") for kind in ("X", "C", "XC", "K")]


def single_name(word: str) -> str:
    """One functional's name without hyphens, which PySCF might read as minus signs."""
    spellings = word.upper().replace("-", "_"), word.upper().replace("-", "")
    tables = (libxc.XC_ALIAS, libxc.XC_CODES, catalogue())
    known = next((name for name in spellings if any(name in table for table in tables)), spellings[0])
    if not any(known in table for table in tables):  # PySCF finds lyp only after a comma
        full = [name for name in (f"{kind}_{known}" for kind in _FAMILIES) if name in catalogue()]
        known = full[0] if len(full) == 1 else known
    return _ALIASES.get(known, known)


def refuse_dispersion(name: str) -> None:
    if re.search(r"(?i)[-_](d[234]\w*|3c)$", name) and name.upper().replace("-", "_") not in catalogue():
        raise InputError(f"{name}: a dispersion correction is no functional of the density. Leave it out.")


def parse(name: str) -> tuple[bool, list[tuple[Entry, float]]] | None:
    """Whether a PySCF functional has exact exchange, and its weighted parts. None if PySCF does not know it."""
    refuse_dispersion(name)
    if not re.fullmatch(r"[\w.,*+() -]{1,200}", name, re.ASCII):
        return None
    try:
        exact, parts = libxc.parse_xc(name)
    except (KeyError, ValueError, IndexError, AssertionError, NotImplementedError):
        return None
    if not (any(exact) or parts) or any(number not in catalogue().values() for number, _ in parts):
        return None
    return any(exact), [(entry(int(number)), float(weight)) for number, weight in parts]


def conventional_name(name: str, option: str) -> str:
    """The spelling with which PySCF safely evaluates the energy of a functional."""
    for spelling in (re.sub(r"(?<![\w.])[A-Za-z][\w-]*", lambda word: single_name(word[0]), name), name):
        if parsed := parse(spelling):
            break
    else:
        raise InputError(f"{option}: PySCF has no functional {quoted(name)}.{suggestion(name, short_names())}")
    for part, _ in parsed[1]:
        if not part.has_energy:
            raise InputError(f"{option}: {part.name} is a potential with no energy. Give it as --functional instead.")
        if part.flags & _LAPLACIAN or not part.flags & _THREE_DIMENSIONS:
            raise InputError(f"{option}: PySCF cannot evaluate {part.name} on a molecule. Choose another functional.")
    return spelling.lower()


def named_entry(name: str) -> Entry:
    return entry(catalogue()[name])
