"""A table of nodes with any further columns, by which communities are described."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from commdet_spark.arrays import Array, blank_out, keep, to_arrow, to_mask
from commdet_spark.errors import InputError
from commdet_spark.reading.bad_rows import shown
from commdet_spark.reading.labels import read_node_table
from commdet_spark.reading.nodes import Nodes
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.schema import spelling
from commdet_spark.reading.schema.ids import IdType, as_text, is_number, is_text, passes_int64
from commdet_spark.reading.schema.node_roles import NodeRoles
from commdet_spark.reading.schema.weights import column_weights, find_decimal, looks_numeric, parse_weights

_GLANCE = 1000


@dataclass
class Attributes:
    nodes: Nodes
    columns: dict[str, pa.Array]  # int64, float64 or text, with null for a missing value
    notes: list[str]

    def over(self, nodes: Nodes) -> tuple[Array, dict[str, pa.Array]]:
        """The places of those of a graph's nodes that have a row, and the columns for them."""
        places = self.nodes.places_among(nodes)
        is_known = places >= 0
        if len(nodes) and not is_known.any():
            raise InputError(
                f"No node of --attributes is in this graph (it has {self.nodes.ids[:3].to_pylist()}, the graph "
                f"{nodes.ids[:3].to_pylist()}). Check which column holds the ids, and name it 'id'."
            )
        if (repeats := np.bincount(places[is_known], minlength=1)).max() > 1:
            raise InputError(
                f"--attributes has several rows for the node {nodes.shown(int(np.argmax(repeats)))}. Keep one for each."
            )
        return places[is_known], {title: keep(values, is_known) for title, values in self.columns.items()}


def read_attributes(table: Any, name: str) -> Attributes:
    nodes, columns = read_node_table(table, NodeRoles(described=True), ReadOptions(), name)
    flat = {title: _as_meant(values) for title, values in columns.items() if not types.is_nested(values.type)}
    if not flat:
        raise InputError(
            f"{name}: it has no column of single values besides the ids. Add those that describe the nodes."
        )
    notes = [
        f"the attribute {title!r} holds lists or records, and was left out" for title in columns if title not in flat
    ]
    for title, values in flat.items():
        cells = values[:_GLANCE].drop_null().to_pylist() if is_text(values.type) else []
        if 0 < len(words := [cell for cell in cells if not looks_numeric(cell)]) < len(cells) / 2:
            notes.append(f"the attribute {title!r} has {shown(words[0])} among numbers, so it was read as text")
    return Attributes(nodes, flat, notes)


def _as_meant(values: pa.Array) -> pa.Array:
    """Whole numbers become integers however they were saved, since a gap makes floats of them, and a file text."""
    if is_text(values.type):
        values = spelling.tidied(values)
        values = _numbers_or_text(blank_out(values, ~spelling.are_missing_words(values)))
    if not is_number(values.type) or passes_int64(values):
        return as_text(values)
    if not types.is_integer(values.type):
        numbers = column_weights(values, ReadOptions())
        values = to_arrow(numbers, valid=np.isfinite(numbers))
    whole = IdType(pa.int64()).convert(values)
    return whole if whole.null_count == values.null_count else values


def _numbers_or_text(text: pa.Array) -> pa.Array:
    """007, +44 and long rows of digits are codes."""
    cells = text.drop_null()[:_GLANCE].to_pylist()
    if not all(map(looks_numeric, cells)) or to_mask(pc.match_substring_regex(text, r"\A(0\d|\+|\d{16})")).any():
        return text
    numbers = parse_weights(text, find_decimal(cells, ","))
    is_number = ~np.isnan(numbers)
    return to_arrow(numbers, valid=is_number) if is_number.sum() == len(text) - text.null_count else text
