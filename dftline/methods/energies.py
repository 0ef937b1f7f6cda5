"""Compute a potential's energy on each scaling path, with its errors, and tell whether it gives a total energy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dftline.support.arrays import Array
from dftline.support.feedback import NOTICEABLE, notice
from dftline.theory.orbitals import OrbitalSet
from dftline.theory.potentials.protocol import Potential
from dftline.theory.reconstruction.aufbau import aufbau_integral, level_groups
from dftline.theory.reconstruction.degrees import split_xc
from dftline.theory.reconstruction.line_integral import LineIntegral, PathEnergy
from dftline.theory.reconstruction.parent import explain_difference, parent_energy
from dftline.theory.reconstruction.paths import AUFBAU, ScalingPath, path_label


@dataclass(frozen=True, eq=False)
class EnergyOnPath:
    """A line integral, compared with the energy of the potential's parent functional if it has one.

    Attributes:
        integral: The line integral, or the reason why there is none.
        difference: The line integral less the parent's energy, in hartree.
        note: Why that difference exceeds a microhartree, if it does.
        fit_error: An estimate of the error that density fitting causes in the line integral, in hartree.
    """

    integral: PathEnergy
    difference: float | None
    note: str | None
    fit_error: float | None


def plus(*energies: float | None) -> float | None:
    """Add energies, any of which may be undefined."""
    known = [energy for energy in energies if energy is not None]
    return sum(known) if len(known) == len(energies) else None


def fock_energy(potential: Potential, orbitals: OrbitalSet) -> float:
    """Return the energy of a potential's Fock exchange, which needs no path."""
    return float(sum(weight * orbitals.integrals.fock(omega or None) for omega, weight in potential.fock.items()))


def _warn(found: PathEnergy, label: str, tolerance: float) -> None:
    """Give a notice if the integral is inaccurate, ignores a constant in the potential, or depends on the tail."""
    if found.error is not None and found.error > tolerance and found.nodes:
        notice(
            f"On {label} the integral over t is good to {found.error:.0e} only: its integrand is rough, or decays "
            "slowly as t → 0."
        )
    if abs(found.constant_energy) > NOTICEABLE:
        notice(
            f"{label} keeps the number of electrons, so a constant in the potential adds nothing to it. On Q and Z "
            f"that constant adds {found.constant_energy:.6f} Eh."
        )
    if found.tail > NOTICEABLE:
        notice(
            f"On {label}, {found.tail:.0e} of the energy comes from the lowest densities that are kept; more is cut "
            "off beyond them."
        )


def energies_on_paths(
    potential: Potential,
    orbitals: OrbitalSet,
    paths: Sequence[ScalingPath],
    origin: Array,
    tolerance: float,
    nodes: int | None,
) -> tuple[dict[str, EnergyOnPath], float | None]:
    """Return the energy on each path by its name, and the parent functional's energy if there is one.

    `origin` is the centre of the scaling. The integral over t is taken to `tolerance`, or with so many `nodes`.
    Both energies include that of Fock exchange. After an asymptotic correction, the second is the uncorrected
    functional's, which is no parent.
    """
    cloud = orbitals.cloud(potential.stored(pointwise=False, moving=any(path.b for path in paths)))
    integral = LineIntegral(cloud, origin, tolerance, nodes)
    parent = parent_energy(potential, cloud)
    is_molecule = np.count_nonzero(orbitals.nuclei.charges) > 1
    integrals = {
        path: aufbau_integral(potential, orbitals, tolerance, nodes)
        if path == AUFBAU
        else integral.along(potential, path, keep_points=True, with_slope=bool(is_molecule and path.b))
        for path in paths
    }
    fock = fock_energy(potential, orbitals)
    energies = {}
    for (path, found), fit_error in zip(
        integrals.items(), orbitals.fit_errors(potential, origin, integrals), strict=True
    ):
        difference = note = None
        if found.energy is not None and parent is not None:
            difference = found.energy - parent
            note = explain_difference(potential, integral, path, found, parent)
            if note and fit_error and abs(difference) < fit_error:
                note = "the density is fitted"
        steps = len(level_groups(orbitals)) if path == AUFBAU and found.energy else 1
        _warn(found, path_label(path.name), np.inf if nodes else steps * tolerance)
        whole = replace(found, energy=plus(found.energy, fock))
        energies[path.name] = EnergyOnPath(whole, difference, note, fit_error)
    if potential.uncorrected:
        parent = parent_energy(potential.uncorrected, cloud)
    return energies, plus(parent, fock)


def why_no_total(potential: Potential, orbitals: OrbitalSet) -> str | None:
    """Say why T_s + V_ne + J + V_nn plus the potential's energy would be no total energy; None if it is one."""
    if reason := orbitals.provenance.no_hamiltonian:
        return reason
    if not (orbitals.has_energies or orbitals.is_whole):
        return "natural orbitals do not give T_s"
    if others := split_xc(potential, orbitals)[1]:
        return f"a total already has its own {' and '.join(others)} energy"
    return None
