"""The command `dftline fit`, which fits a potential's parameters to a job file's references."""

import json
from pathlib import Path

import click

from dftline.batch.document import Node
from dftline.batch.fit import Fitter, first_plan
from dftline.batch.plan import JobFile
from dftline.batch.store import Store
from dftline.cli.batches import BATCH_OPTIONS, JOB_FILE, Machines, gathered, running
from dftline.cli.console import working
from dftline.cli.help import GroupedCommand
from dftline.cli.options import check_result_name, example, output_option
from dftline.results.comparison import remarks
from dftline.results.study_tables import fit_report
from dftline.results.text import render
from dftline.support.errors import InputError, quoted
from dftline.support.feedback import collect_notices, notice
from dftline.support.files import exclusive_output
from dftline.support.text import fraction
from dftline.tasks.framework.option_types import plugin_files
from dftline.tasks.framework.request import PotentialOptions


def _varied(texts: tuple[str, ...]) -> dict[str, float | None]:
    """Parse the values of --vary into each parameter's starting value, or None where none is given."""
    varied: dict[str, float | None] = {}
    for item in (item for text in texts for item in text.split(",")):
        name, has_start, start = (part.strip() for part in item.partition("="))
        if name in varied or not name.isidentifier() or (has_start and fraction(start) is None):
            raise InputError(f"--vary: cannot read {quoted(item)}. Name each parameter once, as c or as c=0.01.")
        varied[name] = fraction(start)
    return varied


@click.command(
    "fit",
    cls=GroupedCommand,
    params=[
        JOB_FILE,
        click.Option(
            ["--vary"], multiple=True, required=True, metavar="NAME[=START]", help="A parameter to fit. Repeatable."
        ),
        click.Option(["--repair"], metavar="q|complete", help="As the job file's key, in its place."),
        click.Option(
            ["--no-left-out"], is_flag=True, help="Skip the fits without each system, which are most of the work."
        ),
        output_option("FILE.h5", "[the job file's, or JOB.h5, with .fit.h5 for .h5]"),
        *BATCH_OPTIONS,
    ],
    epilog=example("fit configs/fit-lb94.yaml --vary beta"),
)
def command(
    job_file: Path,
    vary: tuple[str, ...],
    repair: str | None,
    no_left_out: bool,
    output: Path | None,
    workers: int | None,
    threads: int | None,
    scheduler: str | None,
    plugin: tuple[str, ...],
    as_json: bool,
    force: bool,
) -> int:
    """Fit parameters of a potential to a job file's references, or resume that.

    It minimises the sum of the squared residuals. See docs/studies.md.
    """
    machines = Machines(workers, threads, scheduler)
    varied = _varied(vary)
    repair = PotentialOptions.parse({"repair": repair}).repair
    with working(), collect_notices() as notices:
        file = JobFile(job_file, plugin_files(plugin), {"repair": Node(repair, "--repair")} if repair else None)
        plan, start = first_plan(file, varied)
        output = output or file.output.with_suffix(".fit.h5")
        check_result_name(output, [str(job_file)])
        with exclusive_output(output, force=True):
            store = Store(output, job_file, plan, force=force, for_fit=True)
            if store.results and not force:
                notice(f"The jobs in {output} are used again.")
            with running(store, machines, queues=len(store.queues)) as run:
                fitter = Fitter(file, start, store, run)
                fit = fitter.fit(leave_out=not no_left_out)
                fit.notices = notices  # the list goes on growing
                fitter.finish(fit)
            view = gathered(store).view
    if as_json:
        click.echo(json.dumps({"output": str(output), **fit.model_dump()}, indent=2))
    else:
        closing = f"The fit, and all jobs with its values, are in {output}."
        warnings = dict.fromkeys(f"Warning: {line.warning}" for line in view.lines if line.warning)
        click.echo(render([*fit_report(fit), *warnings, *remarks(view.job_rows), closing]))
    return 0 if fit.converged and all(record.result for record, _ in view.jobs) else 1
