"""The Python interface: one function for each task, whose keywords are the command line's options.

Beside them, `save` and `load` write and read result files.
"""

import inspect
import os
import textwrap
from collections.abc import Callable
from pathlib import Path

from dftline.results.storage.unfinished import check_no_batch, read_results, write_single
from dftline.support.errors import InputError, with_keywords
from dftline.support.files import exclusive_output
from dftline.support.foreign import Calculation
from dftline.support.threads import use_threads
from dftline.tasks.options.request import Request
from dftline.tasks.registry import TASKS, load_task, python_name
from dftline.tasks.reports.result import Result
from dftline.tasks.reports.to_pyscf import is_molden, write_molden
from dftline.tasks.task import Task
from dftline.tasks.workspace.arguments import adopt_all, with_names
from dftline.tasks.workspace.workspace import Workspace

_WIDTH = 112  # columns, before `help()` indents the text
_SYSTEM = (
    "An element or ion such as 'Ne', a geometry or wavefunction file, or anything else that the command line takes as "
    "SYSTEM; a PySCF molecule or finished calculation; or a result that holds orbitals."
)
_ATOM = "An element or a positive ion, such as 'Ne' or 'Ne+6'."
_THREADS = "The number of threads.  [all usable cores]"


def _indented(text: str, hanging: str = "") -> str:
    """Wrap one entry of a docstring's section. `hanging` indents the lines after the first further."""
    return textwrap.fill(
        " ".join(text.split()),
        _WIDTH,
        initial_indent="    ",
        subsequent_indent="    " + hanging,
        break_on_hyphens=False,
    )


def _arguments(request: type[Request]) -> dict[str, str]:
    """Return the description of each argument of a task's function, by its name."""
    fields = dict(request.model_fields)
    if fields.pop("system", None) is None:
        arguments = {"system": "Leave it out, since this task has none."}
    else:
        arguments = {"system": _SYSTEM if "basis" in fields else _ATOM}
    for key, field in fields.items():
        form = field.title or ""  # the name of the value in the command line's help, such as q|complete or X,Y,Z
        shows_syntax = "|" in form or "," in form
        arguments[key] = f"({form}) {field.description}" if shows_syntax else str(field.description)
    return arguments | {"threads": _THREADS}


def _docstring_of(task: Task[Request]) -> str:
    """Return the whole docstring of a task's function: its description, arguments, result and example."""
    description, _, example = (inspect.getdoc(task.function) or "").partition("\n\nExample:\n")
    arguments = _arguments(task.request)
    sections = [
        description,
        "The keywords are the command line's options, with _ for -. Defaults are in brackets.",
        "Args:\n" + "\n".join(_indented(f"{key}: {text}", hanging="    ") for key, text in arguments.items()),
        "Returns:\n" + _indented(f"{task.result.__name__}: {task.result.__doc__}"),
        "Raises:\n    InputError: If the input is wrong.\n    CalculationError: If the calculation fails.",
        "Example:\n" + example,
    ]
    return "\n\n".join(sections)


@with_keywords()
def _run(task: Task[Request], system: Calculation, threads: int | None, options: dict[str, object]) -> Result:
    """Check a caller's arguments and run the task. A system or a guess that is an object goes in by the cache."""
    workspace = Workspace()
    if (system is None) == task.request.takes("system"):
        raise InputError(f"{task.name} {'needs a' if system is None else 'takes no'} system as its first argument.")
    request = task.request.parse(with_names(system, options))
    with use_threads(threads):
        adopt_all(system, options.get("guess"), request, workspace, solves=task.solves)
        return task.run(request, workspace)


def _function_for(name: str) -> Callable[..., Result]:
    """Return a task as a function, with the signature and the docstring that `help()` shows.

    The task's request checks the keywords, so a misspelt one is an error.
    """
    task = load_task(name)

    def function(system: Calculation = None, *, threads: int | None = None, **options: object) -> Result:
        return _run(task, system, threads, options)

    common = list(inspect.signature(function).parameters.values())[:-1]  # all but **options
    keywords = [
        inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=field.default)
        for key, field in task.request.model_fields.items()
        if key != "system"
    ]
    function.__dict__["__signature__"] = inspect.Signature(common + keywords)
    function.__name__ = function.__qualname__ = python_name(name)
    function.__doc__ = _docstring_of(task)
    return function


globals().update({python_name(name): _function_for(name) for name in TASKS})


@with_keywords()
def save(result: Result, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write a result to an HDF5 file, as `-o` does on the command line.

    Args:
        result: What a task returned.
        path: The file to write. A name that ends in .molden gets the orbitals of `scf` or `invert` in that format.
        force: Whether to replace an existing file.

    Example:
        >>> import dftline
        >>> result = dftline.scf("He", functional="lda-x", basis="cc-pvdz")
        >>> dftline.save(result, "helium.h5")
        >>> dftline.save(result, "helium.molden")
    """
    if result._request is None and not is_molden(Path(path)):
        raise InputError("This result was loaded from a file. Copy that file instead.")
    with exclusive_output(Path(path), force=force):
        if is_molden(Path(path)):
            write_molden(Path(path), result)
        else:
            check_no_batch(Path(path), force=force)
            write_single(Path(path), result)


def load(path: str | os.PathLike[str]) -> list[Result]:
    """Read the results in a result file.

    Args:
        path: A file that `save`, `-o` or a batch wrote.

    Returns:
        The results of the file's finished jobs, in order. A file from a single task gives a list of one. Each
        result has its `system_name`, and in `swept` its values of whatever varies in the file.

    Example:
        >>> import dftline
        >>> dftline.save(dftline.pft_atom("Ne"), "neon.h5")
        >>> (result,) = dftline.load("neon.h5")
        >>> result.name
        'Ne'
    """
    return read_results(Path(path)).results()
