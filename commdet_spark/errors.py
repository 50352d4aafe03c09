"""The errors whose message alone is shown to the user."""


class CommdetError(Exception):
    """A run failed for a reason that the message explains. The command exits with status 1."""


class InputError(CommdetError, ValueError):
    """Bad input or usage. The message names the file, the cause and the remedy. The command exits with status 2."""
