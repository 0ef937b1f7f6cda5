"""Extract the one- and two-electron density matrices of PySCF's correlated calculations."""

import numpy as np

from dftline.gaussian.wavefunction import Cumulant, Orbitals
from dftline.support.foreign import Calculation

_EQUAL_SPINS_TOLERANCE = 1e-6


def _has_active_space(calculation: Calculation) -> bool:
    return hasattr(calculation, "ncas")


def natural_orbitals(calculation: Calculation) -> tuple[Orbitals, ...]:
    """Return the natural orbitals: alpha and beta, or one set with occupations up to 2 if the spins are equal."""
    active = _has_active_space(calculation)
    matrices = np.asarray(calculation.make_rdm1s() if active else calculation.make_rdm1(ao_repr=True))
    if matrices.ndim == 3:
        is_singlet = active and np.ndim(calculation.mo_coeff) == 2 and len(set(calculation.nelecas)) == 1
        if is_singlet or np.allclose(matrices[0], matrices[1], rtol=0, atol=_EQUAL_SPINS_TOLERANCE):
            matrices = matrices[0] + matrices[1]
    overlap = calculation.mol.intor_symmetric("int1e_ovlp")
    return tuple(Orbitals.natural(each, overlap) for each in matrices.reshape(-1, *overlap.shape))


def cumulant_of(calculation: Calculation) -> Cumulant:
    """Return the two-electron cumulant of a restricted calculation. An active space's core adds nothing to it."""
    if _has_active_space(calculation):
        orbitals = calculation.mo_coeff[:, calculation.ncore : calculation.ncore + calculation.ncas]
        one, two = calculation.fcisolver.make_rdm12(calculation.ci, calculation.ncas, calculation.nelecas)
    else:
        orbitals = calculation.mo_coeff
        one, two = calculation.make_rdm1(), calculation.make_rdm2()
    for p, row in enumerate(one):
        two[p] -= np.einsum("q,rs->qrs", row, one) - np.einsum("s,rq->qrs", row, one) / 2
    return Cumulant(np.asarray(orbitals), two)
