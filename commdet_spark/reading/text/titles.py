"""The one rule for words above a table, a list or a matrix."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pyarrow.compute as pc

from commdet_spark.arrays import to_mask
from commdet_spark.reading.schema.weights import parse_either_way
from commdet_spark.reading.text.grid import Grid

TITLE_ROWS = 30  # how far down the data is looked for


def count_titles(grid: Grid, is_row: Callable[[int], bool], ends_titles: Callable[[int], bool]) -> int:
    """How many opening rows are titles.

    A title cannot be a row of the data, which `is_row` tells, and starts with a word that never comes again. The last
    one stands above an empty line or above numbers, unless `ends_titles` has other evidence.
    """
    heads, count = grid.column(0)[: 10 * TITLE_ROWS], 0
    is_number = ~np.isnan(parse_either_way(heads))
    for at in range(min(TITLE_ROWS, len(grid) - 1)):
        word, below = heads[at], grid.text[grid.starts[at + 1] :]
        if is_number[at] or is_row(at) or (word.as_py() and to_mask(pc.equal(below, word)).any()):
            break
        numbers = is_number[at + 2 :] if len(grid) > at + 2 else is_number[at + 1 :]  # a header may stand between
        if grid.numbers[at + 1] > grid.numbers[at] + 1 or numbers.mean() > 0.9 or ends_titles(at):
            count = at + 1
    return count
