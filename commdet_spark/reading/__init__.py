"""Reading edges, nodes, labels and settings as people have them. Names load on first use, to keep start-up quick."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from commdet_spark.reading.columns import choose_columns
    from commdet_spark.reading.config import read_config
    from commdet_spark.reading.edges import open_edges
    from commdet_spark.reading.labels import read_labels
    from commdet_spark.reading.matching import match_ids
    from commdet_spark.reading.options import ReadOptions
    from commdet_spark.reading.source import EdgeChunk, EdgeSource, Split

__all__ = [
    "EdgeChunk",
    "EdgeSource",
    "ReadOptions",
    "Split",
    "choose_columns",
    "match_ids",
    "open_edges",
    "read_config",
    "read_labels",
]

_MODULES = {
    "EdgeChunk": "source",
    "EdgeSource": "source",
    "ReadOptions": "options",
    "Split": "source",
    "choose_columns": "columns",
    "match_ids": "matching",
    "open_edges": "edges",
    "read_config": "config",
    "read_labels": "labels",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
