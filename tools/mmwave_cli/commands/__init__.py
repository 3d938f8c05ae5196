"""One module for each command, with a function `run`.

A module imports NumPy and the library inside `run`, so that `mmwave --help` starts at once.
"""
