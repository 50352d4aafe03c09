"""The errors whose message alone is shown to the user."""

import re

from commdet_spark.redaction import masked

# Control characters, those that turn the direction of the text, and halves of a pair, which UTF-8 cannot hold.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """One line that a terminal shows and does not obey, without secrets."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], masked(text))


class CommdetError(Exception):
    """A run failed for a reason that the message explains. The command exits with status 1."""

    def __init__(self, message: str = "") -> None:
        super().__init__(masked(message))


class InputError(CommdetError, ValueError):
    """Bad input or usage. The message names the file, the cause and the remedy. The command exits with status 2."""

    def __str__(self) -> str:
        return printable(super().__str__())


class RequirementError(CommdetError):
    """A figure missed a requirement, so nothing was published. The command exits with status 3."""

    def __init__(self, message: str = "", summary: object = None) -> None:
        super().__init__(message)
        self.summary = summary  # the figures so far


class UnavailableError(OSError):
    """A store failed in a way that may pass. It is no CommdetError, so that it fails a task and Spark tries again."""


def missing_extra(what: str, package: str, extra: str, otherwise: str = "") -> InputError:
    remedy = f'Run `pip install ".[{extra}]"` in a clone of commdet-spark'
    return InputError(f"{what} needs {package}. {remedy}{f', or {otherwise}' if otherwise else ''}.")
