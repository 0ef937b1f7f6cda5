"""Geometries, wavefunction files and PySCF's Hartree-Fock and Kohn-Sham densities."""
