"""Showing a result to people: an HTML page, its short form for notebooks, and a file for Gephi."""

from commdet_spark.reporting.notebook import notebook_html

__all__ = ["notebook_html"]
