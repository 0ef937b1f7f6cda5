"""Describe a converged numerical state: its levels, its spin and its cation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dftline.numerical.budget import Budget
from dftline.numerical.cycle import self_consistent
from dftline.numerical.equations import Equations
from dftline.numerical.fock import one_more_cycle
from dftline.numerical.orbitals import NumericalOrbitals
from dftline.numerical.space import Shells, Tail
from dftline.numerical.state import AnySpace, State, filled
from dftline.numerical.values import Integrals
from dftline.support.arrays import Array
from dftline.theory.discretisation import AllLevels, Ionisation, SubshellLevel
from dftline.theory.ingredient_table import OF_EXACT_EXCHANGE
from dftline.theory.levels import fractional_level, spin_names
from dftline.theory.orbitals import OrbitalSet
from dftline.theory.potentials.protocol import Potential


def _tail_of_homo(state: State[AnySpace]) -> Tail:
    return state.tails[int(np.argmax([spin.homo for spin in state.spins]))]


def continuum_of(state: State[AnySpace]) -> float:
    """Return the energy at which the continuum starts for the spin of the highest level."""
    return _tail_of_homo(state).limit


def _labelled(whole: State[AnySpace]) -> list[SubshellLevel]:
    found = [
        SubshellLevel(whole.space.symmetry.name_of(label), name, float(energy), whole.degeneracy * float(electrons))
        for name, spin in zip(spin_names(len(whole.spins)), whole.spins, strict=True)
        for label, energy, electrons in zip(spin.labels, np.asarray(spin.energies), spin.electrons, strict=True)
    ]
    return sorted(found, key=lambda level: (level.spin, level.energy))


def _spin_squared(state: State[AnySpace]) -> float:
    """Return ⟨S²⟩ = S_z² + N/2 − Σ n_i n_j ⟨α_i|β_j⟩², over the orbitals of the two spins."""
    if len(state.spins) == 1:
        return 0.0
    (alpha, beta), paired = state.spins, 0.0
    for block in alpha.members.keys() & beta.members.keys():
        up, down = alpha.members[block], beta.members[block]
        overlaps = alpha.coefficients[:, up].T @ state.space.overlap(block, beta.coefficients[:, down])
        paired += alpha.electrons[up] @ overlaps**2 @ beta.electrons[down] / state.space.symmetry.size(block)
    return float((alpha.electrons.sum() - beta.electrons.sum()) ** 2 / 4 + state.electrons / 2 - paired)


def _change(own: Integrals[AnySpace], equations: Equations) -> float:
    """Return ∫|Δρ| in one more cycle."""
    state = one_more_cycle(own.state, equations) if equations.fock else own.state.in_fields(equations.fields(own))
    return own.over_space(np.abs(Integrals(state).on_grid.rho - own.on_grid.rho))


def _refilled(
    orbitals: NumericalOrbitals[AnySpace], whole: State[AnySpace], occupations: Sequence[Array]
) -> OrbitalSet:
    """Return the levels of `whole`, which has the empty ones too, with other occupations of their orbitals."""
    spins = []
    for spin, own in zip((whole.spins[0], whole.spins[-1]), occupations, strict=False):
        electrons = np.bincount(whole.levels_of_orbitals(spin), own, len(spin.labels)).round(12)
        kept = np.flatnonzero(electrons > 0)
        energies = np.asarray(spin.energies)[kept]
        spins.append(Shells(tuple(spin.labels[i] for i in kept), electrons[kept], spin.coefficients[:, kept], energies))
    return replace(orbitals, state=replace(whole, spins=tuple(spins), fields=None, energy=None))


def with_local_fields(orbitals: NumericalOrbitals[AnySpace], equations: Equations | None) -> State[AnySpace]:
    """Return the state with its fields. With Fock exchange, those are the local part of its Hamiltonian."""
    if equations and equations.fock:
        return replace(orbitals.state, fields=equations.fields(orbitals.on_own_grid))
    return orbitals.state


def _fractional_level(orbitals: NumericalOrbitals[AnySpace], equations: Equations) -> float | None:
    """Return the energy of a fraction of an electron, which is dE/dn.

    With exact exchange and whole electrons, the others of its level see less of it than it sees of them. The level's
    own energy is the mean over all of them, and so has to be corrected.
    """
    energy = fractional_level(orbitals.spins)
    weight = equations.fock + sum(term.weight for term in equations.potential.terms if term.needs & OF_EXACT_EXCHANGE)
    if energy is not None and weight and orbitals.state.has_vacancy:
        for spin in orbitals.on_own_grid.exchange:
            energy += weight * sum(map(spin.slope_beyond_mean, np.flatnonzero(spin.shells.electrons % 1).tolist()))
    return energy


def all_levels(
    orbitals: NumericalOrbitals[AnySpace],
    state: State[AnySpace],
    equations: Equations,
    whole: State[AnySpace],
    arrays: Mapping[str, Array],
) -> AllLevels:
    """Describe a solution. `state` has its local fields, `whole` its empty levels too, and `arrays` their values."""
    continuum = None if state.diverges or not _tail_of_homo(state).is_known else continuum_of(state)
    described = state.configuration, continuum, _spin_squared(state), _change(orbitals.on_own_grid, equations)
    filled, fractional = partial(_refilled, orbitals, whole), _fractional_level(orbitals, equations)
    return AllLevels(whole.by_orbital, _labelled(whole), *described, arrays, filled, fractional)


def ionised(
    neutral: NumericalOrbitals[AnySpace], frozen: OrbitalSet, weakened: Potential, coupling: float
) -> Ionisation:
    """Relax a cation at a coupling strength γ, in the external potential that keeps the neutral density fixed."""
    assert isinstance(frozen, NumericalOrbitals)
    fields, integrals = np.asarray(neutral.state.fields), neutral.on_own_grid
    own = Equations(weakened, coupling=coupling).fields(integrals)
    external = fields.copy()  # v_ext^γ less the potential of the nuclei
    external[:, : own.shape[1]] -= own
    equations = Equations(weakened, coupling=coupling, external=external)
    start = filled(neutral.state.space, fields[[0, -1]], frozen.state.fillings, has_whole_electrons=True)
    cation = replace(
        frozen, state=self_consistent(start, equations, Budget(frozen.name.capitalize()), start.space.tolerance)
    )
    return Ionisation(cation, equations.energy_without_xc(integrals), equations.energy_without_xc(cation.on_own_grid))
