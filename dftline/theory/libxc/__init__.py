"""What Libxc says of its functionals, and how PySCF spells their names."""
