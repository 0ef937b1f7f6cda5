"""A file's Gaussian shells as PySCF's, and the conventions by which programs mean different things by them.

No file says which convention it follows. The orbitals do: they are orthonormal in the right one.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import scipy.sparse
from pyscf import gto

from dftline.gaussian.basis import EXPONENTS
from dftline.gaussian.molecule import restore_molecule
from dftline.gaussian.wavefunction import non_orthonormality
from dftline.support.arrays import Array
from dftline.support.errors import InputError
from dftline.support.foreign import BasisData

Powers = tuple[int, int, int]
Weights = Literal["as written", "unnormalised", "of raw primitives"]
Cartesians = Literal["each", "like x^l", "like xyz", "Turbomole", "like xyz, alphabetical"]
HIGHEST_L = 7
_EXACT = 2e-6  # the rounding of six digits: orbitals that are orthonormal to this leave no doubt of the convention
_LARGEST_WEIGHT, _FARTHEST = 1e30, 1e6  # and in bohr: only damage gives larger numbers


def pyscf_order(ell: int) -> list[Powers]:
    """Cartesian functions x^i y^j z^k in alphabetical order."""
    return [(x, y, ell - x - y) for x in range(ell, -1, -1) for y in range(ell - x, -1, -1)]


def spelt(functions: str) -> list[Powers]:
    """Cartesian functions from text such as 'xx yy xy'."""
    return [(word.count("x"), word.count("y"), word.count("z")) for word in functions.split()]


def molden_order(ell: int) -> list[Powers]:
    listed = {
        2: "xx yy zz xy xz yz",
        3: "xxx yyy zzz xyy xxy xxz xzz yzz yyz xyz",
        4: "xxxx yyyy zzzz xxxy xxxz xyyy yyyz xzzz yzzz xxyy xxzz yyzz xxyz xyyz xyzz",
    }
    return spelt(listed[ell]) if ell in listed else pyscf_order(ell)


def odd_factorial(n: int) -> int:
    """(2n − 1)!!"""
    return math.prod(range(1, 2 * n, 2))


def moment(powers: Powers) -> int:
    """The squared norm of x^i y^j z^k exp(−αr²), relative to one of its shell with no power above 1."""
    return math.prod(map(odd_factorial, powers))


@dataclass(frozen=True, eq=False)
class Shell:
    """One contraction. A pure shell's functions come as m = 0, 1, −1, 2, ...; p is always x, y, z."""

    atom: int
    ell: int
    pure: bool
    exponents: Array
    weights: Array

    @property
    def is_cartesian(self) -> bool:
        return self.ell > 1 and not self.pure

    @property
    def size(self) -> int:
        return (self.ell + 1) * (self.ell + 2) // 2 if self.is_cartesian else 2 * self.ell + 1


@dataclass(frozen=True)
class Convention:
    """The defaults are Gaussian's: weights of normalised primitives, and every cartesian function normalised."""

    weights: Weights = "as written"
    cartesians: Cartesians = "each"
    orca_signs: bool = False

    @property
    def repairs(self) -> list[str]:
        names = {
            "unnormalised": "the contractions are normalised anew (Psi4, NWChem and CFOUR leave that to the reader)",
            "of raw primitives": "the weights hold the primitives' norms (as from ORCA, xtb and old Psi4)",
            "like x^l": "cartesian functions are all normalised like x^l (as from Psi4 and xtb)",
            "like xyz": "cartesian functions are all normalised like xyz (as from NWChem, CFOUR and Dalton)",
            "Turbomole": "cartesian functions have Turbomole's normalisation",
            "like xyz, alphabetical": "cartesian functions have CFOUR's normalisation and order",
        }
        found = [names[key] for key in (self.weights, self.cartesians) if key in names]
        return [*found, "functions with |m| = 3 and 4 have ORCA's signs"] if self.orca_signs else found

    def squared_norm(self, powers: Powers) -> float:
        """Of a cartesian function."""
        axial = odd_factorial(sum(powers))
        by_kind = {"each": 1, "like x^l": moment(powers) / axial, "Turbomole": axial}
        return by_kind.get(self.cartesians, moment(powers))


def _contraction(shell: Shell, convention: Convention) -> tuple[Array, float]:
    """The weights of normalised primitives, and the norm of the file's contraction."""
    exponents, power = shell.exponents, shell.ell + 1.5
    weights = shell.weights / exponents ** (power / 2) if convention.weights == "of raw primitives" else shell.weights
    overlap = (2 * np.sqrt(np.outer(exponents, exponents)) / np.add.outer(exponents, exponents)) ** power
    return weights, math.sqrt(weights @ overlap @ weights) if convention.weights == "as written" else 1.0


def _angular(shell: Shell, convention: Convention, order: Sequence[Powers], *, into_cartesians: bool) -> Array:
    """The shell's functions (columns) in PySCF's, whose cartesians from d on are normalised in r alone."""
    ell = shell.ell
    if ell < 2:
        return np.eye(2 * ell + 1)
    matrix = np.zeros((shell.size, shell.size))
    if shell.pure:
        for column in range(shell.size):
            m = (column + 1) // 2 if column % 2 else -column // 2
            matrix[m + ell, column] = -1 if convention.orca_signs and abs(m) in (3, 4) else 1
        return np.asarray(gto.cart2sph(ell) @ matrix) if into_cartesians else matrix
    own = pyscf_order(ell)
    for column, powers in enumerate(own if "alphabetical" in convention.cartesians else order):
        pyscf_squared_norm = 4 * math.pi * moment(powers) / odd_factorial(ell + 1)
        matrix[own.index(powers), column] = math.sqrt(convention.squared_norm(powers) / pyscf_squared_norm)
    return matrix


class FileBasis:
    """`transform` takes a file's coefficients to PySCF's. `by_atom` holds each atom's shells in PySCF's form."""

    def __init__(
        self,
        positions: Array,
        shells: Sequence[Shell],
        convention: Convention,
        order: Callable[[int], list[Powers]] = pyscf_order,
    ) -> None:
        self.positions, self.convention = positions, convention
        self.cartesian = any(shell.is_cartesian for shell in shells)
        self.by_atom: list[list[BasisData]] = [[] for _ in positions]
        starts = np.cumsum([0, *(shell.size for shell in shells)])
        blocks = []
        columns: list[int] = []
        for index in sorted(range(len(shells)), key=lambda i: (shells[i].atom, shells[i].ell)):  # as PySCF sorts them
            shell = shells[index]
            weights, norm = _contraction(shell, convention)
            primitives = [[a, w] for a, w in zip(shell.exponents.tolist(), weights.tolist(), strict=True) if w]
            self.by_atom[shell.atom].append([shell.ell, *primitives])
            blocks.append(norm * _angular(shell, convention, order(shell.ell), into_cartesians=self.cartesian))
            columns += range(starts[index], starts[index + 1])
        self.transform = scipy.sparse.block_diag(blocks, format="csc")[:, np.argsort(columns)]
        self.ghosts = self.molecule([f"GHOST-H{i + 1}" for i in range(len(positions))], {}, 0, 0)
        self.overlap: Array = self.ghosts.intor_symmetric("int1e_ovlp")

    def molecule(self, labels: list[str], cores: dict[str, int], charge: int, spin: int) -> gto.Mole:
        return restore_molecule(
            {
                "atoms": list(zip(labels, self.positions, strict=True)),
                "basis": {label: shells for label, shells in zip(labels, self.by_atom, strict=True) if shells},
                "ecp": {label: [core, []] for label, core in cores.items()},
                "cartesian": self.cartesian,
                "charge": charge,
                "spin": spin,
            }
        )


def check_shells(shells: Sequence[Shell], positions: Array, name: str) -> None:
    def is_sound(shell: Shell) -> bool:
        in_range = 0 <= shell.atom < len(positions) and shell.ell <= HIGHEST_L
        sizes = ((shell.exponents > EXPONENTS[0]) & (shell.exponents < EXPONENTS[1])).all()
        return bool(in_range and sizes and (np.abs(shell.weights) < _LARGEST_WEIGHT).all() and shell.weights.any())

    if not (shells and all(map(is_sound, shells)) and (np.abs(positions) < _FARTHEST).all()):
        raise InputError(f"{name}: a shell or an atom has impossible numbers, so the file is damaged. Write it again.")


def conventions(shells: Sequence[Shell], *, orca_first: bool = False) -> Iterator[Convention]:
    """Those that differ for these shells, the plainest first. An atom's orbitals may not tell ORCA's signs."""
    cartesians = get_args(Cartesians)
    signs = (orca_first, not orca_first) if any(shell.pure and shell.ell > 2 for shell in shells) else (False,)
    weights = get_args(Weights)
    kinds = cartesians if any(shell.is_cartesian for shell in shells) else cartesians[:1]
    for sign, kind, weight in itertools.product(signs, kinds, weights):
        yield Convention(weight, kind, sign)


def best_basis(candidates: Iterator[FileBasis], sets: Sequence[tuple[Array, Array]]) -> tuple[FileBasis, float]:
    """The first candidate that makes the orbitals about as orthonormal as any does, and how far they are from it.

    `sets` holds coefficients and occupations. The occupied orbitals decide; where they hardly use the functions in
    question, the empty ones do. Rows beyond the last coefficient are zero.
    """
    best: tuple[FileBasis, float, float] | None = None
    for basis in candidates:
        occupied = every = 0.0
        for coefficients, occupations in sets:
            orbitals = basis.transform[:, : len(coefficients)] @ coefficients
            occupied = max(occupied, non_orthonormality(orbitals[:, occupations != 0], basis.overlap))
            every = max(every, non_orthonormality(orbitals[:, orbitals.any(axis=0)], basis.overlap))
        clearly = 3  # by less than this factor, two candidates differ in their rounding errors only
        if (
            best is None
            or clearly * occupied + _EXACT < best[1]
            or (occupied < clearly * best[1] + _EXACT and clearly * every + _EXACT < best[2])
        ):
            best = basis, occupied, every
        if every < _EXACT:
            break
    assert best is not None
    return best[:2]
