"""From options to orbitals, by PySCF or by dftline's own solver, and to their values on a grid."""

from dataclasses import replace

from dftline.gaussian.correlated import solve_method
from dftline.gaussian.density.corrected import corrected_grid, gains_from_fitting, needs_exact_integrals
from dftline.gaussian.density.grid import grid_for
from dftline.gaussian.density.sampler import Sampler
from dftline.gaussian.solver.equations import KohnSham
from dftline.gaussian.solver.guess import check_guess
from dftline.gaussian.solver.search import MOST_CYCLES, Search, Settings
from dftline.gaussian.solver.solution import ConvergedState
from dftline.gaussian.solver.spherical import read_configuration
from dftline.gaussian.wavefunction import Wavefunction
from dftline.support.errors import InputError, OptionError
from dftline.tasks.framework.cache import Cache
from dftline.tasks.framework.inputs import Inputs
from dftline.tasks.framework.keys import density_key, density_method
from dftline.tasks.framework.potential import potential_of
from dftline.tasks.framework.request import (
    DensityOptions,
    PotentialOptions,
    SolverOptions,
)
from dftline.theory.potentials.protocol import Potential


class Densities:
    """`to_save` are the orbitals that belong in the result file of the task that is running."""

    def __init__(self, inputs: Inputs, cache: Cache) -> None:
        self._inputs, self._cache = inputs, cache
        self.to_save: Wavefunction | None = None

    def settings(self, r: SolverOptions) -> Settings:
        mol, guess, configuration = self._inputs.molecule(r), self._inputs.guess(r), None
        if guess:
            check_guess(guess, mol)
        if r.configuration is not None:
            try:
                configuration = read_configuration(r.configuration, r.chosen_spin, mol)
            except InputError as error:
                raise OptionError("configuration", str(error)) from None
        return Settings(r.grid, r.occupations, configuration, r.unrestricted, guess, r.max_cycles or MOST_CYCLES)

    def solve(self, r: SolverOptions, potential: Potential) -> ConvergedState:
        equations = KohnSham(self._inputs.molecule(r), potential, density_fit=r.density_fit)
        source = self._inputs.source(r)
        basis = source.basis if isinstance(source, Wavefunction) else self._inputs.basis(r).name
        return Search(equations, r.system, basis, self.settings(r)).solve()

    def wavefunction(self, r: DensityOptions) -> Wavefunction:
        def solve() -> Wavefunction:
            mol, basis, method = self._inputs.molecule(r), self._inputs.basis(r).name, density_method(r)
            if method == "self" and isinstance(r, PotentialOptions):
                return self.solve(r, potential_of(r, self._cache)).wavefunction
            return solve_method(mol, r.system, basis, method, density_fit=r.density_fit)

        source = self._inputs.source(r)
        found = source if isinstance(source, Wavefunction) else self._cache.get_or_make(density_key(r), solve)
        self.to_save = found if found.name == r.system else replace(found, name=r.system)
        return self.to_save

    def sampler(self, r: DensityOptions, integrated: Potential | None = None) -> Sampler:
        """If it is to serve only for integrals of one potential, `integrated`, it may be on a corrected grid."""
        w = self.wavefunction(r)
        is_costly = integrated and needs_exact_integrals(integrated.stored(), density_fit=r.density_fit)
        is_corrected = bool(is_costly and r.grid is None and gains_from_fitting(w))

        def make() -> Sampler:
            return Sampler(w, corrected_grid(w) if is_corrected else grid_for(w, r.grid), density_fit=r.density_fit)

        return self._cache.get_or_make(("sampler", density_key(r), r.grid, is_corrected), make)
