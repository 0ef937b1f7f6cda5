"""This package describes atoms and molecules without a basis: geometries, fragments and electron configurations."""
