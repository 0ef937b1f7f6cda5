"""This module decides which terms of a potential need a repair, and applies the one that suits each.

A stray term is one that is no functional derivative. A term's parent is the functional whose derivative it is.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dftline.support.errors import InputError, quoted
from dftline.theory.ingredient_table import OF_THE_DENSITY, OF_THE_ORBITALS, stored_for
from dftline.theory.potentials.protocol import Potential, Term, spin_sum
from dftline.theory.repair.exchange import DivergenceError, Method, repaired_exchange
from dftline.theory.repair.general import along_q, repaired_by_q, rule_for
from dftline.theory.repair.probes import sample, scales_as_exchange, spin_rule, values

_ENERGY_NODES = 32  # for the energy of a formula in the Laplacian that is a derivative already


def obstacle(term: Term) -> str | None:
    """Say why a term is not a function of the density and its gradient alone; None if it is one."""
    stored = stored_for(term.needs)
    if stored & OF_THE_ORBITALS:
        return "it depends on the orbitals"
    if "hessian" in stored:
        return "it depends on the Laplacian or other second derivatives of the density"
    return "it depends on the density far from the point" if stored - {"rho", "gradient"} else None


def can_be_repaired(potential: Potential) -> bool:
    """Tell whether every term without a parent is a function of the density and its gradient alone."""
    return not any(obstacle(term) for term in potential.terms if not term.parent)


def _is_derivative(terms: Sequence[Term]) -> bool:
    """Tell whether the terms are formulas whose sum passes the symbolic test for a functional derivative."""
    if not all(term.symbolic and not stored_for(term.needs) - OF_THE_DENSITY for term in terms):
        return False
    from dftline.theory.algebra.parser import exact
    from dftline.theory.algebra.symbolic import is_derivative

    return is_derivative(sum(exact(term.weight) * term.symbolic() for term in terms if term.symbolic))


def _with_energy(term: Term, count: int) -> Term:
    """Return a term that is a derivative already, with its energy on the Q path, from `count` nodes, as its parent."""
    return replace(term, parent=lambda d: spin_sum(d.rho * along_q(term, d, count), d))


def _repaired(term: Term, method: Method) -> Term:
    if reason := obstacle(term):
        if _is_derivative([term]):
            return _with_energy(term, _ENERGY_NODES)
        raise InputError(f"--repair cannot mend {quoted(term.name)}: {reason}. Leave that term out.")
    rule = spin_rule(term)
    if rule and stored_for(term.needs) == {"rho"}:  # any function of one density alone is a derivative
        return _with_energy(term, rule_for(term, sample()))
    if rule and scales_as_exchange(term):
        mended = repaired_exchange(term, method, rule)
    elif method == "q":
        mended = repaired_by_q(term)
    else:
        raise InputError(
            f"--repair complete cannot mend {quoted(term.name)}: it is not exchange, which scales as λ and depends on "
            "one density. Use --repair q."
        )
    return replace(mended, weight=term.weight, mixed=term.mixed, kind=term.kind, scf_cut=term.scf_cut)


def _joined(terms: Sequence[Term]) -> list[Term]:
    """Merge the stray exchange terms that share a spin rule into one term, since their divergences may cancel."""
    groups: dict[object, list[Term]] = defaultdict(list)
    for term in terms:
        is_stray = not (term.parent or obstacle(term) or stored_for(term.needs) == {"rho"})
        groups[(is_stray and scales_as_exchange(term) and spin_rule(term)) or term].append(term)
    return [own[0] if len(own) == 1 else _sum(own) for own in groups.values()]


def _sum(terms: list[Term]) -> Term:
    needs = frozenset().union(*(term.needs for term in terms))
    name = " + ".join(term.name for term in terms)
    return Term(name, needs, lambda d: np.asarray(sum(term.weight * values(term, d) for term in terms)))


def repaired(potential: Potential, method: Method) -> Potential:
    """Return the potential with each stray term replaced by the derivative of a functional."""
    doubtful = [term for term in potential.terms if not term.parent]
    # Terms that are stray one by one may be a derivative together.
    is_derivative_together = any(map(obstacle, doubtful)) and _is_derivative(doubtful)
    terms = []
    for term in potential.terms if is_derivative_together else _joined(potential.terms):
        try:
            if term.parent:
                terms.append(term)
            else:
                terms.append(_with_energy(term, _ENERGY_NODES) if is_derivative_together else _repaired(term, method))
        except DivergenceError as error:
            raise InputError(
                f"--repair {method} cannot mend {quoted(term.name)}: its integral diverges {error}. Change that term."
            ) from None
    return replace(potential, terms=tuple(terms))
