"""Formulas: from a user's text to SymPy, their derivatives, and their values on arrays."""
