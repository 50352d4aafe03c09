"""`report`: a result as one HTML page."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from commdet_spark.errors import InputError
from commdet_spark.reporting.page import report_html
from commdet_spark.results import folder
from commdet_spark.results.result import Result, load
from commdet_spark.storage.location import PathLike
from commdet_spark.storage.publishing.publish import publish_file


def report(result: Result | PathLike, output: PathLike, *, overwrite: bool = False) -> None:
    """Write a self-contained HTML page about a result, or a result folder, to the file `output`."""
    with presenting(result) as opened:
        page = report_html(opened)
    publish_file(output, page, overwrite)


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
