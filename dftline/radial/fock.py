"""The self-consistent field of a spherical atom with Fock exchange: Hartree–Fock, restricted or not, and hybrids.

The Fock matrix is dense, so it is never built. Each cycle applies the Fock operator F to the occupied orbitals alone,
and corrects each by −(H − ε)⁻¹ (F − ε) R. Here H is the banded Hamiltonian with Slater's potential in the place of
exchange. DIIS then mixes the orbitals. This also keeps their tails accurate relative to themselves.
"""

from dataclasses import replace

import numpy as np

from dftline.radial.atom import Atom, Shells
from dftline.radial.equations import Equations
from dftline.radial.hamiltonian import Hamiltonian
from dftline.radial.iteration import NOISE, TOLERANCE, Budget, is_bound, longer_mesh
from dftline.radial.mesh import times
from dftline.radial.values import Integrals
from dftline.support.arrays import Array
from dftline.support.mixing import Pulay

_DEPTH = 10
_PATIENCE = 20  # cycles without a better residual
_TAIL_CYCLES = 3  # without mixing, at the end: mixing leaves traces of earlier cycles' tails
_SAME_OCCUPATION = 1e-9


def _applied(integrals: Integrals, equations: Equations) -> tuple[list[Hamiltonian], list[Array]]:
    """Return each spin's local Hamiltonian H, and ⟨χ_a|F|R_i⟩ with the shape (size, subshells)."""
    atom, hamiltonians, applied = integrals.atom, [], []
    for fields, spin, exchange in zip(equations.fields(integrals), atom.spins, integrals.exchange, strict=True):
        fields[0] += equations.fock * exchange.slater
        hamiltonians.append(Hamiltonian(atom.mesh, atom.z, fields))
        columns = equations.fock * (atom.mesh.projector @ (exchange.applied - exchange.slater * exchange.orbitals).T)
        for i, ell in enumerate(spin.ells.tolist()):
            columns[:, i] += times(hamiltonians[-1].band(ell), spin.coefficients[:, i])
        applied.append(columns)
    return hamiltonians, applied


def _rotation(matrix: Array, electrons: Array) -> Array:
    """Return the rotation among the orbitals of one l that makes the energy stationary, from ⟨R_j|F_i|R_i⟩.

    Full subshells share one operator, and are made canonical. A partly filled one has its own, and the condition is
    that the Lagrange multipliers q_i ⟨R_j|F_i|R_i⟩ are symmetric.
    """
    multipliers, unlike = matrix * electrons, electrons - electrons[:, None]
    is_alike = np.abs(unlike) < _SAME_OCCUPATION
    effective = np.where(
        is_alike, (matrix + matrix.T) / 2, (multipliers - multipliers.T) / np.where(is_alike, 1, unlike)
    )
    vectors = np.linalg.eigh(effective)[1]
    return np.asarray(vectors * np.sign(vectors.diagonal()))


def _improved(shells: Shells, hamiltonian: Hamiltonian, applied: Array) -> Shells:
    """Take one step toward the eigenfunctions of the Fock operator. The energies are those before the step."""
    coefficients, energies = np.zeros_like(applied), np.zeros(len(shells.labels))
    for ell in np.unique(shells.ells).tolist():
        members = np.flatnonzero(shells.ells == ell)
        orbitals = shells.coefficients[:, members]
        matrix = orbitals.T @ applied[:, members]
        steps = [
            hamiltonian.resolvent(ell, energy, applied[:, [i]], orbitals)
            for i, energy in zip(members, matrix.diagonal(), strict=True)
        ]
        coefficients[:, members] = (orbitals - np.hstack(steps)) @ _rotation(matrix, shells.electrons[members])
        energies[members] = matrix.diagonal()
    return replace(shells, coefficients=coefficients, energies=energies)


def _shared(atom: Atom, shells: Shells) -> list[Shells]:
    """Give each spin the radial functions and energies of `shells`, which has every subshell of both."""
    places = [[shells.labels.index(label) for label in spin.labels] for spin in atom.spins]
    energies = np.asarray(shells.energies)
    return [
        replace(spin, coefficients=shells.coefficients[:, own], energies=energies[own])
        for spin, own in zip(atom.spins, places, strict=True)
    ]


def _step(atom: Atom, equations: Equations, *, is_restricted: bool) -> list[Shells]:
    """Return better orbitals. If restricted, both spins have those of alpha, which is never the emptier one."""
    hamiltonians, applied = _applied(Integrals(atom), equations)
    if not is_restricted:
        return [_improved(*each) for each in zip(atom.spins, hamiltonians, applied, strict=True)]
    alpha, beta = atom.spins
    places = [alpha.labels.index(label) for label in beta.labels]
    electrons, summed = alpha.electrons.copy(), applied[0] * alpha.electrons
    electrons[places] += beta.electrons
    summed[:, places] += applied[1] * beta.electrons
    return _shared(atom, _improved(replace(alpha, electrons=electrons), hamiltonians[0], summed / electrons))


def _with_orbitals(atom: Atom, spins: list[Shells], coefficients: Array) -> Atom:
    """Return the atom with these coefficients for both spins, made orthonormal from the innermost subshell outward."""
    made = []
    for spin, own in zip(spins, np.split(coefficients.copy(), [len(spins[0].labels)], axis=1), strict=False):
        for ell in np.unique(spin.ells).tolist():
            orbitals = own[:, spin.ells == ell]
            triangle = np.linalg.cholesky(orbitals.T @ times(atom.mesh.overlap, orbitals))
            own[:, spin.ells == ell] = orbitals @ np.linalg.inv(triangle).T
        made.append(replace(spin, coefficients=own))
    return replace(atom, spins=tuple(made))


def _side_by_side(spins: list[Shells] | tuple[Shells, ...]) -> Array:
    return np.hstack([spin.coefficients for spin in spins])


def one_more_cycle(atom: Atom, equations: Equations, *, is_restricted: bool = False) -> Atom:
    """Return the atom after one cycle without mixing."""
    spins = _step(atom, equations, is_restricted=is_restricted)
    return _with_orbitals(atom, spins, _side_by_side(spins))


def _converge(atom: Atom, equations: Equations, budget: Budget, *, is_restricted: bool) -> Atom:
    lengths = np.sqrt(np.diff(atom.mesh.nodes, prepend=0))[:, None]
    mix, best, idle = Pulay(_DEPTH), np.inf, 0
    while best > TOLERANCE and idle < _PATIENCE and budget.used < budget.most:
        budget.used += 1
        spins = _step(atom, equations, is_restricted=is_restricted)
        residual = (_side_by_side(spins) - _side_by_side(atom.spins)) * lengths
        size = float(np.linalg.norm(residual))
        idle = 0 if size < best else idle + 1
        best = min(best, size)
        atom = _with_orbitals(atom, spins, mix(_side_by_side(spins), residual))
    if not is_bound(atom):
        raise budget.unbound(atom)
    if best > NOISE or size > NOISE:
        raise budget.failure(best)
    for _ in range(_TAIL_CYCLES):
        atom = one_more_cycle(atom, equations, is_restricted=is_restricted)
    return atom


def with_fock_exchange(start: Atom, equations: Equations, budget: Budget, *, is_restricted: bool = False) -> Atom:
    """Solve the equations from the orbitals of a like local potential. `is_restricted` asks for open-shell ROHF."""
    atom = replace(start, fields=None)
    if is_restricted:
        atom = replace(atom, spins=tuple(_shared(atom, atom.spins[0])))
    atom = _converge(atom, equations, budget, is_restricted=is_restricted)
    while mesh := longer_mesh(atom):
        atom = _converge(atom.on_longer(mesh), equations, budget, is_restricted=is_restricted)
    if is_restricted:
        return replace(atom, spins=tuple(replace(spin, energies=None) for spin in atom.spins))
    return atom
