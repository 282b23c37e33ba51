"""The commands, one in each file.

Each has `add_arguments(parser)` and `run(arguments)`, which may return an exit status.
"""
