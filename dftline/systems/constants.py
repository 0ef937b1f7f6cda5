"""This module holds the conversion factors from hartree atomic units, with PySCF's values."""

from pyscf.data import nist

ELECTRONVOLTS: float = nist.HARTREE2EV  # in one hartree
DEBYES: float = nist.AU2DEBYE  # in one e·bohr
