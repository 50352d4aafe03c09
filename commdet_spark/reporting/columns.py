"""Markup for every node or edge at once, made by Arrow's string functions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import strings, to_arrow
from commdet_spark.reading.nodes import Nodes
from commdet_spark.reading.schema.ids import as_text
from commdet_spark.results.display import LONGEST_ID, spelled

_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
_NOT_IN_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]"


def spelled_nodes(nodes: Nodes, sides: Mapping[str, str]) -> pa.Array:
    """As `display.top_members` spells them. It is for the few nodes of a drawing."""
    ids = as_text(nodes.ids)
    is_long = pc.greater(pc.utf8_length(ids), LONGEST_ID)
    ids = pc.replace_with_mask(ids, is_long, strings([*map(spelled, ids.filter(is_long).to_pylist())]))
    return pc.binary_join_element_wise(ids, suffixes(nodes, sides), strings([""])[0])


def suffixes(nodes: Nodes, sides: Mapping[str, str]) -> pa.Array:
    """What follows each id: any side and type, in brackets."""
    opening, closing, nothing = strings([" (", ")", ""])
    qualifiers, joined = nodes.qualifiers(), pa.repeat(nothing, len(nodes))
    if nodes.sides is not None:
        qualifiers["side"] = strings([sides["src"], sides["dst"]]).take(to_arrow(nodes.sides.view(np.uint8)))
    for values in qualifiers.values():
        joined = pc.binary_join_element_wise(joined, opening, values.cast(joined.type), closing, nothing)
    return joined


def escaped(words: pa.Array) -> pa.Array:
    """Text that is safe in an XML or HTML element or attribute."""
    for character, escape in _ESCAPES.items():
        words = pc.replace_substring(words, character, escape)
    return pc.replace_substring_regex(words, _NOT_IN_XML, "\ufffd")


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
