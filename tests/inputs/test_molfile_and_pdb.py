import pytest
from samples import geometry, is_water, water

from dftline import InputError
from dftline.inputs.geometries import molfile, pdb

ATOMS = water("{x:10.4f}{y:10.4f}{z:10.4f} {s:<3} 0  0")
V2000 = f"\n  program 3D\n\n  3  2  0  0  0  0  0  0  0  0999 V2000\n{ATOMS}\n  1  2  1  0\n  1  3  1  0\n{{}}M  END\n"
V3000 = (
    "\n\n\n  0  0  0     0  0            999 V3000\nM  V30 BEGIN CTAB\nM  V30 COUNTS 3 2 0 0 0\nM  V30 BEGIN ATOM\n"
    + water("M  V30 {i} {s} {x:.4f} {y:.4f} -\nM  V30 {z:.4f} 0").replace("0000 0\n", "0000 0 CHG=1 RAD=2\n", 1)
    + "\nM  V30 END ATOM\nM  V30 BEGIN BOND\nM  V30 1 1 1 2\nM  V30 2 1 1 3\nM  V30 END BOND\nM  V30 END CTAB\nM  END\n"
)
PDB = water("HETATM{i:5d}  {s}{i}  HOH A   1    {x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00          {s:>2}") + "\nEND\n"


def one_atom(name, residue, element=""):
    return f"HETATM    1 {name} {residue:>3} A   1       0.000   0.000   0.000  1.00  0.00          {element}\n"


@pytest.mark.parametrize(
    ("reader", "text", "state"),
    [
        (molfile, V2000.format(""), (0, None)),
        (molfile, V2000.format("M  CHG  1   1   1\nM  RAD  1   1   2\n"), (1, 1)),
        (molfile, V2000.format("").replace("O   0  0", "O   0  3"), (1, None)),
        (molfile, V2000.format("") + "> <multiplicity>\n3\n\n$$$$\n", (0, 2)),
        (molfile, V3000, (1, 1)),
        (pdb, PDB, (0, None)),
        (pdb, PDB.replace("A   1", "A   0", 1), (0, None)),
        (pdb, PDB.replace(" O\n", " O1+\n"), (1, None)),
        (pdb, "CRYST1    1.000    1.000    1.000  90.00  90.00  90.00 P 1\n" + PDB, (0, None)),
    ],
)
def test_water(reader, text, state):
    found, _ = geometry(reader, text)
    assert reader.recognise(text)
    assert is_water(found)
    assert (found.charge, found.spin) == state


@pytest.mark.parametrize(
    ("line", "symbol"),
    [
        (one_atom(" SOD", "SOD"), "Na"),
        (one_atom("CA  ", "CA"), "Ca"),
        (one_atom(" CA ", "LIG"), "C"),
        (one_atom("HG  ", "LIG", "HG"), "Hg"),
    ],
)
def test_a_pdb_atoms_element(line, symbol):
    assert geometry(pdb, line)[0].symbols == (symbol,)


def test_records_and_models_are_frames():
    assert len(molfile.split((V2000.format("") + "$$$$\n") * 3, "in")) == 3
    assert len(pdb.split(f"MODEL 1\n{PDB}MODEL 2\n{PDB}", "in")) == 2


ETHANE_SKELETON = (
    "\n  program {}\n\n  2  1  0  0  0  0  0  0  0  0999 V2000\n"
    "    0.0000    0.0000    0.0000 C   0  0\n    1.5000    0.0000    0.0000 C   0  0\n  1  2  1  0\nM  END\n"
)


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (molfile, ETHANE_SKELETON.format("3D"), "6 hydrogen atoms"),
        (molfile, ETHANE_SKELETON.format("2D"), "2D drawing"),
        (molfile, V2000.format("")[:-8], "truncated"),
        (molfile, V2000.format("").replace("  3  2", "  4  2"), "do not match these counts"),
        (pdb, "CRYST1   20.000   20.000   20.000  90.00  90.00  90.00 P 1\n" + PDB, "periodic"),
        (pdb, one_atom(" O  ", "HOH", " O"), "lack their hydrogen"),
        (pdb, one_atom(" O  ", "WAT", " O") + PDB, "WAT residues lack"),
        (pdb, " ".join(PDB.split("\n")[0].split()), "columns 31"),
    ],
)
def test_refusals(reader, text, message):
    with pytest.raises(InputError, match=message):
        geometry(reader, text)


def test_a_water_without_its_hydrogens_beside_a_whole_one():
    bare = one_atom(" O  ", "HOH", " O").replace("   0.000", "   3.000", 1)
    assert "not have two hydrogen atoms" in geometry(pdb, bare + PDB)[1]


def test_a_molfile_has_no_atom_zero():
    with pytest.raises(InputError):
        geometry(molfile, V2000.format("M  CHG  1   0   1\n"))
