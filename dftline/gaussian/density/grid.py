"""Build molecular integration grids: a radial and a Lebedev rule around each atom, weighted by its share of space."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pyscf import gto
from pyscf.dft import gen_grid, radi
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from dftline.gaussian import private
from dftline.gaussian.density.values import evaluate_density
from dftline.gaussian.molecule import field_of
from dftline.gaussian.wavefunction import Wavefunction
from dftline.support import limits
from dftline.support.arrays import Array
from dftline.support.errors import InputError, OptionError
from dftline.support.threads import parallel_map
from dftline.theory.orbitals import GridChoice

DEFAULT_LEVEL, _HIGHEST_LEVEL = 5, 9
_HEAVIEST_ELEMENT = 103
_BITS, _MARGIN = 10, 20.0  # points are sorted into 2^10 boxes along an axis, which reach 20 bohr beyond the nuclei
SMALL_MOLECULE_ATOMS = 16  # up to this many, Becke's weights cost little
_ATOM_RADIAL, _ATOM_ANGULAR = 300, 302
_THINNING_DENSITY_FLOOR = 1e-6  # in thinning a grid, a lower density counts as this, since empty orbitals live there
# A converged spherical density varies with direction by less than this share of itself, plus this density.
_SPHERICAL_RTOL, _SPHERICAL_ATOL = 1e-6, 1e-12
DIRECTED_ATOM = (150, 302)  # for tasks that need an atom's directions even if it is spherical


@dataclass(frozen=True, eq=False)
class Grid:
    """An integration grid.

    Attributes:
        points: Positions in bohr, shape (points, 3).
        weights: The weight of each point.
        size: The PySCF level, or the (radial, angular) counts, that made it.
        fitted: On this many points, from the first, the Slater and Hartree potentials come from density fitting; see
            `corrected.py`.
    """

    points: Array
    weights: Array
    size: int | tuple[int, int]
    fitted: int = 0

    @property
    def label(self) -> str:
        return f"level {self.size}" if isinstance(self.size, int) else "{},{}".format(*self.size)


def check_grid(mol: gto.Mole, size: GridChoice) -> None:
    """Refuse a grid that PySCF cannot build for this molecule, or one with too many points."""
    if beyond := [symbol for symbol in mol.elements if gto.charge(symbol) > _HEAVIEST_ELEMENT]:
        raise InputError(f"PySCF has no grid for {beyond[0]}. Use elements up to lawrencium.")
    if isinstance(size, tuple):
        if size[1] not in gen_grid.LEBEDEV_NGRID[1:]:
            counts = ", ".join(map(str, gen_grid.LEBEDEV_NGRID[1:]))
            raise OptionError("grid", f"no Lebedev rule has {size[1]} points. Choose from {counts}.")
        limits.enforce("grid points", mol.natm * size[0] * size[1], "--grid")
    else:
        level = DEFAULT_LEVEL if size is None else size
        limits.enforce("grid points", mol.natm * math.prod(private.grid_counts(6, level)), "--grid")


def _in_boxes(mol: gto.Mole, points: Array) -> Array:
    """Return an order that keeps near points together, so that a run of them sees few basis functions.

    It is Morton's, which interleaves the bits of the three coordinates. PySCF's own sorting takes several times as
    long as the grid itself.
    """
    low, high = mol.atom_coords().min(axis=0) - _MARGIN, mol.atom_coords().max(axis=0) + _MARGIN
    boxes = np.clip((points - low) * (2**_BITS / (high - low).max()), 0, 2**_BITS - 1).astype(np.int16)
    spread = sum((np.arange(2**_BITS) >> bit & 1) << 3 * bit for bit in range(_BITS))
    return np.argsort(sum(np.take(spread, boxes[:, axis]) << axis for axis in range(3)), kind="stable")


def _with_stockholder_weights(mol: gto.Mole, grids: gen_grid.Grids) -> tuple[Array, Array]:
    """Return a grid's points and weights, with each atom's share of a point in proportion to exp(−x)/x⁶.

    Here x is the distance in bohr, scaled a little by the atom's size. That takes one term for each atom, where Becke's
    weights take one for each pair, and integrates as well. Franchini, Philipsen and Visscher use this form with other
    powers: J. Comput. Chem. 34, 1819 (2013).
    """
    centres = mol.atom_coords()
    sizes = (radi.BRAGG_RADII[list(map(gen_grid.elements_proton, mol.elements))] / radi.BRAGG_RADII[6]) ** 0.35
    by_label = grids.gen_atomic_grids(mol, grids.atom_grid, grids.radi_method, grids.level, grids.prune)

    def around(atom: int) -> tuple[Array, Array]:
        offsets, volumes = by_label[mol.atom_symbol(atom)]
        points, total = offsets + centres[atom], np.zeros(len(volumes))
        for other, size in enumerate(sizes):
            x = cdist(centres[other : other + 1], points)[0] / size + 1e-12
            square = x * x
            total += (share := np.exp(-x) / (square * square * square))
            if other == atom:
                volumes = volumes * share
        return points, volumes / np.maximum(total, 1e-300)

    points, weights = zip(*parallel_map(around, range(mol.natm)), strict=True)
    return np.vstack(points), np.concatenate(weights)


def build_grid(
    mol: gto.Mole, size: GridChoice, *, prune: bool = False, turn: int = 0, hydrogen: tuple[int, int] | None = None
) -> Grid:
    """Build a grid for a molecule.

    Args:
        mol: The molecule.
        size: A PySCF level, or (radial, angular) counts. None is level 5, or for an atom a grid that is dense in r.
        prune: Whether a grid given by counts has fewer directions near the nuclei. A level always has.
        turn: If not 0, the seed of a rotation of the directions, for a grid whose errors are independent of another's.
        hydrogen: The counts for hydrogen atoms, if `size` is counts and they are to have their own.
    """
    if size is None:
        size = DEFAULT_LEVEL if mol.natm > 1 else (_ATOM_RADIAL, _ATOM_ANGULAR)
    rotation = Rotation.random(rng=turn).as_matrix() if turn else np.eye(3)
    mol = mol.set_geom_(mol.atom_coords() @ rotation.T, unit="bohr", inplace=False) if turn else mol
    check_grid(mol, size)
    grids = gen_grid.Grids(mol)
    if isinstance(size, int):
        grids.level = size
    else:
        labels = [mol.atom_symbol(atom) for atom in range(mol.natm)]
        grids.atom_grid = {label: hydrogen if hydrogen and gto.charge(label) == 1 else size for label in labels}
        grids.prune = grids.prune if prune else None
    if mol.natm > SMALL_MOLECULE_ATOMS:
        points, weights = _with_stockholder_weights(mol, grids)
    else:
        grids.build(sort_grids=False)
        points, weights = grids.coords, grids.weights
    keep = np.flatnonzero(weights)
    if mol.natm > 1:
        keep = keep[_in_boxes(mol, points[keep])]
    return Grid(points[keep] @ rotation, weights[keep], size)


def thinned(grid: Grid, wavefunction: Wavefunction, electrons: float) -> Grid:
    """Return the grid without the points at which weight times density is less than `electrons`."""
    rho = evaluate_density(wavefunction, grid.points, {"rho"})["rho"]
    kept = np.abs(grid.weights) * np.maximum(rho[0] + rho[-1], _THINNING_DENSITY_FLOOR) > electrons
    return Grid(grid.points[kept], grid.weights[kept], grid.size)


def is_spherical(wavefunction: Wavefunction) -> bool:
    """Tell whether this is an atom whose spin densities are the same in all directions."""
    if wavefunction.mol.natm > 1 or any(field_of(wavefunction.mol)):
        return False
    directions = np.random.default_rng(0).normal(size=(8, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    points = wavefunction.mol.atom_coord(0) + np.geomspace(0.03, 4, 14)[:, None, None] * directions
    rho = evaluate_density(wavefunction, points.reshape(-1, 3), {"rho"})["rho"].reshape(-1, len(directions))
    return bool((np.ptp(rho, axis=1) <= _SPHERICAL_RTOL * rho.mean(axis=1) + _SPHERICAL_ATOL).all())


def spherical_grid(mol: gto.Mole) -> Grid:
    """Build a grid with six directions, which is enough for a spherical atom."""
    return build_grid(mol, (_ATOM_RADIAL, 6))


def grid_for(wavefunction: Wavefunction, size: GridChoice) -> Grid:
    """Build a grid of this size. If none is given, a spherical atom gets one with six directions."""
    mol = wavefunction.mol
    return spherical_grid(mol) if size is None and is_spherical(wavefunction) else build_grid(mol, size)


def finer_size(size: int | tuple[int, int]) -> int | tuple[int, int]:
    """Return the size of a grid whose error is much smaller: two levels up, or with half as many radii again."""
    if isinstance(size, int) and size + 2 <= _HIGHEST_LEVEL:
        return size + 2
    radial, angular = size if isinstance(size, tuple) else private.grid_counts(8, size)
    rules = gen_grid.LEBEDEV_NGRID
    return radial * 3 // 2, int(rules[min(np.searchsorted(rules, 1.5 * angular), len(rules) - 1)])


def other_grid(mol: gto.Mole, size: int | tuple[int, int], variant: int) -> Grid:
    """Build the first or second grid of like quality whose points differ from those of one of this size.

    It is turned, and has 13% or 29% more radii. The first also has the next smaller rule for directions, if it can.
    """
    radial, angular = size if isinstance(size, tuple) else private.grid_counts(8, size)
    at = list(gen_grid.LEBEDEV_NGRID).index(angular)
    factor, rule = (1.13, at - 1 if at > 4 else at + 1) if variant == 1 else (1.29, at)
    counts = round(radial * factor) + variant, int(gen_grid.LEBEDEV_NGRID[rule])
    return build_grid(mol, counts, turn=variant, prune=isinstance(size, int))


def grid_around(symbols: Sequence[str], positions: Array, size: GridChoice) -> Grid:
    """Build a grid for centres at these positions in bohr, which need no basis."""
    atoms = list(zip(symbols, positions.tolist(), strict=True))
    return build_grid(gto.M(atom=atoms, unit="bohr", basis=[[0, [1, 1]]], spin=None, verbose=0, parse_arg=False), size)
