"""Integer ids that a spreadsheet, R or pandas has spelled another way, as in 7.0, 1e+05 or 1,004."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import blank_out, to_arrow, to_mask
from commdet_spark.reading.schema.ids import IdType, plain_integers
from commdet_spark.reading.schema.weights import in_doubt, parse_weights


def as_integers(cells: pa.Array, decimal: str | None) -> pa.Array:
    """As int64, with null for each cell that is not surely a whole number."""
    exact = plain_integers(pc.replace_substring_regex(cells, r"^\+?0*(\d+)([.,]0{0,2})?$", r"\1"))
    numbers = parse_weights(cells, decimal or "?")
    if decimal is None:  # 1,004 is whole only as thousands, but 1,000 is whole either way
        grouped = in_doubt(cells) & ~to_mask(pc.ends_with(cells, "000"))
        thousands = parse_weights(pc.replace_substring_regex(blank_out(cells, grouped), "[.,]", ""), ".")
        numbers = np.where(grouped, thousands, numbers)
    return pc.coalesce(exact, IdType(pa.int64()).convert(to_arrow(numbers)))
