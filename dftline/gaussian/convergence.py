"""Test whether the orbitals in a PySCF checkpoint are converged.

PySCF writes its checkpoint after every cycle, and records neither its method nor its success. But the stored energy is
that of the stored orbitals, so the method is the one that gives that energy, and its orbital gradient must vanish.
"""

from collections.abc import Iterator

import numpy as np
from pyscf import dft, gto, scf

from dftline.gaussian.wavefunction import BySpin
from dftline.support.arrays import Array, orthonormal
from dftline.support.feedback import progress
from dftline.support.foreign import MeanField

_FUNCTIONALS = (
    "lda,vwn", "lda,", "pbe", "b3lyp", "pbe0", "blyp", "bp86", "b3lyp5", "lda,vwn_rpa", "lda,pw", "pw91", "revpbe",
    "pbesol", "bhandhlyp", "tpss", "tpssh", "scan", "r2scan", "m06l", "m06", "m062x", "camb3lyp", "wb97x", "hse06",
)  # fmt: skip
_SAME_ENERGY = 1e-7  # hartree: energies that agree so well come from the same integrals and grid
# The largest element of FD − DF that counts as converged, if a method gives the stored energy and if none quite does.
# PySCF's default leaves 3e-5; density fitting or another grid adds to that.
_MOST_GRADIENT, _MOST_GRADIENT_IF_INEXACT = 1e-4, 2e-3
_SURELY_UNCONVERGED = 0.05  # the gradient with the wrong functional is less than this
_LEAST_OVERLAP_EIGENVALUE = 1e-6


def _energies(mean_field: MeanField, matrices: Array) -> Iterator[tuple[str, float]]:
    """Yield the total energy of the alpha and beta density matrices by Hartree–Fock, and then by each functional."""
    mol = mean_field.mol
    integrator = dft.numint.NumInt()
    coulomb, exchange = mean_field.get_jk(mol, matrices)
    total = matrices.sum(axis=0)
    without_xc = np.vdot(total, mean_field.get_hcore() + coulomb.sum(axis=0) / 2) + mol.energy_nuc()
    fock = -np.vdot(matrices, exchange) / 2
    yield "hf", float(without_xc + fock)
    grids = dft.Grids(mol).build()
    blocks = [
        [integrator.eval_rho(mol, values, matrix, mask, "MGGA", hermi=1, with_lapl=False) for matrix in matrices]
        for values, mask, _, _ in integrator.block_loop(mol, grids, deriv=1)
    ]
    rho = np.concatenate(blocks, axis=-1)
    for name in _FUNCTIONALS:
        rows = {"LDA": 1, "GGA": 4, "MGGA": 5}[dft.libxc.xc_type(name)]
        semilocal = integrator.eval_xc_eff(name, rho[:, :rows], 0, spin=1)[0] @ (grids.weights * rho[:, 0].sum(axis=0))
        omega, long_range, short_range = integrator.rsh_and_hybrid_coeff(name)
        screened = -np.vdot(matrices, mean_field.get_k(mol, matrices, omega=omega)) / 2 if omega else 0
        yield name, float(without_xc + semilocal + short_range * fock + (long_range - short_range) * screened)


def _gradient(mean_field: MeanField, matrices: Array) -> float:
    """Return the largest element of FD − DF in an orthonormal basis, for one spin."""
    overlap = mean_field.get_ovlp()
    density = matrices.sum(axis=0) if mean_field.istype("RHF") and not mean_field.istype("ROHF") else matrices
    fock = np.asarray(mean_field.get_fock(dm=density))
    basis = orthonormal(overlap, _LEAST_OVERLAP_EIGENVALUE)
    products = basis.T @ fock @ (matrices if fock.ndim == 3 else matrices.mean(axis=0)) @ overlap @ basis
    return float(np.abs(products - products.swapaxes(-1, -2)).max())


def convergence_doubt(mol: gto.Mole, coefficients: BySpin, occupations: BySpin, energy: float) -> str | None:
    """Say why orbitals with this total energy may not be converged; None if they are."""
    is_unrestricted = bool(np.ndim(occupations[0]))
    mean_field = scf.uhf.UHF(mol) if is_unrestricted else scf.RHF(mol)
    matrices = np.asarray(mean_field.make_rdm1(coefficients, occupations))
    matrices = matrices if matrices.ndim == 3 else np.array([matrices / 2] * 2)
    with progress("Checking that the checkpoint is converged"):
        misses = {}
        for method, found in _energies(mean_field, matrices):
            misses[method] = abs(found - energy)
            if misses[method] < _SAME_ENERGY:
                break
        method = min(misses, key=lambda name: misses[name])
        gradient = _gradient(mean_field if method == "hf" else mean_field.to_ks(method), matrices)
    if gradient < (_MOST_GRADIENT if misses[method] < _SAME_ENERGY else _MOST_GRADIENT_IF_INEXACT):
        return None
    if misses[method] < _SAME_ENERGY or gradient > _SURELY_UNCONVERGED:
        return (
            f"its SCF is not converged: the orbital gradient with {method} is {gradient:.0e}. A line integral is "
            "first order in that error. Converge the SCF, and write the checkpoint again."
        )
    return (
        f"its SCF may not be converged. PySCF does not record its method; the nearest by energy is {method}, with "
        f"which the orbital gradient is {gradient:.0e}. Make sure that the run has ended."
    )
