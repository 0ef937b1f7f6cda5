"""This module names the types of objects from PySCF and SymPy, which have no type annotations.

The names tell the reader what is meant; mypy cannot check them.
"""

from typing import Any, TypeAlias

MeanField: TypeAlias = Any  # a PySCF mean-field object, such as RHF or UKS
Molecule: TypeAlias = Any  # PySCF's Mole
Calculation: TypeAlias = Any  # a mean-field object, or PySCF's MP2, CCSD, CISD, FCI, CASCI or CASSCF
Gradients: TypeAlias = Any  # PySCF's nuclear gradients of a calculation
TaggedArray: TypeAlias = Any  # an array to which PySCF may have attached its orbitals
BasisData: TypeAlias = Any  # shells or an ECP, as PySCF's nested lists of numbers
Expression: TypeAlias = Any  # a SymPy expression
