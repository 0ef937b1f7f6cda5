import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import dftline
from dftline import InputError
from dftline.inputs.table import read_points
from dftline.support.feedback import collect_notices

BOHR = 0.529177210903  # Å, CODATA 2018
POINTS = np.array([[0, 0, 0.5], [1.25, -2, 3]])


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "points.csv"

    def read(text):
        path.write_text(text)
        return read_points(path)

    return read


@given(
    order=st.permutations("xyzw"),
    separator=st.sampled_from([",", ";", "\t", " ", "   ", " | ", ", "]),
    mark=st.sampled_from(".,"),
    unit=st.sampled_from([("", 1), (" (Å)", BOHR), ("/nm", BOHR / 10), ("_bohr", 1), (" [pm]", 100 * BOHR)]),
    above=st.sampled_from(["", "Points on the bond\n", "Made in 2026\n\n", "2\n", "# a comment\n"]),
)
def test_any_layout(read, order, separator, mark, unit, above):
    columns = dict(zip("xyz", POINTS.T * unit[1], strict=True)) | {"w": [7.5, 8]}
    lines = [separator.join(name + (unit[0] if name != "w" else "") for name in order)]
    for row in range(2):
        cells = [f"{columns[name][row]:.12f}".replace(".", mark) for name in order]
        lines.append(separator.join(f'"{cell}"' if mark in separator else cell for cell in cells))
    assert read(above + "\n".join(lines)) == approx(POINTS, abs=3e-9)


@pytest.mark.parametrize(
    "text",
    [
        "0 0 0.5\n1.25,-2,3",
        "0;0;0,5\n1,25;-2;3",
        "# z y x\n0.5 0 0\n3 -2 1.25  # the second",
        "x,y,z,label\n0,0,0.5,O\n,,,\n1.25,-2,3,",
        ",x,y,z\n0,0,0,0.5\n1,1.25,-2,3",
        '"x" "y" "z"\n"1" 0 0 0.5\n"2" 1.25 -2 3',
        "| x | y | z |\n|---|---|---|\n| 0 | 0 | 0.5 |\n| 1.25 | -2 | 3 |",
        f"x,y,z\nÅ,Å,Å\n0,0,{0.5 * BOHR}\n{1.25 * BOHR},{-2 * BOHR},{3 * BOHR}",
        f"Points in angstrom, by hand\nx y z\n0 0 {0.5 * BOHR}\n{1.25 * BOHR} {-2 * BOHR} {3 * BOHR}",
    ],
)
def test_tables_as_programs_save_them(read, text):
    assert read(text) == approx(POINTS, abs=3e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x;y;z\n0;;0,5", "line 2: .* for y, found an empty cell"),
        ("0;;0,5", "line 1"),
        *((f"x,y,z\n0,0,0.5\n{cell},0,1", "line 3") for cell in ("#N/A", "#DIV/0!", "#REF!", "nan", "O")),
        ("#N/A,0,1\n0,0,2", "line 1"),
        ("0,0,O.5\n0,0,2", "line 1"),
        ("x,y,z\n0,0,0,5", "more cells than headings"),
        ("0,0,0,5", "name the columns"),
        ("x,y,z\n0,0,1\nTotal,0,1", "line 3"),
        ("x (mm),y (mm),z (mm)\n0,0,1", "'mm' of x is not known"),
        ("r,theta,phi\n1,0,0", "expected the headings x, y, z"),
        ("x,y,z,unit\n0,0,1,nm", "column 'unit'"),
        ("x;y;z\n0.5;1,234;0", "decimal point"),
        ("x,y,z", "no rows"),
        *((f"# {title}\n0 0 1", "not known") for title in ("units: m", "unit = micron", "in millimetres")),
        ("# scale = 0.529\n0 0 1", "may scale"),
        ("z_micron y_micron x_micron\n1 0 0", "x"),
        ("n/a n/a 1\n0 0 2", "line 1"),
    ],
)
def test_no_row_is_dropped_or_guessed(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "head",
    ["x y z\n# units: angstrom", "x y z # angstrom", "# units: A", "# coords_in_angstrom", "Units: eV, Å\nx y z"],
)
def test_a_unit_anywhere_above_the_rows(read, head):
    assert read(f"{head}\n0 0 {BOHR}")[0] == approx([0, 0, 1])


def test_long_names_of_units(read):
    assert read(f"z_nanometer y_nanometer x_nanometer\n{BOHR} 0 0")[0] == approx([0, 0, 10])


@pytest.mark.parametrize(("text", "words"), [("0 0 1 # angstrom", "is not used"), ("O O 1\n0 0 1", "'O O 1'")])
def test_doubtful_lines_are_named(read, text, words):
    with collect_notices() as notices:
        assert read(text).tolist() == [[0, 0, 1]]
    assert words in " ".join(notices)


def test_a_result_has_the_notices_of_its_points(tmp_path):
    (tmp_path / "p.csv").write_text("z,y,x,w\n0.5,0,0,1\n# 2,0,0,1")
    result = dftline.evaluate("He", basis="sto-3g", functional="lda-x", points=[tmp_path / "p.csv", "0;0;1,5"])
    assert result.points == [[0, 0, 0.5], [0, 0, 1.5]]
    assert "commented out" in result.notices[0]
    assert "not used: the column w" in result.notices[1]
