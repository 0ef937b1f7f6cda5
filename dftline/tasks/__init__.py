"""The tasks, such as `scf` and `reconstruct`, which the command line, batches and the Python interface all run.

Each task has one module. It defines a request (the options), a result, the function that computes the one from the
other, and `TASK`, which names the three.
"""
