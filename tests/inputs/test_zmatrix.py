import numpy as np
import pytest
from pyscf import gto
from pytest import approx
from samples import geometry, is_water
from scipy.spatial.distance import pdist

from dftline import InputError
from dftline.inputs.geometries import zmatrix
from dftline.inputs.geometries.labels import read_label


@pytest.mark.parametrize(
    "text",
    [
        "O\nH 1 0.96\nH 1 0.96 2 104.5",
        "0 1\nO1\nH1,O1,r\nH2,O1,r,H1,a\n\nr=0.96\na = 104.5",
        "O\nX 1 1.0\nH 1 r 2 half\nH 1 r 2 half 3 -d\nVariables:\nr 0.96\nhalf 52.25\nd 180.",
    ],
)
def test_water(text):
    assert zmatrix.recognise(text)
    assert is_water(geometry(zmatrix, text)[0])


def test_a_chiral_molecule_is_pyscfs():
    text = "C\nF 1 1.35\nCl 1 1.75 2 108\nBr 1 1.93 2 110 3 122\nH 1 1.09 2 107 3 -117"
    found, expected = geometry(zmatrix, text)[0].positions, gto.M(atom=text, verbose=0).atom_coords()
    assert pdist(found) == approx(pdist(expected), abs=1e-12)
    assert np.linalg.det(found[1:4] - found[0]) == approx(np.linalg.det(expected[1:4] - expected[0]), abs=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("O\nH 1 r", "line 2: 'r' is neither a number nor a variable"),
        ("O\nH 1 0.48*2", "neither a number"),
        ("O\nH 2 0.96", "no single earlier atom"),
        ("O\nH 1 0.96\nH 1 0.96 1 104", "referred to twice"),
        ("C\nO 1 1.2\nO 1 1.2 2 180\nH 1 1 2 90 3 0", "on a line"),
    ],
)
def test_mistakes(text, message):
    with pytest.raises(InputError, match=message):
        geometry(zmatrix, text)


@pytest.mark.parametrize("label", ["ghost-O", "GHOST_O1", "X-O", "@O", "Gh(O)", "BqO", "O-Bq", "O:"])
def test_each_programs_ghost_atoms(label):
    centre = read_label(label, "in")
    assert (centre.symbol, centre.ghost) == ("O", True)


@pytest.mark.parametrize(
    ("options", "state"), [({}, (1, 1)), ({"spin": 3}, (1, 3)), ({"charge": 0}, (0, None)), ({"charge": 1}, (1, 1))]
)
def test_options_win_and_a_stated_spin_goes_with_its_charge(options, state):
    found, notices = geometry(zmatrix, "1 2\nO\nH 1 0.96\nH 1 0.96 2 104.5", **options)
    assert (found.charge, found.spin) == state
    assert "line 1 gives charge 1 and multiplicity 2" in notices
