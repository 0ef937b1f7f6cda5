"""The workspace, from which a task gets its inputs, densities and potentials."""

from pathlib import Path
from typing import TypeVar

from dftline.methods.ionisation import asymptotic_shift
from dftline.tasks.framework.cache import Cache
from dftline.tasks.framework.densities import Densities
from dftline.tasks.framework.inputs import Inputs
from dftline.tasks.framework.potential import potential_of
from dftline.tasks.framework.request import PotentialOptions, Request, SolverOptions
from dftline.theory.potentials.protocol import Potential

AnyRequest = TypeVar("AnyRequest", bound=Request)


class Workspace:
    """The inputs, densities and potentials of one or more tasks, each computed once and kept in a shared cache.

    Relative paths start at `folder`.
    """

    def __init__(self, folder: Path = Path()) -> None:
        self.cache = Cache()
        self.inputs = Inputs(folder, self.cache)
        self.densities = Densities(self.inputs, self.cache)

    def potential(self, r: PotentialOptions) -> Potential:
        """Return the potential that the request's options define."""
        return potential_of(r, self.cache)

    def with_shift(self, r: AnyRequest) -> AnyRequest:
        """Return the request with the shift of its asymptotic correction filled in, which may take two SCFs."""
        if (
            not (isinstance(r, PotentialOptions) and isinstance(r, SolverOptions) and r.asymptotic)
            or r.shift is not None
        ):
            return r
        functional, system = self.potential(r.uncorrected), self.inputs.discretisation(r)
        shift = asymptotic_shift(functional, system, self.densities.settings(r), r.ionisation_energy)
        return r.model_copy(update={"shift": shift})
