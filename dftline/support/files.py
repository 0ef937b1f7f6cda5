"""Output files: checked before the work, and written whole or not at all."""

import os
import tempfile
import uuid
from pathlib import Path

from dftline.support.errors import CalculationError, InputError


def check_writable(path: Path, *, force: bool) -> None:
    """Refuse an output path that would fail later, or would replace a file unasked."""
    try:
        if path.is_dir() or (path.exists() and not path.is_file()):
            raise InputError(f"{path} is not a regular file. Name a file to write.")
        if path.exists() and not force:
            raise InputError(f"{path} exists. Choose another name, or pass --force to replace it.")
        with tempfile.TemporaryFile(dir=path.parent):
            pass
    except OSError as error:
        raise InputError(f"{path}: cannot write in {path.parent} ({error.strerror}). Choose another folder.") from None


def write_atomically(path: Path, content: bytes | memoryview) -> None:
    """Put `content` at `path` in one step. After any failure the old file, if there was one, is intact."""
    draft = path.with_name(f".dftline-{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise CalculationError(f"{path} could not be written ({error.strerror}). Make room and try again.") from None
    finally:
        draft.unlink(missing_ok=True)
