"""The public functions with their keywords, for editors. `scripts/update-docs` writes this file."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Literal, TypeAlias

from numpy.typing import ArrayLike

from dftline.api import load as load
from dftline.api import save as save
from dftline.support.errors import CalculationError as CalculationError
from dftline.support.errors import DftlineError as DftlineError
from dftline.support.errors import InputError as InputError
from dftline.support.foreign import Calculation, MeanField
from dftline.tasks.bind import BindResult
from dftline.tasks.bounds import BoundsResult
from dftline.tasks.check import CheckResult
from dftline.tasks.compare import CompareResult
from dftline.tasks.derive import DeriveResult
from dftline.tasks.evaluate import EvaluateResult
from dftline.tasks.expand import ExpandResult
from dftline.tasks.framework.result import Result
from dftline.tasks.invert import InvertResult
from dftline.tasks.pft_atom import AtomResult
from dftline.tasks.pft_box import BoxResult
from dftline.tasks.pft_coupling import CouplingResult
from dftline.tasks.reconstruct import ReconstructResult
from dftline.tasks.response import ResponseResult
from dftline.tasks.scf import ScfResult
from dftline.tasks.three_density import ThreeDensityResult
from dftline.theory.potentials.plugin import potential as potential
from dftline.theory.potentials.protocol import Model

__version__: str
_File: TypeAlias = str | PathLike[str]
_System: TypeAlias = _File | Result | Calculation

def reconstruct(
    system: _System,
    *,
    functional: str | Model | None = ...,
    formula: str | None = ...,
    energy_formula: str | None = ...,
    param: Mapping[str, float] | str | Sequence[str] = ...,
    spin_scaling: bool = ...,
    repair: Literal["q", "complete"] | None = ...,
    plugin: _File | Model | Sequence[_File | Model] = ...,
    basis: _File | Mapping[str, _File] | None = ...,
    charge: int | None = ...,
    spin: int | None = ...,
    multiplicity: int | None = ...,
    unit: Literal["angstrom", "bohr"] | None = ...,
    frame: int | None = ...,
    bond_length: str | float | Sequence[float] | None = ...,
    grid: int | str | Sequence[int] | None = ...,
    density_fit: bool = ...,
    unrestricted: bool = ...,
    occupations: Literal["integer", "ensemble"] | None = ...,
    configuration: str | None = ...,
    guess: _System | None = ...,
    max_cycles: int | None = ...,
    density: str | None = ...,
    path: str | Sequence[str | float | Sequence[float]] = ...,
    origin: str | float | Sequence[float] | None = ...,
    tolerance: float = ...,
    nodes: int | None = ...,
    against: str | Sequence[str] = ...,
    save_fields: bool = ...,
    threads: int | None = ...,
) -> ReconstructResult:
    """Give a potential an energy, by line integrals on scaling paths."""

def scf(
    system: _System,
    *,
    functional: str | Model | None = ...,
    formula: str | None = ...,
    energy_formula: str | None = ...,
    param: Mapping[str, float] | str | Sequence[str] = ...,
    spin_scaling: bool = ...,
    repair: Literal["q", "complete"] | None = ...,
    plugin: _File | Model | Sequence[_File | Model] = ...,
    basis: _File | Mapping[str, _File] | None = ...,
    charge: int | None = ...,
    spin: int | None = ...,
    multiplicity: int | None = ...,
    unit: Literal["angstrom", "bohr"] | None = ...,
    frame: int | None = ...,
    bond_length: str | float | Sequence[float] | None = ...,
    grid: int | str | Sequence[int] | None = ...,
    density_fit: bool = ...,
    unrestricted: bool = ...,
    occupations: Literal["integer", "ensemble"] | None = ...,
    configuration: str | None = ...,
    guess: _System | None = ...,
    max_cycles: int | None = ...,
    path: str | Sequence[str | float | Sequence[float]] = ...,
    origin: str | float | Sequence[float] | None = ...,
    tolerance: float = ...,
    nodes: int | None = ...,
    threads: int | None = ...,
) -> ScfResult:
    """Solve the Kohn–Sham equations with any potential."""

def invert(
    system: _System,
    *,
    basis: _File | Mapping[str, _File] | None = ...,
    charge: int | None = ...,
    spin: int | None = ...,
    multiplicity: int | None = ...,
    unit: Literal["angstrom", "bohr"] | None = ...,
    frame: int | None = ...,
    bond_length: str | float | Sequence[float] | None = ...,
    grid: int | str | Sequence[int] | None = ...,
    density_fit: bool = ...,
    unrestricted: bool = ...,
    occupations: Literal["integer", "ensemble"] | None = ...,
    configuration: str | None = ...,
    guess: _System | None = ...,
    max_cycles: int | None = ...,
    density: str | None = ...,
    threads: int | None = ...,
) -> InvertResult:
    """The exact exchange-correlation potential of a wavefunction."""

def compare(
    system: _System,
    *,
    functional: str | Model | None = ...,
    formula: str | None = ...,
    energy_formula: str | None = ...,
    param: Mapping[str, float] | str | Sequence[str] = ...,
    spin_scaling: bool = ...,
    repair: Literal["q", "complete"] | None = ...,
    plugin: _File | Model | Sequence[_File | Model] = ...,
    basis: _File | Mapping[str, _File] | None = ...,
    charge: int | None = ...,
    spin: int | None = ...,
    multiplicity: int | None = ...,
    unit: Literal["angstrom", "bohr"] | None = ...,
    frame: int | None = ...,
    bond_length: str | float | Sequence[float] | None = ...,
    grid: int | str | Sequence[int] | None = ...,
    density_fit: bool = ...,
    unrestricted: bool = ...,
    occupations: Literal["integer", "ensemble"] | None = ...,
    configuration: str | None = ...,
    guess: _System | None = ...,
    max_cycles: int | None = ...,
    density: str | None = ...,
    path: str | Sequence[str | float | Sequence[float]] = ...,
    origin: str | float | Sequence[float] | None = ...,
    tolerance: float = ...,
    nodes: int | None = ...,
    threads: int | None = ...,
) -> CompareResult:
    """How near a potential comes to the exact one."""

def response(
    system: _System,
    *,
    functional: str | Model | None = ...,
    formula: str | None = ...,
    energy_formula: str | None = ...,
    param: Mapping[str, float] | str | Sequence[str] = ...,
    spin_scaling: bool = ...,
    repair: Literal["q", "complete"] | None = ...,
    plugin: _File | Model | Sequence[_File | Model] = ...,
    basis: _File | Mapping[str, _File] | None = ...,
    charge: int | None = ...,
    spin: int | None = ...,
    multiplicity: int | None = ...,
    unit: Literal["angstrom", "bohr"] | None = ...,
    frame: int | None = ...,
    bond_length: str | float | Sequence[float] | None = ...,
    grid: int | str | Sequence[int] | None = ...,
    density_fit: bool = ...,
    unrestricted: bool = ...,
    occupations: Literal["integer", "ensemble"] | None = ...,
    configuration: str | None = ...,
    guess: _System | None = ...,
    max_cycles: int | None = ...,
    kernel: str = ...,
    states: int = ...,
    threads: int | None = ...,
) -> ResponseResult:
    """The polarizability and the lowest excitations, on a potential's orbitals."""

def check(
    system: _System,
    *,
    functional: str | Model | None = ...,
    formula: str | None = ...,
    energy_formula: str | None = ...,
    param: Mapping[str, float] | str | Sequence[str] = ...,
    spin_scaling: bool = ...,
    repair: Literal["q", "complete"] | None = ...,
    plugin: _File | Model | Sequence[_File | Model] = ...,
    basis: _File | Mapping[str, _File] | None = ...,
    charge: int | None = ...,
    spin: int | None = ...,
    multiplicity: int | None = ...,
    unit: Literal["angstrom", "bohr"] | None = ...,
    frame: int | None = ...,
    bond_length: str | float | Sequence[float] | None = ...,
    grid: int | str | Sequence[int] | None = ...,
    density_fit: bool = ...,
    unrestricted: bool = ...,
    occupations: Literal["integer", "ensemble"] | None = ...,
    configuration: str | None = ...,
    guess: _System | None = ...,
    max_cycles: int | None = ...,
    density: str | None = ...,
    origin: str | float | Sequence[float] | None = ...,
    tolerance: float = ...,
    nodes: int | None = ...,
    threads: int | None = ...,
) -> CheckResult:
    """Is the potential a functional derivative, or stray?"""

def bounds(
    system: _System,
    *,
    functional: str | Model | None = ...,
    formula: str | None = ...,
    energy_formula: str | None = ...,
    param: Mapping[str, float] | str | Sequence[str] = ...,
    spin_scaling: bool = ...,
    repair: Literal["q", "complete"] | None = ...,
    plugin: _File | Model | Sequence[_File | Model] = ...,
    basis: _File | Mapping[str, _File] | None = ...,
    charge: int | None = ...,
    spin: int | None = ...,
    multiplicity: int | None = ...,
    unit: Literal["angstrom", "bohr"] | None = ...,
    frame: int | None = ...,
    bond_length: str | float | Sequence[float] | None = ...,
    grid: int | str | Sequence[int] | None = ...,
    density_fit: bool = ...,
    unrestricted: bool = ...,
    occupations: Literal["integer", "ensemble"] | None = ...,
    configuration: str | None = ...,
    guess: _System | None = ...,
    max_cycles: int | None = ...,
    density: str | None = ...,
    origin: str | float | Sequence[float] | None = ...,
    tolerance: float = ...,
    nodes: int | None = ...,
    threads: int | None = ...,
) -> BoundsResult:
    """Virial bounds, T_xc and the constraints on correlation."""

def bind(
    system: _System,
    *,
    functional: str | Model | None = ...,
    formula: str | None = ...,
    energy_formula: str | None = ...,
    param: Mapping[str, float] | str | Sequence[str] = ...,
    spin_scaling: bool = ...,
    repair: Literal["q", "complete"] | None = ...,
    plugin: _File | Model | Sequence[_File | Model] = ...,
    basis: _File | Mapping[str, _File] | None = ...,
    charge: int | None = ...,
    spin: int | None = ...,
    multiplicity: int | None = ...,
    unit: Literal["angstrom", "bohr"] | None = ...,
    frame: int | None = ...,
    bond_length: str | float | Sequence[float] | None = ...,
    grid: int | str | Sequence[int] | None = ...,
    density_fit: bool = ...,
    unrestricted: bool = ...,
    occupations: Literal["integer", "ensemble"] | None = ...,
    configuration: str | None = ...,
    guess: _System | None = ...,
    max_cycles: int | None = ...,
    density: str | None = ...,
    fragment: str | Sequence[str] = ...,
    nodes: int = ...,
    threads: int | None = ...,
) -> BindResult:
    """The potential's part of a binding energy."""

def derive(
    *,
    functional: str | Model | None = ...,
    formula: str | None = ...,
    energy_formula: str | None = ...,
    param: Mapping[str, float] | str | Sequence[str] = ...,
    spin_scaling: bool = ...,
    repair: Literal["q", "complete"] | None = ...,
    plugin: _File | Model | Sequence[_File | Model] = ...,
    path: str | Sequence[str | float | Sequence[float]] = ...,
    time_limit: float = ...,
    threads: int | None = ...,
) -> DeriveResult:
    """Scaling degrees, a verdict and closed forms, with no molecule."""

def evaluate(
    system: _System,
    *,
    functional: str | Model | None = ...,
    formula: str | None = ...,
    energy_formula: str | None = ...,
    param: Mapping[str, float] | str | Sequence[str] = ...,
    spin_scaling: bool = ...,
    repair: Literal["q", "complete"] | None = ...,
    plugin: _File | Model | Sequence[_File | Model] = ...,
    basis: _File | Mapping[str, _File] | None = ...,
    charge: int | None = ...,
    spin: int | None = ...,
    multiplicity: int | None = ...,
    unit: Literal["angstrom", "bohr"] | None = ...,
    frame: int | None = ...,
    bond_length: str | float | Sequence[float] | None = ...,
    grid: int | str | Sequence[int] | None = ...,
    density_fit: bool = ...,
    unrestricted: bool = ...,
    occupations: Literal["integer", "ensemble"] | None = ...,
    configuration: str | None = ...,
    guess: _System | None = ...,
    max_cycles: int | None = ...,
    density: str | None = ...,
    path: str | Sequence[str | float | Sequence[float]] = ...,
    origin: str | float | Sequence[float] | None = ...,
    points: _File | ArrayLike = ...,
    threads: int | None = ...,
) -> EvaluateResult:
    """The potential and its energy densities at your own points."""

def expand(
    system: _System,
    *,
    functional: str | Model | None = ...,
    formula: str | None = ...,
    energy_formula: str | None = ...,
    param: Mapping[str, float] | str | Sequence[str] = ...,
    spin_scaling: bool = ...,
    repair: Literal["q", "complete"] | None = ...,
    plugin: _File | Model | Sequence[_File | Model] = ...,
    basis: _File | Mapping[str, _File] | None = ...,
    charge: int | None = ...,
    spin: int | None = ...,
    multiplicity: int | None = ...,
    unit: Literal["angstrom", "bohr"] | None = ...,
    frame: int | None = ...,
    bond_length: str | float | Sequence[float] | None = ...,
    grid: int | str | Sequence[int] | None = ...,
    density_fit: bool = ...,
    unrestricted: bool = ...,
    occupations: Literal["integer", "ensemble"] | None = ...,
    configuration: str | None = ...,
    guess: _System | None = ...,
    max_cycles: int | None = ...,
    density: str | None = ...,
    systems: str | Sequence[str] = ...,
    fit: bool = ...,
    order: int = ...,
    split: str | float | Sequence[float] = ...,
    threads: int | None = ...,
) -> ExpandResult:
    """Liu–Parr expansions in density-homogeneous functionals."""

def three_density(
    system: _System,
    *,
    functional: str | Model | None = ...,
    formula: str | None = ...,
    energy_formula: str | None = ...,
    param: Mapping[str, float] | str | Sequence[str] = ...,
    spin_scaling: bool = ...,
    repair: Literal["q", "complete"] | None = ...,
    plugin: _File | Model | Sequence[_File | Model] = ...,
    basis: _File | Mapping[str, _File] | None = ...,
    charge: int | None = ...,
    spin: int | None = ...,
    multiplicity: int | None = ...,
    unit: Literal["angstrom", "bohr"] | None = ...,
    frame: int | None = ...,
    bond_length: str | float | Sequence[float] | None = ...,
    grid: int | str | Sequence[int] | None = ...,
    coupling: str | float | Sequence[float] = ...,
    threads: int | None = ...,
) -> ThreeDensityResult:
    """Joubert's relation between three densities."""

def pft_coupling(
    system: _System,
    *,
    basis: _File | Mapping[str, _File] | None = ...,
    charge: int | None = ...,
    spin: int | None = ...,
    multiplicity: int | None = ...,
    unit: Literal["angstrom", "bohr"] | None = ...,
    frame: int | None = ...,
    bond_length: str | float | Sequence[float] | None = ...,
    method: Literal["fci", "ccsd", "hf", "pt1", "pt2"] = ...,
    tolerance: float = ...,
    nodes: int | None = ...,
    threads: int | None = ...,
) -> CouplingResult:
    """The coupling-constant integral at fixed external potential."""

def pft_box(
    *,
    potential: str = ...,
    param: Mapping[str, float] | str | Sequence[str] = ...,
    length: float = ...,
    electrons: int,
    interacting: bool = ...,
    threads: int | None = ...,
) -> BoxResult:
    """A one-dimensional box: exact, semiclassical and Thomas–Fermi."""

def pft_atom(
    system: _System, *, charge: int | None = ..., exchange: bool = ..., threads: int | None = ...
) -> AtomResult:
    """The Thomas–Fermi atom, by iterating its potential."""

def attach(
    field: MeanField,
    *,
    path: str = ...,
    functional: str | Model | None = ...,
    formula: str | None = ...,
    energy_formula: str | None = ...,
    param: Mapping[str, float] | str | Sequence[str] = ...,
    spin_scaling: bool = ...,
    repair: Literal["q", "complete"] | None = ...,
    plugin: _File | Model | Sequence[_File | Model] = ...,
) -> MeanField:
    """A copy of a PySCF RKS or UKS that runs on a potential, given by the same keywords as to a task."""
