"""Compute a potential's part of a binding energy, by line integrals from fragments with frozen densities.

The fragments are first brought together, which gives the sum ρ_Σ of their densities (superposition). Then ρ_Σ is
changed into the molecule's density (deformation). Equation numbers refer to section VI of van Leeuwen and Baerends,
Phys. Rev. A 51, 170 (1995). Energies are in hartree.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dftline.gaussian.density.grid import Grid, build_grid, grid_for
from dftline.gaussian.density.sampler import Sampler
from dftline.gaussian.molecule import charge_centre
from dftline.gaussian.wavefunction import Wavefunction
from dftline.support.arrays import Array
from dftline.support.feedback import progress, silent_progress
from dftline.support.foreign import Molecule
from dftline.theory.cloud import Cloud, mixture
from dftline.theory.ingredient_table import OF_THE_DENSITY
from dftline.theory.ingredients import SCREEN
from dftline.theory.orbitals import GridChoice
from dftline.theory.potentials.protocol import Potential
from dftline.theory.reconstruction.quadrature import gauss, highest_modes
from dftline.theory.reconstruction.variation import Variation, finite, work

Arrays = dict[str, Array]


def _moved(mol: Molecule, shifts: Array) -> Molecule:
    return mol.set_geom_(mol.atom_coords() + shifts, unit="bohr", inplace=False)


class Assembly:
    """A molecule's fragments, with the line integrals that join them.

    Args:
        potential: The potential to integrate.
        mol: The whole molecule.
        fragments: For each fragment, the indices of its atoms in `mol` and its wavefunction.
        spins: The number of spin channels, 1 or 2.
        size: The size of the integration grids.
        density_fit: Whether to use density fitting.
    """

    def __init__(
        self,
        potential: Potential,
        mol: Molecule,
        fragments: Sequence[tuple[list[int], Wavefunction]],
        spins: int,
        size: GridChoice,
        density_fit: bool,
    ) -> None:
        self.potential = potential
        self.size = size
        self.mol = mol
        self.spins = spins
        self.atoms = [atoms for atoms, _ in fragments]
        self.samplers = [Sampler(w, build_grid(w.mol, size), density_fit=density_fit) for _, w in fragments]
        self.names = potential.stored(pointwise=False, moving=True) & OF_THE_DENSITY
        self.electrons = sum(w.electrons for _, w in fragments)

    def _arrays(self, sampler: Sampler, points: Array) -> Arrays:
        arrays = sampler.at(points, self.names).density.arrays
        return {name: np.broadcast_to(array, (self.spins, *array.shape[1:])) for name, array in arrays.items()}

    def _cloud(self, parts: list[tuple[float, Arrays]], grid: Grid, electrons: float | None = None) -> Cloud:
        return mixture(parts, grid.points, grid.weights, electrons or self.electrons)

    def summed(self, grid: Grid) -> Cloud:
        """Return ρ_Σ, the sum of the fragments' densities, on the points of a grid where it is not negligible."""
        cloud = self._cloud([(1, self._arrays(sampler, grid.points)) for sampler in self.samplers], grid)
        return cloud.take(np.flatnonzero(cloud.rho > SCREEN))

    def deformation(self, molecule: Sampler) -> tuple[float, float, float]:
        """Integrate along the straight path from ρ_Σ to the molecule's density.

        Returns:
            The line integral (eq 79), its error, and its value by Simpson's rule (eq 80).
        """
        grid = molecule.grid
        start = self._cloud([(1, self._arrays(s, grid.points)) for s in self.samplers], grid)
        return straight_path(self.potential, start, self._arrays(molecule, grid.points), "Deformation")

    def _pull(self, stretch: float, arms: Array) -> float:
        """Return dE/ds with each fragment moved by s = `stretch` times its arm, less each one's force on itself.

        `arms` are the vectors from the molecule's centre to the fragments' centres, shape (fragments, 3).
        """
        shifts = np.zeros((self.mol.natm, 3))
        for atoms, arm in zip(self.atoms, arms, strict=True):
            shifts[atoms] = stretch * arm
        grid = build_grid(_moved(self.mol, shifts), self.size)
        parts = [self._arrays(s, grid.points - stretch * arm) for s, arm in zip(self.samplers, arms, strict=True)]
        together = self._cloud([(1, part) for part in parts], grid)
        total = 0.0
        for sampler, part, arm in zip(self.samplers, parts, arms, strict=True):
            alone = self._cloud([(1, part)], grid, sampler.wavefunction.electrons)
            keep = np.flatnonzero(alone.rho > SCREEN)
            alone = alone.take(keep)
            for sign, cloud in ((1, together.take(keep)), (-1, alone)):
                total += sign * work(
                    self.potential, cloud, Variation.flow(cloud, 0, -arm[:, None], moved=alone.density)
                )
        return finite(total, self.potential)

    def superposition(self, nodes: int) -> tuple[float, float]:
        """Return the energy of bringing the frozen fragments together from infinity (eq 82), and its error.

        All fragments are drawn apart at once from their common centre, with so many quadrature `nodes` along the way.
        """
        centres = np.array([charge_centre(sampler.wavefunction.mol) for sampler in self.samplers])
        gaps = np.linalg.norm(centres[:, None] - centres, axis=2)[np.triu_indices(len(centres), 1)]
        arms = centres - charge_centre(self.mol)
        reach = 3 / gaps.min()  # half the nodes lie within 3 bohr
        return _integral(lambda x: -self._pull(reach * x / (1 - x), arms) * reach / (1 - x) ** 2, nodes, "Separation")


def straight_path(potential: Potential, start: Cloud, end: Arrays, label: str) -> tuple[float, float, float]:
    """Integrate along ρ_t = (1 − t) ρ_start + t ρ_end, with both densities given on the same points.

    `label` names the progress bar.

    Returns:
        The line integral, its error, and its value by Simpson's rule.
    """
    first = start.density.arrays

    def slope(t: float) -> float:
        cloud = mixture([(1 - t, first), (t, end)], start.points, start.weights, start.density.electrons)
        keep = np.flatnonzero(cloud.rho > SCREEN)
        change = [(end[name] - first[name])[..., keep] for name in ("rho", "gradient")]
        cloud = cloud.take(keep)
        return finite(work(potential, cloud, Variation.of(cloud, *change)), potential)

    # Either density may vanish first in the tail, so the nodes crowd both ends.
    value, error = _integral(lambda x: slope(x * x * (3 - 2 * x)) * 6 * x * (1 - x), count=16, label=label)
    return value, error, (slope(0) + 4 * slope(0.5) + slope(1)) / 6


def preparation(
    potential: Potential, real: Wavefunction, averaged: Wavefunction, size: GridChoice
) -> tuple[float, float]:
    """Return the line integral from a `real` atom to its unpolarised, spherical average, and its error."""
    grid = grid_for(real, size)
    names = potential.stored(pointwise=False, moving=True) & OF_THE_DENSITY
    first, last = (Sampler(w, grid).at(grid.points, names).density.arrays for w in (real, averaged))
    last = {name: np.broadcast_to(array, first[name].shape) for name, array in last.items()}
    start = mixture([(1, first)], grid.points, grid.weights, real.electrons)
    return straight_path(potential, start, last, f"Averaging {real.name}")[:2]


def _integral(function: Callable[[float], float], count: int, label: str) -> tuple[float, float]:
    """Return the integral over [0, 1] by Gauss quadrature with `count` nodes, and its error."""
    nodes, weights = gauss(count)
    values = np.empty(count)
    with progress(label, count) as advance, silent_progress():
        for k, node in enumerate(nodes):
            values[k] = function(node)
            advance()
    return float(weights @ values), highest_modes(values) if count > 3 else float(np.abs(values).max())


def placed(atom: Wavefunction, position: Array) -> Wavefunction:
    """Return an atom's wavefunction moved to `position`, in bohr."""
    return replace(atom, mol=_moved(atom.mol, position - atom.mol.atom_coords()))
