"""Spherical atoms on radial finite elements, at the basis-set limit: what `--basis numerical` selects.

The method is that of Lehtola, Int. J. Quantum Chem. 119, e25945 (2019).
"""
