"""Convert a file's Gaussian shells to PySCF's basis functions.

Programs differ in the normalisation, order and signs of their functions, and no file says which convention it follows.
It is found by trial: the orbitals are orthonormal only in the right convention.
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

Powers = tuple[int, int, int]  # (i, j, k) of the cartesian function x^i y^j z^k
Weights = Literal["as written", "unnormalised", "of raw primitives"]
Cartesians = Literal["each", "like x^l", "like xyz", "Turbomole", "like xyz, alphabetical"]
HIGHEST_L = 7
_SIX_DIGIT_ROUNDING = 2e-6  # orbitals that are orthonormal to this leave no doubt of the convention
_SIGNIFICANT_ERROR_RATIO = 3  # by less than this factor, two conventions differ in their rounding errors only
# Only a damaged file has larger numbers than these.
_LARGEST_WEIGHT = 1e30
_LARGEST_COORDINATE = 1e6  # bohr


def pyscf_order(ell: int) -> list[Powers]:
    """Return the powers of a shell's cartesian functions in PySCF's order, which is alphabetical: xx, xy, xz, ..."""
    return [(x, y, ell - x - y) for x in range(ell, -1, -1) for y in range(ell - x, -1, -1)]


def spelt(functions: str) -> list[Powers]:
    """Return the powers of the cartesian functions in a text such as 'xx yy xy'."""
    return [(word.count("x"), word.count("y"), word.count("z")) for word in functions.split()]


def molden_order(ell: int) -> list[Powers]:
    """Return the powers of a shell's cartesian functions in Molden's order, which is taken as PySCF's beyond g."""
    listed = {
        2: "xx yy zz xy xz yz",
        3: "xxx yyy zzz xyy xxy xxz xzz yzz yyz xyz",
        4: "xxxx yyyy zzzz xxxy xxxz xyyy yyyz xzzz yzzz xxyy xxzz yyzz xxyz xyyz xyzz",
    }
    return spelt(listed[ell]) if ell in listed else pyscf_order(ell)


def odd_factorial(n: int) -> int:
    """Return the double factorial (2n − 1)!! = 1 · 3 · … · (2n − 1)."""
    return math.prod(range(1, 2 * n, 2))


def moment(powers: Powers) -> int:
    """Return (2i − 1)!! (2j − 1)!! (2k − 1)!! for the powers (i, j, k).

    This is the factor by which the squared norm of x^i y^j z^k exp(−αr²) varies within a shell. It is 1 for a function
    with no power above 1.
    """
    return math.prod(map(odd_factorial, powers))


@dataclass(frozen=True, eq=False)
class Shell:
    """One contracted Gaussian shell, as a file lists it.

    `atom` counts from 0, and `ell` is the angular momentum. `exponents` (in bohr⁻²) and `weights`, the contraction
    coefficients, have shape (primitives,). A `pure` shell has spherical functions, in the order m = 0, 1, −1, 2, ... A
    p shell is always x, y, z.
    """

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
        """The number of basis functions in the shell."""
        return (self.ell + 1) * (self.ell + 2) // 2 if self.is_cartesian else 2 * self.ell + 1


@dataclass(frozen=True)
class Convention:
    """What a program means by its contraction coefficients, cartesian functions and signs.

    The defaults are Gaussian's: the weights multiply normalised primitives, and every cartesian function is normalised.
    `orca_signs` reverses the sign of the pure functions with |m| = 3 and 4.
    """

    weights: Weights = "as written"
    cartesians: Cartesians = "each"
    orca_signs: bool = False

    @property
    def repairs(self) -> list[str]:
        """A phrase for each difference from Gaussian's convention, to be shown to the user."""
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
        """Return the squared norm that this convention gives the cartesian function with these powers."""
        axial = odd_factorial(sum(powers))
        by_kind = {"each": 1, "like x^l": moment(powers) / axial, "Turbomole": axial}
        return by_kind.get(self.cartesians, moment(powers))


def _contraction(shell: Shell, convention: Convention) -> tuple[Array, float]:
    """Return a shell's weights for normalised primitives, and the norm of the file's contracted function."""
    exponents = shell.exponents
    power = shell.ell + 1.5
    weights = shell.weights / exponents ** (power / 2) if convention.weights == "of raw primitives" else shell.weights
    overlap = (2 * np.sqrt(np.outer(exponents, exponents)) / np.add.outer(exponents, exponents)) ** power
    return weights, math.sqrt(weights @ overlap @ weights) if convention.weights == "as written" else 1.0


def _angular(shell: Shell, convention: Convention, order: Sequence[Powers], *, into_cartesians: bool) -> Array:
    """Return the matrix whose columns expand the shell's functions in PySCF's.

    From d on, PySCF normalises only the radial part of a cartesian function. With `into_cartesians`, a pure shell is
    expanded in cartesian functions, for a basis that mixes both kinds.
    """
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


def _append_shell(shells: list[BasisData], ell: int, primitives: list[list[float]]) -> None:
    """Add a shell to an atom's. If it repeats most primitives of the last one, join the two as a general contraction.

    Most formats list each contracted function with all its primitives. Kept apart, their integrals are computed many
    times over.
    """
    weights = {row[0]: row[1] for row in primitives}
    rows = shells[-1][1:] if shells and shells[-1][0] == ell else []
    known = {row[0] for row in rows}
    is_repeat = len(weights) == len(primitives) and len(known) == len(rows) and weights.keys() <= known
    if is_repeat and 2 * len(weights) > len(rows) > 1:
        for row in rows:
            row.append(weights.get(row[0], 0.0))
    else:
        shells.append([ell, *primitives])


class FileBasis:
    """A file's basis, read in one convention and expressed in PySCF's functions.

    The argument `order` gives the file's order of cartesian functions for each l.

    Attributes:
        positions: The atoms' positions in bohr, shape (atoms, 3).
        convention: The convention in which the shells were read.
        cartesian: Whether PySCF's functions are cartesian, as they are if any of the file's shells is.
        by_atom: Each atom's shells in PySCF's form.
        transform: The sparse matrix T in C_PySCF = T C_file, shape (PySCF's functions, the file's functions).
        ghosts: A PySCF molecule of ghost atoms that carry the basis, for integrals.
        overlap: The overlap matrix of PySCF's functions.
    """

    def __init__(
        self,
        positions: Array,
        shells: Sequence[Shell],
        convention: Convention,
        order: Callable[[int], list[Powers]] = pyscf_order,
    ) -> None:
        self.positions = positions
        self.convention = convention
        self.cartesian = any(shell.is_cartesian for shell in shells)
        self.by_atom: list[list[BasisData]] = [[] for _ in positions]
        starts = np.cumsum([0, *(shell.size for shell in shells)])
        blocks = []
        columns: list[int] = []
        for index in sorted(range(len(shells)), key=lambda i: (shells[i].atom, shells[i].ell)):  # as PySCF sorts them
            shell = shells[index]
            weights, norm = _contraction(shell, convention)
            primitives = [[a, w] for a, w in zip(shell.exponents.tolist(), weights.tolist(), strict=True) if w]
            _append_shell(self.by_atom[shell.atom], shell.ell, primitives)
            blocks.append(norm * _angular(shell, convention, order(shell.ell), into_cartesians=self.cartesian))
            columns += range(starts[index], starts[index + 1])
        arrays = [scipy.sparse.coo_array(block) for block in blocks]
        self.transform = scipy.sparse.block_diag(arrays, format="csc")[:, np.argsort(columns)]
        self.ghosts = self.molecule([f"GHOST-H{i + 1}" for i in range(len(positions))], cores={}, charge=0, spin=0)
        self.overlap: Array = self.ghosts.intor_symmetric("int1e_ovlp")

    def molecule(self, labels: list[str], cores: dict[str, int], charge: int, spin: int) -> gto.Mole:
        """Build a PySCF molecule in this basis, with one label for each atom.

        `cores` maps a label to the number of core electrons that its ECP replaces. `spin` is 2S.
        """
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
    """Raise InputError if the shells or the positions (in bohr) have numbers that only a damaged file has."""

    def is_valid(shell: Shell) -> bool:
        in_range = 0 <= shell.atom < len(positions) and shell.ell <= HIGHEST_L
        sizes = ((shell.exponents > EXPONENTS[0]) & (shell.exponents < EXPONENTS[1])).all()
        return bool(in_range and sizes and (np.abs(shell.weights) < _LARGEST_WEIGHT).all() and shell.weights.any())

    if not (shells and all(map(is_valid, shells)) and (np.abs(positions) < _LARGEST_COORDINATE).all()):
        raise InputError(f"{name}: a shell or an atom has impossible numbers, so the file is damaged. Write it again.")


def conventions(shells: Sequence[Shell], *, orca_first: bool = False) -> Iterator[Convention]:
    """Yield the conventions that make a difference for these shells, the plainest first.

    `orca_first` puts ORCA's signs first, since the orbitals of a single atom may be orthonormal with either sign.
    """
    cartesians = get_args(Cartesians)
    signs = (orca_first, not orca_first) if any(shell.pure and shell.ell > 2 for shell in shells) else (False,)
    weights = get_args(Weights)
    kinds = cartesians if any(shell.is_cartesian for shell in shells) else cartesians[:1]
    for sign, kind, weight in itertools.product(signs, kinds, weights):
        yield Convention(weight, kind, sign)


def _with_margin(error: float) -> float:
    """Return the largest orthonormality error that could differ from `error` by rounding alone."""
    return _SIGNIFICANT_ERROR_RATIO * error + _SIX_DIGIT_ROUNDING


def best_basis(candidates: Iterator[FileBasis], sets: Sequence[tuple[Array, Array]]) -> tuple[FileBasis, float]:
    """Return the first candidate in which the orbitals are about as orthonormal as in any, and its error.

    The error is max |CᵀSC − 1| over the occupied orbitals. These decide between the candidates; where they hardly use
    the functions in question, the virtual orbitals do.

    `sets` holds pairs of coefficients, shape (the file's functions, orbitals), and occupations. Missing rows at the end
    of the coefficients count as zero.
    """
    best: tuple[FileBasis, float, float] | None = None
    for basis in candidates:
        occupied = every = 0.0
        for coefficients, occupations in sets:
            orbitals = basis.transform[:, : len(coefficients)] @ coefficients
            occupied = max(occupied, non_orthonormality(orbitals[:, occupations != 0], basis.overlap))
            every = max(every, non_orthonormality(orbitals[:, orbitals.any(axis=0)], basis.overlap))
        if (
            best is None
            or _with_margin(occupied) < best[1]
            or (occupied < _with_margin(best[1]) and _with_margin(every) < best[2])
        ):
            best = basis, occupied, every
        if every < _SIX_DIGIT_ROUNDING:
            break
    assert best is not None
    return best[:2]
