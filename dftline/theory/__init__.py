"""The physics that knows no basis: ingredients, potentials, formulas, paths and line integrals."""
