"""A batch's results on disk. Each finished job is a small result file of its own until all are gathered in one."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from dftline.batch.job import Job
from dftline.results.hdf5 import job_file_of, read_records, write_records
from dftline.results.record import Record
from dftline.support.errors import CalculationError, InputError
from dftline.support.feedback import notice
from dftline.systems.wavefunction import Wavefunction


class Store:
    """With `force`, whatever is there is ignored, and replaced at the end."""

    def __init__(self, path: Path, job_file: Path, jobs: Sequence[Job], *, force: bool = False) -> None:
        self.path, self.job_file, self.jobs = path, os.path.relpath(job_file, path.parent), jobs
        self.parts = path.with_name(path.name + ".parts")
        self.records: dict[str, Record] = {}
        self.retired: dict[str, Record] = {}  # of jobs that the job file has dropped, kept in case they return
        self.densities: dict[str, Wavefunction] = {}
        wanted = {job.key for job in jobs}
        for record in [] if force else self._earlier(wanted):
            if record.result:
                (self.records if record.key in wanted else self.retired)[record.key] = record
            if record.wavefunction:
                self.densities[record.density_key] = record.wavefunction

    def _earlier(self, wanted: set[str]) -> list[Record]:
        records = []
        if self.path.exists():
            try:
                source, records = job_file_of(self.path), read_records(self.path, retired=True)
            except InputError as error:
                raise InputError(f"{error} Or choose another output, or pass --force to replace it.") from None
            if source != self.job_file and any(record.result and record.key not in wanted for record in records):
                raise InputError(
                    f"{self.path} holds results of {source or 'another command'}. "
                    "Choose another output with -o, or pass --force to replace them."
                )
        for part in sorted(self.parts.glob("*.h5")):
            try:
                records += read_records(part)
            except InputError:
                notice(f"{part} is damaged, so its job runs again.")
        return records

    def add(self, record: Record) -> None:
        self.records[record.key] = record
        if record.wavefunction:
            self.densities.setdefault(record.density_key, record.wavefunction)
        if record.result:
            try:
                self.parts.mkdir(exist_ok=True)
            except OSError as error:
                raise CalculationError(f"{self.parts} could not be made ({error.strerror}). Make room.") from None
            write_records(self.parts / f"{record.key}.h5", [record], self.job_file)

    def gather(self) -> list[Record]:
        """Write the one file, in the plan's order. The parts go only once that has succeeded."""
        records = [self.records.get(job.key) or job.failed("not run yet", "pending") for job in self.jobs]
        write_records(self.path, records, self.job_file, list(self.retired.values()))
        shutil.rmtree(self.parts, ignore_errors=True)
        return records
