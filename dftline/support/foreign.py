"""Names for the objects of libraries that have no types. They tell the reader what is meant; mypy cannot check them."""

from typing import Any, TypeAlias

MeanField: TypeAlias = Any  # PySCF's RHF, UKS and their kin
Molecule: TypeAlias = Any  # PySCF's Mole
Calculation: TypeAlias = Any  # one of those, or PySCF's MP2, CCSD, CISD, FCI, CASCI or CASSCF
Gradients: TypeAlias = Any  # PySCF's nuclear gradients of one
TaggedArray: TypeAlias = Any  # an array to which PySCF may have attached its orbitals
BasisData: TypeAlias = Any  # shells or an ECP, as PySCF's nested lists of numbers
Expression: TypeAlias = Any  # SymPy's
