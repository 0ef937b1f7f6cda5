"""Expand a job file's ranges of numbers, and its scan of a bond length."""

import math

import numpy as np

from dftline.batch.document import Node, Options
from dftline.support import limits
from dftline.support.feedback import notice
from dftline.systems.geometry import ANGSTROM

_RANGE = ("from", "to", "points", "step", "values")
_SCAN = "{bond: [1, 2], from: 1.2, to: 5, points: 12}"
_IN_ANGSTROM = {"angstrom": 1.0, "ångström": 1.0, "å": 1.0, "bohr": 1 / ANGSTROM, "au": 1 / ANGSTROM}
_STEP_COUNT_TOLERANCE = 1e-6  # the count is not quite whole when the step is written to a few digits


def _range(keys: Options, whole: Node) -> list[float]:
    given = set(keys) & set(_RANGE)
    if given == {"values"}:
        return [item.number for item in keys["values"].items]
    if given not in ({"from", "to", "points"}, {"from", "to", "step"}):
        whole.fail("give from, to and points; or from, to and step; or a list of values.")
    first, last = keys["from"].number, keys["to"].number
    size = keys.get("points") or keys["step"]
    count = size.number if "points" in keys else 1 + abs(last - first) / (abs(size.number) or math.inf)
    if first == last or not 2 <= count < math.inf or abs(count - round(count)) > _STEP_COUNT_TOLERANCE:
        size.fail(
            "this does not lead from one end of the range to the other in a whole number of steps. Give two "
            "different ends, and at least 2 points or a step that divides the range."
        )
    limits.enforce("jobs", round(count), size.where)
    return [float(f"{value:.14g}") for value in np.linspace(first, last, round(count)).round(15)]  # 0.3, not 0.30…04


def values_of(node: Node) -> list[float]:
    """Return the numbers that a node gives as one number, as a list, or as a range."""
    if isinstance(node.value, dict):
        return _range(node.keyed(_RANGE, "{from: 0, to: 1, points: 5}"), node)
    return [item.number for item in node.items]


def scan_points(scan: Node, geometry_unit: Node | None) -> list[Node]:
    """Return the option `bond_length` for each point of a scan, in order: two atoms and a length in ångström.

    `geometry_unit` serves only to give a notice if the geometry is in bohr and the scan names no unit.
    """
    keys = scan.keyed(("bond", *_RANGE, "unit"), _SCAN)
    bond = keys.get("bond") or scan.fail(f"a scan needs its bond, as in {_SCAN}.")
    atoms = (
        [atom.value for atom in bond.value]
        if isinstance(bond.value, list)
        else str(bond.value).replace(",", " ").split()
    )
    if len(atoms) != 2:
        bond.fail("a bond has two atoms, counted from 1, as in [1, 2].")
    unit = keys["unit"].text.lower() if "unit" in keys else "angstrom"
    if unit not in _IN_ANGSTROM:
        keys["unit"].fail("a scan's unit is angstrom or bohr.")
    if "unit" not in keys and geometry_unit and str(geometry_unit.value).lower() in ("bohr", "au"):
        notice(f"{scan.where}: the geometry is in bohr, but a scan is in ångström unless it has 'unit: bohr' too.")
    lengths = dict.fromkeys(_range(keys, scan))
    return [
        Node([Node(x, bond.where) for x in (*atoms, length * _IN_ANGSTROM[unit])], bond.where) for length in lengths
    ]
