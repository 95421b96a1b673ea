"""A module for each command, with a `register(app)`.

Commands import the library inside their bodies, so that `--help` is instant.
"""
