"""A result's notebook form as text, for a caller who embeds it."""

from commdet_spark.results import folder
from commdet_spark.results.notebook import short_form
from commdet_spark.results.result import Result


def notebook_html(result: Result) -> str:
    return short_form(result.summary, result.arrow(folder.COMMUNITIES))
