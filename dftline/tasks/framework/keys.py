"""The keys under which things are remembered: equal for requests that share them."""

from collections.abc import Hashable

from dftline.inputs.discretisations import DEFAULT_BASIS
from dftline.inputs.file import Choices
from dftline.tasks.framework.potential import potential_key
from dftline.tasks.framework.request import (
    SOLVER_OPTIONS,
    DensityOptions,
    PotentialOptions,
    SolverOptions,
    SystemOptions,
)


def choices_of(r: SystemOptions) -> Choices:
    """With a configuration, the spin is left to that: a spherical atom may have any, whatever its parity."""
    has_configuration = isinstance(r, SolverOptions) and r.configuration is not None
    spin = None if has_configuration else r.chosen_spin
    return Choices(r.unit, r.frame, r.charge, spin, density_method(r) == "scf", (r.bond_length or ())[:2])


def source_key(request: SystemOptions) -> Hashable:
    return "source", request.system, choices_of(request)


def basis_key(request: SystemOptions) -> Hashable:
    return "basis", request.basis or DEFAULT_BASIS


def guess_key(request: SolverOptions) -> Hashable:
    return "guess", request.guess


def density_method(r: SystemOptions) -> str:
    return (r.density or "hf").strip().lower() if isinstance(r, DensityOptions) else "hf"


def molecule_key(r: SystemOptions) -> Hashable:
    return "molecule", source_key(r), basis_key(r), r.bond_length


def density_key(r: SystemOptions) -> Hashable:
    """Equal for requests that share a density."""
    if not isinstance(r, DensityOptions):
        return molecule_key(r)
    method = density_method(r)
    own: Hashable = ()
    if method == "self" and isinstance(r, PotentialOptions):
        own = potential_key(r), r.grid, r.chosen_spin, *(getattr(r, key) for key in SOLVER_OPTIONS)
    return "density", molecule_key(r), method, r.density_fit, own
