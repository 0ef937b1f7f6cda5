"""Compare like with like: find the part of a conventional functional that is of the same kind as a potential.

Wigner's correlation energy is to be set beside PBE's correlation, for example, and not beside all of PBE.
"""

from typing import NamedTuple

from dftline.tasks.reports.result import ResultPart
from dftline.theory.orbitals import OrbitalSet
from dftline.theory.potentials.contents import XcKind, declared_kind
from dftline.theory.potentials.protocol import Potential
from dftline.theory.reconstruction.degrees import split_exchange, split_xc


class Parts(ResultPart):
    """The exchange and the correlation energy of a functional, in hartree. Any Fock exchange counts as exchange."""

    exchange: float
    correlation: float


class Like(NamedTuple):
    """The energy to compare a potential with, and its `label`; or None, and in `label` the reason."""

    energy: float | None
    label: str


def kind_of(potential: Potential, orbitals: OrbitalSet) -> tuple[XcKind | None, bool]:
    """Return a potential's kind, and whether that rests on its scaling, since a formula or a plugin does not say."""
    if None not in potential.contents:
        return declared_kind(potential), False
    rest = split_exchange(potential, orbitals.cloud(potential.stored()))[1]
    is_exchange = not (rest.terms or split_xc(potential, orbitals)[1])
    return ("exchange", True) if is_exchange else (None, False)


def like_part(kind: str | None, name: str, whole: float, parts: Parts | None) -> Like:
    """Return the part of the functional `name`, whose energy is `whole`, that a potential of this kind stands for."""
    if not kind:
        return Like(None, "the potential's kind is unknown, or is neither exchange nor correlation")
    own = dict(parts) if parts else {}
    if lacking := [part for part in kind.split("-") if own.get(part) == 0]:
        return Like(None, f"{name} has no {lacking[0]}")
    if kind == "exchange-correlation" or 0 in own.values():
        return Like(whole, name)
    if not parts:
        return Like(None, f"{name} cannot be split into exchange and correlation")
    return Like(own[kind], f"{name} {kind}")
