"""The result files and job files that each release wrote. Never write them again."""

import json

import h5py
import pytest
from helpers import ROOT
from pytest import approx

import dftline

FIXTURES = ROOT / "tests/fixtures"


def is_kept(stored, loaded):
    """Tell whether every stored key and value is still there. Later releases may add keys."""
    if isinstance(stored, dict):
        return all(key in loaded and is_kept(value, loaded[key]) for key, value in stored.items())
    if isinstance(stored, list):
        return len(stored) == len(loaded) and all(map(is_kept, stored, loaded))
    return stored == loaded


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*.h5")), ids=lambda path: path.stem)
def test_a_file_opens_whole(cli, path):
    with h5py.File(path) as file:
        stored = [json.loads(job["result"][()]) for job in file["jobs"].values()]
    loaded = [result.model_dump(mode="json") for result in dftline.load(path)]
    assert is_kept([each for each in stored if each], loaded)
    assert cli(f"show {path} --details")[0] == 0 and len(dftline.table(path)["task"]) >= len(loaded)
    assert f"{len(stored)} jobs" in cli(f"run {path.with_suffix('.yaml')} -o new.h5 --dry-run")[1]


@pytest.mark.parametrize(("name", "options"), [("0.3", {"basis": "6-31g", "grid": 2}), ("0.5", {"basis": "numerical"})])
def test_a_stored_exact_potential_is_still_a_system(name, options):
    stored = next(result for result in dftline.load(FIXTURES / f"release-{name}.h5") if hasattr(result, "virial"))
    fresh = dftline.invert("Li", density="hf", **options)
    values = [dftline.evaluate(each, functional="exact", points=[0, 0, 1]).potential[0] for each in (stored, fresh)]
    assert values[0] == approx(values[1], abs=1e-6)
