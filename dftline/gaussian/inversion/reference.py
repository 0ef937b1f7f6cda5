"""The wavefunction's side of the potential, in the modified method of Ryabinkin, Kohut and Staroverov.

Ospadov, Ryabinkin and Staroverov, J. Chem. Phys. 146, 084103 (2017). With Γ = γγ − ½γγ (exchanged) + Λ, the hole is
the Slater potential of γ plus the cumulant's, and Hartree–Fock is the case Λ = 0, which holds spin by spin.
"""

from dataclasses import dataclass, replace

import numpy as np
from pyscf import ao2mo, gto, lib, scf

from dftline.gaussian.density.corrected import gains_from_fitting
from dftline.gaussian.density.exchange import slater_potential
from dftline.gaussian.density.values import evaluate_density
from dftline.gaussian.molecule import is_valence_only
from dftline.gaussian.wavefunction import Cumulant, Orbitals, Wavefunction
from dftline.support.arrays import Array, orthonormal
from dftline.support.errors import InputError
from dftline.support.feedback import notice, progress
from dftline.support.threads import blocks, parallel_map

_LEAST_OCCUPATION = 1e-5  # of the natural orbitals that give I; with 1e-3 it is off by 5e-3
_STATIONARY = 1e-3  # the largest Fock element between a filled and an empty Hartree–Fock orbital, as files round them
_BLOCK_NUMBERS = 1 << 21
TINY = 1e-200
_DEPENDENT = 1e-6  # an eigenvalue of the overlap below which a file's rounding would pass for a gradient


@dataclass(frozen=True, eq=False)
class Reference:
    """`binding` has, for each spin, the eigenvectors of −F with its eigenvalues as occupations, so that its density
    is −ρ ε̄. `ionisation` is I for each spin, and `hole_energy` is V_ee − J.

    `pairs` is Λ between the packed products of the `active` orbitals; both are empty for Hartree–Fock.
    """

    density: Wavefunction
    binding: tuple[Orbitals, ...]
    ionisation: Array
    hole_energy: float
    active: Array
    pairs: Array

    @property
    def is_exchange_only(self) -> bool:
        return not self.pairs.size

    @property
    def gains_from_fitting(self) -> bool:
        """The cumulant's part of the hole is never fitted."""
        return self.is_exchange_only and gains_from_fitting(self.density)

    def hole(self, points: Array, rho: Array, fitted: int = 0) -> Array:
        """v_hole, shape (spins, points). `rho` is one spin's density there, and `fitted` is as for a `Grid`."""
        potential = slater_potential(self.density, points, fitted)
        return potential if self.is_exchange_only else potential + self._cumulant(points) / np.maximum(2 * rho, TINY)

    def _cumulant(self, points: Array) -> Array:
        """Σ Λ_pqrs f_p f_q ∫ f_r f_s / |r − r'|"""
        mol, (first, second) = self.density.mol, np.tril_indices(self.active.shape[1])

        def block(part: slice) -> Array:
            values = mol.eval_gto("GTOval", points[part]) @ self.active
            fields = self.active.T @ np.ascontiguousarray(mol.intor("int1e_grids", grids=points[part], hermi=1))
            products = values[:, first] * values[:, second]
            return np.asarray(((products @ self.pairs) * (fields @ self.active)[:, first, second]).sum(axis=1))

        parts = blocks(len(points), max(64, _BLOCK_NUMBERS // mol.nao**2))
        return np.concatenate(parallel_map(block, parts, "Correlation hole"))

    def local_energy(self, points: Array, rho: Array) -> Array:
        """ε̄, shape (spins, points)."""
        weighted = evaluate_density(replace(self.density, spins=self.binding), points, {"rho"})["rho"]
        return np.asarray(-weighted / np.maximum(rho, TINY))


def check_invertible(name: str, mol: gto.Mole, *, is_correlated: bool) -> None:
    if is_valence_only(mol):
        raise InputError(
            f"{name}: an ECP is not local, and the inversion needs a local one. Use an all-electron basis."
        )
    if is_correlated and mol.spin:
        raise InputError(f"{name} is an open shell, which can be inverted for Hartree–Fock only. Pass --density hf.")


def _packed(cumulant: Cumulant) -> Array:
    """Summed over the orders of p, q and of r, s, which their products do not tell apart."""
    count = cumulant.orbitals.shape[1]
    halves = np.where(np.equal(*np.tril_indices(count)), 0.5, 1)

    def fold(matrices: Array) -> Array:
        return np.asarray(lib.pack_tril(matrices + matrices.swapaxes(1, 2)) * halves)

    return fold(fold(cumulant.tensor.reshape(-1, count, count)).T.reshape(-1, count, count))


def _refuse_other_determinants(w: Wavefunction, focks: Array) -> None:
    overlap = w.mol.intor_symmetric("int1e_ovlp")
    basis = orthonormal(overlap, _DEPENDENT)
    products = basis.T @ focks @ w.density_matrices @ overlap @ basis
    if np.abs(products - products.swapaxes(1, 2)).max() > _STATIONARY:
        raise InputError(
            f"{w.name}: its orbitals ({w.method}) are not those of restricted closed-shell or unrestricted "
            "Hartree–Fock, so they are no wavefunction to invert. Give the geometry, with --density hf or ccsd."
        )


def _check_active_space(w: Wavefunction, fock: Array, cumulant: Cumulant) -> None:
    """Refuse an active space whose energy is not stationary in its orbitals, as the method assumes it to be.

    The generalised Fock matrix is then not symmetric. That is so for a CASCI, unless it holds all orbitals.
    """
    overlap, active = w.mol.intor_symmetric("int1e_ovlp"), cumulant.orbitals
    basis = orthonormal(overlap, _DEPENDENT)
    integrals = ao2mo.general(w.mol, (basis, active, active, active), compact=False).reshape(basis.shape[1], -1)
    correlated = active @ cumulant.tensor.reshape(active.shape[1], -1) @ integrals.T / 2
    generalised = basis.T @ overlap @ (w.density_matrices[0] @ fock @ basis + correlated)
    gradient = float(np.abs(generalised - generalised.T).max())
    problem = (
        f"{w.name} is not stationary in its orbitals (the gradient is {gradient:.0e}), which the inversion assumes"
    )
    if gradient > _STATIONARY:
        raise InputError(f"{problem}. Optimise them with CASSCF, or use CCSD or full CI.")
    if gradient > _STATIONARY / 10:
        notice(f"{problem}. Converge it more tightly.")


def check_wavefunction(w: Wavefunction) -> None:
    """What can be told of a finished wavefunction without long work."""
    check_invertible(w.name, w.mol, is_correlated=w.make_cumulant is not None)
    if w.is_embedded:
        raise InputError(f"{w.name}: its Hamiltonian has more than nuclei, which the inversion cannot follow.")
    if not (w.make_cumulant or all(spin.is_whole for spin in w.spins)) or (w.make_cumulant and len(w.spins) > 1):
        raise InputError(
            f"{w.name} holds a density ({w.method}), but not the two-electron density matrix of a closed shell that "
            "the inversion needs. Give the geometry, with --density ccsd, fci or casscf(n,m)."
        )


def reference_of(w: Wavefunction) -> Reference:
    check_wavefunction(w)
    if w.is_density_fitted:
        notice(
            f"{w.name} was solved with density fitting. The inversion uses exact integrals, so its total differs from "
            "that object's, and the error of the fit enters the potential."
        )
    mol, matrices = w.mol, w.density_matrices
    coulomb, exchange = w.repulsion.coulomb, w.repulsion.exchange
    focks = scf.hf.get_hcore(mol) + w.degeneracy * coulomb.sum(axis=0) - exchange
    hole_energy = -w.degeneracy * float(np.vdot(matrices, exchange)) / 2
    # F_pq of one spin, in its natural orbitals
    energies = [
        s.occupations[:, None] * (s.coefficients.T @ f @ s.coefficients) for s, f in zip(w.spins, focks, strict=True)
    ]
    active, pairs = np.zeros((mol.nao, 0)), np.zeros((0, 0))
    if w.make_cumulant:
        with progress("Two-electron density matrix"):
            cumulant, natural = w.make_cumulant(), w.spins[0].coefficients
            active, count = cumulant.orbitals, cumulant.orbitals.shape[1]
            integrals = ao2mo.general(mol, (natural, active, active, active), compact=False)
            part = cumulant.tensor.reshape(count, -1) @ integrals.reshape(natural.shape[1], -1).T
            if "cas" in w.method:
                _check_active_space(w, focks[0], cumulant)
            part = natural.T @ mol.intor_symmetric("int1e_ovlp") @ active @ part
            energies[0], hole_energy, pairs = (
                energies[0] + part / 2,
                hole_energy + np.trace(part) / 2,
                _packed(cumulant),
            )
    else:
        _refuse_other_determinants(w, focks)
    binding, ionisation = [], []
    for spin, matrix in zip(w.spins, energies, strict=True):
        matrix = (matrix + matrix.T) / 2
        weights, vectors = np.linalg.eigh(-matrix)
        binding.append(Orbitals(spin.coefficients @ vectors, weights))
        kept = w.degeneracy * spin.occupations > _LEAST_OCCUPATION
        scale = spin.occupations[kept] ** -0.5
        roots = np.linalg.eigvalsh(matrix[np.ix_(kept, kept)] * np.outer(scale, scale))
        ionisation.append(-roots.max() if len(roots) else np.nan)
    return Reference(w, tuple(binding), np.array(ionisation), float(hole_energy), active, pairs)
