"""`report`: a result as one HTML page."""

from __future__ import annotations

from commdet_spark.options.keywords import command
from commdet_spark.reporting.opening import presenting
from commdet_spark.reporting.page import OPENING, report_html
from commdet_spark.results.result import Result
from commdet_spark.storage.location import PathLike
from commdet_spark.storage.publishing.publish import publish_file


@command
def report(result: Result | PathLike, output: PathLike, *, overwrite: bool = False) -> None:
    """Write one self-contained HTML page about a result.

    Args:
        result: A Result, or a result folder.

    Example:
        >>> from commdet_spark import detect
        >>> report(detect([(1, 2), (2, 3), (3, 1)]), "triangle.html")
    """
    with presenting(result) as opened:
        page = report_html(opened)
    publish_file(output, page, overwrite, OPENING)
