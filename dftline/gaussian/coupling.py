"""Integrate over the coupling strength λ at fixed external potential, with H_λ = T + v + λW.

The electronic energy is E = E₀ + ∫₀¹ W_λ dλ, where E₀ is that of the bare nuclei and W_λ = dE_λ/dλ is the electrons'
repulsion in the state at λ. This is eq 17 of Gross and Proetto; the other equation numbers are theirs too.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pyscf import ao2mo, cc, fci, gto, scf

from dftline.gaussian import private
from dftline.gaussian.mean_field import converge, new_mean_field
from dftline.support import limits
from dftline.support.arrays import Array
from dftline.support.errors import CalculationError, OptionError
from dftline.support.feedback import notice, progress, silent_progress
from dftline.support.foreign import MeanField
from dftline.theory.reconstruction.quadrature import gauss

Solver = Callable[[float], tuple[float, float]]  # from λ to the electronic energy and W_λ
_MOST_FUNCTIONS = 160  # all two-electron integrals are held in memory
_SAME_LEVEL = 1e-6  # hartree
_NEARLY_BARE = 1e-5  # a λ that lifts a degeneracy, while the second order is still far below `_SAME_LEVEL`


@dataclass(frozen=True, eq=False)
class Connection:
    """The result of the integral over λ. All energies are electronic, and in hartree.

    Attributes:
        start: The energy E₀ at λ = 0.
        integral: ∫₀¹ W_λ dλ.
        error: The larger of the change from half the nodes, and the distance of `start + integral` from `direct`.
        direct: The energy at λ = 1, computed directly.
        curve: The pairs (λ, W_λ) at the nodes and at λ = 1.
    """

    start: float
    integral: float
    error: float
    direct: float
    curve: list[tuple[float, float]]


def refuse_large(mol: gto.Mole, method: str) -> None:
    """Refuse a basis whose integrals, or a full CI whose determinants, exceed the limits."""
    if mol.nao > _MOST_FUNCTIONS:
        raise OptionError("basis", f"{mol.nao} functions exceed this task's limit of {_MOST_FUNCTIONS}; use fewer.")
    if method == "fci":
        count = math.prod(math.comb(mol.nao, n) for n in mol.nelec)
        limits.enforce("determinants", count, "Full CI is too large (try --method ccsd or a smaller --basis)")


class Hamiltonian:
    """The Hamiltonian in the orbitals of the bare nuclei (eq 11): their `levels` and two-electron integrals `eri`."""

    def __init__(self, mol: gto.Mole) -> None:
        self.mol = mol
        bare = scf.hf.SCF(mol)
        self.levels, self.orbitals = scf.hf.eig(bare.get_hcore(), bare.get_ovlp())
        self.eri = ao2mo.restore(8, ao2mo.full(mol.intor("int2e", aosym="s8"), self.orbitals), mol.nao)
        self.start = float(sum(self.levels[:count].sum() for count in mol.nelec))  # eq 12

    def field(self, strength: float, near: Array) -> MeanField:
        """Return a converged Hartree–Fock object for H_λ at λ = `strength`, in the bare orbitals.

        It fills the orbitals most like the density matrix `near`, not the lowest, so as to stay with one state where
        levels cross.
        """

        def occupy(_: Array, orbitals: Array) -> Array:
            ranks = np.einsum("...pi,...pq,...qi->...i", orbitals, near, orbitals).argsort()[..., ::-1].argsort()
            if self.mol.spin:
                return np.where(ranks < np.reshape(self.mol.nelec, (2, 1)), 1.0, 0.0)
            return np.where(ranks < self.mol.nelec[0], 2.0, 0.0)

        model = gto.M(verbose=0).set(nelectron=self.mol.nelectron, spin=self.mol.spin, incore_anyway=True)
        field = new_mean_field(model)
        field.get_hcore = lambda *_: np.diag(self.levels)
        field.get_ovlp = lambda *_: np.eye(len(self.levels))
        field.get_occ = occupy
        field.conv_tol_grad = 1e-9
        private.set_integrals(field, strength * self.eri)
        return converge(field, near, f"Hartree–Fock at λ = {strength:.3g}")

    def hartree_fock_start(self) -> Array:
        """Return PySCF's Hartree–Fock solution at λ = 1, as a density matrix in the bare orbitals."""
        projector = self.orbitals.T @ self.mol.intor_symmetric("int1e_ovlp")
        return np.asarray(projector @ converge(new_mean_field(self.mol)).make_rdm1() @ projector.T)


def _full_ci(h: Hamiltonian) -> Solver:
    size = len(h.levels)
    electrons = h.mol.nelec
    vector = None  # each λ starts from the CI vector of the one before
    solver = fci.direct_spin1.FCI()
    solver.set(conv_tol=1e-14, conv_tol_residual=2e-9, lindep=1e-20, max_cycle=500, verbose=0)
    repulsion = solver.absorb_h1e(np.zeros((size, size)), h.eri, size, electrons, 0.5)

    def solve(strength: float) -> tuple[float, float]:
        nonlocal vector
        energy, vector = solver.kernel(np.diag(h.levels), strength * h.eri, size, electrons, ci0=vector)
        if not solver.converged:
            raise CalculationError(f"Full CI did not converge at λ = {strength:.3g}. Try a smaller basis.")
        return energy, float(np.vdot(vector, solver.contract_2e(repulsion, vector, size, electrons)))

    return solve


def _hartree_fock(h: Hamiltonian) -> Solver:
    density = h.hartree_fock_start()

    def solve(strength: float) -> tuple[float, float]:
        nonlocal density
        field = h.field(strength, density)
        density = np.asarray(field.make_rdm1())
        return field.e_tot, field.energy_elec(density)[1] / strength

    return solve


def _coupled_cluster(h: Hamiltonian) -> Solver:
    """Return a CCSD solver. CCSD is not variational, so W_λ is a central difference in λ, with relaxed orbitals."""
    density = h.hartree_fock_start()

    def energy(strength: float) -> float:
        nonlocal density
        field = h.field(strength, density)
        density = np.asarray(field.make_rdm1())
        order = np.argsort(-field.mo_occ, kind="stable")  # CCSD wants the occupied orbitals first
        field.mo_coeff = np.take_along_axis(np.asarray(field.mo_coeff), order[..., None, :], -1)
        field.mo_occ = np.take_along_axis(field.mo_occ, order, -1)
        solver = cc.CCSD(field).set(
            conv_tol=1e-13, conv_tol_normt=1e-8, max_cycle=200, incore_complete=True, async_io=False
        )
        solver.kernel()
        if not solver.converged:
            raise CalculationError(
                f"CCSD did not converge at λ = {strength:.3g}, where levels may be degenerate. Try fci."
            )
        return float(solver.e_tot)

    def solve(strength: float) -> tuple[float, float]:
        step = min(2e-4, strength / 50)
        above, below = energy(strength + step), energy(strength - step)
        return energy(1) if strength == 1 else (above + below) / 2, (above - below) / (2 * step)

    return solve


def _perturbation(h: Hamiltonian, order: int) -> Solver:
    """Return a solver by Rayleigh–Schrödinger theory on the bare-nucleus determinant: W_λ = E₁ + 2λE₂."""
    eri = ao2mo.restore(1, h.eri, len(h.levels))
    levels = h.levels
    counts = h.mol.nelec
    coulomb = sum(np.einsum("pqii->pq", eri[:, :, :n, :n]) for n in counts)
    first = 0.0
    pairs = []  # for each kind of excitation: weight, coupling, energy gap
    for n in counts:
        mean_field = coulomb - np.einsum("piiq->pq", eri[:, :n, :n])
        gap = levels[n:] - levels[:n, None]
        like = eri[:n, n:, :n, n:]
        first += np.trace(mean_field[:n, :n]) / 2
        pairs += [(1, mean_field[:n, n:], gap), (0.25, like - like.transpose(0, 3, 2, 1), np.add.outer(gap, gap))]
    up, down = counts
    pairs.append((1, eri[:up, up:, :down, down:], np.add.outer(*(levels[n:] - levels[:n, None] for n in counts))))
    if any(((np.abs(coupling) > 2 * gap) | (gap < _SAME_LEVEL)).any() for _, coupling, gap in pairs):
        raise CalculationError(
            "The bare-nucleus ground state is degenerate, or nearly so, and perturbation theory on it is undefined "
            "(Gross and Proetto exclude this case at their eq 8). Use --method fci, ccsd or hf."
        )
    second = -sum(weight * (coupling**2 / gap).sum() for weight, coupling, gap in pairs) * (order - 1)
    return lambda x: (h.start + x * first + x * x * second, first + 2 * x * second)


METHODS: dict[str, Callable[[Hamiltonian], Solver]] = {
    "fci": _full_ci,
    "ccsd": _coupled_cluster,
    "hf": _hartree_fock,
    "pt1": lambda h: _perturbation(h, order=1),
    "pt2": lambda h: _perturbation(h, order=2),
}


def connect(mol: gto.Mole, method: str, tolerance: float, nodes: int | None) -> Connection:
    """Integrate W_λ from 0 to 1 with one of `METHODS`, by Gauss–Legendre quadrature.

    Unless `nodes` is given, their number is doubled from 6 to at most 48, until the integral changes by less than
    `tolerance`. Each rule is walked down from λ = 1, so that one state is followed.
    """
    h = Hamiltonian(mol)
    found: list[float] = []
    for count in [nodes] if nodes else (6, 12, 24, 48):
        solve = METHODS[method if mol.nelectron > 1 else "fci"](h)
        strengths, weights = gauss(count)
        with progress(f"W at {count} coupling strengths", count) as advance, silent_progress():
            direct, end = solve(1.0)
            values: list[float] = []
            for strength in strengths[::-1]:
                values.insert(0, solve(strength)[1])
                advance()
        found.append(float(weights @ values))
        error = abs(found[-1] - found[-2]) if len(found) > 1 else None
        if error is not None and error < tolerance:
            break
    curve = [(float(x), float(w)) for x, w in zip([*strengths, 1], [*values, end], strict=True)]
    start = h.start
    if abs(start + found[-1] - direct) > 10 * tolerance:
        with silent_progress():
            energy, slope = solve(_NEARLY_BARE)
        if abs(energy - _NEARLY_BARE * slope - start) > _SAME_LEVEL:
            start = float(energy - _NEARLY_BARE * slope)
            notice(
                f"Levels cross: at λ = 0 the state followed lies {start - h.start:.6f} above the bare-nucleus ground "
                "state. The integral starts from its own energy."
            )
    return Connection(start, found[-1], max(error or 0, abs(start + found[-1] - direct)), float(direct), curve)
