"""Read the keys in a geometry's comment or data items, such as 'charge=1 mult=2 basis=sto-3g'.

Keys for the charge and the spin are used. All others are accounted for by the rule of `accounting.py`. Text that is
not of the form key=value, or key: number, is free.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from dftline.inputs.accounting import is_harmless, is_switched_off, refuse_if_unsupported, spelt_out
from dftline.inputs.geometries.state import Doubt, Statement
from dftline.inputs.geometries.structure import Structure
from dftline.support.errors import quoted
from dftline.support.text import fraction

_MULTIPLETS = ["singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet", "nonet", "decet"]
_WHOLE_SYSTEM = r"(?:(?:total|tot|net|molecular|mol|system|overall)_?)"
# The keys that are understood, by what they give. They are matched against a key's words, joined by underscores.
_MEANINGS = {
    "total charge": rf"{_WHOLE_SYSTEM}(?:charge|chrg|chg)",
    "charge": r"charge|chrg|chg|i?charg",
    "multiplicity": rf"{_WHOLE_SYSTEM}?(?:spin_?)?(?:mul|multi?|multip|multiplicity)|2s_1",
    "unpaired": r"uhf|2s|ms2|n_?open|(?:n_?|num_)?unpaired(?:_electrons)?",
    "spin": rf"{_WHOLE_SYSTEM}?spin",
    "moment": rf"{_WHOLE_SYSTEM}?magmom",
}
# A key that is not understood, but has one of these words, may mean the charge or the spin.
_RESEMBLES = {
    "charge": r"charge|chr?g|^q$|^(n|num|number_of)?_?(el|elec|electrons?|elect)$|^ion$",
    "spin": r"spin|mult(i|ip|iplicity)?(_|$)|unpaired|magmom|nupdown|^(s|sz|m|ms)$|^(n|num)_?(alpha|beta|up|down)$",
}
_QUALIFIERS = r"total|net|force|point|nuclear|external|partial|atomic|mulliken|fragment|energy|length"
_BRACKETED = r"[\[({](?:[^\[\](){}]|[\[({][^\[\](){}]*[\])}])*[\])}]"
_KEY_VALUE_PAIR = re.compile(
    rf"""(?<![\w-])((?:(?:{_QUALIFIERS}) )?(?:2S\+1|\d?[A-Za-z][\w.-]*))["']?[ \t]*([=:])[ \t]*"""
    rf"""("[^"]*"|'[^']*'|{_BRACKETED}|[^\s,;)\]}}]+)""",
    re.IGNORECASE,
)
_NUMBER = r"[+-]?\.?\d[\d.eE+-]*"
_BARE_VECTOR = re.compile(rf"(?<=[=:])[ \t]*({_NUMBER}(?:(?:, ?|[ \t]+){_NUMBER}){{2,}})(?![\w=:])")  # field=0,0,0.01
_SPACED_PAIR = re.compile(r"(?<![\w-])([A-Za-z][\w-]*)[ \t]+(?=([+-]?\d{1,3})(?![\w.]))")  # as in 'charge -1'
# Two keys and then their two values, as in 'charge, mult = 0, 3' or 'charge/multiplicity: 0/3'.
_TWO_KEYS = re.compile(
    r"(?i)\b(ch\w*|(?:spin[ _])?mul\w*|spin)(?:\s+and\s+|[\s,/&]+)(ch\w*|(?:spin[ _])?mul\w*|spin)\)?\s*[=:]?\s*"
    r"[(\[]?([+-]?\d{1,3})[\s,;/]+([+-]?\d{1,3})(?![\w.])"
)
_OF_AN_ATOM = re.compile(r"(?i)\b(charge|spin)\s*[=:]\s*[+-]?\d*\.\d+\s+(on|at|per)\b")  # as in 'charge = -0.33 on O'
_LARGEST_CHARGE_OR_SPIN = 1000  # a larger number is some other quantity
_WHOLE_NUMBER_TOLERANCE = 1e-6


def key_value_pairs(text: str) -> Iterator[tuple[str, str]]:
    """Yield each key in a text with its value, and the keys inside that value."""
    for key, sign, value in _KEY_VALUE_PAIR.findall(text):
        bare = value.strip("\"'")
        is_prose = sign == ":" and value == bare and not re.match(r"[\[({]|[+-]?\.?\d", value)
        if not is_prose or bare.lower().rstrip(".") in _MULTIPLETS or "unit" in key.lower():
            yield key, bare
        if re.search("[=:]", bare) and spelt_out(key) != "properties" and not is_switched_off(bare):
            yield from key_value_pairs(bare)


def _meaning(key: str) -> str | None:
    """Return what a key gives, as a key of `_MEANINGS`, or None if it is not understood."""
    return next((what for what, pattern in _MEANINGS.items() if re.fullmatch(pattern, spelt_out(key))), None)


def _amount(value: str) -> float | None:
    """Read a charge or spin that is written as 1, +1, 1+, [1], 1/2 or neutral."""
    word = value.strip("()[]{} ").rstrip(".").lower()
    return 0.0 if word == "neutral" else fraction(re.sub(r"^(\d+)([+-])$", r"\2\1", word))


def _is_whole(amount: float | None) -> bool:
    """Tell whether a value is a whole number that is small enough to be a charge or a spin."""
    return (
        amount is not None
        and abs(amount) < _LARGEST_CHARGE_OR_SPIN
        and abs(amount - round(amount)) < _WHOLE_NUMBER_TOLERANCE
    )


@dataclass
class KeyReader:
    """A collector of the keys in one place of the input, for a structure that already has its atoms.

    Call `read_text` or `take` for the keys, and then `finish`. `source` names the place in messages, such as 'the
    comment'.
    """

    structure: Structure
    source: str
    _found: dict[str, list[int]] = field(default_factory=dict)

    def read_text(self, text: str) -> None:
        """Take all the keys in a text."""
        text = _TWO_KEYS.sub(r"\1=\3 \2=\4 ", _OF_AN_ATOM.sub(" ", text))
        for key, value in key_value_pairs(text):
            self.take(key, value)
        for key, value in key_value_pairs(_BARE_VECTOR.sub(r"[\1]", text)):
            refuse_if_unsupported(key, value, self.structure.name)
        for key, value in _SPACED_PAIR.findall(_KEY_VALUE_PAIR.sub(" ", text)):
            if _meaning(key):
                self.take(key, value)

    def take(self, key: str, value: str) -> None:
        """Record a key that gives the charge or spin. Any other key is refused, noted, or known to be harmless."""
        meaning = _meaning(key)
        amount = _amount(value)
        word = value.lower().rstrip(".")
        if word in _MULTIPLETS and (meaning or spelt_out(key).endswith("state")):
            meaning = "multiplicity"
            amount = _MULTIPLETS.index(word) + 1
        elif meaning == "spin" and amount is not None and not _is_whole(amount):  # only S itself can be a half
            meaning = "unpaired"
            amount = 2 * amount
        if meaning and amount is not None and _is_whole(amount):
            self._found.setdefault(meaning, []).append(round(amount))
        elif meaning and meaning != "moment" and not is_switched_off(value):
            self._doubt("charge" if "charge" in meaning else "spin", key, value)
        else:
            self._account_for(key, value, amount)

    def _doubt(self, about: str, key: str, value: str, agrees_with: int | None = None) -> None:
        text = f"{quoted(f'{key}={value}')} in {self.source}"
        self.structure.doubts.append(Doubt(about, key, text, agrees_with))

    def _account_for(self, key: str, value: str, amount: float | None) -> None:
        """Handle a key that is not used: refuse it, record a doubt about it, or list it as unused unless harmless."""
        words = spelt_out(key)
        refuse_if_unsupported(key, value, self.structure.name)
        if "unit" in words:
            return  # a unit of length is read with the coordinates, and others are harmless
        about = next((what for what, pattern in _RESEMBLES.items() if re.search(pattern, words)), None)
        is_result = is_harmless(words.rpartition("_")[2])
        if about == "charge" and amount and _is_whole(amount) and not is_result:
            is_count = not re.search("ch|^q$|^ion$", words)
            self._doubt(about, key, value, round(self.structure.protons - amount if is_count else amount))
        elif about == "spin" and amount and _is_whole(2 * amount) and not is_result:
            is_multiplicity = bool(re.search("mul|^m$", words))
            self._doubt(about, key, value, round(amount) - 1 if is_multiplicity else None)
        elif re.fullmatch(r"((coord|length|geom)[a-z]*_)?scal(e|ing)(_factor)?", words) and amount != 1:
            self.structure.unit_doubt = f"{key}={value} may scale the coordinates. Delete it, or give --unit."
        elif not is_harmless(key) and (is_switched_off(value) or not any(key_value_pairs(value))):
            self.structure.unused.append(key)

    def finish(self) -> Statement:
        """Add what the keys state to the structure, and return the first charge and spin that they give."""
        found = self._found
        charges = found.get("total charge") or found.get("charge", [])
        spins = [value - 1 for value in found.get("multiplicity", [])] + found.get("unpaired", [])
        if not spins:
            electrons = self.structure.protons - (charges[0] if charges else 0)
            # Some programs write the multiplicity as 'spin'. The parity of the electrons tells which is meant.
            spins = [value - (electrons - value) % 2 if value else 0 for value in found.get("spin", [])]
            spins = spins or [abs(value) for value in found.get("moment", [])]
        first = Statement(self.source, next(iter(charges), None), next(iter(spins), None))
        self.structure.statements += [
            first,
            *(Statement(self.source, charge=charge) for charge in charges if charge != first.charge),
            *(Statement(self.source, spin=spin) for spin in spins if spin != first.spin),
        ]
        return first


def read_keys(text: str, structure: Structure, source: str) -> Statement:
    """Read all the keys of one text into a structure that has its atoms."""
    reader = KeyReader(structure, source)
    reader.read_text(text)
    return reader.finish()
