"""Quantities that follow from adding or removing an electron: an asymptotic correction's shift, and a discontinuity."""

from dataclasses import replace

import numpy as np

from dftline.methods.energies import fock_energy
from dftline.support.errors import CalculationError
from dftline.support.feedback import notice, silent_notices
from dftline.theory.discretisation import Discretisation, Settings, Solution
from dftline.theory.levels import are_whole, highest_occupied, lowest_empty
from dftline.theory.orbitals import Nuclei
from dftline.theory.potentials.protocol import Potential
from dftline.theory.potentials.response import STEPS
from dftline.theory.reconstruction.parent import parent_energy


def _total_energy(functional: Potential, solution: Solution) -> float:
    orbitals = solution.orbitals
    local = parent_energy(functional, orbitals.cloud(functional.stored(pointwise=False)))
    if local is None:
        raise CalculationError(f"{functional.name} has no energy here. Give --shift or --ionisation-energy.")
    return orbitals.energy_without_xc() + fock_energy(functional, orbitals) + local


def _nuclear_repulsion(nuclei: Nuclei) -> float:
    first, second = np.triu_indices(nuclei.count, 1)
    products = nuclei.charges[first] * nuclei.charges[second]
    distances = np.linalg.norm(nuclei.positions[first] - nuclei.positions[second], axis=1)
    return float((products[products > 0] / distances[products > 0]).sum())


def _cation_energy(functional: Potential, system: Discretisation, neutral: Solution, settings: Settings) -> float:
    """Return the energy of the cation at the same geometry, which has lost an electron of the HOMO's spin."""
    nuclei = system.nuclei
    if nuclei.electrons == 1:
        return _nuclear_repulsion(nuclei)
    is_beta = highest_occupied(neutral.levels[-1:]) >= highest_occupied(neutral.levels[:1])
    cation = system.with_state(nuclei.charge + 1, abs(nuclei.spin + (1 if is_beta else -1)))
    return _total_energy(functional, cation.solve(functional, replace(settings, guess=None, spin=None)))


def asymptotic_shift(
    functional: Potential, system: Discretisation, settings: Settings, ionisation_energy: float | None
) -> float:
    """Return I + ε_HOMO of an uncorrected functional, and announce it. Without an I, solve the cation for it."""
    try:
        with silent_notices():
            neutral = system.solve(functional, settings)
            energy = ionisation_energy
            if energy is None:
                energy = _cation_energy(functional, system, neutral, settings) - _total_energy(functional, neutral)
    except CalculationError as error:
        raise CalculationError(f"The shift of the asymptotic correction is unknown, so give --shift. {error}") from None
    source = "from the cation" if ionisation_energy is None else "as given"
    shift = energy + neutral.homo
    notice(f"The shift is {shift:.6f} Eh: I = {energy:.6f} {source}, plus ε_HOMO = {neutral.homo:.6f} uncorrected.")
    if not -0.1 < shift < energy + 0.3 or (ionisation_energy is not None and energy > 4 * abs(neutral.homo) + 0.3):
        notice("That shift is implausible. Check the state, and that --ionisation-energy is in hartree.")
    return shift


def discontinuity(potential: Potential, solution: Solution) -> tuple[float | None, str | None]:
    """Return the derivative discontinuity of GLLB or GLLB-SC, or the reason why it is undefined; two Nones for others.

    It is the LUMO's mean of K Σ_i [√(ε_LUMO − ε_i) − √(ε_HOMO − ε_i)] |φ_i|²/ρ, within the LUMO's spin. Kuisma,
    Ojanen, Enkovaara and Rantala, Phys. Rev. B 82, 115106 (2010).
    """
    if not (weight := sum(term.weight for term in potential.terms if term.name == STEPS)):
        return None, None
    if solution.lumo is None:
        return None, "no empty level is bound"
    if not all(are_whole(spin.occupations) for spin in solution.levels):
        return None, "a level is partly filled, so there is no gap"
    spin = next(s for s, own in enumerate(solution.levels) if lowest_empty([own]) == solution.lumo)
    cloud = solution.orbitals.cloud({"shares"})
    energies = solution.share_energies(spin)
    if not len(energies):
        return 0.0, None
    if solution.lumo < energies.max():
        return None, "the LUMO lies below the HOMO"
    steps = np.sqrt(solution.lumo - energies) - np.sqrt(energies.max() - energies)
    in_tail = steps[energies.argmax()]  # the LUMO reaches beyond the grid, where the HOMO has all of the density
    excess = (steps - in_tail) @ cloud.density.shares[spin, : len(energies)]
    return weight * float(in_tail + excess @ (cloud.weights * solution.lumo_density(spin, cloud.points))), None
