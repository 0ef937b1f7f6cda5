"""Load one element's basis functions and ECP by name, and check that the two belong together."""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from pyscf import gto

from dftline.gaussian import private
from dftline.support.arrays import orthonormal
from dftline.support.errors import InputError, quoted, suggestion
from dftline.support.feedback import notice
from dftline.support.foreign import BasisData
from dftline.systems.basis_choice import ElementBasis

# Families that keep their ECP under another name, by the start of their squeezed name.
_ECP_NAMES = {
    r"(ccecp(?:he|reg|28|36)?|bfd).*": r"\1",
    r"(ma)?def2m?(sv|tzv|qzv)[pd()]*": "def2-svp",
    r"qavgvszps": "ecp-q-vszp",
    r"minao": "cc-pvtz-pp",
}
_STANDARD_ECPS = ("def2-svp", "cc-pvdz-pp", "ccecp", "lanl2dz", "sbkjc", "crenbl", "stuttgart-rsc", "stuttgart-rlc")
_RELATIVISTIC = re.compile(r"dk[h23]*($|[^a-z])|dkh|x2c|zora|rcc|^ano(r\d?)?$|^sarc|^dyall|^faegre|relativistic")
_AUXILIARY = re.compile(r"fit|ri$|^weigend|^demon|^ahlrichs$|^sap(grasp|helfem)")
_DIFFUSE_RATIO = 0.45  # of def2-SVP's smallest exponent: oxygen has 0.33 in 6-31+G, and 0.6 in cc-pV5Z
_RADON = 86  # the last element of def2
_KRYPTON = 36  # beyond it, def2 has ECPs, and relativity matters

# The share of a bare nucleus's 1s energy that the s functions reach.
HOLDS_CORE = 0.93  # the primitives of STO-2G reach 0.95, and those of a valence basis 0.9 at most
_CONTRACTED_BADLY = 0.97  # of what its own primitives reach: a relativistic contraction, from about silver on
EXPONENTS = (1e-10, 1e14)  # no real basis has one outside this range
_LEAST_OVERLAP_EIGENVALUE = 1e-10  # below it, a combination of primitives is rounding error


def _squeezed(name: str) -> str:
    """Return a name in lower case, without hyphens, underscores and spaces."""
    return re.sub(r"[-_ ]", "", name.lower())


@cache
def _bse_names() -> dict[str, str]:
    """Return the names of the Basis Set Exchange (BSE), by their squeezed form."""
    import basis_set_exchange

    return {_squeezed(name): name for name in basis_set_exchange.get_all_basis_names()}


def _in_pyscf(name: str) -> bool:
    return _squeezed(name) in gto.basis.ALIAS or bool(re.match(r"\d-?\d+\+*g", name.lower()))


def is_basis_name(name: str) -> bool:
    """Tell whether PySCF or the Basis Set Exchange knows this name, and it does not look like a path."""
    return "." not in name and "/" not in name and (_in_pyscf(name) or _squeezed(name) in _bse_names())


def from_exchange_format(entry: dict[str, BasisData], symbol: str) -> ElementBasis:
    """Return one element's functions and ECP from a basis in the Basis Set Exchange's form."""
    element = entry["elements"].get(str(gto.charge(symbol)), {})
    own = {"name": "", "elements": {str(gto.charge(symbol)): {"references": [], **element}}}
    shells = private.shells_from_exchange(own, symbol) if "electron_shells" in element else []
    return ElementBasis(shells, private.ecp_from_exchange(own, symbol) if "ecp_potentials" in element else [])


def _from_bse(name: str, symbol: str) -> ElementBasis:
    import basis_set_exchange

    try:
        return from_exchange_format(basis_set_exchange.get_basis(_bse_names()[_squeezed(name)], symbol), symbol)
    except KeyError:
        return ElementBasis([])


def _from_pyscf(load: Callable[[str, str], list[BasisData]], name: str, symbol: str) -> list[BasisData]:
    # PySCF would run a file of that name through eval. It ignores spaces in a name; the file system does not.
    if not _in_pyscf(name):
        return []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return list(load(f" {name} ", symbol))
        except (RuntimeError, KeyError, OSError, TypeError, ValueError, IndexError):
            return []


def _ecp(name: str, symbol: str) -> list[BasisData]:
    found = _from_pyscf(gto.basis.load_ecp, name, symbol)
    may_have_one = gto.charge(symbol) > _KRYPTON or "pp" in name.lower() or not _in_pyscf(name)
    return found or (_from_bse(name, symbol).ecp if may_have_one else [])


def ecp_of_size(symbol: str, core: int) -> list[BasisData] | None:
    """Return a standard ECP that replaces `core` electrons of an element; None if there is none."""
    return next((ecp for name in _STANDARD_ECPS if (ecp := _ecp(name, symbol)) and ecp[0] == core), None)


@cache
def named_basis(name: str, symbol: str) -> ElementBasis:
    """Load an element's basis from PySCF, or else the Basis Set Exchange. The prefix unc- undoes the contraction."""
    if name.lower().startswith("unc-"):
        contracted = named_basis(name[4:], symbol)
        return replace(contracted, shells=gto.uncontract(contracted.shells))
    if not re.fullmatch(r"[\w+*(),. -]{1,60}", name, re.ASCII) or name.count("(") != name.count(")"):
        raise InputError(f"{quoted(name)} is no basis file, nor a basis name of PySCF or the Basis Set Exchange.")
    if re.search("(?i)gth", name):
        raise InputError(f"The basis {name} needs a periodic pseudopotential. Choose a molecular one, like def2-tzvp.")
    shells = _from_pyscf(gto.basis.load, name, symbol) or _from_bse(name, symbol).shells
    shells = [[shell[0], *(row for row in shell[1:] if np.ndim(row))] for shell in shells]  # without a spinor's κ
    if not shells:
        if _squeezed(name) in gto.basis.ALIAS or _squeezed(name) in _bse_names():
            wide = "def2-tzvp" if gto.charge(symbol) <= _RADON else "stuttgart-rsc"
            raise InputError(f"The basis {name} has no functions for {symbol}. Choose one that has, such as {wide}.")
        raise InputError(f"Unknown basis {quoted(name)}.{suggestion(name, ['numerical', *_bse_names().values()])}")
    ecp = _ecp(name, symbol)
    for family, ecp_name in _ECP_NAMES.items():
        if not ecp and (match := re.fullmatch(family, _squeezed(name))):
            is_all_electron = _squeezed(name) == "minao" and gto.charge(symbol) <= _KRYPTON
            ecp = [] if is_all_electron else _ecp(match.expand(ecp_name), symbol)
    return ElementBasis(shells, ecp)


def core_share(z: int, shells: list[BasisData]) -> float:
    """Return the share of a bare nucleus's 1s energy, −Z²/2, that the s functions reach."""
    if not (s_shells := [shell for shell in shells if shell[0] == 0]):
        return 0.0
    mol = gto.M(atom="GHOST-H", basis={"GHOST-H": s_shells}, verbose=0, parse_arg=False)
    basis = orthonormal(mol.intor("int1e_ovlp"), _LEAST_OVERLAP_EIGENVALUE)
    hamiltonian = basis.T @ (mol.intor("int1e_kin") - z * mol.intor("int1e_rinv")) @ basis
    return float(np.linalg.eigvalsh(hamiltonian)[0] / (-z * z / 2))


def _check_f_shell(name: str, symbol: str, basis: ElementBasis) -> None:
    """Check an ECP that may hold the open f shell of a lanthanide or an actinide, and with it the atom's spin."""
    z = gto.charge(symbol)
    core = basis.ecp[0]
    if core % 2:
        raise InputError(f"The ECP of {name} holds an odd number of {symbol}'s electrons. Use a smaller core.")
    if (57 < z < 71 and 46 < core < 60) or (89 < z < 103 and 78 < core < 92):
        notice(f"If the ECP of {name} holds {symbol}'s open f shell, give the --spin of the other electrons alone.")


def check_basis(name: str, symbol: str, basis: ElementBasis, *, is_named: bool) -> None:
    """Refuse a valence basis without its ECP, and warn of one that is made for another job."""
    z = gto.charge(symbol)
    squeezed = _squeezed(name) if is_named else ""
    if _AUXILIARY.search(squeezed):
        notice(f"{name} is an auxiliary basis, made for fitting and not for orbitals. Check that it is meant.")
    if basis.ecp:
        _check_f_shell(name, symbol, basis)
        return
    is_relativistic = bool(_RELATIVISTIC.search(squeezed.removeprefix("unc")))
    if z > 2:
        reach, contracted = core_share(z, gto.uncontract(basis.shells)), core_share(z, basis.shells)
        is_relativistic |= z > _KRYPTON and contracted < _CONTRACTED_BADLY * reach
        is_def2_valence = z > _KRYPTON and squeezed.startswith(("def2", "madef2"))
        if (reach if is_relativistic else contracted) < HOLDS_CORE or is_def2_valence:
            raise InputError(
                f"The basis {name} has no functions for the core of {symbol}, and no ECP for it is at hand. "
                "Choose another basis, or give a basis file that holds the ECP too."
            )
    if is_relativistic:
        notice(
            f"The basis {name} is made for a relativistic Hamiltonian, and dftline's is not; its contracted core "
            "functions are then wrong. Use a nonrelativistic basis or one with an ECP."
        )


def lacks_diffuse_functions(mol: gto.Mole) -> list[str]:
    """List the elements whose smallest exponent is not well below def2-SVP's. Hydrogen counts only if it is alone."""
    atoms = [index for index in range(mol.natm) if mol.atom_charge(index)]
    lacking = []
    for index in [index for index in atoms if mol.atom_pure_symbol(index) != "H"] or atoms:
        symbol = mol.atom_pure_symbol(index)
        usual = min(
            (row[0] for shell in _from_pyscf(gto.basis.load, "def2-svp", symbol) for row in shell[1:]), default=0
        )
        if min(mol.bas_exp(shell).min() for shell in mol.atom_shell_ids(index)) > _DIFFUSE_RATIO * usual > 0:
            lacking.append(symbol)
    return list(dict.fromkeys(lacking))
