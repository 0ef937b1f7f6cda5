"""This module defines a `Space`: the basis and the quadrature of one geometry, which is all that the engine asks of it.

The basis has finite elements, which are intervals of the distance from the nuclei with polynomials in each.
The geometry's symmetry splits the Hamiltonian into blocks, such as one for each l in an atom. A level is a set of
degenerate orbitals of one block, such as 2p. Its electrons are spread evenly over them, so its density is q f², with
one real function f that is normalised to ∫ f² d³r = 1. This f depends only on the coordinates that the symmetry leaves,
such as r. There are `dimension` of them, and the first is the distance from the centre or the axis of symmetry.

The Coulomb interaction of two levels falls into channels, such as the multipoles of an atom. Channel 0 has the full
symmetry, and so holds the Hartree potential.

The potential of the electrons is A − ∇·B − ½∇·C∇. A is local, B is a GGA's flux ∂e/∂∇ρ, and C is a meta-GGA's ∂e/∂τ.
One spin's "fields" are their values on the quadrature, as an array (rows, points). Its rows are A, each component of B,
and C, and it may end after A or after B. `Fields` gives them their names.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np

from dftline.support.arrays import Array
from dftline.support.errors import InputError
from dftline.theory.capabilities import HAS_A_CURL
from dftline.theory.levels import Share

Label = tuple[int, int]  # a level's number n, and its block
Filling = dict[Label, float]  # one spin's electrons in each level


class Fields(NamedTuple):
    """The parts A, B and C of one spin's fields. B has the shape (dimension, points)."""

    local: Array
    flux: Array | None
    by_tau: Array | None

    @staticmethod
    def of(rows: Array, dimension: int) -> "Fields":
        """Name the rows of an array of fields."""
        flux, by_tau = rows[1 : 1 + dimension], rows[1 + dimension :]
        return Fields(rows[0], flux if len(flux) else None, by_tau[0] if len(by_tau) else None)


class Tail(NamedTuple):
    """What a potential does far away: it tends to `limit`, at which the continuum starts, unless it `diverges`.

    If the tail is not `is_known`, the limit is a guess that serves the iteration, and nothing is reported from it.
    """

    limit: float
    diverges: bool
    is_known: bool = True


@dataclass(frozen=True, eq=False)
class Shells:
    """The levels of one spin.

    Attributes:
        labels: Each level's number and block.
        electrons: The electrons of this spin in each.
        coefficients: Each level's function f in the space's basis, shape (functions, levels).
        energies: Their energies; None for restricted open-shell orbitals.
        spare: Rough empty levels of each block, as rows, which an iterative eigensolver keeps for its next start.
        filled: On the aufbau path, the fraction of its final electrons that each level has so far.
    """

    labels: tuple[Label, ...]
    electrons: Array
    coefficients: Array
    energies: Array | None
    spare: Mapping[int, Array] = field(default_factory=dict)
    filled: Array | None = None

    @cached_property
    def blocks(self) -> Array:
        """The block of each level."""
        return np.array([block for _, block in self.labels], dtype=int)

    @cached_property
    def members(self) -> dict[int, Array]:
        """The indices of the levels in each block."""
        return {block: np.flatnonzero(self.blocks == block) for block in np.unique(self.blocks).tolist()}

    @property
    def filling(self) -> Filling:
        """The electrons in each level, by its label."""
        return dict(zip(self.labels, self.electrons.tolist(), strict=True))

    def amplitudes(self, orbitals: Array) -> Array:
        """Return √(q_i/ρ) f_i for each level with q_i electrons, from the values f_i at any sites."""
        parts = np.sqrt(self.electrons)[:, None] * orbitals
        return np.asarray(parts / np.sqrt(np.maximum((parts**2).sum(axis=0), 1e-300)))

    def refilled(self, share: Share) -> "Shells":
        """Return the levels with this share of their electrons, and without those that are then empty."""
        energies = np.asarray(self.energies)
        kept = np.flatnonzero((factors := share(energies)) > 0)
        labels, electrons = tuple(self.labels[i] for i in kept), (self.electrons * factors)[kept]
        return Shells(labels, electrons, self.coefficients[:, kept], energies[kept], filled=factors[kept])

    @property
    def homo(self) -> float:
        """The highest of the energies; −∞ if this spin has no electrons."""
        return float(np.max(np.asarray(self.energies), initial=-np.inf))


class Symmetry(Hashable, Protocol):
    """The angular algebra of a geometry, and the names of its levels. `name` is an adjective, such as 'spherical'."""

    name: ClassVar[str]

    def size(self, block: int) -> int:
        """Return the number of orbitals in a level of this block."""

    def centrifugal(self, block: int) -> int:
        """Return the c in a level's term c f²/2d² of τ, where d is the distance from the centre or the axis."""

    def pair_weights(self, first: int, second: int) -> Mapping[int, float]:
        """Return the weight of each Coulomb channel in the exchange of two electrons in these blocks."""

    def weights_within(self, block: int, electrons: float) -> Mapping[int, float]:
        """Return each channel's weight in the exchange among whole electrons of one level, over all their pairs."""

    def name_of(self, label: Label) -> str:
        """Return a level's name, such as '2p'."""

    def written(self, electrons: Filling) -> str:
        """Write the electrons of both spins as --configuration takes them."""


class Sites(Protocol):
    """Places in the coordinates that the symmetry leaves, at which functions can be evaluated."""

    @property
    def distances(self) -> Array:
        """Each site's distance from the centre or the axis of symmetry."""

    def orbitals(self, shells: Shells, order: int) -> Array:
        """Return each level's f, or its derivatives of order 1 or 2; shape (levels, components, sites).

        The second derivatives are those of the coordinates a ≤ b. Where f is not reliable, far out, all are zero.
        """

    def potentials(self, coefficients: Array, channel: int) -> Array:
        """Return the potentials whose coefficients `Space.coulomb` has given, shape (sources, sites)."""


Correction = Callable[[Sites], Array]  # a smooth function, which gives its values at any sites


@dataclass(frozen=True, eq=False)
class Points:
    """Points in space, as copies of sites that the symmetry makes equal.

    Attributes:
        sites: The sites.
        frames: The unit vector of each coordinate at each copy, shape (dimension, 3, sites or 1, copies).
        positions: In bohr from the centre of nuclear charge, shape (sites, copies, 3).
        weights: If the points are a quadrature, its weights, shape (sites, copies).
        label: The size of that quadrature in words.
    """

    sites: Sites
    frames: Array
    positions: Array
    weights: Array
    label: str = ""


class Hamiltonian(Protocol):
    """The Hamiltonian H of one spin in given fields, without Fock exchange."""

    def eigenstates(self, filling: Filling, start: Shells | None) -> Shells:
        """Return the levels that have electrons, each by its rank in its block. `start` may hold them nearly."""

    def times(self, block: int, coefficients: Array, added: Array) -> Array:
        """Return ⟨χ|H f + g⟩ over the basis functions χ, for each column's f and each row g of `added`."""

    def resolvent(self, block: int, energies: Array, right: Array, excluded: Array, added: Array) -> Array:
        """Solve (H + v − ε) x = `right`, at least roughly, orthogonally to the orthonormal columns `excluded`.

        Each column has its own ε in `energies`, and its own local potential v in a row of `added`.
        """


class Space(Protocol):
    """The nuclei of one geometry, with a basis and its own quadrature.

    Attributes:
        dimension: The number of coordinates on which a level's f depends.
        folder: Where its arrays stand in a result file.
        tolerance: The residual to which an SCF is converged in it.
        noise: The density per electron below which its orbitals are noise; zero if their tails are accurate.
    """

    dimension: ClassVar[int]
    folder: ClassVar[str]
    tolerance: ClassVar[float]
    noise: ClassVar[float]

    @property
    def z(self) -> float:
        """The sum of the nuclear charges."""

    @property
    def symmetry(self) -> Symmetry:
        """Its blocks, with their angular algebra."""

    @property
    def grid(self) -> Sites:
        """The sites of the quadrature on which the equations are solved. Those furthest out come last."""

    @property
    def weights(self) -> Array:
        """Their weights for ∫ d³r."""

    @property
    def attraction(self) -> Array:
        """The potential of the nuclei there, with that of any electric field."""

    @property
    def norms(self) -> Array:
        """About the norm of each basis function. Those furthest out come last."""

    def overlap(self, block: int, coefficients: Array) -> Array:
        """Multiply each column by the overlap matrix."""

    def hamiltonian(self, fields: Array) -> Hamiltonian:
        """Return one spin's Hamiltonian in these fields."""

    def coulomb(self, sources: Array, channel: int) -> Array:
        """Solve Poisson's equation in one channel for each row of densities on the quadrature, for `Sites`."""

    def first_guess(self, fillings: Sequence[Filling]) -> tuple[Self, Array]:
        """Return a space that is long enough for these levels, and a first local potential of their electrons."""

    def continued(self, fields: Array, rho: Array, is_known: Array) -> Array:
        """Return one spin's fields of exchange and correlation, extrapolated to where ρ is too low to give them."""

    def tail(self, fields: Array, electrons: float) -> Tail:
        """Tell what one spin's fields do far away, where they hold the Hartree potential of so many electrons."""

    def resized(self, *, z: float | None = None, parts: int = 1, decay: float | None = None) -> Self:
        """Return the space with other nuclear charges, with each finite element cut into parts, or with further ones.

        Those must hold an orbital that falls as exp(−`decay` r). If nothing has to change, return the space itself.
        """

    def fields_on(self, longer: Self, fields: Array, electrons: float) -> Array:
        """Return each spin's fields in a space that has further elements."""

    def unresolved(self, shells: Shells) -> float:
        """Return the largest norm that a level has in the highest polynomials of the basis."""

    def misplaced(self, shells: Shells, start: Shells) -> Label | None:
        """Return a level that has become another state of its block on the way from `start`, if any has."""

    def points_at(self, positions: Array) -> Points:
        """Return points that are given with the shape (n, 3), from the centre of nuclear charge."""

    def quadrature(self, parts: int, *, is_directed: bool, variant: int) -> Points:
        """Return a quadrature over all space, with each finite element cut into `parts`.

        Its few directions are enough for a symmetric function, also if that is multiplied by x, y or z. If it
        `is_directed`, it has enough for any smooth function. Each `variant` above 0 has errors of its own.
        """

    def oep_correction(self, fields: Array, shells: Shells, left_by_kli: Array, homo: int) -> Correction:
        """Return the optimised effective potential less the KLI potential, if the geometry has it.

        `left_by_kli` is (K − v_KLI) f of each level on the quadrature, where K is the Fock exchange operator. The
        correction's constant is fixed by a mean of zero in the level `homo`.
        """
        raise InputError("oep is for spherical atoms only. kli comes near it.")

    def work_in_hole(
        self, slater_at: Callable[[Sites, Array], Array], orbitals: Array, rho: Array, sites: Sites, slater: Array
    ) -> Array:
        """Return Harbola and Sahni's potential of one spin at sites that have this `slater` potential, if it exists.

        `slater_at` is that of `Exchange`, and the levels' `orbitals` and their density `rho` are on the quadrature.
        """
        raise InputError(HAS_A_CURL)

    def arrays(self) -> dict[str, Array]:
        """Return the numbers from which the space can be restored."""
