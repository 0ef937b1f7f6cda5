"""Which numbers of a radial table are taken for what. The densities are those of bare nuclei, in closed form."""

import time

import numpy as np
import pytest
from pytest import approx

import dftline
from dftline import InputError
from dftline.inputs.file import Choices
from dftline.inputs.source import count_frames
from dftline.inputs.table import read_points
from dftline.inputs.wavefunctions.radial_columns import read_columns
from dftline.inputs.wavefunctions.radial_forms import recognised
from dftline.support import limits
from dftline.systems.subshells import read_subshells

R = np.geomspace(2e-4, 25, 120)
RHO = 16 / np.pi * np.exp(-4 * R)  # two electrons in the 1s of Z = 2, with T_s = 4
RADIAL = 4 * np.pi * R**2 * RHO
BOHR = 0.529177210903  # Å


def table(head, *columns, between=" ", end=""):
    return head + "".join(between.join(f"{x:.10e}" for x in row) + end + "\n" for row in zip(*columns, strict=True))


def found(text, columns=None, configuration=None, **choices):
    subshells = configuration and read_subshells(configuration)
    choices = Choices(configuration=configuration, **choices)
    return recognised("t", read_columns(text, "t", columns), choices, subshells)


NOISE = 1e-11 * np.random.default_rng(0).normal(size=len(R))
HELIUM = {
    "argument and unit": (table("r [a.u.]  n(r) [a.u.]\n", R, RHO), None),
    "LaTeX": (table("$r$,$\\rho(r)$ (e a_0^{-3})\n", R, RHO, between=","), None),
    "both forms": (table("r 4*pi*r^2*rho rho\n", R, RADIAL, RHO), None),
    "per length": (table("r(Å) 4πr²ρ(electrons/Å)\n", R * BOHR, RADIAL / BOHR), None),
    "spins in brackets": (table("r rho(up) rho(down)\n", R, RHO / 2, RHO / 2), None),
    "a derivative": (table("r rho' rho\n", R, -4 * RHO, RHO), None),
    "a count": (table("120\n", R, RHO), None),
    "a title with names": (table("# The density of He against r\nrho r\n", RHO, R), None),
    "words after headings": (table("# r rho for helium\n", R, RHO), None),
    "decimal commas": (table("r rho\n", R, RHO).replace(".", ","), None),
    "powers of ten": (table("", R, RHO).replace("e", "×10^"), None),
    "Fortran": (table("", R, RHO) + "60.0 2.99-104\n", None),
    "a semicolon in text": (table("r,rho,note; more\n", R, RHO, between=",", end=",a;1;2"), None),
    "a tab in text": (table("r,rho,note\n", R, RHO, between=",", end=",a\tb"), None),
    "noise": (table("", R, RHO + NOISE), None),
    "one row twice": (table("", R, RHO) + table("", R[50:51], RHO[50:51]), None),
    "a GGA's cusp": (table("", R, 1.02**3 * 16 / np.pi * np.exp(-4.08 * R)), None),
    "overridden": (table("r rho v\n", R, -RHO, RHO), "r,-,rho"),
    "two words": (table("# r HF density LDA\n", R, RHO, 2 * RHO), "r,rho,-"),
    "signs": (table("r n+ n-\n", R, RHO / 2, RHO / 2), "R, n_up, n_down"),
    "a heading's unit": (table("P x/nm\n", RADIAL, R * BOHR / 10), "4*pi*r^2*rho,r"),
    "text": (table("a,b,c,d,e\n", R * BOHR * 100, RHO, between=",", end=",x,y,z"), "r(pm),rho,-,-,-"),
}


@pytest.mark.parametrize("case", HELIUM)
def test_a_table_is_read(case):
    atom = found(*HELIUM[case])
    assert (atom.z, sum(atom.electrons)) == (2, 2)
    exponent = 2.04 if "GGA" in case else 2
    assert sum(each.at(np.ones(1))[0] for each in atom.densities) == approx(
        2 * exponent**3 / np.pi * np.exp(-2 * exponent), rel=1e-6
    )


REFUSED = {
    "two blocks": (table("", R, RHO) + table("", R, 1.0001 * RHO), None, "repeats the radius"),
    "a block for each spin": (2 * table("", R, RHO / 2), None, "repeats the radius"),
    "two values": (table("", R, RHO) + table("", R[80:81], 1.001 * RHO[80:81]), None, "repeats the radius"),
    "two words": (table("# r HF density LDA\n", R, RHO, RHO), None, "4 headings stand over 3 .*--columns"),
    "a spin apart": (table("r rho up\n", R, RHO / 2), None, "--columns"),
    "signs": (table("r n+ n-\n", R, RHO / 2, RHO / 2), None, "--columns"),
    "four unnamed": (table("", R, RHO, RHO, RHO), None, "--columns"),
    "a wrong count of rows": (table("121\n", R, RHO), None, "line 1"),
    **{
        columns: (table("", R, RHO, RHO), columns, message)
        for columns, message in {
            "r,rho": "names 2 columns, but line 1 of t has 3",
            "r,rho,-,-": "names 4 columns",
            "r,rho,v": "'v' is no name",
            "r,rho,n": "rho twice",
            "-,rho,-": "no radius",
            "r,-,-": "no density",
            "r,rho_up,-": "one spin",
            "r(mm),rho,-": "unit",
            "r,4pir2rho,-": "does not vanish",
        }.items()
    },
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_doubtful_table_is_refused(case):
    text, columns, message = REFUSED[case]
    with pytest.raises(InputError, match=message):
        found(text, columns)


@pytest.mark.parametrize("third", [0 * RHO, RHO])
def test_an_unnamed_column_does_not_change_the_system(tmp_path, third):
    (tmp_path / "t").write_text(table("", R, RHO, third))
    with pytest.raises(InputError, match="`columns`"):
        dftline.invert(tmp_path / "t")


def test_columns_make_a_table_of_a_file_that_is_not_recognised(tmp_path):
    rows = "".join(f"{i} {rho:.10e} {r:.10e}\n" for i, (r, rho) in enumerate(zip(R, RHO, strict=True), 1))
    (tmp_path / "t").write_text("no. value where\n" + rows)
    with pytest.raises(InputError, match="columns='"):
        dftline.invert(tmp_path / "t")
    assert count_frames(tmp_path / "t") == 1
    assert dftline.invert(tmp_path / "t", columns=[None, "rho", "r"]).kinetic == approx(4, abs=1e-6)


def test_a_fraction_of_an_electron(tmp_path):
    (tmp_path / "t").write_text(table("r rho_up rho_down\n", R, RHO / 2, RHO / 4))
    assert dftline.invert(tmp_path / "t", configuration="1s1.5").kinetic == approx(3, abs=1e-6)
    assert found(table("", R, 0.75 * RHO), configuration="1s1.5").electrons == [1.5]
    with pytest.raises(InputError, match="give the --configuration"):
        found(table("", R, 0.75 * RHO))


def test_no_advice_is_given_that_has_been_followed():
    with pytest.raises(InputError, match="its 30 rows may be too few") as error:
        found(table("", R[::4], 1.1 * RHO[::4]), element="He", unit="bohr")
    assert "--element" not in str(error.value) and "--unit" not in str(error.value)


def test_few_precise_rows_are_called_few():
    r = np.geomspace(1e-4, 20, 30)
    with pytest.raises(InputError, match="too coarse: its 30 rows"):
        found(table("", r, 32 * np.exp(-7.4 * r) + 0.12 * r**2 * np.exp(-1.9 * r)))


def test_time_is_linear_and_the_rows_are_limited(monkeypatch):
    def seconds(rows):
        text, start = "r rho\n" + "0.5 1.5\n" * rows, time.process_time()
        read_columns(text, "t", None)
        return time.process_time() - start

    assert seconds(16_000) < 24 * seconds(2_000)
    monkeypatch.setitem(limits.LIMITS, "rows in a table", 100)
    with pytest.raises(InputError, match="rows in a table exceed"):
        seconds(200)


@pytest.mark.parametrize("head", [",x,z", ",a,b", "x,z", "# i x z\n# - bohr bohr"])
def test_an_index_is_not_taken_for_a_coordinate(tmp_path, head):
    (tmp_path / "p").write_text(f"{head}\n0,0.0,0.5\n1,0.0,2.0\n")
    with pytest.raises(InputError, match="expected the headings"):
        read_points(tmp_path / "p")
