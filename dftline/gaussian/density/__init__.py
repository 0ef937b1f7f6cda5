"""Build grids, and evaluate the ingredients of a potential on their points."""
