"""A potential's part of a binding energy (vLB section VI), for fragments with frozen densities."""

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
from dftline.theory.ingredients import OF_THE_DENSITY, SCREEN
from dftline.theory.orbitals import GridChoice
from dftline.theory.potentials.protocol import Potential
from dftline.theory.reconstruction.quadrature import gauss, highest_modes
from dftline.theory.reconstruction.variation import Variation, finite, work

Arrays = dict[str, Array]


def _moved(mol: Molecule, shifts: Array) -> Molecule:
    return mol.set_geom_(mol.atom_coords() + shifts, unit="bohr", inplace=False)


class Assembly:
    """Fragments, each with the indices of its atoms in the molecule `mol`."""

    def __init__(
        self,
        potential: Potential,
        mol: Molecule,
        fragments: Sequence[tuple[list[int], Wavefunction]],
        spins: int,
        size: GridChoice,
        density_fit: bool,
    ) -> None:
        self.potential, self.size = potential, size
        self.mol, self.spins = mol, spins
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
        """ρ_Σ on the molecule's grid."""
        cloud = self._cloud([(1, self._arrays(sampler, grid.points)) for sampler in self.samplers], grid)
        return cloud.take(np.flatnonzero(cloud.rho > SCREEN))

    def deformation(self, molecule: Sampler) -> tuple[float, float, float]:
        """Eq 79 on the straight path from ρ_Σ to the molecule's density, its error, and Simpson's value (eq 80)."""
        grid = molecule.grid
        start = self._cloud([(1, self._arrays(s, grid.points)) for s in self.samplers], grid)
        return straight_path(self.potential, start, self._arrays(molecule, grid.points), "Deformation")

    def _pull(self, stretch: float, arms: Array) -> float:
        """dE/ds with every fragment moved by s times its arm from the centre, less each one's force on itself."""
        shifts = np.zeros((self.mol.natm, 3))
        for atoms, arm in zip(self.atoms, arms, strict=True):
            shifts[atoms] = stretch * arm
        grid = build_grid(_moved(self.mol, shifts), self.size)
        parts = [self._arrays(s, grid.points - stretch * arm) for s, arm in zip(self.samplers, arms, strict=True)]
        together, total = self._cloud([(1, part) for part in parts], grid), 0.0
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
        """Eq 82, with all fragments drawn apart together from their common centre, and its error."""
        centres = np.array([charge_centre(sampler.wavefunction.mol) for sampler in self.samplers])
        gaps = np.linalg.norm(centres[:, None] - centres, axis=2)[np.triu_indices(len(centres), 1)]
        arms, reach = centres - charge_centre(self.mol), 3 / gaps.min()  # half the nodes lie within 3 bohr
        return _integral(lambda x: -self._pull(reach * x / (1 - x), arms) * reach / (1 - x) ** 2, nodes, "Separation")


def straight_path(potential: Potential, start: Cloud, end: Arrays, label: str) -> tuple[float, float, float]:
    """The line integral from one density to another on the same points, its error, and Simpson's value."""
    first = start.density.arrays

    def slope(t: float) -> float:
        cloud = mixture([(1 - t, first), (t, end)], start.points, start.weights, start.density.electrons)
        keep = np.flatnonzero(cloud.rho > SCREEN)
        change = [(end[name] - first[name])[..., keep] for name in ("rho", "gradient")]
        cloud = cloud.take(keep)
        return finite(work(potential, cloud, Variation.of(cloud, *change)), potential)

    # Either density may fade first in the tail, so the nodes crowd both ends.
    value, error = _integral(lambda x: slope(x * x * (3 - 2 * x)) * 6 * x * (1 - x), 16, label)
    return value, error, (slope(0) + 4 * slope(0.5) + slope(1)) / 6


def preparation(
    potential: Potential, real: Wavefunction, averaged: Wavefunction, size: GridChoice
) -> tuple[float, float]:
    """From an atom with its spin and shape to the unpolarised, spherical one: the line integral and its error."""
    grid, names = grid_for(real, size), potential.stored(pointwise=False, moving=True) & OF_THE_DENSITY
    first, last = (Sampler(w, grid).at(grid.points, names).density.arrays for w in (real, averaged))
    last = {name: np.broadcast_to(array, first[name].shape) for name, array in last.items()}
    start = mixture([(1, first)], grid.points, grid.weights, real.electrons)
    return straight_path(potential, start, last, f"Averaging {real.name}")[:2]


def _integral(function: Callable[[float], float], count: int, label: str) -> tuple[float, float]:
    nodes, weights = gauss(count)
    values = np.empty(count)
    with progress(label, count) as advance, silent_progress():
        for k, node in enumerate(nodes):
            values[k] = function(node)
            advance()
    return float(weights @ values), highest_modes(values) if count > 3 else float(np.abs(values).max())


def placed(atom: Wavefunction, position: Array) -> Wavefunction:
    return replace(atom, mol=_moved(atom.mol, position - atom.mol.atom_coords()))
