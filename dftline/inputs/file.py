"""What every reader is given: the file, and the options that bear on how it is read."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from dftline.support.errors import InputError
from dftline.support.feedback import notice
from dftline.support.files import note_input
from dftline.support.text import decode, plain, read_bytes

GEOMETRY_LIMIT, WAVEFUNCTION_LIMIT = "bytes in a geometry file", "bytes in a wavefunction file"
_HEAD_BYTES = 1 << 16  # enough to recognise any format

Lines = list[tuple[int, str]]  # each with its number in the file


@dataclass(frozen=True)
class Choices:
    """The user's options; None leaves one to the input. `spin` is 2S, and `scf` asks for a file's SCF density.

    `bond` is a pair of atoms, counted from 1, whose distance in the input will be replaced.
    """

    unit: str | None = None
    frame: int | None = None
    charge: int | None = None
    spin: int | None = None
    scf: bool = False
    bond: tuple[int, ...] = ()

    def pick(self, count: int, name: str, what: str) -> int:
        """The index of the chosen one of `count` frames or wavefunctions."""
        if self.frame is None and count > 1:
            notice(f"{name} has {count} {what}s; the first is used (--frame N picks another).")
        wanted = self.frame or 1
        if wanted > count:
            held = f"1 {what}" if count == 1 else f"{count} {what}s"
            raise InputError(f"{name} has {held}, so there is no number {wanted} to use.")
        return wanted - 1


@dataclass(frozen=True)
class InputFile:
    """`name` is what the user called it. `stamp` changes when the file does, so that a cache can tell."""

    name: str
    path: Path
    stamp: tuple[int, int]

    @staticmethod
    def at(path: Path, name: str) -> "InputFile":
        if not path.is_file():
            raise InputError(f"{name} is a pipe or a device. Save it to a file first.")
        note_input(path)
        status = path.stat()
        return InputFile(name, path.absolute(), (status.st_ctime_ns, status.st_size))

    @cached_property
    def first_bytes(self) -> bytes:
        return read_bytes(self.path, WAVEFUNCTION_LIMIT, _HEAD_BYTES)

    @cached_property
    def head(self) -> str:
        return plain(decode(self.first_bytes, self.name))

    def text(self, limit: str) -> str:
        return plain(decode(read_bytes(self.path, limit), self.name))


def is_file(path: Path) -> bool:
    """Whether there is something to open at a path that may be any text at all."""
    try:
        return path.exists() and not path.is_dir()
    except (OSError, ValueError):
        return False


def numbered(text: str) -> Lines:
    return list(enumerate(text.split("\n"), 1))


def periodic(where: str, remedy: str = "For a molecule in a box, delete the cell.") -> InputError:
    return InputError(f"{where}: this gives a periodic cell, and periodic systems are not supported. {remedy}")


def unsupported(where: str, what: str) -> InputError:
    """For a part of the system that dftline cannot represent, and must not drop."""
    return InputError(
        f"{where}: dftline cannot represent {what}. Delete that from the input, or pass the finished wavefunction."
    )
