"""What a task works in: inputs, densities and potentials, each made once and shared by the tasks that follow."""

from pathlib import Path

from dftline.tasks.framework.densities import Densities
from dftline.tasks.framework.inputs import Inputs
from dftline.tasks.framework.memo import Memo
from dftline.tasks.framework.potential import potential_of
from dftline.tasks.framework.request import PotentialOptions
from dftline.theory.potentials.protocol import Potential


class Workspace:
    """Relative paths start at `folder`."""

    def __init__(self, folder: Path = Path()) -> None:
        self.memo = Memo()
        self.inputs = Inputs(folder, self.memo)
        self.densities = Densities(self.inputs, self.memo)

    def potential(self, r: PotentialOptions) -> Potential:
        return potential_of(r, self.memo)
