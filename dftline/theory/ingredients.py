"""What a potential may depend on, and how each of those things scales."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dftline.support.arrays import Array, Index

SCREEN = 1e-15  # points where the unscaled density is lower are dropped, once, before any scaling
SYMMETRIC = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])  # six second derivatives as a matrix


class Ingredient(NamedTuple):
    """Under ρ(r) → q λ³ ρ(λr) it is multiplied by q^amplitude λ^length. `stored` are the arrays behind it."""

    amplitude: float
    length: float
    stored: tuple[str, ...]
    meaning: str


INGREDIENTS = {
    "rho": Ingredient(1, 3, ("rho",), "the density ρ"),
    "grad": Ingredient(1, 4, ("gradient",), "|∇ρ|"),
    "lap": Ingredient(1, 5, ("hessian",), "∇²ρ"),
    "hess": Ingredient(3, 13, ("gradient", "hessian"), "∇ρ·∇∇ρ·∇ρ"),
    "tau": Ingredient(1, 5, ("tau",), "τ = ½ Σ |∇φ|²"),
    "rs": Ingredient(-1 / 3, -1, ("rho",), "r_s = (3/4πρ)^(1/3)"),
    "s": Ingredient(-1 / 3, 0, ("gradient",), "|∇ρ|/ρ^(4/3), with no constant"),
    "vh": Ingredient(1, 1, ("vh",), "the Hartree potential"),
    "gradient": Ingredient(1, 4, ("gradient",), "∇ρ, shape (spins, 3, points)"),
    "hessian": Ingredient(1, 5, ("hessian",), "∇∇ρ as xx, xy, xz, yy, yz, zz"),
    "sigma": Ingredient(2, 8, ("gradient",), "∇ρ_σ·∇ρ_σ', shape (spins, spins, points)"),
    "slater": Ingredient(1, 1, ("slater",), "the Slater potential"),
    "kli": Ingredient(1, 1, ("kli",), "the KLI potential less the Slater potential"),
    "shares": Ingredient(0, 0, ("shares",), "each orbital's part of its spin density, shape (spins, orbitals, points)"),
    "gaps": Ingredient(0, 2, ("gaps",), "ε_HOMO − ε_i, shape (spins, orbitals, 1)"),
    "electrons": Ingredient(0, 0, ("electrons",), "the electron count, a constant of the path"),
    "moment": Ingredient(0, 0, ("moment",), "moment(k) = ∫ρ^k of the total density"),
}
SEMILOCAL = frozenset({"rho", "gradient", "hessian"})
ADDITIVE = SEMILOCAL | {"vh"}  # what the density alone fixes, and a sum of densities has


def stored_for(needs: Iterable[str]) -> frozenset[str]:
    return frozenset({"rho"}.union(*(INGREDIENTS[name].stored for name in needs)))


class UndeclaredIngredientError(AttributeError):
    """A potential asked for an ingredient that is not there."""


@dataclass(frozen=True)
class Totals:
    """Ingredients that belong to the whole density, not to a point."""

    electrons: float
    moment: Callable[[float], float]
    gaps: Array | None = None
    screen: float = SCREEN


class _Unscaled:
    """Stored arrays, and what is derived from them, each computed once."""

    def __init__(self, arrays: dict[str, Array]) -> None:
        self.stored, self.known = arrays, dict(arrays)
        self.total: _Unscaled | None = None

    def __getitem__(self, name: str) -> Array:
        if name not in self.known:
            with np.errstate(all="ignore"):
                self.known[name] = self._derive(name)
        return self.known[name]

    def _derive(self, name: str) -> Array:
        match name:
            case "sigma":
                return np.asarray(np.einsum("sxp,txp->stp", self["gradient"], self["gradient"]))
            case "grad":  # never exactly zero, so that f(|∇ρ|) ∇ρ/|∇ρ| has a value at a critical point
                return np.asarray(np.maximum(np.sqrt(np.einsum("ssp->sp", self["sigma"])), 1e-30 * self["rho"]))
            case "lap":
                return np.asarray(self["hessian"][:, SYMMETRIC.diagonal()].sum(axis=1))
            case "hess":
                gradient = self["gradient"]
                return np.asarray(np.einsum("sxp,sxyp,syp->sp", gradient, self["hessian"][:, SYMMETRIC], gradient))
            case "rs":
                return np.asarray(np.cbrt(3 / (4 * np.pi * self["rho"])))
            case "s":
                return np.asarray(self["grad"] / (self["rho"] * np.cbrt(self["rho"])))
        raise UndeclaredIngredientError(name)


class Ingredients:
    """The ingredients of the density q λ³ ρ(λr), at the points r/λ, as attributes.

    Arrays have the shape (spins, points) and belong to one spin each; a closed shell has a single row that
    stands for both. Scaling multiplies by a number and evaluates nothing again.
    """

    def __init__(
        self, arrays: dict[str, Array] | _Unscaled, totals: Totals, log_q: float = 0, log_l: float = 0
    ) -> None:
        self._unscaled = arrays if isinstance(arrays, _Unscaled) else _Unscaled(arrays)
        self.totals, self._log_q, self._log_l = totals, log_q, log_l

    def __getattr__(self, name: str) -> Array:
        if name not in INGREDIENTS:
            raise UndeclaredIngredientError(name)
        unscaled = self.totals.gaps if name == "gaps" else self._unscaled[name]
        if unscaled is None:
            raise UndeclaredIngredientError(name)
        value = unscaled * self.factor(INGREDIENTS[name].amplitude, INGREDIENTS[name].length)
        setattr(self, name, value)
        return value

    def factor(self, amplitude: float, length: float) -> float:
        """q^amplitude λ^length."""
        return math.exp(min(amplitude * self._log_q + length * self._log_l, 700))

    def homogeneous(self, key: str, function: Callable[["Ingredients"], Array], degrees: tuple[float, float]) -> Array:
        """A function that scales as q^degrees[0] λ^degrees[1]: evaluated once, unscaled, and remembered by `key`."""
        known = self._unscaled.known
        if key not in known:
            known[key] = function(Ingredients(self._unscaled, self.totals))
        return known[key] * self.factor(*degrees)

    @property
    def spins(self) -> int:
        return len(self._unscaled["rho"])

    @property
    def count(self) -> int:
        return int(self._unscaled["rho"].shape[-1])

    @property
    def present(self) -> Array:
        """Where each spin has any density."""
        return self._unscaled["rho"] > self.totals.screen / 2

    def without_traces(self) -> "Ingredients":
        """With exact zeros where a spin is not `present`, since what is left of it there is rounding error."""
        present = self.present
        if present.all():
            return self
        arrays = {
            name: array if name == "vh" else array * present.reshape(self.spins, *[1] * (array.ndim - 2), -1)
            for name, array in self.arrays.items()
        }
        return Ingredients(arrays, self.totals, self._log_q, self._log_l)

    @property
    def electrons(self) -> float:
        return self.totals.electrons

    def moment(self, k: float) -> float:
        return self.totals.moment(k) * self.factor(k, 3 * k - 3)

    @property
    def total(self) -> "Ingredients":
        """The ingredients of the spin-summed density, in one row."""
        own = self._unscaled
        if own.total is None:
            summed = (ADDITIVE | {"tau"}) & own.stored.keys()
            own.total = _Unscaled({name: own[name][:1] + own[name][-1:] for name in summed})
        return Ingredients(own.total, self.totals, self._log_q, self._log_l)

    def scaled(self, log_q: float = 0, log_l: float = 0) -> "Ingredients":
        return Ingredients(self._unscaled, self.totals, self._log_q + log_q, self._log_l + log_l)

    def take(self, index: Index, names: Iterable[str] | None = None) -> "Ingredients":
        """Some of the points, and optionally only some of the stored arrays."""
        stored = self._unscaled.stored
        arrays = {
            name: stored[name][..., index] if isinstance(index, slice) else stored[name].take(index, axis=-1)
            for name in (stored if names is None else stored.keys() & set(names))
        }
        return Ingredients(arrays, self.totals, self._log_q, self._log_l)

    @property
    def arrays(self) -> dict[str, Array]:
        """The stored arrays, unscaled."""
        return self._unscaled.stored
