import gc
import os
from concurrent.futures import Future
from importlib import import_module

import pytest
from hypothesis import settings

if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ["OMP_NUM_THREADS"] = "1"
import_module("pyscf")  # it keeps the stdout that it first sees, which must not be one that a test closes
gc.set_threshold(50_000)  # with SymPy and PySCF loaded, collecting as often as Python does slows every test
os.environ["DFTLINE_TRACEBACK"] = "1"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=150)
settings.load_profile("seeded")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder; gives its exit code, stdout and stderr."""
    import shlex

    from dftline.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(line):
        code = main(shlex.split(line))
        return code, *capsys.readouterr()

    return run


class InlineWorkers:
    """Runs jobs in the test's own process, which is quick. `before` is called with each job, and may raise."""

    def __init__(self):
        self.jobs, self.before = [], lambda job: None

    def available(self):
        return [0]

    def submit(self, worker, job, density):
        from dftline.batch.job import execute

        future = Future()
        try:
            self.before(job)
        except Exception as error:
            future.set_exception(error)
        else:
            future.set_result(execute(job, density, 1))
            self.jobs.append(job)
        return future

    def close(self):
        from dftline.batch.job import _latest

        _latest.clear()


@pytest.fixture
def inline_workers(monkeypatch):
    workers = InlineWorkers()
    monkeypatch.setattr("dftline.batch.launch.LocalWorkers", lambda count, threads: workers)
    return workers
