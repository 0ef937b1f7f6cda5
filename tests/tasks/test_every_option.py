"""Every option of every task is honoured, refused or announced, whatever kind of system it is given.

Each option gets a value that should matter. The result must then change, or carry a new notice, or be an InputError.
"""

import numpy as np
import pytest

import dftline
from dftline.tasks.registry import TASKS, load_task
from dftline.tasks.workspace.workspace import Workspace

PLUGIN = """import dftline
@dftline.potential("mine", needs=["rho"])
def mine(d, c=0.5):
    return -c * d.rho ** (1 / 3)
"""
# The value of each option, with any other options without which it has no meaning.
VALUES = {
    "functional": "lda-x+vwn",
    "formula": "-0.1*rho**(1/3)",
    "energy_formula": "-0.1*rho**(4/3)",
    "param": ({"c": 0.9}, {"functional": "mine", "plugin": "mine.py"}),
    "spin_scaling": (True, {"formula": "-0.1*rho**(1/3)", "charge": 1}),
    "repair": ("q", {"functional": "lda-x", "formula": "-0.001*grad/rho"}),
    "asymptotic": "cs",
    "shift": (0.2, {"asymptotic": "cs"}),
    "ionisation_energy": 0.5,
    "basis": "numerical-fine",
    "charge": 1,
    "spin": 2,
    "multiplicity": 3,
    "field": "0,0,0.01",
    "frame": 2,
    "bond_length": "1,2,0.9",
    "element": "Li",
    "columns": "r,rho",
    "grid": 7,
    "density_fit": True,
    "unrestricted": True,
    "occupations": "ensemble",
    "configuration": "1s1.5",
    "guess": "triplet.h5",
    "max_cycles": 1,
    "density": "lda,vwn",
    "path": "2,1/2",
    "origin": "0,0,1",
    "tolerance": (1e-12, {"functional": "pbe"}),  # a looser one may leave the smallest rule as it is
    "nodes": (2, {"functional": "vwn"}),
    "errors": True,
    "against": "pbe",
    "save_fields": True,
    "potential_only": True,
    "kernel": "pbe",
    "states": 0,
    "points": "0,0,2",
    "ingredient": "tau",
    "systems": "Be",
    "fit": True,
    "order": 1,
    "split": "1,4/3",
    "coupling": 0.5,
    "fragment": ["1:-1:0", "2:1:0"],
    "method": "hf",
    "exchange": True,
}
# The system names the case, a plugin only defines a name, and an atom that is given by name has no length in it.
NOT_TRIED = {"system", "plugin", "unit"}
# These are honoured with no change: helium has a gap and nothing to invert, and its values at a point need no grid.
WITHOUT_EFFECT = {("scf", "occupations"), ("invert", "max_cycles"), ("evaluate", "grid")}
BASE = {"functional": "lda-x", "points": "0,0,1", "states": 1, "path": "L", "nodes": 4}
SYSTEMS = {
    "numerical": {"system": "He", "basis": "numerical"},
    "saved": {"system": "inverted.h5"},
    "gaussian": {"system": "He", "basis": "6-31g", "grid": 1},
    "molecule": {"system": "H 0 0 0; H 0 0 0.74", "basis": "6-31g", "grid": 0},
}
WITH_SYSTEMS = [name for name in TASKS if "system" in load_task(name).request.model_fields]
QUICK = {("scf", "numerical"), ("scf", "saved"), ("invert", "numerical"), ("evaluate", "saved")}


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("options")
    (folder / "mine.py").write_text(PLUGIN)
    dftline.save(dftline.invert("He", basis="numerical"), folder / "inverted.h5")
    dftline.save(dftline.scf("He", basis="numerical", functional="lda-x", spin=2), folder / "triplet.h5")
    return Workspace(folder)


def outcome(task, options, workspace):
    """Return the numbers and the notices of a run, without the names that only repeat the options."""
    try:
        result = task.run(task.request.parse(options), workspace)
    except dftline.DftlineError as error:
        return str(error)
    numbers = result.model_dump(exclude={"functional": True, "grid": True, "system": {"method", "basis"}})
    return numbers, {key: np.asarray(value).tobytes() for key, value in result.fields.items()}


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        pytest.param(name, kind, marks=[] if (name, kind) in QUICK else pytest.mark.long)
        for name in WITH_SYSTEMS
        for kind in SYSTEMS
    ],
)
def test_no_option_is_dropped_in_silence(name, kind, workspace, monkeypatch):
    monkeypatch.chdir(workspace.inputs.folder)
    task = load_task(name)
    fields = task.request.model_fields
    base = {key: value for key, value in (BASE | SYSTEMS[kind]).items() if key in fields}
    base |= {"split": "1"} if "split" in fields else {}  # expand uses a potential for this alone
    plain = outcome(task, base, workspace)
    if isinstance(plain, str):
        assert (name, kind) not in QUICK, plain
        return
    dropped = []
    for key in fields.keys() - NOT_TRIED - {key for own, key in WITHOUT_EFFECT if own == name}:
        value, beside = VALUES[key] if isinstance(VALUES[key], tuple) else (VALUES[key], {})
        given = {other: each for other, each in (base | beside).items() if (other, key) != ("nodes", "tolerance")}
        without = outcome(task, given, workspace) if beside else plain
        if not isinstance(without, str) and outcome(task, given | {key: value}, workspace) == without:
            dropped.append(key)
    assert not dropped


def test_one_numerical_entry_among_others_makes_a_numerical_atom():
    mixed = dftline.invert("He", basis="He=numerical,default=cc-pvdz")
    assert mixed.system.method == dftline.invert("He", basis="numerical").system.method == "inverted oep"
    assert dftline.invert("He", basis="He=cc-pvdz,default=numerical").system.method == "inverted hf"


@pytest.mark.parametrize("grid", [6, 7])
def test_the_finer_mesh_of_errors_is_finer(grid):
    found = dftline.scf("He", basis="numerical", functional="pbe", grid=grid, errors=True, path="L")
    assert int(found.errors.grid.split()[0]) > int(found.grid.split()[0])


def test_errors_of_a_fraction_in_a_gaussian_basis():
    found = dftline.scf("He", basis="cc-pvdz", configuration="1s1.3", functional="lda-x", errors=True, path="L")
    assert abs(found.paths["L"].grid_error) < 1e-6 and found.errors.basis == "numerical"


def test_no_digits_are_claimed_while_an_error_is_unknown():
    report = str(dftline.reconstruct(dftline.invert("He", basis="numerical"), functional="lda-x", errors=True))
    assert "nothing says how many" in report and "digits that its measured errors leave" not in report


def test_a_parameter_reaches_a_plugin_and_a_named_potential(workspace):
    def energy(**options):
        return dftline.reconstruct("He", basis="numerical", path="Q", **options).paths["Q"].energy

    plugin = workspace.inputs.folder / "mine.py"
    assert energy(functional="mine", plugin=plugin, param={"c": 1}) == 2 * energy(functional="mine", plugin=plugin)
    assert energy(functional="a*lb94-x", param={"a": 2, "beta": 0.04}) == energy(functional="2*lb94-x(beta=0.04)")
    with pytest.raises(dftline.InputError, match="no parameter 'gamma' left"):
        energy(functional="lb94-x", param={"gamma": 1})


@pytest.mark.parametrize(("shift", "is_warned"), [(8.2, True), (-0.05, True), (0.3, False)])
def test_a_shift_in_electronvolts_is_warned_of(shift, is_warned):
    found = dftline.evaluate("He", basis="numerical", functional="pbe", asymptotic="grac", shift=shift, points="0,0,1")
    assert ("implausible" in " ".join(found.notices)) == is_warned


def test_the_ingredient_spin_of_a_closed_shell_is_a_plugins():
    found = dftline.evaluate("He", basis="numerical", points="0,0,1", ingredient=["spin", "zeta_by_rho"])
    assert found.ingredients["spin"] == [[1], [-1]]
    assert np.ravel(found.ingredients["zeta_by_rho"]) * np.sum(found.density) == pytest.approx([1, -1])


def test_the_oep_is_not_solved_beside_fock_exchange():
    with pytest.raises(dftline.InputError, match="cannot be solved beside Fock exchange"):
        dftline.scf("Be", basis="numerical", functional="0.5*hf+0.5*oep")


@pytest.mark.parametrize(
    ("task", "options", "count"),
    [
        ("scf", {}, 1),
        ("reconstruct", {"density": "self"}, 1),
        ("compare", {}, 1),
        ("response", {"states": 0}, 1),
        ("reconstruct", {}, 0),
    ],
)
def test_a_sum_that_is_solved_with_says_once_what_it_doubles(task, options, count):
    found = getattr(dftline, task)("He", basis="numerical", functional="lb94+vwn", **options)
    assert sum("counts correlation twice" in text for text in found.notices) == count


@pytest.mark.parametrize(
    ("basis", "grids", "change"), [("cc-pvdz", (0, 3), (1e-7, 1e-2)), ("numerical", (5, 6), (0, 1e-8))]
)
def test_the_kernel_of_the_exact_potential_is_on_the_grid_that_is_asked_for(basis, grids, change):
    """For helium the inverted orbitals do not depend on the grid, so only the kernel can change the response."""
    stored = dftline.invert("He", basis=basis, grid=grids[1])
    coarse, fine = (dftline.response(stored, functional="exact", grid=g, states=0).mean_polarizability for g in grids)
    assert change[0] <= abs(coarse - fine) < change[1]
