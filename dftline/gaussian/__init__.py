"""Work with orbitals in Gaussian bases, on PySCF: molecules, grids, density fitting and the Kohn–Sham solver."""
