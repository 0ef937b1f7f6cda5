"""This package defines what a potential is, and builds potentials from names, Libxc, formulas and plugins."""
