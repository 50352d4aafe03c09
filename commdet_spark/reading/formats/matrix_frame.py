"""Where in a text an adjacency matrix lies, what names its nodes, and how sure it is that it is one."""

from __future__ import annotations

import enum
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import Array, keep
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.schema.names import plain_name
from commdet_spark.reading.schema.weights import ABSENT, is_among, looks_numeric, parse_either_way
from commdet_spark.reading.text.grid import Grid
from commdet_spark.reading.text.titles import count_titles

_NO_EDGE = (*ABSENT, "0", "0.0", "0,0", "false", ".", "--", "\u2013", "\u2014")
MOST_TITLES = 5


class Evidence(enum.IntEnum):
    NONE = 0  # a small table of edges can be square too
    SOME = 1
    SIZE = 2
    SHAPE = 3  # it is symmetric, has no diagonal or holds only 0 and 1, or rows and columns have the same names


@dataclass
class Frame:
    delimiter: str
    first_line: int  # of the rows of numbers, from 0
    size: int
    header: list[str] | None
    has_row_names: bool
    evidence: Evidence
    title_lines: int
    is_adjacency: bool = True  # or else an incidence matrix, of which `size` counts the columns


def entries(cells: pa.Array) -> Array:
    """Each cell as a number under either decimal mark, with NaN if it is none. TRUE counts as 1, and a blank as 0."""
    values, rest = np.zeros(len(cells)), ~is_among(cells, _NO_EDGE)
    others = keep(cells, rest)
    values[rest] = np.where(is_among(others, ["true"]), 1, parse_either_way(others))
    return values


def whole_names(names: list[str]) -> list[str]:
    """In a table of floats, the numbers of the nodes are floats too."""
    found = [re.fullmatch(r"([0-9]+)([.,]0+)?", name) for name in names]
    return [one[1] for one in found if one] if all(found) else names


def are_generic(names: Sequence[str]) -> bool:
    """Whether the names only count, as 0, 1, 2 or V1, V2, V3 do."""
    numbers = [re.sub(r"^[VvXx]", "", name) for name in names]
    return any(numbers == [str(number) for number in range(first, first + len(names))] for first in (0, 1))


def are_the_same(rows: Sequence[str], columns: Sequence[str]) -> bool:
    """In the same order. R puts points and an X into the names of columns."""
    return all(
        plain_name(column) in (plain_name(row), "x" + plain_name(row))
        for row, column in zip(rows, columns, strict=False)
    )


def judge(block: Array) -> Evidence:
    """From the first rows of a square table of numbers."""
    size, square = block.shape[1], block[:, : len(block)].clip(-1e300, 1e300)
    if size < 3:
        return Evidence.NONE
    is_symmetric, is_hollow = np.allclose(square, square.T), not square.diagonal().any()
    is_triangular = not np.triu(square, 1).any() or not np.tril(square, -1).any()
    ends = block[:, :2]
    if (
        np.isin(block, (0, 1)).all()
        or (is_symmetric and is_hollow)
        or (size > 3 and (is_symmetric or is_hollow or is_triangular))
    ):
        return Evidence.SHAPE
    if (ends != np.floor(ends)).any(axis=0).all() or size >= 16:
        return Evidence.SIZE
    if (ends == np.floor(ends)).all() and (block[:, 2:] != np.floor(block[:, 2:])).any(axis=0).all():
        return Evidence.NONE  # two ids, and then measures
    columns_with_zeros = np.count_nonzero((block == 0).any(axis=0))
    is_unlike_edges = size > 7 or (size > 4 and not np.intersect1d(*ends.T).size)
    return Evidence.SOME if is_hollow or is_unlike_edges or (columns_with_zeros > 2 and size > 3) else Evidence.NONE


def frames(grid: Grid, complete: bool, options: ReadOptions) -> Iterator[Frame]:
    """Each way in which these rows make a square of numbers, or the top of one if they are not `complete`."""
    values = None
    for top, headed, named in product(range(min(MOST_TITLES, len(grid)) + 1), (1, 0), (1, 0)):
        first = top + headed
        if first >= len(grid) or options.header not in (None, bool(headed)):
            continue
        header = grid.row(top)[: grid.filled[top]] if headed else None
        widest = int(grid.counts[first:].max())
        for size in _sizes(grid, first, named, header, widest):
            if len(grid) - first != size if complete else len(grid) - first >= size:
                continue
            values = entries(grid.text) if values is None else values
            if (frame := _frame(grid, values, top, header, bool(named), size)) is not None:
                yield frame


def _sizes(grid: Grid, first: int, named: int, header: list[str] | None, widest: int) -> list[int]:
    """Rows may end in a delimiter, and under names a row may lack its last cells."""
    filled = int(grid.filled[first:].max())
    if header is not None:
        return [
            size
            for size in (len(header) - 1, len(header))
            if size >= filled - named and size > 1 and (named or size == len(header))
        ]
    return [size for size in (widest - named, widest - named - 1) if size >= filled - named and size > 1]


def _frame(grid: Grid, values: Array, top: int, header: list[str] | None, named: bool, size: int) -> Frame | None:
    """None unless the rows fit this layout. `top` counts the titles, and `named` says that rows start with a name."""
    first = top + (header is not None)
    rows, columns = grid.places()
    inside = (rows >= first) & (columns >= named) & (columns < named + size)
    is_diagonal = rows - first == columns - named
    may_be_short = named and header is not None and grid.delimiter != " "
    if np.isnan(values[inside & ~is_diagonal]).any() or (
        not may_be_short and (grid.counts[first:] < named + size).any()
    ):
        return None
    is_mostly_absent = (len(grid) - first) * size > 50 * len(values)  # and too large to fill in
    if is_mostly_absent or (top and top > titles_above(grid, values, size)):
        return None
    block = np.zeros((len(grid) - first, size))
    block[rows[inside] - first, columns[inside] - named] = np.nan_to_num(values[inside])
    names = whole_names(grid.column(0)[first:].to_pylist()) if named else None
    corner, labels = (header[: len(header) - size], whole_names(header[-size:])) if header else ([], None)
    if not all(_could_be_names(one, corner) for one in (names, labels) if one):
        return None
    if names and labels and (grid.counts[first:] <= size).any() and not are_the_same(names, labels):
        return None  # only the names can show that short rows lack their last cells
    if header and grid.delimiter == " " and not named and grid.numbers[first] > grid.numbers[top] + 1:
        return None  # a title that happens to have as many words
    is_under_a_row = top and grid.numbers[top] == grid.numbers[top - 1] + 1
    if header is None and is_under_a_row and grid.filled[top - 1] in (size, size + 1):
        return None  # no title, but the names of the columns
    if header is None and not named and np.flatnonzero(grid.is_empty[inside]).tolist() == [0]:
        return None  # the corner between two sets of names
    evidence = judge(block)
    if corner and labels and looks_numeric(labels[0]):
        # The first row of a symmetric matrix repeats its first column anyway.
        is_binary, diagonal = np.isin(block, (0, 1)).all(), keep(grid.text, inside & is_diagonal).unique().to_pylist()
        if looks_numeric(corner[0]) and not (is_binary and are_generic(labels) and size > 2):
            return None
        if diagonal == corner and not (are_generic(labels) or (is_binary and size > 2)):
            return None
    if names and labels and not (are_generic(names) or are_generic(labels)):
        if not are_the_same(names, labels) and not set(names) <= set(labels):
            return None
        evidence = evidence if looks_numeric(labels[0]) and not corner else Evidence.SHAPE
    titles = int(grid.numbers[top - 1]) + 1 if top else 0
    return Frame(grid.delimiter, int(grid.numbers[first]), size, labels, named, evidence, titles)


def _could_be_names(names: list[str], corner: list[str]) -> bool:
    """Numbers could be entries too, unless they rise or the corner is no number."""
    if len(set(names)) < len(names) or not all(names):
        return False
    if not all(looks_numeric(name) or name.lower() in _NO_EDGE or name.lower() == "true" for name in names):
        return True
    are_whole = all(re.fullmatch("[0-9]{1,19}", name) for name in names)
    return are_whole and (sorted(names, key=int) == names or not all(map(looks_numeric, corner)))


def titles_above(grid: Grid, values: Array, size: int) -> int:
    """At most so many rows are titles. A row of the matrix has `size` numbers after any name."""

    def is_row(at: int) -> bool:
        own = values[grid.starts[at] : grid.starts[at] + grid.filled[at]]
        return not np.isnan(own[0]) or (len(own) >= size and not np.isnan(own[1:]).any())

    return count_titles(grid, is_row, lambda _: True)


def best_frame(grids: Sequence[Grid], complete: bool, options: ReadOptions) -> Frame | None:
    found = [frame for grid in grids for frame in frames(grid, complete, options)]
    return max(found, key=lambda frame: frame.evidence, default=None)
