"""Turn a numerical atom into named arrays, as a result file holds it, and back."""

from collections.abc import Mapping

import numpy as np

from dftline.radial.atom import Atom, Shells
from dftline.radial.mesh import mesh_of
from dftline.support.arrays import Array

_SPINS = ("alpha", "beta")


def as_arrays(atom: Atom) -> dict[str, Array]:
    """Return all of an atom's numbers, by the paths that they have in its group of a result file."""
    named: dict[str, object] = {
        "z": atom.z,
        "edges": atom.mesh.edges,
        "nodes": atom.mesh.nodes,
        "has_whole_electrons": atom.has_whole_electrons,
        "fields": atom.fields,
        "energy": atom.energy,
    }
    for name, spin in zip(_SPINS, atom.spins, strict=False):
        named[f"{name}/subshells"] = np.array(spin.labels, dtype=int).reshape(-1, 2)
        named |= {f"{name}/{key}": getattr(spin, key) for key in ("electrons", "coefficients", "energies")}
    named |= {f"inversion/{key}": value for key, value in atom.inversion.items()}
    if atom.target:
        named |= {f"target/{key}": value for key, value in as_arrays(atom.target).items()}
    return {key: np.asarray(value) for key, value in named.items() if value is not None}


def from_arrays(arrays: Mapping[str, Array]) -> Atom:
    """Restore an atom from what `as_arrays` gave."""

    def below(name: str) -> dict[str, Array]:
        return {key.removeprefix(f"{name}/"): array for key, array in arrays.items() if key.startswith(f"{name}/")}

    spins = [
        Shells(tuple(map(tuple, own["subshells"].tolist())), own["electrons"], own["coefficients"], own.get("energies"))
        for own in map(below, _SPINS)
        if own
    ]
    return Atom(
        z=int(arrays["z"]),
        mesh=mesh_of(tuple(arrays["edges"].tolist())),
        spins=tuple(spins),
        has_whole_electrons=bool(arrays["has_whole_electrons"]),
        fields=arrays.get("fields"),
        energy=float(arrays["energy"]) if "energy" in arrays else None,
        target=from_arrays(below("target")) if below("target") else None,
        inversion=below("inversion"),
    )
