"""This module counts the exchange and the correlation in a sum of potentials, and says what it lacks or doubles."""

from collections.abc import Sequence
from typing import Literal

from dftline.theory.potentials.protocol import Contents, Potential

XcKind = Literal["exchange", "correlation", "exchange-correlation"]
_ROUNDING = 5e-3  # of weights that are meant to add up to 0 or 1, such as 0.333 and 0.666
LDA_IS_EXCHANGE = "lda is exchange only, as in PySCF, so correlation is missing. Write lda-x+vwn to add it."
# These are exchange alone in Libxc, and whole functionals in papers and other programs.
_WHOLE_ELSEWHERE = {"wc", "htbs", "mpbe", "pbea", "cap", "lag", "bayesian", "ssb", "ssb_sw", "ssb_d", "s12g"}
_WHOLE_ELSEWHERE |= {"optb88_vdw", "optb86b_vdw", "optpbe_vdw"}


def _doubled(kind: str, parts: Sequence[Contents]) -> str | None:
    """Say that 'exchange' or 'correlation' counts more than once, if it does. One part may be scaled a little."""
    total = sum(getattr(part, kind) for part in parts)
    sources = [part.name for part in parts if getattr(part, kind) > 0]
    if total < (1 + _ROUNDING if len(sources) > 1 else 2 - _ROUNDING):
        return None
    times = "twice" if abs(total - 2) < _ROUNDING else f"{total:.3g} times"
    return f"counts {kind} {times} (from {' and '.join(sources)})"


def notice_of_contents(name: str, parts: Sequence[Contents | None]) -> str | None:
    """Say what the sum `name` lacks or doubles, if anything. None stands for a part of unknown kind."""
    known = [part for part in parts if part]
    faults = list(filter(None, (_doubled(kind, known) for kind in ("exchange", "correlation"))))
    remedies = ["Name each part once, as in gga_x_b88+gga_c_pw91 or lb94-x+vwn."] if faults else []
    if len(known) == len(parts) and abs(sum(part.exchange for part in known)) < _ROUNDING:
        is_correlation = any(part.correlation for part in known)
        faults.insert(0, "has no exchange" + ", only correlation" * is_correlation)
        example = f"lda-x+{known[0].name}" if is_correlation and len(known) == 1 else "lda-x+vwn"
        remedies.insert(0, f"If you mean a whole functional, add the missing exchange, as in {example}.")
    if faults:
        return f"{name} {', and '.join(faults)}. It is solved as typed. {' '.join(remedies)}"
    bare = known[0].name if len(parts) == len(known) == 1 else ""
    if bare.replace("-", "_") in _WHOLE_ELSEWHERE:
        return (
            f"{bare} is exchange only here, so correlation is missing, though elsewhere it names a whole functional. "
            f"Add the correlation that you mean, as in {bare}+gga_c_pbe."
        )
    return LDA_IS_EXCHANGE if bare == "lda" else None


def lacking_or_doubled(potential: Potential) -> str | None:
    """Return the notice for solving with a potential that has no exchange, or has exchange or correlation twice.

    Return None for any other. Exchange alone is ordinary, unless its name elsewhere means a whole functional. Formulas
    and plugins do not say what they hold, so nothing is called missing from a sum with one of them.
    """
    return notice_of_contents((potential.uncorrected or potential).name, potential.contents)


def declared_kind(potential: Potential) -> XcKind | None:
    """Return what a sum of named potentials holds; None if a part does not say, or is neither of the two."""
    known = [part for part in potential.contents if part and (part.exchange or part.correlation)]
    if len(known) < len(potential.contents):
        return None
    has_exchange, has_correlation = (
        abs(sum(x)) > _ROUNDING for x in zip(*((k.exchange, k.correlation) for k in known), strict=True)
    )
    if has_exchange:
        return "exchange-correlation" if has_correlation else "exchange"
    return "correlation" if has_correlation else None
