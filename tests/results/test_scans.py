"""What a scan of a bond or of the charge reports."""

import numpy as np
import pytest
from pytest import approx

import dftline
from dftline.methods.curves import along_filling, well_of

pytestmark = pytest.mark.usefixtures("inline_workers")
SCF = {"task": "scf", "basis": "numerical"}


def test_the_well_of_a_morse_curve():
    lengths = np.arange(1.6, 3.5, 0.15)
    well = well_of(lengths, 0.3 * (np.expm1(-1.3 * (lengths - 2.07)) ** 2 - 1))
    for found, exact in ((well.length, 2.07), (well.energy, -0.3), (well.curvature, 2 * 0.3 * 1.3**2)):
        assert abs(found.value - exact) < found.error < 1e-3


def test_curves_without_a_well():
    assert "do not bracket" in well_of(np.arange(1.0, 6), -np.arange(5.0))
    assert "at least 4" in well_of(np.arange(1.0, 4), np.array([0, -1, 0.0]))


def test_a_level_with_a_cube_root():
    fillings = np.linspace(0.2, 1, 5)
    integral, limit = along_filling(fillings, -1 + 0.7 * fillings - 0.3 * np.cbrt(fillings))
    assert (integral.value, limit.value) == approx((1 - 0.35 + 0.225, -1))


def test_the_hydrogen_molecular_ion():
    """R_e = 1.997193 bohr and D_e = 0.1026346 Eh: Bishop and Cheung, Phys. Rev. A 16, 640 (1977). ω_e is 2324 cm⁻¹."""
    ion = {
        "name": "ion",
        "system": "H 0 0 0; H 0 0 1",
        "charge": 1,
        "scan": {"bond": [1, 2], "from": 0.9, "to": 1.25, "points": 7},
    }
    reaction = {"terms": {"ion": -1, "H": 1, "H+": 1}, "unit": "kcal/mol"}
    batch = dftline.run(SCF | {"functional": "hf", "systems": ["H", ion], "reactions": [reaction]})
    found = {key: value for key, (value,) in batch.curves.items()}  # all kinds of total are one curve
    assert (found["r_e"], found["d_e_ev"]) == approx((1.997193 * 0.52917721, 0.1026346 * 27.211386), abs=1e-5)
    assert found["omega_e"] == approx(2324, abs=1.5) and "R_e / Å" in str(batch)


def test_a_scan_says_where_levels_cross_and_that_it_has_no_well():
    nitrogen = {"system": "N 0 0 0; N 0 0 1", "name": "N2", "scan": {"bond": [1, 2], "values": [1.1, 1.4]}}
    text = str(dftline.run(SCF | {"functional": "lb94-x", "path": "aufbau", "systems": [nitrogen]}))
    assert "the order of 1sigma_g and 1sigma_u changes between 1.1 and 1.4 Å" in text and "at least 4 points" in text


def test_a_scan_of_the_charge(cli, tmp_path):
    job = "task: scf\nbasis: numerical\npath: Q\nfunctionals: [hf, lda-x]\nsystems: [He]\n"
    (tmp_path / "job.yaml").write_text(job + "charge: {from: 0, to: 2, step: 0.25}\n")
    batch = dftline.run("job.yaml")
    rows = [dict(zip(batch.curves, row, strict=True)) for row in zip(*batch.curves.values(), strict=True)]
    first, last = (row for row in rows if row["method"] == "hf")
    assert first["difference"] == approx(2.8616800 - 2) and first["deviation"] > 0
    assert (last["janak"], last["deviation"]) == approx((2, 0), abs=1e-8)  # down to the bare nucleus
    assert first["jump"] == approx(2 - 0.8184, abs=first["jump_error"] + 1e-3)
    for row in (row for row in rows if "Fock" not in row["method"]):
        assert abs(row["janak"] - row["difference"]) < row["janak_error"] + 1e-8
    assert "I, Janak" in cli("show job.h5")[1] and "janak_ev" in cli("show job.h5 --curves --format csv")[1]
    assert len(dftline.plot("batch", batch).axes) == 3


def test_a_list_of_fields_is_swept():
    job = {"task": "scf", "basis": "6-31g**", "functional": "lda-x", "path": "Q", "systems": ["He"], "grid": 1}
    results = dftline.run(job | {"field": [[0, 0, 0.01], [0, 0, -0.01]]}).results
    assert results[0].dipole[2] == approx(-results[1].dipole[2]) and results[0].dipole[2] > 0


def test_the_figure_of_hydrogen_ends_its_line_at_the_bare_nucleus():
    job = {"task": "scf", "systems": ["H"], "basis": "numerical", "functional": "kli", "path": "L"}
    batch = dftline.run(job | {"charge": [0, 0.25, 0.5]}, workers=1, progress=False)
    deviations = dftline.plot("batch", batch).axes[1].lines[0].get_ydata()
    assert deviations == approx([0, 0, 0], abs=1e-7)  # one electron has no self-interaction
