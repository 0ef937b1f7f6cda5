"""Conversion factors from hartree atomic units, as PySCF has them."""

from pyscf.data import nist

ELECTRONVOLTS: float = nist.HARTREE2EV  # in one hartree
DEBYES: float = nist.AU2DEBYE  # in one e·bohr
