"""This package reconstructs an energy from a potential, by a line integral along a path of scaled densities."""
