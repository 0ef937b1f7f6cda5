import csv
import io
import json
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
from helpers import MOLECULES, ROOT
from pytest import approx

import dftline

FIXTURE = ROOT / "tests/fixtures/format-1.h5"  # He and Li in STO-3G; never rewrite it


def test_format_1_opens_whole(cli):
    results = dftline.load(FIXTURE)
    assert {type(result).__name__ for result in results} >= {"ReconstructResult", "BoundsResult", "BoxResult"}
    assert cli(f"show {FIXTURE} --details")[0] == 0
    again = dftline.reconstruct(FIXTURE, frame=1, functional=results[0].functional)
    assert again.paths["Z"].energy == approx(results[0].paths["Z"].energy, abs=1e-9)


def test_format_1_with_a_study_and_the_exact_potential_opens_whole(cli):
    fixture = FIXTURE.with_name("format-1-loop.h5")
    results = {type(result).__name__: result for result in dftline.load(fixture)}
    assert set(results) == {"ScfResult", "InvertResult", "CompareResult", "ResponseResult"}
    assert cli(f"show {fixture} --details")[0] == 0
    rows = json.loads(cli(f"show {fixture} --json --where task=reaction --where beta=0.01")[1])
    assert [row["bond"] for row in rows] == [0.74, 1.2]
    assert rows[0]["error_reaction_L"] == approx(rows[0]["reaction_L"] - 109.49)
    stored = dftline.evaluate(results["InvertResult"], functional="exact", points=[0, 0, 1])
    fresh = dftline.evaluate("He", basis="6-31g", density="fci", functional="exact", points=[0, 0, 1])
    assert stored.potential[0] == approx(fresh.potential[0], abs=1e-6)
    assert "15 jobs" in cli(f"run {fixture.with_suffix('.yaml')} -o new.h5 --dry-run")[1]


def test_the_table_needs_only_h5py_and_pandas():
    with h5py.File(FIXTURE) as file:
        table = pd.DataFrame({k: v.asstr()[()] if v.dtype == object else v[()] for k, v in file["table"].items()})
    done = table[table.task == "reconstruct"].dropna(subset="conventional")
    assert done.Q.to_numpy() == approx(done.conventional.to_numpy(), abs=1e-12)
    assert set(done.system) == {"He", "Li"}


def test_a_newer_format_is_refused(cli):
    shutil.copy(FIXTURE, "new.h5")
    with h5py.File("new.h5", "r+") as file:
        file.attrs["format_version"] = 2
    for line in ("show new.h5", "reconstruct --functional wigner new.h5"):
        code, _, err = cli(line)
        assert code == 2
        assert "Upgrade dftline" in err


def test_a_single_result_file(cli):
    line = "reconstruct Li --basis 6-31g --functional lb94 --save-fields -o li.h5 --json"
    printed = json.loads(cli(line)[1])
    with h5py.File("li.h5") as file:
        job = file["jobs/000001"]
        assert json.loads(job["result"][()]) == printed
        assert json.loads(job["request"][()])["tolerance"] == 1e-8
        assert {"pyscf", "libxc", "dftline"} <= json.loads(file.attrs["versions"]).keys()
        fields, weights = job["fields"], job["fields/weights"][()]
        assert fields["density"][()] @ weights == approx([2, 1])
        assert [fields[f"energy_density/{p}"][()] @ weights for p in "QLZ"] == approx(
            [printed["paths"][p]["energy"] for p in "QLZ"]
        )
    assert "--force" in cli(line)[2]
    assert cli(line + " --force")[0] == 0


def test_filters_and_exports(cli):
    rows = json.loads(cli(f"show {FIXTURE} --where 'spread>1e-3' --where system=l* --json")[1])
    assert [(row["system"], row["functional"]) for row in rows] == [("Li", "lb94-x")]
    cli(f"show {FIXTURE} --columns system,Λ,against_hf -o t.tex")
    assert r"against\_hf" in open("t.tex").read()  # noqa: SIM115
    assert cli(f"show {FIXTURE} --format markdown")[1].startswith("| task | system |")


def test_users_text_stays_text(cli):
    shutil.copy(MOLECULES / "water.xyz", "=$x^{$|.xyz")
    assert cli("reconstruct '=$x^{$|.xyz' --basis sto-3g --grid 0 --formula -rho --path 2,1/3 -o w.h5")[0] == 0
    (row,) = csv.DictReader(io.StringIO(cli("show w.h5 --format csv")[1]))
    assert (row["system"], row["functional"]) == ("'=$x^{$|.xyz", "'-rho")
    assert float(row["2,0.333333333333"]) < 0
    assert cli("plot potential w.h5 --formula -rho --grid 0 -o w.png")[0] == 0


@pytest.mark.parametrize(
    ("line", "start"),
    [
        ("plot potential Li --basis sto-3g --functional lb94 --also pbe -o x.png", b"\x89PNG"),
        (
            f"plot energy-density {MOLECULES}/water.xyz --basis sto-3g --grid 0 --formula rho --bond 1,3 -o x.pdf",
            b"%PDF",
        ),
        ("plot integrand He --basis sto-3g --functional lb94 -o x.svg", b"<?xml"),
        ("plot bounds He --basis sto-3g --functional wigner -o x.svg", b"<?xml"),
        (f"plot batch {FIXTURE} -o x.svg", b"<?xml"),
        ("pft box --electrons 60 --plot x.svg", b"<?xml"),
        ("pft coupling He --basis 6-31g --plot x.svg", b"<?xml"),
    ],
)
def test_pictures(cli, tmp_path, line, start):
    assert cli(line)[0] == 0
    assert next(tmp_path.glob("x.*")).read_bytes().startswith(start)


def test_a_cube_holds_the_potential_at_its_points(cli):
    import iodata

    options = f"{MOLECULES}/water.xyz --basis 6-31g --grid 0 --functional pbe"
    assert cli(f"plot potential {options} --spacing 0.5 --extent 2 -o v.cube")[0] == 0
    cube = iodata.load_one("v.cube").cube
    np.savetxt("points.txt", [cube.origin + np.array([3, 7, 2]) @ cube.axes], header="x y z")
    assert json.loads(cli(f"evaluate {options} --points points.txt --json")[1])["potential"][0] == approx(
        [cube.data[3, 7, 2]], rel=1e-5
    )
