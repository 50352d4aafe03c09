"""Opening a result in order to show it."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from commdet_spark.errors import InputError
from commdet_spark.results import folder
from commdet_spark.results.result import Result, load
from commdet_spark.storage.location import PathLike


@contextlib.contextmanager
def presenting(result: Result | PathLike) -> Iterator[Result]:
    """Open a result of `detect`. A folder may have been edited, so what is amiss in it is the input's fault."""
    opened = load(result)
    if folder.is_assignment(opened.summary):
        raise InputError(f"{result}: an assignment has no communities of its own. Give the result that it came from.")
    try:
        yield opened
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        if isinstance(error, InputError) or opened is result:
            raise
        raise InputError(
            f"{result}: part of this result is missing or damaged ({error!r}). Run detect again."
        ) from error
