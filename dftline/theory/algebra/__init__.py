"""This package parses a user's formula into SymPy, differentiates it, and evaluates it on arrays."""
