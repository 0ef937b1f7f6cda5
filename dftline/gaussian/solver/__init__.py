"""Self-consistency with a model potential."""
