"""Evaluate the exact exchange-correlation potential at any point, and convert it to and from a result file's arrays.

`theory/exact.py` has the formula and its symbols. The highest Kohn–Sham level is set to −I, with I the
wavefunction's ionisation energy. See `reference.py` for the source.
"""

from dataclasses import dataclass, replace

import numpy as np

from dftline.gaussian.density.sampler import Sampler
from dftline.gaussian.density.values import evaluate_density
from dftline.gaussian.inversion.fading import faded, fading, fragments_of, kept_share, region_weights
from dftline.gaussian.inversion.reference import Reference
from dftline.gaussian.orbital_arrays import as_arrays, from_arrays
from dftline.gaussian.wavefunction import Orbitals, Wavefunction
from dftline.support.arrays import Array
from dftline.theory.exact import KOHN_SHAM_NEEDS, kohn_sham_terms, pauli, three_parts
from dftline.theory.ingredients import Ingredients
from dftline.theory.levels import lowest_empty


@dataclass(frozen=True, eq=False)
class WavefunctionTerms:
    """The parts of the potential that depend on the wavefunction alone, each of shape (spins, points).

    Attributes:
        rho: Its spin densities.
        hole: v_hole.
        terms: (τ_P/ρ)_WF − ε̄_WF − I.
        pauli: The first of those terms.
        regions: The share of each point in each region of `fading.py`, shape (regions, points).
    """

    rho: Array
    hole: Array
    terms: Array
    pauli: Array
    regions: Array

    @staticmethod
    def at(reference: Reference, points: Array, fitted: int = 0) -> "WavefunctionTerms":
        """Evaluate them at points (n, 3). On the first `fitted`, the Slater potential comes from density fitting."""
        d = evaluate_density(reference.density, points, {"rho", "gradient", "tau"})
        kinetic = pauli(**d)
        terms = kinetic - reference.local_energy(points, d["rho"]) - np.nan_to_num(reference.ionisation)[:, None]
        regions = region_weights(reference.density.mol, points)
        return WavefunctionTerms(d["rho"], reference.hole(points, d["rho"], fitted), terms, kinetic, regions)

    def fading(self, fades: Array) -> Array:
        """Return the factor on all terms but the hole: 1 well above a region's density in `fades`, and 0 well below."""
        return fading(2 * self.rho, self.regions, fades)


@dataclass(frozen=True, eq=False)
class ExactPotential:
    """The converged exchange-correlation potential of a wavefunction.

    Attributes:
        reference: The wavefunction's side of the potential.
        orbitals: The occupied Kohn–Sham orbitals.
        fades: For each region of `fading.py`, the density below which all terms but the hole fade out.
        levels: All Kohn–Sham orbitals of each spin, the empty ones too.
        cycles: The cycles that the solver took.
    """

    reference: Reference
    orbitals: Wavefunction
    fades: Array
    levels: tuple[Orbitals, ...]
    cycles: int

    @property
    def lumo(self) -> float | None:
        return lowest_empty(self.levels)

    def values(self, fixed: WavefunctionTerms, kohn_sham: Ingredients) -> Array:
        """Return v_xc (spins, points) from the wavefunction's terms and the Kohn–Sham ingredients on those points."""
        return np.asarray(fixed.hole + faded(fixed.terms + kohn_sham_terms(kohn_sham), fixed.fading(self.fades)))

    def parts(self, fixed: WavefunctionTerms, d: Ingredients) -> Array:
        """Return the three parts of `values`. Where the potential is faded, the last two are faded alike."""
        beyond_hole = fixed.terms + kohn_sham_terms(d)
        factor = kept_share(beyond_hole, fixed.fading(self.fades))
        whole = np.where(d.present, fixed.hole + factor * beyond_hole, np.nan)
        return three_parts(whole, fixed.hole, factor * (fixed.pauli - pauli(d.rho, d.gradient, d.tau)))

    def at(self, sampler: Sampler, points: Array) -> Array:
        """Return v_xc at any points, given a `sampler` of `orbitals`. It is NaN where a spin has no density."""
        d = sampler.at(points, KOHN_SHAM_NEEDS).density
        return np.where(d.present, self.values(WavefunctionTerms.at(self.reference, points), d), np.nan)

    def stored(self) -> Wavefunction:
        """Return the Kohn–Sham orbitals with the rest of the potential in their `inversion`, for a result file.

        Most keys are the attributes of `Reference`, which explains them.
        """
        r = self.reference
        arrays = {key: np.asarray(getattr(r, key)) for key in ("ionisation", "hole_energy", "active", "pairs")}
        arrays |= {"fade": np.array(self.fades.max()), "fades": self.fades, "cycles": np.array(self.cycles)}
        arrays |= as_arrays(self.levels)
        for key, spins in (("natural", r.density.spins), ("binding", r.binding)):
            for label, spin in zip(("alpha", "beta"), spins, strict=False):
                arrays |= {f"{key}_{label}": spin.coefficients, f"{key}_{label}_weights": spin.occupations}
        return replace(self.orbitals, inversion=arrays)

    @staticmethod
    def restored(orbitals: Wavefunction) -> "ExactPotential":
        """Rebuild the potential from what `stored` returned."""
        arrays = orbitals.inversion
        labels = ("alpha", "beta")[: len(orbitals.spins)]
        natural, binding = (
            tuple(Orbitals(arrays[f"{key}_{label}"], arrays[f"{key}_{label}_weights"]) for label in labels)
            for key in ("natural", "binding")
        )
        density = replace(orbitals, spins=natural)
        hole_energy = float(arrays["hole_energy"])
        reference = Reference(density, binding, arrays["ionisation"], hole_energy, arrays["active"], arrays["pairs"])
        fades = arrays.get("fades", np.full(len(fragments_of(orbitals.mol)) + 1, arrays["fade"]))  # a file may have one
        return ExactPotential(reference, orbitals, fades, from_arrays(arrays), int(arrays["cycles"]))
