"""The potential protocol, the library of potentials, Libxc and formulas."""
