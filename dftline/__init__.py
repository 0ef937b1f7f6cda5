"""Energies for model Kohn–Sham potentials, by line integrals on PySCF.

The names in `__all__` are the public interface. They are imported on first use, so that the command starts quickly.
Editors find them in `__init__.pyi`.
"""

from importlib import import_module

from dftline.support.errors import CalculationError, DftlineError, InputError
from dftline.support.version import VERSION as __version__

__all__ = [
    "CalculationError",
    "DftlineError",
    "InputError",
    "__version__",
    "attach",
    "bind",
    "bounds",
    "check",
    "compare",
    "derive",
    "evaluate",
    "expand",
    "invert",
    "load",
    "pft_atom",
    "pft_box",
    "pft_coupling",
    "potential",
    "reconstruct",
    "response",
    "save",
    "scf",
    "three_density",
]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'dftline' has no attribute {name!r}")
    return getattr(import_module("dftline.theory.potentials.plugin" if name == "potential" else "dftline.api"), name)


def __dir__() -> list[str]:
    return __all__
