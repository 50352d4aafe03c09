"""Incidence matrices, whose rows and columns are the two sides of a bipartite graph."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import Array, strings
from commdet_spark.errors import InputError
from commdet_spark.reading.formats.graph import (
    WholeGraph,
    are_distinct,
    as_plain_text,
    check_sole_weight,
    numbered_nodes,
    rows_by_columns,
)
from commdet_spark.reading.formats.matrix import ends_in_totals, entry_weights, opening_grids, read_entries
from commdet_spark.reading.formats.matrix_frame import Evidence, Frame, are_generic, entries, whole_names
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.schema.ids import integers_or_text, require_id_type, unpacked
from commdet_spark.reading.schema.names import plain_name, surely_name_ends
from commdet_spark.reading.schema.sides import name_two_kinds
from commdet_spark.reading.schema.weights import find_decimal
from commdet_spark.reading.tables.in_memory import python_values
from commdet_spark.reading.text.grid import Grid
from commdet_spark.reading.text.titles import count_titles


def read(content: bytes, name: str, options: ReadOptions) -> WholeGraph:
    check_sole_weight(options, name)
    notes: list[str] = []
    content = as_plain_text(content, name, options, notes)
    found = find_frame(opening_grids(content, options)[0], options)
    if found is None:
        raise InputError(
            f"{name}: this is not an incidence matrix, which has a number for each row and column. Check its rows, or "
            "export it as a table of edges."
        )
    frame = found[0]
    rows, columns, values, lines, cells, heads = read_entries(content, frame, options, name)
    row_ids = _ids(heads.to_pylist() if frame.has_row_names else None, len(heads), name)
    graph = WholeGraph(row_ids, rows, columns, entry_weights(values, options, cells), lines=lines, notes=notes)
    graph.decimal = find_decimal(cells[:1000].to_pylist(), frame.delimiter)
    named = [("rows", frame.has_row_names), ("columns", frame.header)]
    if unnamed := " and ".join(what for what, has_names in named if not has_names):
        notes.append(f"its {unnamed} have no names, and are numbered from 0")
    if frame.title_lines:
        notes.append(f"the text down to line {frame.title_lines} was skipped as a title")
    return _two_sides(row_ids, _ids(frame.header, frame.size, name), graph, values, options, name)


def _ids(names: list[str] | None, count: int, name: str) -> pa.Array:
    return numbered_nodes(count, name, first=0) if names is None else integers_or_text(strings(whole_names(names)))


def _two_sides(
    rows: pa.Array, columns: pa.Array, graph: WholeGraph, values: Array, options: ReadOptions, name: str
) -> WholeGraph:
    for what, ids, ends in (("row", rows, graph.src), ("column", columns, graph.dst)):
        if not are_distinct(ids) or "" in ids.to_pylist():
            raise InputError(f"{name}: not every {what} of the matrix has a name of its own. Correct them.")
        if ends_in_totals(ids, ends, values):
            raise InputError(f"{name}: the last {what} of the matrix holds totals, not a node. Remove it.")
    if (values < 0).any():
        raise InputError(
            f"{name}: the matrix has negative entries, as one of nodes by directed edges does. Export it as a table "
            "with one row for each edge."
        )
    graph.notes.insert(0, f"it was read as an incidence matrix of {len(rows):,} rows by {len(columns):,} columns")
    return rows_by_columns(rows, columns, graph, options, name)


def find_frame(grids: Sequence[Grid], options: ReadOptions) -> tuple[Frame, Array, list[str]] | None:
    """Where the rectangle of numbers lies, its first rows, and their names."""
    return next(filter(None, (_frame(grid, options) for grid in grids if len(grid))), None)


def _frame(grid: Grid, options: ReadOptions) -> tuple[Frame, Array, list[str]] | None:
    width = int(np.bincount(grid.counts).argmax()) if len(grid) > 2 else int(grid.counts[-1])
    # A title fills only the first cell of its row, and R leaves out the corner of the header.
    top = count_titles(grid, ((grid.filled > 1) & (grid.counts >= width - 1)).item, lambda _: True)
    title_lines, grid = int(grid.numbers[top - 1]) + 1 if top else 0, grid.below(top)
    first = grid.row(0)
    has_header = _is_header(first, width) if options.header is None else options.header
    body = grid.below(int(has_header))
    if width < 2 or not len(body) or (body.counts != width).any():
        return None
    header, block = first[: grid.filled[0]] if has_header else None, entries(body.text).reshape(-1, width)
    if header is not None and len(first) < width:
        header = ["", *header]
    block = block[:, : int(body.filled.max()) if header is None else len(header)]
    named = _has_row_names(block, header)
    size = block.shape[1] - named
    if np.isnan(block[:, int(named) :]).any() or not size or (header is not None and len(header) > width):
        return None
    labels = header and header[int(named) :]
    frame = Frame(grid.delimiter, int(body.numbers[0]), size, labels, named, Evidence.SHAPE, title_lines, False)
    return frame, block[:, int(named) :], body.column(0).to_pylist() if named else []


def _is_header(cells: list[str], width: int) -> bool:
    values = entries(strings(cells))[1:]
    counts_up = len(values) > 1 and bool((np.diff(values) == 1).all()) and values.max() > 1
    has_corner = not cells[0] and len(set(cells)) == width
    return bool(np.isnan(values).any() or len(cells) == width - 1 or counts_up or has_corner)


def _has_row_names(block: Array, header: list[str] | None) -> bool:
    """Numbers in the first column are names if they differ, and rise or stand beside nothing but 0 and 1."""
    heads = block[:, 0]
    if np.isnan(heads).any() or (header is not None and not header[0]):
        return True
    are_ids = len(np.unique(heads)) == len(heads) > 2 and (heads == np.floor(heads)).all()
    return bool(are_ids and ((len(heads) > 3 and (np.diff(heads) > 0).all()) or np.isin(block[:, 1:], (0, 1)).all()))


def is_two_sided(frame: Frame, block: Array, names: list[str]) -> bool:
    """Unlike a damaged adjacency matrix, or a matrix of nodes by directed edges."""
    labels = frame.header or []
    if (block < 0).any():
        return False
    if names and labels and not (are_generic(names) or are_generic(labels)):
        common = set(map(plain_name, names)) & set(map(plain_name, labels))
        if not all(map(str.isdigit, common)) or not common:
            return len(common) <= min(len(names), len(labels)) / 2
    return not _holds_adjacency(block)


def _holds_adjacency(block: Array) -> bool:
    """Whether a square from one of the first rows and columns is symmetric, or is large and has no diagonal."""
    for top, left in ((0, 0), (0, 1), (1, 0), (1, 1)):
        size = min(len(block) - top, block.shape[1] - left)
        square = block[top : top + size, left : left + size]
        is_hollow = not square.diagonal().any()
        is_symmetric = np.array_equal(square, square.T) and np.triu(square, 1).any()
        if size > 2 and is_symmetric and (is_hollow or size > 3):
            return True
        if is_hollow and size * (square != 0).mean() > 5:  # by chance, several entries would be on the diagonal
            return True
    return False


def _is_incidence_frame(frame: Any, options: ReadOptions) -> bool:
    """`crosstab` and `pivot` name both axes. Under the same names, rows and columns are one kind of node."""
    labels, index = list(map(str, frame.columns)), list(map(str, frame.index[: len(frame.columns) + 1]))
    if options.names_ends or options.input_format or surely_name_ends(labels):
        return False
    axes = [str(axis.name) for axis in (frame.index, frame.columns) if axis.name is not None]
    is_crossed = len(set(axes)) == 2 and (options.bipartite or not surely_name_ends(axes))
    has_words = frame.index.dtype.kind == "O" and not all(map(str.isdigit, index))
    if not (is_crossed or has_words):
        return False
    is_binary, is_wide = frame.fillna(0).isin([0, 1]).all(axis=None), len(labels) > 2
    if not ((is_binary or is_wide) if is_crossed else (is_binary and is_wide)):
        return False
    is_shared = len(set(index) & set(labels)) > min(len(index), len(labels)) / 2
    return not is_shared or (is_crossed and bool(options.bipartite or name_two_kinds(*axes)))


def from_pandas(frame: Any, options: ReadOptions, name: str) -> WholeGraph | None:
    """None unless the frame is an incidence matrix."""
    is_numeric = all(kind.kind in "biuf" for kind in frame.dtypes) and frame.index.nlevels == frame.columns.nlevels == 1
    if options.input_format != "incidence" and not (is_numeric and _is_incidence_frame(frame, options)):
        return None
    if not is_numeric:
        raise InputError(f"{name}: an incidence matrix holds only numbers. Make the names of its rows the index.")
    check_sole_weight(options, name)
    rows, columns = (unpacked(python_values(list(axis), name)) for axis in (frame.index, frame.columns))
    require_id_type(rows.type, "index", name)
    require_id_type(columns.type, "columns", name)
    block = frame.to_numpy(float, na_value=0)
    src, dst = np.nonzero(block)
    values = block[src, dst]
    return _two_sides(rows, columns, WholeGraph(rows, src, dst, entry_weights(values, options)), values, options, name)
