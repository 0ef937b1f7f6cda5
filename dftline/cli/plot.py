"""The command `dftline plot`, which draws figures and writes cube files."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import click
from matplotlib.figure import Figure

from dftline.cli.console import telling, working
from dftline.cli.help import GroupedCommand
from dftline.cli.options import FORCE, SYSTEM_HELP, THREADS, example, given, output_option, request_parameters
from dftline.results import cube, figures, potential_curves, profiles, study_figures
from dftline.results.comparison import merged
from dftline.results.export import all_of, column_named
from dftline.results.unfinished import read_results
from dftline.support.errors import InputError
from dftline.support.files import check_writable
from dftline.tasks.bounds import TASK as BOUNDS
from dftline.tasks.evaluate import PointOptions
from dftline.tasks.framework.checks import check_options
from dftline.tasks.framework.exact import check_exact
from dftline.tasks.framework.request import DensityOptions, PotentialOptions, SystemOptions
from dftline.tasks.framework.workspace import Workspace
from dftline.tasks.response import TASK as RESPONSE

Options = TypeVar("Options", bound=SystemOptions)
_PICTURE = output_option("FILE", "A .png, .svg or .pdf file.", required=True)
_OUTPUTS = {
    "potential": output_option("FILE", "A .png, .svg or .pdf file; .csv for its numbers; or .cube.", required=True),
    "energy-density": output_option("FILE", "A .png, .svg or .pdf file; or .cube, for values in space.", required=True),
}

command = click.Group("plot", epilog=example("plot potential --functional lb94 --also lda-x+vwn Ne -o neon.png"))


def _add(
    name: str, text: str, request: type[Options], draw: Callable[[Options, Workspace], Figure], sample: str
) -> None:
    """Add the subcommand `name`, with the help `text`, the options of `request`, and `sample` as its example."""

    def run(output: Path, force: bool, threads: int | None, **options: object) -> None:
        parsed = request.parse(given(options))
        suffix = output.suffix.lower()
        workspace = Workspace()
        as_cube = isinstance(parsed, profiles.ProfileRequest) and suffix in (".cube", ".cub")
        as_csv = name == "potential" and suffix == ".csv"
        (check_writable if as_cube or as_csv else figures.check_picture)(output, force=force)
        with working(threads):
            if isinstance(parsed, PotentialOptions):
                workspace.potential(parsed)
            check_options(parsed, workspace)
            if isinstance(parsed, DensityOptions) and parsed.is_inverted:
                check_exact(parsed, workspace)
            parsed = workspace.with_shift(parsed)
            if isinstance(parsed, profiles.ProfileRequest) and as_cube:
                cube.write_cube(output, parsed, workspace, energy_density=name != "potential")
            elif isinstance(parsed, profiles.ProfileRequest) and as_csv:
                potential_curves.write_csv(output, parsed, workspace)
            else:
                figures.save(draw(parsed, workspace), output)

    parameters = [*request_parameters(request), _OUTPUTS.get(name, _PICTURE), FORCE, THREADS]
    epilog = example(f"plot {name} {sample}")
    command.add_command(
        GroupedCommand(name, callback=run, params=parameters, help=f"{text}\n\n{SYSTEM_HELP}", epilog=epilog)
    )


_add(
    "potential",
    "Potentials along a radius or a bond. If one is exact, the others' differences from it are drawn below.",
    profiles.ProfileRequest,
    potential_curves.potential_figure,
    "--functional lb94 --also pbe --bond 1,2 data/molecules/water.xyz -o water.pdf",
)
_add(
    "energy-density",
    "The energy density in each path's gauge.",
    profiles.ProfileRequest,
    profiles.energy_density_figure,
    "--functional wigner Ne -o gauges.svg",
)
_add(
    "integrand",
    "dE/dt along each path.",
    PointOptions,
    profiles.integrand_figure,
    "--functional lb94 Ne -o t.png",
)
_add(
    "bounds",
    "E(λ) between its virial bounds.",
    BOUNDS.request,
    lambda request, workspace: figures.of_result(BOUNDS.run(request, workspace)),
    "--functional wigner Ne -o bounds.png",
)
_add(
    "spectrum",
    "The lowest excitations, with their strengths.",
    RESPONSE.request,
    lambda request, workspace: figures.of_result(RESPONSE.run(request, workspace)),
    "--functional lb94 --basis aug-cc-pvdz data/molecules/water.xyz -o spectrum.png",
)


@command.command("batch", epilog=example("plot batch atoms.h5 --where functional=lb94-x -o atoms.png"))
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--where", multiple=True, metavar="TEST", help="Keep only these rows, as in dftline show. Repeatable.")
@click.option("--x", metavar="NAME", help="The variable of the curves: bond, or a parameter.  [the first that varies]")
@click.option("--y", multiple=True, metavar="COLUMN", help="A column to draw as curves. Repeatable.")
@click.option("-o", "--output", type=click.Path(path_type=Path), metavar="FILE", required=True, help=_PICTURE.help)
@click.option("--force", is_flag=True, help=FORCE.help)
def batch(file: Path, where: tuple[str, ...], x: str | None, y: tuple[str, ...], output: Path, force: bool) -> None:
    """The curves of a scan or a sweep; else a study's errors; else the paths and bounds, less a conventional energy."""
    figures.check_picture(output, force=force)
    with telling():
        view = read_results(file, whole=False).view
    columns = [column_named(name, view.rows, "--y") for name in y]
    view = view.where(all_of(where, view.rows))
    if x or y or study_figures.variables(view):
        figure = study_figures.curves_figure(view, x, columns)
    elif view.values:
        figure = study_figures.errors_figure(view)
    elif lines := merged(view.job_rows):
        figure = figures.batch_figure(lines)
    else:
        raise InputError(f"{file} has no such results of reconstruct or bounds to draw. See `dftline show`.")
    figures.save(figure, output)
