"""Reading edges, nodes and labels as people have them. Names load on first use, to keep start-up quick."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from commdet_spark.reading.edges import open_edges
    from commdet_spark.reading.labels import read_labels
    from commdet_spark.reading.options import ReadOptions
    from commdet_spark.reading.schema.columns import choose_columns
    from commdet_spark.reading.schema.matching import match_ids
    from commdet_spark.reading.source import EdgeChunk, EdgeSource, Split

__all__ = [
    "EdgeChunk",
    "EdgeSource",
    "ReadOptions",
    "Split",
    "choose_columns",
    "match_ids",
    "open_edges",
    "read_labels",
]

_MODULES = {
    "EdgeChunk": "source",
    "EdgeSource": "source",
    "ReadOptions": "options",
    "Split": "source",
    "choose_columns": "schema.columns",
    "match_ids": "schema.matching",
    "open_edges": "edges",
    "read_labels": "labels",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
