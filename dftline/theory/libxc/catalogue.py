"""This module reads what Libxc says of its functionals: their names, kinds, flags and parameters.

Libxc aborts the process if it is asked for an energy that it lacks, so check `has_energy` first.
"""

import ctypes
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

from dftline.support.arrays import Array
from dftline.support.libxc_library import load_libxc
from dftline.support.threads import limit_new_libraries

# The flags of Libxc's xc.h
_HAS_ENERGY = 1
_THREE_DIMENSIONS = 1 << 7
_NONLOCAL = 1 << 10
_LAPLACIAN = 1 << 15
_YUKAWA = 1 << 9 | 1 << 12
_KINDS = ("exchange", "correlation", "exchange-correlation", "kinetic")


@cache
def pyscf_libxc() -> ModuleType:
    """Return PySCF's module for Libxc. It is imported on first use, which spares that wait to all that needs none."""
    module = import_module("pyscf.dft.libxc")
    limit_new_libraries()
    return module


def _integrator() -> Any:
    pyscf_libxc()
    return import_module("pyscf.dft.numint").NumInt()


@cache
def library() -> ctypes.CDLL:
    """Return Libxc's C interface, with the prototypes that are used here."""
    c = load_libxc()
    pointer, integer, double, text = ctypes.c_void_p, ctypes.c_int, ctypes.c_double, ctypes.c_char_p
    prototypes: dict[str, tuple[object, ...]] = {
        "xc_func_alloc": (pointer,),
        "xc_func_init": (integer, pointer, integer, integer),
        "xc_func_end": (None, pointer),
        "xc_func_free": (None, pointer),
        "xc_func_get_info": (pointer, pointer),
        "xc_functional_get_name": (text, integer),
        "xc_functional_get_number": (integer, text),
        "xc_func_info_get_kind": (integer, pointer),
        "xc_func_info_get_flags": (integer, pointer),
        "xc_func_info_get_name": (text, pointer),
        "xc_func_info_get_n_ext_params": (integer, pointer),
        "xc_func_info_get_ext_params_name": (text, pointer, integer),
        "xc_func_info_get_ext_params_default_value": (double, pointer, integer),
        "xc_func_set_ext_params": (None, pointer, pointer),
        "xc_num_aux_funcs": (integer, pointer),
        "xc_aux_func_ids": (None, pointer, pointer),
        "xc_aux_func_weights": (None, pointer, pointer),
        "xc_hyb_cam_coef": (None, pointer, pointer, pointer, pointer),
        "xc_func_set_dens_threshold": (None, pointer, double),
        "xc_func_set_sigma_threshold": (None, pointer, double),
    }
    for name, (result, *arguments) in prototypes.items():
        getattr(c, name).restype, getattr(c, name).argtypes = result, arguments
    return c


@dataclass(frozen=True)
class LibxcInfo:
    """This record describes one of Libxc's functionals.

    Attributes:
        number: Libxc's identifier.
        name: Its name in capitals, such as GGA_X_B88.
        kind: 'exchange', 'correlation', 'exchange-correlation' or 'kinetic'.
        summary: Libxc's description in words.
        flags: The bits that xc.h defines.
        parameters: The adjustable parameters with their defaults, in Libxc's order.
    """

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
    def pyscf_obstacle(self) -> str | None:
        """Why PySCF cannot give its energy for a molecule, if it cannot."""
        if self.flags & _YUKAWA:
            return "it is a Yukawa hybrid, and PySCF would screen exact exchange with the error function instead"
        if self.name.endswith("RVV10"):
            return "it needs the rVV10 kernel, and PySCF would take VV10's instead"
        if self.flags & _LAPLACIAN:
            return "it needs the density's Laplacian"
        return None if self.flags & _THREE_DIMENSIONS else "it is not for three dimensions"

    @property
    def obstacle(self) -> str | None:
        """Why it has no three-dimensional potential that is local but for Fock exchange, if it has none."""
        if self.flags & _YUKAWA and self.name.startswith("HYB_"):
            return "is a Yukawa hybrid, and PySCF has no integrals for that screening"
        if "MGGA_" in self.name:
            return "is a meta-GGA: with τ or ∇²ρ in the energy, Libxc gives no local potential"
        if self.flags & _NONLOCAL:
            return "has a nonlocal (VV10) correlation part, which Libxc leaves out"
        return None if self.flags & _THREE_DIMENSIONS else "is not for three dimensions"


@cache
def entry(number: int) -> LibxcInfo:
    """Return the description of the functional with this Libxc number."""
    c = library()
    handle = c.xc_func_alloc()
    c.xc_func_init(handle, number, 1)
    info = c.xc_func_get_info(handle)
    parameters = {
        c.xc_func_info_get_ext_params_name(info, i).decode(): c.xc_func_info_get_ext_params_default_value(info, i)
        for i in range(c.xc_func_info_get_n_ext_params(info))
    }
    name, summary = c.xc_functional_get_name(number).decode().upper(), c.xc_func_info_get_name(info).decode()
    found = LibxcInfo(
        number, name, _KINDS[c.xc_func_info_get_kind(info)], summary, c.xc_func_info_get_flags(info), parameters
    )
    c.xc_func_end(handle)
    c.xc_func_free(handle)
    return found


def components(info: LibxcInfo) -> list[tuple[LibxcInfo, float]]:
    """Return the functionals that Libxc mixes to make this one, as it does for B3LYP, with their weights."""
    c = library()
    handle = c.xc_func_alloc()
    c.xc_func_init(handle, info.number, 1)
    count = c.xc_num_aux_funcs(handle)
    numbers, weights = (ctypes.c_int * count)(), (ctypes.c_double * count)()
    if count:
        c.xc_aux_func_ids(handle, numbers)
        c.xc_aux_func_weights(handle, weights)
    c.xc_func_end(handle)
    c.xc_func_free(handle)
    return [(entry(number), weight) for number, weight in zip(numbers, weights, strict=True) if number]


@cache
def catalogue() -> dict[str, int]:
    """Return the number of each of Libxc's functionals, by its name in capitals."""
    return {name.upper(): int(number) for name, number in pyscf_libxc().available_libxc_functionals().items()}


def named_entry(name: str) -> LibxcInfo:
    """Return the description of the functional with this full Libxc name, such as LDA_C_VWN."""
    return entry(library().xc_functional_get_number(name.encode()))


def evaluate_lda(functional: str, density: Array) -> tuple[Array, Array]:
    """Return the energy per electron and the potential of an unpolarised LDA of any dimension, named as for PySCF."""
    per_electron, (potential, *_), *_ = pyscf_libxc().eval_xc(functional, density)
    return per_electron, potential


def family(spelling: str) -> str:
    """Return 'LDA', 'GGA' or 'MGGA' for the semilocal part of a functional as PySCF spells it; 'HF' if it has none."""
    return str(pyscf_libxc().xc_type(spelling))


def has_vv10(spelling: str) -> bool:
    """Tell whether a functional, as PySCF spells it, has nonlocal correlation."""
    return bool(pyscf_libxc().is_nlc(spelling))


def fock_fractions(spelling: str) -> tuple[float, float, float]:
    """Return ω, and the fractions of Fock exchange at long and at short range, of a functional as PySCF spells it."""
    omega, long_range, short_range = _integrator().rsh_and_hybrid_coeff(spelling)
    return omega, long_range, short_range


def semilocal_derivatives(spelling: str, rows: Array, order: int) -> tuple[Array, Array]:
    """Return a functional's energy per electron, and the derivatives of this order of its energy per volume.

    `rows` are each spin's ρ, then ∇ρ, then τ, as far as its family needs them; shape (spins, rows, points). A single
    spin stands for both, and the derivatives are then those by the total density's rows.
    """
    found = _integrator().eval_xc_eff(spelling, 2 * rows[0] if len(rows) == 1 else rows, order, spin=len(rows) - 1)
    return found[0], found[order]
