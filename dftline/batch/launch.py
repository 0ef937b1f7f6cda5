"""Run a whole batch or a whole fit, from its job file to its result file, as the commands and the functions do.

A queue is a list of jobs that share a density. It stays with one worker, which computes that density once.
"""

import signal
import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from dftline.batch.document import Node, Options
from dftline.batch.fit import Fitter, first_plan
from dftline.batch.job import Job
from dftline.batch.notices import once_each
from dftline.batch.parameters import Varied
from dftline.batch.plan import JobFile, Plan
from dftline.batch.store import Store
from dftline.batch.workers import DaskWorkers, LocalWorkers, Workers
from dftline.results.storage.contents import Contents
from dftline.results.storage.record import Record
from dftline.results.storage.study import Fit
from dftline.results.tables.comparison import describe
from dftline.support.errors import InputError, OptionError, quoted
from dftline.support.feedback import collect_notices, notice, progress
from dftline.support.files import check_result_name, check_writable, exclusive_output
from dftline.support.text import fraction
from dftline.support.threads import usable_cores
from dftline.tasks.options.potential import PotentialOptions


@dataclass(frozen=True)
class Machines:
    """The options that say where jobs run."""

    workers: int | None
    threads: int | None
    scheduler: str | None

    def __post_init__(self) -> None:
        for key in ("workers", "threads"):
            if not isinstance(count := getattr(self, key), int | None) or (count is not None and count < 1):
                raise OptionError(key, f"expected a whole number from 1, not {count!r}.")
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

    is_main = threading.current_thread() is threading.main_thread()  # no other may set a signal's handler
    # A time limit acts as Ctrl-C.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler) if is_main else None
    try:
        with ExitStack() as stack:
            yield run
    except KeyboardInterrupt:
        store.gather()
        how = "Without --force, the same command" if store.force else "The same command"
        notice(f"The finished jobs are in {store.path}. {how} resumes.")
        raise
    finally:
        if previous is not None:
            signal.signal(signal.SIGTERM, previous)


def open_queues(store: Store) -> deque[deque[Job]]:
    """Return the queues that have an unfinished job.

    They include their finished jobs too, since a point of a scan runs again if the one that it starts from is new.
    """
    return deque(deque(queue) for queue in store.queues.values() if not all(map(store.is_done, queue)))


def _outcome(future: Future[Record], job: Job) -> Record:
    try:
        return future.result()
    except BrokenExecutor:
        return job.failed("its worker died: killed, out of memory, or a crash in a library")
    except Exception as error:
        return job.failed(f"its worker was lost or could not run it ({error!r})")


def run_jobs(store: Store, workers: Workers) -> None:
    """Run all unfinished jobs on the workers, and add each result or failure to the store as it arrives."""
    waiting = open_queues(store)
    started: dict[Future[Record], tuple[Hashable, deque[Job]]] = {}

    def submit_next(worker: Hashable, queue: deque[Job]) -> None:
        while queue and store.is_done(queue[0]):
            queue.popleft()
        if queue:
            job = store.with_start(queue[0])
            started[workers.submit(worker, job, store.densities.get(job.density))] = worker, queue

    with progress("Jobs", sum(not store.is_done(job) for job in store.jobs)) as advance:
        while waiting or started:
            busy = {worker for worker, _ in started.values()}
            is_unplaced = not busy <= set(available := workers.available())  # such a job will take a worker too
            for worker in available[1:] if is_unplaced and len(busy) >= len(available) else available:
                if waiting and worker not in busy:
                    submit_next(worker, waiting.popleft())
            for future in wait(started, timeout=1, return_when=FIRST_COMPLETED).done:
                worker, queue = started.pop(future)
                store.add(_outcome(future, queue.popleft()))
                advance()
                if worker in workers.available():
                    submit_next(worker, queue)
                elif queue:
                    waiting.appendleft(queue)


def gathered(store: Store) -> Contents:
    """Write the result file, give the notices of its jobs, and return its contents."""
    contents = store.gather()
    for record in (record for record in contents.records if record.result):
        if failure := store.failures.get(record.key):
            notice(f"{describe(record.row)} failed, so its earlier result stays: {failure.row['reason']}")
    for text in once_each(contents.records):
        notice(text)
    return contents


def planned(file: JobFile, output: Path) -> Plan:
    """Return the plan of a job file, after making sure that its output can be written."""
    plan = file.plan()
    check_result_name(output, [str(file.path)])
    check_writable(output, force=True)
    return plan


def run_batch(file: JobFile, output: Path, machines: Machines, *, force: bool) -> tuple[Contents, bool]:
    """Run or resume a batch. Return the contents of its result file, and whether any job has failed in this run."""
    plan = planned(file, output)
    with exclusive_output(output, force=True):
        store = Store(output, file.path, plan, force=force)
        if done := sum(map(store.is_done, plan.jobs)):
            notice(f"{done} of {len(plan.jobs)} jobs are done already.")
        with running(store, machines) as run:
            run()
        return gathered(store), bool(store.failures)


def varied_in(texts: Iterable[str]) -> dict[str, float | None]:
    """Parse the values of --vary into each parameter's starting value, or None where none is given."""
    varied: dict[str, float | None] = {}
    for item in (item for text in texts for item in text.split(",")):
        name, has_start, start = (part.strip() for part in item.partition("="))
        if name in varied or not name.isidentifier() or (has_start and fraction(start) is None):
            raise InputError(f"--vary: cannot read {quoted(item)}. Name each parameter once, as c or as c=0.01.")
        varied[name] = fraction(start)
    if not varied:
        raise InputError("--vary: name a parameter to fit.")
    return varied


def repair_option(repair: str | None) -> Options | None:
    """Return a fit's option --repair as the key that it overrides in the job file."""
    checked = PotentialOptions.parse({"repair": repair}).repair
    return {"repair": Node(checked, "--repair")} if checked else None


def run_fit(
    file: JobFile, varied: Varied, output: Path, machines: Machines, *, force: bool, leave_out: bool
) -> tuple[Fit, Contents]:
    """Run or resume a fit. Return it, with the contents of its result file."""
    with collect_notices() as notices:
        plan, start = first_plan(file, varied)
        check_result_name(output, [str(file.path)])
        with exclusive_output(output, force=True):
            store = Store(output, file.path, plan, force=force, for_fit=True)
            if store.results and not force:
                notice(f"The jobs in {output} are used again.")
            with running(store, machines, queues=len(store.queues)) as run:
                fitter = Fitter(file, start, store, run)
                fit = fitter.fit(leave_out=leave_out)
                fit.notices = notices  # the list goes on growing
                fitter.finish(fit)
            return fit, gathered(store)
