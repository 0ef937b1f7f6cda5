"""Compute the wavefunction's side of the exact potential, by the modified method of Ryabinkin, Kohut and Staroverov.

Ospadov, Ryabinkin and Staroverov, J. Chem. Phys. 146, 084103 (2017). The two-electron density matrix is Γ = γγ − ½γγ
(exchanged) + Λ, with γ the one-electron density matrix and Λ the cumulant. The hole's potential is the Slater potential
of γ plus the cumulant's. Hartree–Fock is the case Λ = 0, which holds spin by spin. F is the generalised Fock matrix, ε̄
the average local energy, and I the ionisation energy.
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
_MOST_GRADIENT = 1e-3  # the largest orbital gradient that counts as stationary, since files round their orbitals
_BLOCK_NUMBERS = 1 << 21
TINY = 1e-200  # the least density by which anything is divided
_LEAST_OVERLAP_EIGENVALUE = 1e-6  # below it, a file's rounding would pass for a gradient


@dataclass(frozen=True, eq=False)
class Reference:
    """All that the exact potential needs of a wavefunction.

    Attributes:
        density: Its natural orbitals.
        binding: For each spin, the eigenvectors of −F with its eigenvalues as occupations, so that their density is −ρ
            ε̄.
        ionisation: I for each spin, from the extended Koopmans theorem; NaN for a spin without electrons.
        hole_energy: V_ee − J, in hartree.
        active: The orbitals in which Λ is given, shape (functions, orbitals); empty for Hartree–Fock.
        pairs: Λ between the packed products of those orbitals; empty for Hartree–Fock.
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
        """Whether a corrected grid saves time. It can for Hartree–Fock only, as the cumulant's part is never fitted."""
        return self.is_exchange_only and gains_from_fitting(self.density)

    def hole(self, points: Array, rho: Array, fitted: int = 0) -> Array:
        """Return v_hole, shape (spins, points). `rho` is each spin's density there, and `fitted` is as for a `Grid`."""
        potential = slater_potential(self.density, points, fitted)
        return potential if self.is_exchange_only else potential + self._cumulant(points) / np.maximum(2 * rho, TINY)

    def _cumulant(self, points: Array) -> Array:
        """Return Σ Λ_pqrs f_p(r) f_q(r) ∫ f_r(r') f_s(r') / |r − r'| at each point, with f the active orbitals."""
        mol = self.density.mol
        first, second = np.tril_indices(self.active.shape[1])

        def block(part: slice) -> Array:
            values = mol.eval_gto("GTOval", points[part]) @ self.active
            fields = self.active.T @ np.ascontiguousarray(mol.intor("int1e_grids", grids=points[part], hermi=1))
            products = values[:, first] * values[:, second]
            return np.asarray(((products @ self.pairs) * (fields @ self.active)[:, first, second]).sum(axis=1))

        parts = blocks(len(points), max(64, _BLOCK_NUMBERS // mol.nao**2))
        return np.concatenate(parallel_map(block, parts, "Correlation hole"))

    def local_energy(self, points: Array, rho: Array) -> Array:
        """Return the average local energy ε̄, shape (spins, points). `rho` is each spin's density there."""
        weighted = evaluate_density(replace(self.density, spins=self.binding), points, {"rho"})["rho"]
        return np.asarray(-weighted / np.maximum(rho, TINY))


def check_invertible(name: str, mol: gto.Mole, *, is_correlated: bool) -> None:
    """Refuse to invert a molecule with an ECP, or a correlated open shell."""
    if is_valence_only(mol):
        raise InputError(
            f"{name}: an ECP is not local, and the inversion needs a local one. Use an all-electron basis."
        )
    if is_correlated and mol.spin:
        raise InputError(f"{name} is an open shell, which can be inverted for Hartree–Fock only. Pass --density hf.")


def _packed(cumulant: Cumulant) -> Array:
    """Return Λ as a matrix over pairs p ≥ q and r ≥ s, summed over both orders of each pair."""
    count = cumulant.orbitals.shape[1]
    halves = np.where(np.equal(*np.tril_indices(count)), 0.5, 1)

    def fold(matrices: Array) -> Array:
        return np.asarray(lib.pack_tril(matrices + matrices.swapaxes(1, 2)) * halves)

    return fold(fold(cumulant.tensor.reshape(-1, count, count)).T.reshape(-1, count, count))


def _refuse_other_determinants(w: Wavefunction, focks: Array) -> None:
    """Refuse a determinant that does not solve the Hartree–Fock equations with these Fock matrices."""
    overlap = w.mol.intor_symmetric("int1e_ovlp")
    basis = orthonormal(overlap, _LEAST_OVERLAP_EIGENVALUE)
    products = basis.T @ focks @ w.density_matrices @ overlap @ basis
    if np.abs(products - products.swapaxes(1, 2)).max() > _MOST_GRADIENT:
        raise InputError(
            f"{w.name}: its orbitals ({w.method}) are not those of restricted closed-shell or unrestricted "
            "Hartree–Fock, so they are no wavefunction to invert. Give the geometry, with --density hf or ccsd."
        )


def _check_active_space(w: Wavefunction, fock: Array, cumulant: Cumulant) -> None:
    """Refuse an active space whose energy is not stationary in its orbitals, as the method assumes it to be.

    The generalised Fock matrix is then not symmetric. That is so for a CASCI, unless it holds all orbitals.
    """
    overlap = w.mol.intor_symmetric("int1e_ovlp")
    active = cumulant.orbitals
    basis = orthonormal(overlap, _LEAST_OVERLAP_EIGENVALUE)
    integrals = ao2mo.general(w.mol, (basis, active, active, active), compact=False).reshape(basis.shape[1], -1)
    correlated = active @ cumulant.tensor.reshape(active.shape[1], -1) @ integrals.T / 2
    generalised = basis.T @ overlap @ (w.density_matrices[0] @ fock @ basis + correlated)
    gradient = float(np.abs(generalised - generalised.T).max())
    problem = (
        f"{w.name} is not stationary in its orbitals (the gradient is {gradient:.0e}), which the inversion assumes"
    )
    if gradient > _MOST_GRADIENT:
        raise InputError(f"{problem}. Optimise them with CASSCF, or use CCSD or full CI.")
    if gradient > _MOST_GRADIENT / 10:
        notice(f"{problem}. Converge it more tightly.")


def check_wavefunction(w: Wavefunction) -> None:
    """Refuse a wavefunction that cannot be inverted, as far as that shows without long work."""
    check_invertible(w.name, w.mol, is_correlated=w.make_cumulant is not None)
    if w.is_embedded:
        raise InputError(f"{w.name}: its Hamiltonian has more than nuclei, which the inversion cannot follow.")
    if not (w.make_cumulant or all(spin.is_whole for spin in w.spins)) or (w.make_cumulant and len(w.spins) > 1):
        raise InputError(
            f"{w.name} holds a density ({w.method}), but not the two-electron density matrix of a closed shell that "
            "the inversion needs. Give the geometry, with --density ccsd, fci or casscf(n,m)."
        )


def reference_of(w: Wavefunction) -> Reference:
    """Compute the generalised Fock matrix of a wavefunction, and from it all that the exact potential needs."""
    check_wavefunction(w)
    if w.is_density_fitted:
        notice(
            f"{w.name} was solved with density fitting. The inversion uses exact integrals, so its total differs from "
            "that object's, and the error of the fit enters the potential."
        )
    mol = w.mol
    matrices = w.density_matrices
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
            cumulant = w.make_cumulant()
            natural = w.spins[0].coefficients
            active = cumulant.orbitals
            count = active.shape[1]
            integrals = ao2mo.general(mol, (natural, active, active, active), compact=False)
            part = cumulant.tensor.reshape(count, -1) @ integrals.reshape(natural.shape[1], -1).T
            if "cas" in w.method:
                _check_active_space(w, focks[0], cumulant)
            part = natural.T @ mol.intor_symmetric("int1e_ovlp") @ active @ part
            energies[0] = energies[0] + part / 2
            hole_energy += np.trace(part) / 2
            pairs = _packed(cumulant)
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
