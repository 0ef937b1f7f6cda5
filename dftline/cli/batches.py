"""The options, workers and output that `dftline run` and `dftline fit` share."""

import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import click

from dftline.batch.runner import open_queues, run_jobs
from dftline.batch.store import Store
from dftline.batch.workers import DaskWorkers, LocalWorkers, Workers
from dftline.cli.options import JSON
from dftline.results.comparison import describe
from dftline.results.hdf5 import Contents
from dftline.support.errors import InputError
from dftline.support.feedback import notice
from dftline.support.threads import usable_cores

JOB_FILE = click.Argument(["job_file"], metavar="JOB.yaml", type=click.Path(path_type=Path))
BATCH_OPTIONS = [
    click.Option(["--workers"], type=click.IntRange(1, 4096), metavar="N", help="Local processes.  [one a core]"),
    click.Option(["--threads"], type=click.IntRange(1, 1024), metavar="N", help="Threads of each worker.  [its share]"),
    click.Option(["--scheduler"], metavar="ADDRESS", help="Run on this Dask cluster instead."),
    click.Option(
        ["--plugin"], multiple=True, metavar="FILE.py", help="A Python file that defines potentials; it is run."
    ),
    JSON,
    click.Option(
        ["--force"], is_flag=True, help="Compute everything again. Old results stay until new ones replace them."
    ),
]


@dataclass(frozen=True)
class Machines:
    """The options that say where jobs run."""

    workers: int | None
    threads: int | None
    scheduler: str | None

    def __post_init__(self) -> None:
        if self.scheduler and self.workers:
            raise InputError("--workers is for local runs; a cluster has its own. Leave it out.")

    def started(self, queues: int) -> Workers:
        """Return the cluster's workers, or local ones, of which there are no more than `queues`."""
        if self.scheduler:
            return DaskWorkers(self.scheduler, self.threads)
        cores = usable_cores()
        threads = self.threads or 1
        count = min(self.workers or max(1, cores // threads), queues)
        if count * threads > cores:
            notice(f"{count} workers of {threads} threads will compete for {cores} cores.")
        return LocalWorkers(count, self.threads or max(1, cores // count))


@contextmanager
def running(store: Store, machines: Machines, *, queues: int | None = None) -> Iterator[Callable[[], None]]:
    """Yield a function that runs the store's unfinished jobs. On an interrupt, write what has finished.

    The workers start when they are first needed, and stay until the context ends. There are no more local ones than
    `queues`, or by default than there are open queues at that time.
    """
    workers: list[Workers] = []

    def run() -> None:
        if waiting := len(open_queues(store)):
            if not workers:
                workers.append(stack.enter_context(closing(machines.started(queues or waiting))))
            store.begin()
            run_jobs(store, workers[0])

    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)  # a cluster's time limit acts as Ctrl-C
    try:
        with ExitStack() as stack:
            yield run
    except KeyboardInterrupt:
        store.gather()
        how = "Without --force, the same command" if store.force else "The same command"
        notice(f"The finished jobs are in {store.path}. {how} resumes.")
        raise
    finally:
        signal.signal(signal.SIGTERM, previous)


def gathered(store: Store) -> Contents:
    """Write the result file, give the notices of its jobs, and return its contents."""
    contents = store.gather()
    for record in (record for record in contents.records if record.result):
        if failure := store.failures.get(record.key):
            notice(f"{describe(record.row)} failed, so its earlier result stays: {failure.row['reason']}")
        for text in record.notices:
            notice(f"At {record.row['bond']:.10g} Å, {text}" if "bond" in record.row else text)
    return contents
