"""The commands, one in each file. Each has `add_arguments(parser)` and `run(arguments)`."""
