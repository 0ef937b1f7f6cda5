"""What is done with a potential and a set of orbitals: verdicts, bounds, binding and the neighbouring theories."""
