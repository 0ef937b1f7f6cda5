"""This module defines a `Discretisation`: a system in a basis, which can be solved or inverted.

The records here are what it takes and returns: the solver's settings, a Kohn–Sham solution, and the exact potential of
a wavefunction. `capabilities.py` explains how it says what it cannot do.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Protocol

from dftline.support.arrays import Array
from dftline.theory.capabilities import Capabilities
from dftline.theory.levels import Levels
from dftline.theory.orbitals import GridChoice, Nuclei, OrbitalSet
from dftline.theory.potentials.protocol import Potential

MOST_CYCLES = 600


@dataclass(frozen=True, eq=False)
class Settings:
    """These are the user's options for solving the Kohn–Sham equations.

    Attributes:
        grid: The size of the quadrature.
        density_fit: Whether two-electron integrals may come from density fitting.
        occupations: 'integer', or 'ensemble' for fractional occupations at the Fermi level. None takes integer ones
            where they converge.
        configuration: A spherical atom's subshells as the user wrote them, such as '[Ar] 3d6.5 4s1.5'.
        spin: The 2S that was asked for beside a configuration; None for Hund's rule.
        unrestricted: Whether the spins of a closed shell may differ.
        guess: Orbitals to start from.
        keeps_state: Whether the solution is to be in the state of the guess, so that their densities can be compared.
        max_cycles: The most cycles, over all attempts.
        needs_directions: Whether an atom's quadrature must also serve densities that are not spherical.
    """

    grid: GridChoice = None
    density_fit: bool = False
    occupations: Literal["integer", "ensemble"] | None = None
    configuration: str | None = None
    spin: float | None = None
    unrestricted: bool = False
    guess: OrbitalSet | None = None
    keeps_state: bool = False
    max_cycles: int = MOST_CYCLES
    needs_directions: bool = False


@dataclass(frozen=True)
class Root:
    """A root is one excitation, with its squared energy ω² in hartree² and its oscillator strength.

    A negative ω² marks an instability.
    """

    squared: float
    strength: float


@dataclass(frozen=True)
class SubshellLevel:
    """One level that symmetry has named, such as '2p', with its electrons. `spin` is 'alpha', 'beta' or 'both'."""

    label: str
    spin: str
    energy: float
    occupation: float


class LinearResponse(Protocol):
    """A linear response solves Casida's equations for the singlets or the triplets of a Kohn–Sham solution."""

    @property
    def left_out(self) -> int:
        """The number of transitions that are omitted because the empty level lies no higher than the filled one."""

    def roots(self, count: int, label: str) -> list[Root]:
        """Return the lowest excitations, with each degenerate one repeated. `label` names the step in progress."""

    def polarizability(self) -> Array | None:
        """Return the static polarizability, shape (3, 3); None if the equations have no stable solution."""


@dataclass(frozen=True, eq=False)
class Ionisation:
    """An ionisation compares a neutral system with its cation at one coupling strength γ.

    Both are in the external potential v_ext^γ that keeps the neutral density ρ_N fixed. Each energy is T + ∫ρ v_ext^γ +
    γJ in hartree, without exchange and correlation.
    """

    cation: OrbitalSet
    neutral_energy: float
    cation_energy: float


class Responder(Protocol):
    """A responder sets up the linear response of given orbitals."""

    def __call__(self, kernel: str, *, singlet: bool) -> LinearResponse:
        """Return that of the singlets or the triplets, with the adiabatic kernel of a functional as PySCF spells it."""


@dataclass(frozen=True, eq=False)
class AllLevels:
    """This record holds the empty levels of a Kohn–Sham solution with the occupied ones, and describes its state.

    Attributes:
        spins: Each spin's orbitals: first those with electrons, then the empty ones, each in the order of energy.
        labelled: The occupied and the lowest bound empty levels by name, if symmetry gives them names.
        configuration: The electrons in those levels, such as '[He] 2s2 2p2'.
        continuum: The potential's limit far away, where the continuum starts; None if the basis shows no limit.
        spin_squared: ⟨S²⟩ of the determinant, or its mean over the determinants of an ensemble.
        change: By how much one more cycle would change the density.
        arrays: All orbitals, as the arrays that a result keeps.
        filled: Gives the same orbitals with other occupations, in the order of `spins`. A closed shell takes one
            array, or one for each spin. If the basis keeps a level symmetric, only the sum over its orbitals counts.
        fractional: The energy of the one orbital that holds a fraction of an electron, if there is one.
    """

    spins: Sequence[Levels]
    labelled: list[SubshellLevel] | None
    configuration: str | None
    continuum: float | None
    spin_squared: float
    change: float
    arrays: Mapping[str, Array]
    filled: Callable[[Sequence[Array]], OrbitalSet]
    fractional: float | None


@dataclass(frozen=True, eq=False)
class Solution:
    """This record holds a converged solution of the Kohn–Sham equations.

    Attributes:
        orbitals: The occupied orbitals, on the quadrature on which they were solved.
        homo: The energy of the highest of them.
        cycles: The number of SCF cycles that it took.
        find_levels: Gives `levels`, which may take time.
        response: Its linear response, if the capabilities allow that.
        ionised: For `three-density`, solves the cation with the electrons' interaction scaled by γ. It takes the
            cation's orbitals from `AllLevels.filled`, the potential of exchange and correlation at γ, and γ.
    """

    orbitals: OrbitalSet
    homo: float
    cycles: int
    find_levels: Callable[[], AllLevels]
    response: Responder
    ionised: Callable[[OrbitalSet, Potential, float], Ionisation]

    @cached_property
    def levels(self) -> AllLevels:
        """All its levels."""
        return self.find_levels()


@dataclass(frozen=True, eq=False)
class Inversion:
    """This record holds the exact exchange-correlation potential of a wavefunction, with its Kohn–Sham orbitals.

    Attributes:
        orbitals: The Kohn–Sham orbitals, on the quadrature that `values` belongs to.
        to_keep: The same orbitals carrying the potential, from which `invert` restores it without solving.
        target: The wavefunction's natural orbitals, whose density they are to have.
        values: The potential at the points of `orbitals.cloud`, shape (spins, points).
        at: Gives it at any points, with that shape. It is NaN where a spin has no density.
        parts: Gives its hole, kinetic and response parts at any points, or for None where `values` are, along a first
            axis. If it has none, this is the reason.
        is_exchange_only: Whether the wavefunction has no correlation, as in Hartree–Fock.
        ionisation_energy: The wavefunction's I, which fixes the potential's constant.
        kinetic: The wavefunction's kinetic energy T; None for a tabulated density, which has no wavefunction.
        hole_energy: The wavefunction's V_ee − J; None for a tabulated density.
        lumo: The energy of the lowest empty orbital, if there is one.
        cycles: The number of cycles that it took.
        arrays: All Kohn–Sham orbitals, the empty ones too, as the arrays that a result keeps.
        response: The linear response of the Kohn–Sham orbitals, if the capabilities allow that.
        fade: Below this density, the potential is that of the exchange-correlation hole alone.
        artefacts: What the discretisation does to the potential's tail, for notices.
        fit_error: If density fitting was used, takes the weighted terms of an integral, and estimates its error.
        uncertainty: For a tabulated density, how well it fixes the potential: a root mean square over the electrons.
        constant_error: For a table, the uncertainty of the potential's constant, which comes on top.
    """

    orbitals: OrbitalSet
    to_keep: OrbitalSet
    target: OrbitalSet
    values: Array
    at: Callable[[Array], Array]
    parts: Callable[[Array | None], Array] | str
    is_exchange_only: bool
    ionisation_energy: float
    kinetic: float | None
    hole_energy: float | None
    lumo: float | None
    cycles: int
    arrays: Mapping[str, Array]
    response: Responder
    fade: float = 0.0
    artefacts: Sequence[str] = ()
    fit_error: Callable[[Array], float] | None = None
    uncertainty: float | None = None
    constant_error: float | None = None


@dataclass(frozen=True)
class Refinement:
    """A much better basis, as the text of --basis, with a notice if it costs much more time.

    If it needs a `configuration` to be in the same state, that is the text of --configuration.
    """

    basis: str
    cost: str | None = None
    configuration: str | None = None


class Discretisation(Protocol):
    """A discretisation is a system in a basis. Its two `check` methods raise `InputError` before any long work."""

    @property
    def nuclei(self) -> Nuclei:
        """The system's nuclei, charge and spin."""

    @property
    def capabilities(self) -> Capabilities:
        """What it serves."""

    def with_state(self, charge: int, spin: int) -> "Discretisation":
        """Return the same nuclei in the same basis, with another whole charge and 2S."""

    def refined(self) -> Refinement | None:
        """Return a much better basis of the same kind, if one is known."""

    def check(self, settings: Settings, method: str | None = None) -> None:
        """Refuse a grid, a configuration, a guess or a conventional method that does not fit this system."""

    def solve(self, potential: Potential, settings: Settings) -> Solution:
        """Solve the Kohn–Sham equations with a potential. If they do not converge, raise `CalculationError`."""

    def solve_method(self, method: str, settings: Settings) -> OrbitalSet:
        """Solve with a conventional method: Hartree–Fock, a functional or a correlated wavefunction.

        Of the `settings` it uses density fitting and, if the capabilities allow it, the configuration with its spin.
        """

    def check_inversion(self, source: OrbitalSet | str) -> None:
        """Refuse converged orbitals, or the name of a method, that cannot be inverted."""

    def invert(self, orbitals: OrbitalSet, settings: Settings) -> Inversion:
        """Find the exact potential of these orbitals."""
