"""PySCF molecules: built from a geometry and a basis name, or from plain numbers."""

import re
import warnings
from functools import cache
from typing import Any

import numpy as np
from pyscf import gto
from pyscf.gto.basis import bse

from dftline.support import limits
from dftline.support.arrays import Array
from dftline.support.errors import InputError, quoted, suggestion
from dftline.systems.geometry import Geometry

DEFAULT_BASIS = "def2-tzvp"


def _squeezed(name: str) -> str:
    return re.sub(r"[-_ ]", "", name.lower())


@cache
def _exchange_names() -> dict[str, str]:
    import basis_set_exchange

    return {_squeezed(name): name for name in basis_set_exchange.get_all_basis_names()}


def _from_exchange(name: str, symbol: str) -> dict[str, Any] | None:
    import basis_set_exchange

    try:
        return dict(basis_set_exchange.get_basis(_exchange_names()[_squeezed(name)], elements=symbol))
    except KeyError:
        return None


def _from_pyscf(load: Any, name: str, symbol: str) -> list[Any]:
    # PySCF would run a file of that name through eval. It ignores spaces in a name; the file system does not.
    if _squeezed(name) not in gto.basis.ALIAS and not re.match(r"\d-?\d+\+*g", name.lower()):
        return []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return list(load(f" {name} ", symbol))
        except (RuntimeError, KeyError, OSError, TypeError, ValueError, IndexError):
            return []


@cache
def _load(name: str, symbol: str) -> tuple[list[Any], list[Any]]:
    """An element's shells and its ECP (empty if it has none)."""
    if not re.fullmatch(r"[\w+*(),. -]{1,60}", name, re.ASCII) or name.count("(") != name.count(")"):
        raise InputError(f"{quoted(name)} is not a basis name. Use a PySCF or Basis Set Exchange name, like cc-pvtz.")
    if re.search("(?i)gth", name):
        raise InputError(
            f"The basis {name} needs a periodic pseudopotential. Choose a molecular basis, like def2-tzvp."
        )
    shells = _from_pyscf(gto.basis.load, name, symbol)
    core_name = re.sub(r"(?i)^(ccecp(?:-?he|-?reg|28|36)?|bfd).*", r"\1", name)
    ecp = _from_pyscf(gto.basis.load_ecp, core_name, symbol)
    wants_core = not ecp and (gto.charge(symbol) > 36 or "pp" in name.lower())
    entry = _from_exchange(name, symbol) if not shells or wants_core else None
    if entry and all("electron_shells" in element for element in entry["elements"].values()):
        shells = shells or bse._orbital_basis(entry)[0][symbol]
        ecp = ecp or bse._ecp_basis(entry).get(symbol, [])
    if shells:
        return shells, ecp
    if _squeezed(name) in gto.basis.ALIAS or _squeezed(name) in _exchange_names():
        raise InputError(f"The basis {name} has no functions for {symbol}. Choose one that has, such as def2-tzvp.")
    raise InputError(f"Unknown basis {quoted(name)}.{suggestion(name, _exchange_names().values())}")


def build_molecule(geometry: Geometry, basis: str) -> gto.Mole:
    """The molecule in spherical functions, with the basis set's ECP where it has one."""
    loaded = {symbol: _load(basis, symbol) for symbol in geometry.symbols}
    cores = {symbol: ecp for symbol, (_, ecp) in loaded.items() if ecp}
    electrons = geometry.electrons - sum(cores[symbol][0] for symbol in geometry.symbols if symbol in cores)
    spin = geometry.spin or 0
    if electrons < max(spin, 1) or (electrons - spin) % 2:
        raise InputError(f"{geometry.name}: the ECP of {basis} leaves too few electrons. Use an all-electron basis.")
    mol = restore_molecule(
        {
            "atoms": list(zip(geometry.symbols, geometry.positions.tolist(), strict=True)),
            "basis": {symbol: shells for symbol, (shells, _) in loaded.items()},
            "ecp": cores,
            "cartesian": False,
            "charge": geometry.charge,
            "spin": spin,
        }
    )
    if max(mol.nelec) > mol.nao:
        raise InputError(
            f"{geometry.name}: {basis} has too few functions for this charge and spin. Use a larger basis."
        )
    return mol


def describe_molecule(mol: gto.Mole) -> dict[str, Any]:
    """Plain data from which `restore_molecule` builds the same molecule."""
    return {
        "atoms": [[mol.atom_symbol(i), mol.atom_coord(i).tolist()] for i in range(mol.natm)],
        "basis": _numbers(mol._basis),
        "ecp": _numbers(mol._ecp),
        "cartesian": bool(mol.cart),
        "charge": int(mol.charge),
        "spin": int(mol.spin),
    }


def _numbers(data: Any) -> Any:
    """Nested lists of numbers. Text is refused: PySCF would evaluate it."""
    if isinstance(data, dict):
        return {str(key): _numbers(value) for key, value in data.items()}
    if isinstance(data, list | tuple | np.ndarray):
        return [_numbers(item) for item in data]
    if isinstance(data, int | np.integer):
        return int(data)
    if isinstance(data, float | np.floating):
        return float(data)
    raise ValueError("the basis holds something other than numbers")


def restore_molecule(data: dict[str, Any]) -> gto.Mole:
    limits.enforce("atoms", len(data["atoms"]), "The system")
    mol = gto.Mole(verbose=0, unit="bohr", cart=bool(data["cartesian"]))
    mol.atom = [(str(label), [float(x) for x in position]) for label, position in data["atoms"]]
    mol.basis, mol.ecp = _numbers(data["basis"]), _numbers(data["ecp"])
    mol.charge, mol.spin = int(data["charge"]), int(data["spin"])
    mol.build(dump_input=False, parse_arg=False)
    limits.enforce("basis functions", mol.nao, "The system")
    return mol


def nuclear_charges(mol: gto.Mole) -> Array:
    """Atomic numbers, with the cores that an ECP removes; zero for ghost atoms."""
    return np.array([mol.atom_charge(i) + mol.atom_nelec_core(i) for i in range(mol.natm)])


def charge_centre(mol: gto.Mole) -> Array:
    return np.asarray(np.average(mol.atom_coords(), axis=0, weights=nuclear_charges(mol)))
