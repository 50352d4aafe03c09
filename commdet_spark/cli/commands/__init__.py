"""A module for each command. `add_arguments(parser)` adds its positional arguments, and `run(args)` runs it."""
