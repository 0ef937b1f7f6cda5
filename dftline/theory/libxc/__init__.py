"""This package reads Libxc's descriptions of its functionals, and their names as PySCF spells them."""
