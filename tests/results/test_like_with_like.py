"""Reports, tables and figures compare a potential with the part of a functional that is of its own kind."""

import numpy as np
import pytest
from pyscf import dft, gto, scf
from pytest import approx

import dftline
from dftline.results.figures.legends import covers_data
from dftline.results.tables.comparison import comparison
from dftline.support.report import render

SMALL = {"basis": "6-31g", "grid": "50,14", "path": "L"}
PARTS = {
    "pbe": ("pbe,", ",pbe"),
    "tpss": ("tpss,", ",tpss"),
    "b3lyp": ("0.08*lda + 0.72*b88,", ",0.19*vwn_rpa + 0.81*lyp"),
    "pbe0": ("0.75*pbe,", ",pbe"),
}


def test_the_parts_are_pyscfs():
    field = scf.RHF(gto.M(atom="Be", basis="6-31g", verbose=0)).run(conv_tol=1e-12)
    grids, matrix = dft.Grids(field.mol).build(), field.make_rdm1()
    fock = -np.vdot(matrix, field.get_k()) / 4
    result = dftline.reconstruct("Be", functional="wigner", against=[*PARTS, "hf", "b97-1"], **SMALL)
    for name, halves in PARTS.items():
        exchange, correlation = (dft.numint.NumInt().nr_rks(field.mol, grids, half, matrix)[1] for half in halves)
        exchange += fock * {"b3lyp": 0.2, "pbe0": 0.25}.get(name, 0)
        assert dict(result.against_parts[name]) == approx({"exchange": exchange, "correlation": correlation}, abs=2e-5)
    assert dict(result.against_parts["hf"]) == approx({"exchange": fock, "correlation": 0}, abs=1e-6)
    assert "b97-1" not in result.against_parts
    for words in ("compare it with pbe correlation", "hf has no correlation", "b97-1 cannot be split"):
        assert words in str(result)


@pytest.mark.parametrize(
    ("potential", "kind"),
    [
        ({"functional": "lb94-x", "repair": "q"}, "exchange"),
        ({"functional": "lb94"}, "exchange-correlation"),
        ({"functional": "pbe0"}, "exchange-correlation"),
        ({"functional": "lyp"}, "correlation"),
        ({"formula": "-rho^(1/3)"}, "exchange"),
        ({"formula": "-rho/(1+rho)"}, None),
        ({"formula": "vh"}, None),
        ({"functional": "weizsacker+lda-x"}, None),
    ],
)
def test_the_kind_of_a_potential(potential, kind):
    result = dftline.reconstruct("He", against="pbe", **potential, **SMALL)
    assert result.kind == kind
    assert ("kind is unknown" in str(result)) == (not kind or "formula" in potential)


@pytest.mark.parametrize(("name", "correlation"), [("cam-b3lyp", "0.19*vwn+0.81*lyp"), ("pw6b95", None)])
def test_a_mixture_with_changed_parameters_is_split_only_if_they_are_those_of_its_exchange(name, correlation):
    result = dftline.reconstruct("He", functional=correlation or "lyp", against=name, **SMALL)
    expected = [approx(result.conventional, abs=1e-9)] if correlation else []
    assert [parts.correlation for parts in result.against_parts.values()] == expected


def test_a_batch_compares_parts_and_joins_paths(tmp_path):
    job = {"systems": ["He", "Be"], "basis": "numerical", "functional": ["vwn", "thomas-fermi"], "against": "pbe"}
    batch = dftline.run(job, output=tmp_path / "b.h5", workers=1, progress=False)
    table = batch.table
    rows = [dict(zip(table, cells, strict=True)) for cells in zip(*table.values(), strict=True)]
    mean = np.mean([row["L"] - row["correlation_pbe"] for row in rows if row["functional"] == "vwn"])
    text = render(comparison(rows))
    (line,) = (line for line in text.splitlines() if "− pbe" in line)
    assert "(Q = Λ = Z) − pbe correlation" in line
    assert f"{mean:.2e}" in line
    assert "No like-with-like comparison for thomas-fermi" in text
    with pytest.warns(UserWarning, match="thomas-fermi"):
        axes = dftline.plot("batch", batch).axes[0]
    assert axes.get_legend_handles_labels()[1] == ["Q = Λ = Z"] and "− pbe correlation" in axes.get_ylabel()
    assert "Q = Λ = Z = conventional" in text and "− conventional" not in text
    assert np.abs(axes.get_ylim()).max() < 0.3


def test_a_legend_covers_no_curve_and_a_title_has_the_unit_of_the_axis():
    models = {"functional": "lb94-x", "also": ["lda-x", "kli", "becke-johnson", "gllb"]}
    axes = dftline.plot(
        "potential", "Li 0 0 0; H 0 0 5.5", unit="bohr", basis="6-31g", grid=1, ylim=(-1, 0), **models
    ).axes[0]
    axes.figure.draw_without_rendering()
    box = axes.get_legend().get_window_extent()
    for line in axes.get_legend_handles_labels()[0]:
        points = axes.transData.transform(line.get_xydata())
        assert not box.count_contains(points[[axes.bbox.contains(*point) for point in points]])
    assert "5.5 bohr" in axes.get_title()
    axes.legend(loc="center", fontsize=30)
    assert covers_data(axes)
