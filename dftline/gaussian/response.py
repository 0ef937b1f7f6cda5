"""Solve the linear response of given Kohn–Sham orbitals, with an adiabatic semilocal kernel from PySCF.

Casida's matrix Ω = ε² + 2 √ε K √ε, over pairs of a filled and an empty orbital with gaps ε, has the eigenvalues ω².
With b = √ε ⟨i|r|a⟩, a state z has the strength (2/3) g |b·z|², and the static polarizability is 2g b·Ω⁻¹b, where g
is 2 for the singlets of a closed shell and 1 for an open shell.
"""

import numpy as np
from pyscf import lib
from scipy.sparse.linalg import LinearOperator, cg

from dftline.support.arrays import Array
from dftline.support.errors import CalculationError
from dftline.support.feedback import progress
from dftline.support.foreign import MeanField
from dftline.theory.discretisation import Root

LEAST_GAP = 1e-5  # hartree; a pair with less is a rotation within a degenerate level, or violates aufbau
_MOST_KERNEL_SHIFT = 0.15  # hartree: the most by which a kernel may pull a state below its pair's gap
_SPARE_ROOTS = 3  # roots beyond those that are wanted


class Casida:
    """Casida's equations, for excitation energies and the static polarizability.

    Args:
        field: A PySCF RKS or UKS with the orbitals, their energies, and the kernel as its functional.
        singlet: Whether a closed shell's singlets are wanted, or its triplets.

    Attributes:
        weight: The factor g of the module's docstring.
        gaps: ε for each pair, in hartree.
        dipoles: b, shape (3, pairs); zero for triplets.
        left_out: The number of pairs that were dropped for a gap below `LEAST_GAP`.
    """

    def __init__(self, field: MeanField, *, singlet: bool = True) -> None:
        is_closed = np.ndim(field.mo_occ) == 1
        self.weight = 2 if is_closed else 1
        self._pairs = []
        self._kernel = field.gen_response(singlet=singlet, hermi=1) if is_closed else field.gen_response(hermi=1)
        gaps, dipoles = [], []
        operator = field.mol.intor_symmetric("int1e_r")
        coefficients = np.reshape(field.mo_coeff, (-1, *np.shape(field.mo_coeff)[-2:]))
        for orbitals, energies, occupations in zip(
            coefficients, *np.atleast_2d(field.mo_energy, field.mo_occ), strict=True
        ):
            filled, empty = orbitals[:, occupations > 0], orbitals[:, occupations == 0]
            differences = energies[occupations == 0] - energies[occupations > 0, None]
            kept = differences > LEAST_GAP
            self._pairs.append((filled, empty, kept))
            gaps.append(differences[kept])
            dipoles.append((filled.T @ operator @ empty)[:, kept])
        self.gaps = np.concatenate(gaps)
        self.dipoles = np.hstack(dipoles) * np.sqrt(self.gaps) * (1 if singlet else 0)
        self.left_out = sum(int((~kept).sum()) for *_, kept in self._pairs)

    def times(self, vectors: Array) -> Array:
        """Apply Ω to each row of `vectors`, shape (vectors, pairs)."""
        rows = np.atleast_2d(vectors)
        root = np.sqrt(self.gaps)
        parts = np.split(rows * root, [self._pairs[0][2].sum()], axis=1)
        changes = []
        for (filled, empty, kept), part in zip(self._pairs, parts, strict=False):
            amplitudes = np.zeros((len(rows), *kept.shape))
            amplitudes[:, kept] = self.weight * part
            half = filled @ amplitudes @ empty.T
            changes.append(half + half.swapaxes(1, 2))
        potentials = [self._kernel(changes[0])] if len(changes) == 1 else self._kernel(np.array(changes))
        coupled = [
            (filled.T @ v @ empty)[:, kept] for (filled, empty, kept), v in zip(self._pairs, potentials, strict=True)
        ]
        return np.asarray(self.gaps**2 * rows + root * np.hstack(coupled))

    def roots(self, count: int, label: str) -> list[Root]:
        """Return the lowest `count` excitations. `label` names them in the progress display and in an error.

        Davidson's method never leaves the symmetries that it starts in. So it starts from every pair that could give
        one of the lowest roots.
        """
        if not (count := min(count, len(self.gaps))):
            return []
        order = np.argsort(self.gaps, kind="stable")
        wanted = min(count + _SPARE_ROOTS, len(order))
        near = order[self.gaps[order] < self.gaps[order[wanted - 1]] + _MOST_KERNEL_SHIFT]
        with progress(label) as advance:
            units = np.zeros((len(near), len(order)))
            units[np.arange(len(near)), near] = 1
            start = np.linalg.eigh(self.times(units)[:, near])[1].T @ units
            converged, squares, vectors = lib.davidson1(
                self.times,
                list(start[:wanted]),
                self.gaps**2,
                tol=1e-11,
                max_cycle=100,
                max_space=30 + 8 * wanted,
                nroots=wanted,
                callback=lambda _: advance(),
                verbose=0,
            )
        if not all(converged[:count]):
            raise CalculationError(f"{label} did not converge. Ask for fewer --states, or use a finer --grid.")
        strengths = 2 / 3 * self.weight * ((np.array(vectors) @ self.dipoles.T) ** 2).sum(axis=1)
        roots = [Root(float(square), float(strength)) for square, strength in zip(squares, strengths, strict=True)]
        return roots[:count]

    def polarizability(self) -> Array | None:
        """Return the static polarizability (3, 3) in atomic units; None if the equations have no stable solution.

        The three directions are solved as one system.
        """
        size = self.dipoles.size
        if not self.dipoles.any():
            return np.zeros((3, 3))
        operator = LinearOperator((size, size), lambda x: self.times(x.reshape(3, -1)).ravel(), dtype=float)
        inverse = LinearOperator((size, size), lambda x: (x.reshape(3, -1) / self.gaps**2).ravel(), dtype=float)
        with progress("Polarizability") as advance:
            solved, failed = cg(
                operator, self.dipoles.ravel(), rtol=1e-7, maxiter=200, M=inverse, callback=lambda _: advance()
            )
        tensor = 2 * self.weight * self.dipoles @ solved.reshape(3, -1).T
        return None if failed else (tensor + tensor.T) / 2
