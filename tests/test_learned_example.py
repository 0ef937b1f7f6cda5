"""The example of docs/learning.md, run as a user runs it: by its commands, in a copy of its folder."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

import dftline

ROOT = Path(__file__).resolve().parent.parent
PROGRAMS = {"dftline": [sys.executable, "-m", "dftline"], "python": [sys.executable]}
LEARNED = "--basis numerical --functional learned --plugin learned.py"
HELIUM_HARTREE_FOCK_HOMO = -0.9179556  # from `scripts/reference-values limits`


@pytest.fixture
def folder(tmp_path):
    generated = shutil.ignore_patterns("*.h5*", "*.npy", "__pycache__")
    return shutil.copytree(ROOT / "examples/learned", tmp_path / "learned", ignore=generated)


def run(line, folder):
    """Run a command in a process of its own, so that the plugin stays out of other tests, and return its output."""
    program, *arguments = shlex.split(line, comments=True)
    done = subprocess.run([*PROGRAMS[program], *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_briefly_trained_network_beats_the_lda_on_neon(folder):
    job = folder / "training.yaml"
    job.write_text(re.sub(r"(?m)^systems: .*", "systems: [Be, N, Na]", job.read_text()))
    run("dftline run training.yaml --workers 1", folder)
    run("python train.py --steps 30", folder)

    learned = json.loads(run(f"dftline compare Ne {LEARNED} --path L --json", folder))
    lda = dftline.compare("Ne", basis="numerical", functional="lda-x", path="L")
    assert learned["potential_error"] < lda.potential_error / 2
    assert abs(learned["homo_error"]) < abs(lda.homo_error) / 2

    helium = json.loads(run(f"dftline scf He {LEARNED} --path L --json", folder))
    assert helium["homo"] == approx(HELIUM_HARTREE_FOCK_HOMO, abs=1e-6)  # exact for any weights


@pytest.mark.long
def test_the_commands_of_the_manual_support_its_conclusions(folder):
    page = (ROOT / "docs/learning.md").read_text()
    lines = re.findall(r"(?m)^(?:dftline|python) .*", "".join(re.findall(r"(?ms)^```sh\n(.*?)^```$", page)))
    printed = "".join(run(line, folder) for line in lines)
    assert "Verdict: undecided" in printed
    assert "scales as the power 1 of λ" in printed

    results = dftline.load(folder / "held-out.h5")
    trained_on = {result.system.name for result in dftline.load(folder / "training.h5")}
    assert trained_on.isdisjoint(result.system.name for result in results)

    def mean_error(functional, measure):
        errors = [getattr(r, measure) for r in results if r.functional == functional and hasattr(r, measure)]
        assert len(errors) == 4
        return sum(map(abs, errors)) / len(errors)

    for measure in ("potential_error", "homo_error"):
        assert mean_error("kli", measure) < mean_error("learned", measure)
        assert mean_error("learned", measure) < min(mean_error("lda-x", measure), mean_error("lb94-x", measure))
    assert mean_error("kli", "density_error") < mean_error("learned", "density_error") / 2


def test_negative_weights_of_a_grid_leave_the_loss_real(folder):
    script = (
        "import numpy as np, train; one = np.ones((1, 2)); "
        "fields = {f'ingredients/{name}': one for name in train.INGREDIENTS}; "
        "fields['ingredients/slater'] = -one / 2; "
        "atom = train.samples(fields | {'density': one, 'potential': one, 'weights': np.array([3.0, -1.0])}); "
        "print(np.linalg.norm(train.errors(np.zeros(train.WEIGHT_COUNT), *atom)))"
    )
    assert float(run(f'python -c "{script}"', folder)) == approx(1.5)  # the error is 1.5 at both points
