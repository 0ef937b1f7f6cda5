"""Grids, and the ingredients of a potential on blocks of points."""
