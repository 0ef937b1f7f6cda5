"""Integrability, bounds, binding, expansions and the three-density relation."""
