"""The orbitals in dftline's own result files, and the version of that format."""

import io
import json
import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from dftline.gaussian.molecule import describe_molecule, nuclear_charges, restore_molecule
from dftline.gaussian.wavefunction import Orbitals, Wavefunction
from dftline.support.arrays import Array
from dftline.support.damage import check_heaps, seal, sealed_arrays
from dftline.support.errors import DftlineError, InputError
from dftline.support.text import storable

FORMAT = "dftline"
FORMAT_VERSION = 1


@contextmanager
def open_hdf5(path: Path, content: bytes | None = None) -> Iterator[h5py.File]:
    """Open for reading, from `content` if given. Whatever is missing or malformed inside becomes one message."""
    try:
        # Through a file object, HDF5 takes no lock. None is needed, and some network file systems have none.
        with path.open("rb") if content is None else io.BytesIO(content) as raw:
            if content is None:
                with mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
                    check_heaps(mapped)
            else:
                check_heaps(content)
            with h5py.File(raw, "r") as file:
                yield file
    except DftlineError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError, AttributeError, OverflowError) as error:
        reason = str(error).splitlines()[0][:120] if str(error) else type(error).__name__
        raise InputError(
            f"{path}: not HDF5, or truncated or damaged ({reason}). Check the name, or write it again."
        ) from None


def check_format(file: h5py.File, path: Path) -> None:
    if file.attrs.get("format") != FORMAT:
        raise InputError(f"{path} is not a dftline result file. Name a file written with -o or by dftline run.")
    version = int(file.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, newer than the {FORMAT_VERSION} that this dftline reads. "
            "Upgrade dftline."
        )


def current_wavefunctions(file: h5py.File) -> list[str]:
    """Return the names of the wavefunctions of a result file's jobs, without those of retired jobs."""
    return sorted({job.attrs["wavefunction"] for job in file["jobs"].values() if "wavefunction" in job.attrs})


def write_wavefunction(group: h5py.Group, wavefunction: Wavefunction) -> None:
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
    arrays = sealed_arrays(group)

    def below(name: str) -> dict[str, Array]:
        return {key.removeprefix(f"{name}/"): array for key, array in arrays.items() if key.startswith(f"{name}/")}

    spins = tuple(Orbitals(**below(label)) for label in (("alpha", "beta") if below("beta") else ("alpha",)))
    mol = restore_molecule(json.loads(group["molecule"][()]))
    energy = float(group.attrs["energy"]) if "energy" in group.attrs else None
    name, method, basis = (group.attrs[key] for key in ("name", "method", "basis"))
    return Wavefunction(name, method, basis, mol, spins, energy, "is_embedded" in group.attrs, below("inversion"))
