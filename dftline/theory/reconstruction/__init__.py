"""Scaling paths, quadrature along them, and the line integral."""
