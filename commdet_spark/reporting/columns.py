"""Markup for every node or edge at once, made by Arrow's string functions."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import strings, to_arrow
from commdet_spark.reading.nodes import Nodes
from commdet_spark.reading.schema.ids import in_hex, is_bytes, unpacked

_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
_NOT_IN_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]"


def spelled_ids(ids: pa.Array) -> pa.Array:
    ids = unpacked(ids)
    return in_hex(ids) if is_bytes(ids.type) else ids.cast(pa.large_string())


def spelled_nodes(nodes: Nodes, longest: int | None = None) -> pa.Array:
    """As `display.top_members` spells them."""
    spelled = spelled_ids(nodes.ids)
    if longest:
        spelled = pc.replace_substring_regex(spelled, rf"(?s)\A(.{{{longest - 1}}})..+", r"\1…")
    opening, closing, nothing = strings([" (", ")", ""])
    for values in nodes.qualifiers().values():
        spelled = pc.binary_join_element_wise(spelled, opening, values.cast(spelled.type), closing, nothing)
    return spelled


def escaped(spelled: pa.Array) -> pa.Array:
    """Text that is safe in an XML or HTML element or attribute."""
    for character, escape in _ESCAPES.items():
        spelled = pc.replace_substring(spelled, character, escape)
    return pc.replace_substring_regex(spelled, _NOT_IN_XML, "\ufffd")


def for_each_row(template: str, *columns: Any) -> str:
    """The template once for each row, with its {} filled from the columns, which hold numbers or escaped text."""
    rows = len(columns[0])
    if not rows:
        return ""
    fixed = strings([*template.split("{}"), ""])
    pieces = [fixed[0]]
    for place, column in enumerate(columns, 1):
        values = to_arrow(column) if isinstance(column, np.ndarray) else column
        pieces += [values.cast(pa.large_string()), fixed[place]]
    lines = pc.binary_join_element_wise(*pieces, fixed[-1])
    return str(pc.binary_join(pa.LargeListArray.from_arrays(to_arrow(np.array([0, rows])), lines), fixed[-1])[0])
