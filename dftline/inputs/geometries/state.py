"""Determine a geometry's charge and spin from the input's statements and the user's options."""

from dataclasses import dataclass
from pathlib import Path

from dftline.inputs.file import GEOMETRY_LIMIT, Choices, is_file
from dftline.support.errors import InputError, quoted
from dftline.support.feedback import notice
from dftline.support.text import number, plain, read_text


@dataclass(frozen=True)
class Statement:
    """A charge, a spin (2S), or both, as one place in the input gives them.

    `source` names that place in messages, such as 'the comment' or '.CHRG'.
    """

    source: str
    charge: int | None = None
    spin: int | None = None

    def __str__(self) -> str:
        parts = []
        if self.charge is not None:
            parts.append(f"charge {self.charge}")
        if self.spin is not None:
            parts.append(f"multiplicity {self.spin + 1}")
        return f"{self.source} gives {' and '.join(parts)}"


@dataclass(frozen=True)
class Doubt:
    """A key that may set the charge or the spin (`about`) in a way that the reader does not know.

    `text` quotes it for a message. `agrees_with` is the charge or 2S that it would most naturally mean.
    """

    about: str
    key: str
    text: str
    agrees_with: int | None = None


def unresolved(doubts: list[Doubt], statements: list[Statement], choices: Choices, protons: int) -> Doubt | None:
    """Return the first doubt that no option or statement settles and that contradicts the default, or None.

    The default is a neutral system with the lowest spin. `protons` is the sum of the atomic numbers.
    """
    sources: list[Choices | Statement] = [choices, *statements]
    charges = [each.charge for each in sources if each.charge is not None]
    spins = [each.spin for each in sources if each.spin is not None]
    defaults = {"charge": 0, "spin": (protons - next(iter(charges), 0)) % 2}
    for doubt in doubts:
        is_settled = bool(charges if doubt.about == "charge" else spins)
        if not is_settled and doubt.agrees_with != defaults[doubt.about]:
            return doubt
    return None


def whole_number(word: str, where: str, what: str) -> int:
    """Parse a whole number below 1000 in magnitude. The error names the place `where`, and asks for `what`."""
    value = number(word)
    if value is None or not (abs(value) < 1000 and value == round(value)):
        raise InputError(f"{where}: {quoted(word)} is not a whole number. Give {what}.")
    return round(value)


def _side_number(path: Path, name: str, what: str) -> int | None:
    """Return the first number in a file such as .CHRG, or None if there is no such file.

    The rest is ignored, since xtb may have the charges of fragments on a second line.
    """
    if not is_file(path):
        return None
    where = str(Path(name).with_name(path.name))
    words = plain(read_text(path, GEOMETRY_LIMIT)).split() if path.is_file() else []
    return whole_number(words[0] if words else "", where, f"{what}, or delete the file")


def side_files(path: Path, name: str, choices: Choices) -> list[Statement]:
    """Read the charge and spin from the files .CHRG and .UHF beside a geometry, as in GMTKN55 and xtb.

    A file that an option overrides need not be readable.
    """
    statements = []
    for side, option, what in (
        (".CHRG", choices.charge, "the charge"),
        (".UHF", choices.spin, "the unpaired electrons"),
    ):
        try:
            value = _side_number(path.with_name(side), name, what)
        except InputError:
            if option is None:
                raise
            continue
        if value is not None:
            statements.append(Statement(side, charge=value) if side == ".CHRG" else Statement(side, spin=value))
    return statements


def _agreed(name: str, values: dict[Statement, int | None], option: str) -> int | None:
    """Return the value on which all statements agree, or None if none gives one. Raise InputError if they differ."""
    stated = {statement: value for statement, value in values.items() if value is not None}
    if len(set(stated.values())) > 1:
        raise InputError(f"{name}: {', but '.join(map(str, stated))}. Mend one of them, or choose with {option}.")
    return next(iter(stated.values()), None)


def settle(name: str, statements: list[Statement], choices: Choices) -> tuple[int, int | None]:
    """Return the charge and 2S, which is None if nothing gives it, and announce each statement.

    The user's options win. Without them, the statements must agree.
    """
    statements = [each for each in statements if (each.charge, each.spin) != (None, None)]
    if any(each.spin is not None and each.spin < 0 for each in statements):
        raise InputError(f"{name}: {' and '.join(map(str, statements))}, but multiplicities start at 1. Mend it.")
    charge = choices.charge
    spin = choices.spin
    if charge is None:
        charge = _agreed(name, {each: each.charge for each in statements}, "--charge") or 0
    stated_charges = {each.charge for each in statements if each.charge is not None} or {0}
    if spin is None and charge in stated_charges:  # a stated spin does not apply if --charge makes another ion
        spin = _agreed(name, {each: each.spin for each in statements}, "--spin")
    for each in statements:
        if each.charge in (None, charge) and each.spin in (None, spin):
            notice(f"{name}: {each} (--charge and --spin override it).")
        else:
            notice(f"{name}: {each}, but the options override it.")
    return charge, spin
