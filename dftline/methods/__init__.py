"""Methods that take a potential and orbitals: integrability tests, bounds, binding energies and related theories."""
