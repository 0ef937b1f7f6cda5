"""This package repairs a stray potential, which is no functional derivative, by replacing it with one that is."""
