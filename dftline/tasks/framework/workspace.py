"""The workspace, from which a task gets its inputs, densities and potentials."""

from pathlib import Path

from dftline.tasks.framework.cache import Cache
from dftline.tasks.framework.densities import Densities
from dftline.tasks.framework.inputs import Inputs
from dftline.tasks.framework.potential import potential_of
from dftline.tasks.framework.request import PotentialOptions
from dftline.theory.potentials.protocol import Potential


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
