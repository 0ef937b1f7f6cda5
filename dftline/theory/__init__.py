"""This package holds the physics that needs no basis set: ingredients, potentials, formulas and line integrals.

In its citations, GCS is Gaiduk, Chulkov and Staroverov, J. Chem. Theory Comput. 5, 699 (2009), and vLB is van Leeuwen
and Baerends, Phys. Rev. A 51, 170 (1995). All quantities are in hartree atomic units.
"""
