"""A diatomic's potential far from the nuclei, where the orbitals of an iterative solver are only noise.

Noise in a ratio such as |∇ρ|/ρ^(4/3) could dig a well that traps an electron. So where the density per electron is low,
the potential fades into a smooth tail, which is fitted to it on two bands of density further in.

A spin's `fields` are A and, for a GGA, the components of B, in the potential A − ∇·B. The *wall* is the outer boundary
of the mesh.
"""

import numpy as np

from dftline.numerical.diatomic.mesh import Prolate, gauss
from dftline.numerical.equations import ramp
from dftline.numerical.space import Tail
from dftline.support.arrays import Array

NOISE = 1e-14  # of a spin's density per electron
_OUTER, _INNER = (-13.0, -10.5), (-8.0, -5.5)  # log₁₀ρ at the edges of the bands. The fade is across the outer one.
_TAPER = 0.7  # of the distance to the wall: from here on the wall distorts the density, which is therefore damped
_LEVELLING_OFF = 0.5  # a tail that falls with a lower power of r between the bands tends to a constant
_VANISHED = 1e-3  # hartree: a smaller potential in the outer band gets no constant
_LIKE_COULOMB, _STEEPEST = 1.5, 20  # powers p of a tail r^(−p); a lower one than the first is taken as 1
_NO_CONSTANT = 1e-3  # hartree: a smaller limit counts as zero
_DIVERGENT = 5.0  # hartree: a larger limit counts as a divergence


def continued(fields: Array, rho: Array, inverse_distance: Array, mesh: Prolate) -> Array:
    """Return one spin's fields with their noise replaced by a tail.

    `rho` is its density per electron, and `inverse_distance` is the mean of 1/r from the nuclei, weighted by charge.
    """
    reach = np.repeat(mesh.a * (np.cosh(mesh.mu) - 1) / mesh.edges[-1], len(mesh.nu))
    rho = rho * np.exp(-1000 * np.maximum(reach - _TAPER, 0) ** 2)
    inner, outer = ramp(rho, _INNER), ramp(rho, _OUTER)
    bands = np.array([inner * (1 - inner), outer * (1 - outer)]).round(12) * mesh.weights.ravel() + 1e-300
    # The means of the potential, and of 1/r, in the inner and in the outer band.
    (near, far), (first, second) = (bands @ each / bands.sum(axis=1) for each in (fields[0], inverse_distance))
    limit, power = 0.0, _STEEPEST
    if near * far > 0:
        power = min(np.log(near / far) / np.log(first / second), _STEEPEST)
    if abs(far) > _VANISHED and (power < _LEVELLING_OFF or near * far < 0):
        limit, power = far - (near - far) * second / (first - second), 1
    ratio = np.minimum(inverse_distance / second, first / second if power < _LIKE_COULOMB else 1)
    faded = fields * outer
    faded[0] += (1 - outer) * (limit + (far - limit) * ratio ** (1 if power < _LIKE_COULOMB else power))
    return np.asarray(faded)


def _far_rows(fields: Array, mesh: Prolate) -> tuple[Array, Array]:
    """Return 1/r and the potential on three spheroids far out. Averaging over each leaves their monopoles."""
    weights = gauss(len(mesh.nu) * (1 + mesh.has_parity))[1][-len(mesh.nu) :]
    rows = np.searchsorted(np.cosh(mesh.mu) - 1, np.array([0.9, 0.95, 0.99]) * mesh.edges[-1] / mesh.a) - 1
    potentials = fields[0].reshape(mesh.weights.shape)[rows] @ weights / weights.sum()
    return np.arctanh(1 / np.cosh(mesh.mu[rows])) / mesh.a, potentials


def tail_of(fields: Array, mesh: Prolate) -> Tail:
    """Extrapolate one spin's fields to infinity, and tell whether they are so large that they can have no limit.

    A GGA's potential is A − ∇·B, and only A is continued. If that tends to a constant, ∇·B may cancel it, so the limit
    is not known.
    """
    inverse_distances, potentials = _far_rows(fields, mesh)
    limit = float(np.linalg.solve(np.vander(inverse_distances / inverse_distances[0]), potentials)[-1])
    limit = round(limit, 6) if not abs(limit) < _NO_CONSTANT else 0.0
    return Tail(limit, not abs(limit) < _DIVERGENT, is_known=not (limit and fields[1:].any()))


def fields_on(longer: Prolate, mesh: Prolate, fields: Array, inverse_distance: Array) -> Array:
    """Return each spin's fields in a `longer` basis, where the potential goes on from the old wall as c + b/r."""
    found = np.pad(fields, ((0, 0), (0, 0), (0, longer.weights.size - mesh.weights.size)))
    for own, old in zip(found, fields, strict=True):
        limit, last = tail_of(old, mesh).limit, slice(mesh.weights.size - len(mesh.nu), mesh.weights.size)
        charges = np.tile((old[0, last] - limit) / inverse_distance[last], len(longer.mu) - len(mesh.mu))
        own[0, last.stop :] = limit + charges * inverse_distance[last.stop :]
    return found
