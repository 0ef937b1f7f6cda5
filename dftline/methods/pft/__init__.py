"""Potential-functional theory: Gross and Proetto, J. Chem. Theory Comput. 5, 844 (2009)."""
