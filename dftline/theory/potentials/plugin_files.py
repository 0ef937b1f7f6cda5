"""Find the files that a plugin depends on, so that a batch can tell when its results are out of date.

A plugin may import modules that lie beside it, and load data such as a network's weights. Python reports each file
that it opens. Libraries in C do not, so a text in the plugin's code that names an existing file counts too.
"""

import ast
import hashlib
import os
import site
import sys
import sysconfig
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

_OUTPUT_SUFFIXES = ("", ".log", ".out", ".txt", ".lock")  # likelier written; if they are read, Python reports that
_watch = threading.local()
_neighbours: set[str] = set()  # the modules that plugins have imported from their own folders
_folders: list[str] = []


def _audit(event: str, arguments: tuple[object, ...]) -> None:
    """Record each file that this thread opens inside `watching`, and whether it is opened for writing."""
    if event == "open" and (opened := getattr(_watch, "opened", None)) is not None:
        name, _, flags = arguments
        if isinstance(name, str | bytes | os.PathLike) and isinstance(flags, int):
            opened.append((os.path.abspath(os.fsdecode(name)), bool(flags & (os.O_WRONLY | os.O_RDWR))))


@cache
def _installed() -> tuple[str, ...]:
    """Return the folders of Python, its packages and the system, whose files are not the plugin's own."""
    python = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    others = [*site.getsitepackages(), site.getusersitepackages(), Path(__file__).parents[2], "/proc", "/sys", "/etc"]
    return tuple(os.path.join(os.path.abspath(str(folder)), "") for folder in (*python, *others, "/usr/share"))


@cache
def _start_auditing() -> None:
    sys.addaudithook(_audit)


def _is_own(path: str) -> bool:
    """Tell whether a file is the user's, and not bytecode or part of an installation."""
    return os.path.isfile(path) and not path.startswith(_installed()) and not path.endswith(".pyc")


def _named_files(texts: Iterable[object], folder: Path) -> Iterator[str]:
    """Yield the paths that these texts could name, both in `folder` and in the working directory."""
    for text in texts:
        if (
            isinstance(text, str | Path)
            and 0 < len(str(text)) < 4096
            and "\0" not in str(text)
            and Path(text).suffix not in _OUTPUT_SUFFIXES
        ):
            yield from (os.path.abspath(os.path.join(start, text)) for start in (folder, ""))


def files_named_in(module: ModuleType, source: str | bytes, folder: Path) -> set[str]:
    """Return the existing files that a module names, in a text of its code or in a global variable."""
    texts = [node.value for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Constant)]
    variables = [value for name, value in vars(module).items() if not name.startswith("__")]
    return set(filter(_is_own, _named_files([*texts, *variables], folder)))


def look_beside(folder: Path) -> None:
    """Let imports find the modules in a plugin's folder, and forget those that earlier plugins imported from theirs."""
    for name in _neighbours:
        sys.modules.pop(name, None)
    _neighbours.clear()
    sys.path[:] = [entry for entry in sys.path if entry not in _folders]
    _folders[:] = [] if str(folder) in sys.path else [str(folder)]
    sys.path.extend(_folders)  # last, so that a file named like a library does not hide that
    sys.path_importer_cache.pop(str(folder), None)


@contextmanager
def watching(folder: Path, files: set[str], written: set[str]) -> Iterator[None]:
    """Add to `files` those that the block reads or imports, and to `written` those that it writes, such as a log."""
    _start_auditing()
    before = set(sys.modules)
    skipped_bytecode = sys.dont_write_bytecode
    _watch.opened = opened = list[tuple[str, bool]]()
    sys.dont_write_bytecode = True  # Python would miss an edit within the same second
    try:
        yield
    finally:
        _watch.opened = None
        sys.dont_write_bytecode = skipped_bytecode
        written |= {path for path, is_written in opened if is_written}
        files |= {path for path, _ in opened if _is_own(path)}
        for name in set(sys.modules) - before:
            path = str(vars(sys.modules[name]).get("__file__", ""))
            if path.endswith(".py") and _is_own(path):
                files |= {path, *files_named_in(sys.modules[name], Path(path).read_bytes(), Path(path).parent)}
                if Path(path).is_relative_to(folder):
                    _neighbours.add(name)


def digest_of(files: Iterable[str]) -> str:
    """Return a hash of the files' names and contents, but not of their folders, so that a project can be moved."""
    digests = []
    for path in filter(os.path.isfile, files):
        with open(path, "rb") as file:
            digests.append(f"{os.path.basename(path)} {hashlib.file_digest(file, 'sha256').hexdigest()}")
    return hashlib.sha256(repr(sorted(digests)).encode()).hexdigest() if digests else ""


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        yield from _names_in(constant) if isinstance(constant, CodeType) else ()


def _parts_of(value: object, files: set[str]) -> object:
    """Return what a piece of a user's program consists of, or None if it has no parts. Add its own files to `files`."""
    if isinstance(value, ModuleType):
        path = str(vars(value).get("__file__", ""))
        if value.__name__ == "__main__" or not _is_own(path):
            return [value.__name__]
        files.add(path)
        return [own for name, own in vars(value).items() if not name.startswith("__")]
    if isinstance(value, FunctionType) and not value.__code__.co_filename.startswith(_installed()):
        used = [value.__globals__.get(name) for name in _names_in(value.__code__)]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, dict):
        return list(value.items())
    return (
        sorted(value, key=repr)
        if isinstance(value, set | frozenset)
        else value
        if isinstance(value, list | tuple)
        else None
    )


def digest_of_code(root: object, files: Iterable[str]) -> str:
    """Return a hash of a function with all the user's code, data and `files` that it refers to.

    It does not depend on where the function was defined, so a notebook's cell gives the same hash after a restart.
    """
    import cloudpickle

    digest, own_files = hashlib.sha256(), set(files)
    seen: dict[int, object] = {}  # it keeps each value alive, so that no other gets its id
    waiting = [root]
    while waiting:
        value = waiting.pop()
        if isinstance(value, ModuleType | FunctionType | dict | list):
            if id(value) in seen:
                continue
            seen[id(value)] = value
        if isinstance(parts := _parts_of(value, own_files), list | tuple):
            digest.update(f"[{len(parts)}".encode())
            waiting += parts
        else:
            own_files |= set(filter(_is_own, _named_files([value], Path.cwd())))
            digest.update(cloudpickle.dumps(value))
    return digest.hexdigest() + digest_of(own_files)
