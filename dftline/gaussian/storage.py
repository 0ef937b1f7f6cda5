"""Write a wavefunction in a Gaussian basis into a group of a result file, and read it back."""

import json

import h5py

from dftline.gaussian.molecule import describe_molecule, nuclear_charges, restore_molecule
from dftline.gaussian.wavefunction import Orbitals, Wavefunction
from dftline.support.arrays import Array
from dftline.support.damage import seal, sealed_arrays
from dftline.support.text import storable


def write_wavefunction(group: h5py.Group, wavefunction: Wavefunction) -> None:
    """Write the molecule, the orbitals and any exact potential into an HDF5 group, and seal it against damage."""
    mol = wavefunction.mol
    group.attrs.update({key: storable(getattr(wavefunction, key)) for key in ("name", "method", "basis")})
    group.attrs.update(charge=mol.charge, spin=mol.spin)
    if wavefunction.energy is not None:
        group.attrs["energy"] = wavefunction.energy
    if wavefunction.is_embedded:
        group.attrs["is_embedded"] = True
    group["molecule"] = json.dumps(describe_molecule(mol))
    group["atomic_numbers"] = nuclear_charges(mol)
    group["coordinates"] = mol.atom_coords()
    for key, array in wavefunction.inversion.items():
        group[f"inversion/{key}"] = array
    for label, spin in zip(("alpha", "beta"), wavefunction.spins, strict=False):
        for key, array in vars(spin).items():
            if array is not None:
                group[f"{label}/{key}"] = array
    seal(group)


def read_wavefunction(group: h5py.Group) -> Wavefunction:
    """Read what `write_wavefunction` wrote, with a check for damage."""
    arrays = sealed_arrays(group)

    def below(name: str) -> dict[str, Array]:
        return {key.removeprefix(f"{name}/"): array for key, array in arrays.items() if key.startswith(f"{name}/")}

    spins = tuple(Orbitals(**below(label)) for label in (("alpha", "beta") if below("beta") else ("alpha",)))
    mol = restore_molecule(json.loads(group["molecule"][()]))
    energy = float(group.attrs["energy"]) if "energy" in group.attrs else None
    name, method, basis = (group.attrs[key] for key in ("name", "method", "basis"))
    return Wavefunction(name, method, basis, mol, spins, energy, "is_embedded" in group.attrs, below("inversion"))
