"""Read the user's input: geometries, wavefunctions, basis sets and tables.

Each format has one module. `registry.py` recognises a file's format, and `source.load_source` reads a system.
"""
