"""Solve the Kohn–Sham equations with a model potential. `search` chooses the state, and `iteration` is the loop."""
