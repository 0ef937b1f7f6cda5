"""The total energy on a path: T_s + V_ne + J + V_nn, plus the line integral."""

import numpy as np
from pyscf import scf

from dftline.gaussian.density.sampler import Sampler
from dftline.gaussian.mean_field import coulomb_matrix
from dftline.gaussian.molecule import has_unknown_ecp
from dftline.gaussian.wavefunction import Wavefunction
from dftline.tasks.framework.energies import PathResult
from dftline.theory.potentials.protocol import Potential
from dftline.theory.reconstruction.degrees import split_xc


class TotalOnPath(PathResult):
    total: float | None = None


def why_no_total(potential: Potential, sampler: Sampler) -> str | None:
    w = sampler.wavefunction
    if has_unknown_ecp(w.mol):
        return "the file does not hold its ECP"
    if w.is_embedded:
        return "the orbitals' Hamiltonian has more than nuclei and ECPs"
    if not (w.has_energies or all(spin.is_whole for spin in w.spins)):
        return "natural orbitals do not give T_s"
    if others := split_xc(potential, sampler)[1]:
        return f"a total has its own {' and '.join(others)} energy"
    return None


def energy_without_xc(wavefunction: Wavefunction, hartree: float | None = None, *, density_fit: bool = False) -> float:
    """T_s + V_ne + J + V_nn. `hartree` is J, if that is at hand."""
    mol, matrix = wavefunction.mol, wavefunction.density_matrix
    if hartree is None:
        if density_fit or not wavefunction.kept:
            coulomb = coulomb_matrix(mol, matrix, density_fit=density_fit)
        else:
            coulomb = wavefunction.degeneracy * wavefunction.repulsion.coulomb.sum(axis=0)
        hartree = float(np.vdot(matrix, coulomb)) / 2
    return float(np.vdot(matrix, scf.hf.get_hcore(mol))) + hartree + float(mol.energy_nuc())


def plus(rest: float | None, energy: float | None) -> float | None:
    return None if rest is None or energy is None else rest + energy


def with_totals(paths: dict[str, PathResult], rest: float | None) -> dict[str, TotalOnPath]:
    return {name: TotalOnPath(**dict(path), total=plus(rest, path.energy)) for name, path in paths.items()}
