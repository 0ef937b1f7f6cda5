"""This module evaluates the energy of any of PySCF's functionals, or of exact exchange, on given orbitals."""

from collections.abc import Sequence

import numpy as np

from dftline.support.arrays import Array
from dftline.support.errors import CalculationError
from dftline.support.feedback import NOTICEABLE, notice
from dftline.theory.libxc.catalogue import (
    LibxcInfo,
    components,
    family,
    fock_fractions,
    has_vv10,
    semilocal_derivatives,
)
from dftline.theory.libxc.names import ParsedFunctional
from dftline.theory.orbitals import OrbitalSet

_FAR_TAIL_DENSITY = 1e-12  # a noticeable energy from lower densities depends on where the grid is cut
_SAME_ENERGY = 1e-6  # relative; Libxc puts a tiny density in place of an empty spin
_ROWS = {"LDA": 1, "GGA": 4, "MGGA": 5}
# ρ, ∇ρ and τ of both spins at one point of a valence shell; shape (spins, rows, points).
_SAMPLE = np.array([[0.3, 0.2, 0.1, 0.4, 0.5], [0.2, 0.1, 0.3, 0.2, 0.4]])[..., None]
_STORED_BY_XC_TYPE = {"LDA": {"rho"}, "GGA": {"rho", "gradient"}, "MGGA": {"rho", "gradient", "tau"}}


def _semilocal(orbitals: OrbitalSet, name: str) -> tuple[Array, Array]:
    """Return each point's part of a functional's energy without Fock exchange and VV10, and the density there."""
    if not (stored := _STORED_BY_XC_TYPE.get(family(name))):
        return np.zeros(0), np.zeros(0)
    cloud = orbitals.cloud(stored)
    d = cloud.density
    rows = [getattr(d, key).reshape(d.spins, -1, d.count) for key in ("rho", "gradient", "tau") if key in stored]
    return semilocal_derivatives(name, np.concatenate(rows, axis=1), 0)[0] * cloud.weights * cloud.rho, cloud.rho


def conventional_energy(orbitals: OrbitalSet, name: str) -> float:
    """Return a functional's E_xc in hartree, with any exact exchange and VV10 correlation that it includes.

    `name` is a spelling that `libxc.names.conventional` has accepted.
    """
    at_points, rho = _semilocal(orbitals, name)
    energy = float(at_points.sum())
    if (tail := abs(at_points[rho < _FAR_TAIL_DENSITY].sum())) > NOTICEABLE:
        notice(f"--against {name}: {tail:.0e} Eh come from the far tail, so it depends on where that is cut.")
    omega, long_range, short_range = fock_fractions(name)
    if short_range:
        energy += short_range * orbitals.integrals.fock()
    if omega:
        energy += (long_range - short_range) * orbitals.integrals.fock(omega)
    if has_vv10(name):
        energy += orbitals.integrals.vv10(name)
    if not np.isfinite(energy):
        raise CalculationError(f"--against {name}: PySCF gives no finite energy on this density. Leave it out.")
    return energy


def _is_exchange(terms: Sequence[tuple[LibxcInfo, float]]) -> bool:
    """Tell whether a weighted sum of functionals obeys E[ρ_α, ρ_β] = E[ρ_α, 0] + E[0, ρ_β], as only exchange does."""

    def energy(rows: Array) -> Array:
        per_electron = (
            weight * semilocal_derivatives(own.name, rows[:, : _ROWS[family(own.name)]], 0)[0] for own, weight in terms
        )
        return np.asarray(rows[:, 0].sum() * sum(per_electron))

    apart = sum(energy(_SAMPLE * kept[:, None, None]) for kept in np.eye(2))
    return bool(np.allclose(energy(_SAMPLE), apart, rtol=_SAME_ENERGY, atol=0))


def _correlation_in(info: LibxcInfo) -> list[tuple[LibxcInfo, float]] | None:
    """Return the correlation functionals in one of Libxc's, with their weights; None if they cannot be told apart.

    A mixture such as B3LYP may change its components' parameters, so they count only if what they leave is exchange.
    """
    if info.kind != "exchange-correlation":
        return {"exchange": [], "correlation": [(info, 1.0)]}.get(info.kind)
    found = [(own, weight) for own, weight in components(info) if own.kind == "correlation" and own.has_energy]
    return found if found and _is_exchange([(info, 1.0), *((own, -weight) for own, weight in found)]) else None


def correlation_part(orbitals: OrbitalSet, functional: ParsedFunctional) -> float | None:
    """Return the correlation in a functional's energy, of which the rest is exchange; None if it cannot be split."""
    total = 0.0
    for info, weight in functional.parts:
        if (pieces := _correlation_in(info)) is None:
            return None
        total += weight * sum(share * float(_semilocal(orbitals, own.name)[0].sum()) for own, share in pieces)
    return total + (orbitals.integrals.vv10(functional.spelling) if has_vv10(functional.spelling) else 0.0)
