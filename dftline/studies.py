"""The Python functions for batches and fits: `run`, `fit` and `table`, with what they return."""

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from functools import cached_property
from pathlib import Path

from pydantic import PrivateAttr

from dftline.batch.content import as_plugins
from dftline.batch.document import Options
from dftline.batch.launch import Machines, repair_option, run_batch, run_fit, varied_in
from dftline.batch.plan import JobFile
from dftline.results.storage.contents import Contents
from dftline.results.storage.study import Fit
from dftline.results.storage.unfinished import read_results
from dftline.results.tables.errors import ranking_rows
from dftline.results.tables.export import columns_of
from dftline.results.tables.study_tables import curve_rows, study_report, whole_fit_report
from dftline.support.console import tell, working
from dftline.support.errors import InputError, with_keywords
from dftline.support.feedback import collect_notices
from dftline.support.files import protected_inputs
from dftline.support.report import render
from dftline.tasks.reports.result import Cell, Result
from dftline.theory.potentials.protocol import Model

File = str | os.PathLike[str]
Plugins = File | Model | Sequence[File | Model] | None


class _Output:
    """The path of a result file. If none is named, it lies in a temporary folder that lasts as long as this object."""

    def __init__(self, named: File | None) -> None:
        self._folder = None if named else tempfile.TemporaryDirectory(prefix="dftline-")
        self.path = Path(self._folder.name, "results.h5") if self._folder else Path(named or "")


class Batch:
    """The outcome of `run`. Printing it gives the command's report.

    Attributes:
        output: The result file.
        notices: The warnings that the run gave.
    """

    def __init__(self, contents: Contents, output: _Output, notices: list[str]) -> None:
        self._contents = contents
        self._output = output
        self.output = output.path.absolute()
        self.notices = notices

    @cached_property
    def table(self) -> dict[str, list[Cell]]:
        """A list for each column, with an entry for each job and then each reaction. An undefined number is None."""
        return columns_of(self._contents.view.rows)

    @cached_property
    def ranking(self) -> dict[str, list[Cell]]:
        """The methods' errors against the job's references, as columns; empty without references."""
        return columns_of(ranking_rows(self._contents.view.values))

    @cached_property
    def curves(self) -> dict[str, list[Cell]]:
        """What the scans give, such as R_e, ω_e and Janak's ionisation energy, as columns; empty without scans."""
        return columns_of(curve_rows(self._contents.view))

    @cached_property
    def results(self) -> list[Result]:
        """The results of the jobs that have finished, as `load` gives them."""
        return self._contents.results()

    @property
    def failed(self) -> int:
        """The number of jobs that have no result. The columns `status` and `reason` of `table` tell more."""
        return sum(record.result is None for record in self._contents.records)

    def __str__(self) -> str:
        return render(study_report(self._contents.view))

    __repr__ = __str__


class FitResult(Fit):
    """The outcome of `fit`. Printing it gives the command's report."""

    _batch: Batch = PrivateAttr()

    @property
    def batch(self) -> Batch:
        """All jobs of the file, with the fitted values."""
        return self._batch

    @property
    def output(self) -> Path:
        """The result file."""
        return self._batch.output

    def __str__(self) -> str:
        return render(whole_fit_report(self, self._batch._contents.view))


@contextmanager
def _reporting(*, progress: bool) -> Iterator[list[str]]:
    with protected_inputs(), working() if progress else nullcontext(), collect_notices() as notices:
        yield notices


def _job_file(job: File | Mapping[str, object], plugin: Plugins, options: Options | None = None) -> JobFile:
    if not isinstance(job, str | os.PathLike | Mapping):
        raise InputError(f"A {type(job).__name__} is no job. Give a job file's path, or its content as a dict.")
    return JobFile(job if isinstance(job, Mapping) else Path(job), as_plugins(plugin), options)


@with_keywords()
def run(
    job: File | Mapping[str, object],
    *,
    output: File | None = None,
    plugin: Plugins = None,
    workers: int | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
) -> Batch:
    """Run a batch, or resume it, as `dftline run` does. A job that fails is recorded, and the others go on.

    Args:
        job: A job file's path, or the same content as a dict. In a dict, a system may also be a PySCF object or a
            result, and a potential may be a function that is decorated with `dftline.potential`.
        output: The result file, from which a later call resumes. By default it is the one that the job names, or
            JOB.h5. A dict that names none gets a temporary file.
        plugin: Files or decorated functions that define potentials.
        workers: The number of local processes; by default one for each core.
        threads: The threads of each worker.
        scheduler: The address of a Dask cluster to run on instead.
        force: Whether to compute everything again.
        progress: Whether to show progress and notices on stderr.

    Returns:
        An object with the `table` of all jobs as a dict of columns, their `results`, the `ranking`, the number that
        have `failed`, and the `output`.

    Example:
        >>> import dftline
        >>> study = dftline.run({"systems": ["He", "Ne"], "basis": "numerical", "functional": "lb94-x"}, workers=1)
        >>> print([round(energy, 3) for energy in study.table["L"]])
        [-0.985, -12.991]
    """
    machines = Machines(workers, threads, scheduler)
    with _reporting(progress=progress) as notices:
        file = _job_file(job, plugin)
        target = _Output(output or file.output)
        batch = Batch(run_batch(file, target.path, machines, force=force)[0], target, notices)
    if progress:
        tell(f"{len(batch.results)} of {len(batch.results) + batch.failed} jobs done.")
    return batch


@with_keywords()
def fit(
    job: File | Mapping[str, object],
    *,
    vary: str | Sequence[str] | Mapping[str, float | None],
    repair: str | None = None,
    left_out: bool = True,
    output: File | None = None,
    plugin: Plugins = None,
    workers: int | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = True,
) -> FitResult:
    """Fit a potential's parameters to a job's references by least squares, or resume that, as `dftline fit` does.

    Args:
        job: A job file's path, or the same content as a dict, as for `run`.
        vary: The names of the parameters, or a dict of their starting values.
        repair: "q" or "complete", in the place of the job's own key.
        left_out: Whether to fit again without each system, and predict it.
        output: The result file. By default it is that of `run`, with .fit.h5 for .h5.
        plugin: Files or decorated functions that define potentials.
        workers: The number of local processes; by default one for each core.
        threads: The threads of each worker.
        scheduler: The address of a Dask cluster to run on instead.
        force: Whether to compute everything again.
        progress: Whether to show progress and notices on stderr.

    Returns:
        The fit. Each of its `parameters` has a `value` and an `error`. Check that it has `converged`. Its `batch`
        has all jobs with the fitted values.

    Example:
        >>> import dftline
        >>> job = {"systems": ["He", "Ne"], "basis": "numerical", "functional": "lb94-x", "path": "L", "against": "hf"}
        >>> found = dftline.fit(job | {"reference": {"L": "against_hf"}}, vary=["alpha"], workers=1)
        >>> print(f"{found.parameters['alpha'].value:.3f}")
        0.921
    """
    machines = Machines(workers, threads, scheduler)
    if isinstance(vary, Mapping):
        vary = [name if start is None else f"{name}={float(start)!r}" for name, start in vary.items()]
    varied = varied_in([vary] if isinstance(vary, str) else vary)
    with _reporting(progress=progress) as notices:
        file = _job_file(job, plugin, repair_option(repair))
        target = _Output(output or (file.output and file.output.with_suffix(".fit.h5")))
        found, contents = run_fit(file, varied, target.path, machines, force=force, leave_out=left_out)
    result = FitResult(**dict(found))
    result._batch = Batch(contents, target, notices)
    if progress:
        tell(f"The fit took {found.steps} steps, and its rms is {found.after:.6g}.")
    return result


def table(path: File) -> dict[str, list[Cell]]:
    """Read the table of a result file, as a dict of columns that `pandas.DataFrame` takes as it is.

    Args:
        path: A file that a batch, a fit, `save` or `-o` wrote.

    Returns:
        A list for each column, with an entry for each job and then each reaction. An undefined number is None.

    Example:
        >>> import dftline
        >>> dftline.save(dftline.scf("H", basis="numerical", functional="oep"), "hydrogen.h5")
        >>> print(f"{dftline.table('hydrogen.h5')['homo'][0]:.6f}")
        -0.500000
    """
    return columns_of(read_results(Path(path), whole=False).view.rows)
