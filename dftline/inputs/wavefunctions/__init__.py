"""Read wavefunctions that were computed elsewhere. Each format has one module; the others hold shared steps."""
