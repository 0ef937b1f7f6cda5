"""Run, kill, edit, force, show and resume in any order: no finished result is lost, and no stale one is shown.

Every job is v = cρ on a one-electron atom in one Gaussian, whose energy on Q is c (α/π)^(3/2) / 2. So each row that
is shown can be held to the inputs of the last run. test_survival.py kills real processes.
"""

import json
import math
import random
from pathlib import Path

import pytest
from pytest import approx


class Killed(BaseException):
    """Ends a run with no chance to gather, as kill -9 does."""


class User:
    def __init__(self, cli, workers, monkeypatch, seed):
        self.cli, self.workers, self.monkeypatch, self.random = cli, workers, monkeypatch, random.Random(seed)
        self.finished, self.planned = set(), None
        self.edit()

    def edit(self):
        self.exponent, self.values = self.random.choice([1, 2]), self.random.sample([1, 2, 3, 4], 3)
        Path("one.nw").write_text(f"BASIS\nH S\n{self.exponent}.0 1.0\nEND\n")
        entries = ", ".join(f"{{formula: {c}*rho}}" for c in self.values)
        Path("job.yaml").write_text(f"system: H\nbasis: one.nw\npath: Q\ngrid: 60,6\npotentials: [{entries}]")

    def run(self):
        force, allowed = self.random.random() < 0.3, self.random.randrange(3)
        ending = self.random.choice([None, Killed, Killed, KeyboardInterrupt, OSError, "while gathering"])
        wanted, ran = [(self.exponent, c) for c in self.values], []

        def before(job):
            if len(ran) >= allowed and isinstance(ending, type):
                raise ending
            ran.append((self.exponent, int(job.request.formula[0])))

        def kill(*_, **__):
            raise Killed

        self.workers.before = before
        with self.monkeypatch.context() as patch:
            if ending == "while gathering":
                patch.setattr("shutil.rmtree", kill)
            try:
                code = self.cli("run job.yaml --force" if force else "run job.yaml")[0]
            except Killed:
                code = None
        missing = [job for job in wanted if force or job not in self.finished]
        assert ran == missing[: len(ran)]
        assert code != 2
        assert code != 0 or ran == missing
        self.finished |= set(ran)
        self.planned = wanted

    def show(self):
        if self.planned is None:
            return
        rows = json.loads(self.cli("show job.h5 --json")[1])
        assert [row["functional"] for row in rows] == [f"{c}*rho" for _, c in self.planned]
        for row, (exponent, c) in zip(rows, self.planned, strict=True):
            if (exponent, c) in self.finished:
                assert row["Q"] == approx(c * (exponent / math.pi) ** 1.5 / 2, abs=1e-12)
            else:
                assert row["status"] != "done"

    def aim_another_job_file_at_the_output(self):
        if self.finished:
            Path("other.yaml").write_text("system: He\nbasis: sto-3g\nfunctional: lda-x\noutput: job.h5")
            assert "holds results of job.yaml" in self.cli("run other.yaml")[2]


@pytest.mark.parametrize("seed", range(6))
def test_any_sequence(cli, inline_workers, monkeypatch, seed):
    user = User(cli, inline_workers, monkeypatch, seed)
    for _ in range(16):
        user.random.choice([user.run, user.run, user.edit, user.aim_another_job_file_at_the_output])()
        user.show()
    inline_workers.before = lambda job: None
    assert cli("run job.yaml")[0] == 0
    assert sorted(path.name for path in Path().glob("job.h5*")) == ["job.h5"]
