"""Adjacency matrices, as delimited text or as a pandas frame."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import Array, keep, strings, to_arrow
from commdet_spark.errors import InputError
from commdet_spark.reading.bad_rows import shown
from commdet_spark.reading.formats.graph import (
    WholeGraph,
    as_plain_text,
    check_sole_weight,
    numbered_nodes,
    refuse_symmetric,
    rows_by_columns,
)
from commdet_spark.reading.formats.matrix_frame import (
    Evidence,
    Frame,
    are_generic,
    are_the_same,
    best_frame,
    entries,
    judge,
    whole_names,
)
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.schema.ids import integers_or_text, require_id_type, unpacked
from commdet_spark.reading.schema.matching import match_ids
from commdet_spark.reading.schema.names import surely_name_ends
from commdet_spark.reading.schema.weights import find_decimal, is_among
from commdet_spark.reading.tables.in_memory import python_values
from commdet_spark.reading.text.grid import Grid, delimiters

OPENING_BYTES = 4 << 20
_TOTAL = re.compile(r"(grand )?totals?|sum|all", re.I)


def read(content: bytes, name: str, options: ReadOptions) -> WholeGraph:
    check_sole_weight(options, name)
    notes: list[str] = []
    content = as_plain_text(content, name, options, notes)
    grids, is_complete = opening_grids(content, options)
    frame = best_frame(grids, is_complete, options)
    if frame is None:
        raise InputError(
            f"{name}: this is not an adjacency matrix, which has a number for each pair and as many rows as columns. "
            "Check its rows, or export it as a table of edges."
        )
    rows, columns, values, lines, cells, heads = read_entries(content, frame, options, name)
    if (height := len(heads)) != frame.size:
        raise InputError(
            f"{name}: the matrix has {height:,} rows and {frame.size:,} columns, but an adjacency matrix is square. "
            "Check that it is whole. If its rows and columns are two kinds of node, pass --input-format incidence."
        )
    nodes, order = _nodes(
        whole_names(heads.to_pylist()) if frame.has_row_names else None, frame.header, frame.size, name
    )
    columns = order[columns]
    if ends_in_totals(nodes, columns, values):
        raise InputError(f"{name}: the last row and column of the matrix hold totals, not a node. Remove them.")
    graph = from_entries(
        nodes, rows, columns, values, is_symmetric_matrix(rows, columns, values), options, name, cells, lines
    )
    top = next(grid for grid in grids if grid.delimiter == frame.delimiter)  # whose 0,000 may be the only proof
    graph.decimal = find_decimal([*top.row(len(top) - 1), *cells[:1000].to_pylist()], frame.delimiter)
    graph.notes += [_note(frame), *notes]
    return graph


def opening_grids(content: bytes, options: ReadOptions) -> tuple[list[Grid], bool]:
    """The first rows under each delimiter that they may have, and whether they are all the rows."""
    opening = content[: content.index(b"\n", min(OPENING_BYTES, len(content) - 1)) + 1]
    return [Grid.of(opening, mark, options) for mark in delimiters(opening, options)], len(opening) == len(content)


class Entries(NamedTuple):
    """Those of some rows that are not 0."""

    rows: Array
    columns: Array
    values: Array
    lines: Array
    cells: pa.Array
    heads: pa.Array  # the first cell of each row


def read_entries(content: bytes, frame: Frame, options: ReadOptions, name: str) -> Entries:
    blocks, height = [], 0
    for grid in Grid.blocks(content, frame.delimiter, options):
        grid = grid.only(grid.numbers >= frame.first_line)
        blocks.append(_read_rows(grid, frame, height, name))
        height += len(grid)
    fields = list(zip(*blocks, strict=True))
    return Entries._make([*map(np.concatenate, fields[:4]), *map(pa.concat_arrays, fields[4:])])


def _read_rows(grid: Grid, frame: Frame, above: int, name: str) -> Entries:
    rows, columns = grid.places()
    columns -= frame.has_row_names
    values = np.where(columns < 0, 0, entries(grid.text))
    values[np.isnan(values) & (rows + above == columns) & frame.is_adjacency] = 0  # a mark such as x
    may_be_short = frame.has_row_names and frame.header is not None and frame.delimiter != " "
    width = frame.size + frame.has_row_names
    wrong = (grid.filled > width) | ((grid.counts < width) & (not may_be_short))
    wrong[rows[np.isnan(values)]] = True
    if wrong.any():
        at = int(np.argmax(wrong))
        raise InputError(
            f"{name}, line {grid.numbers[at] + 1}: {shown(frame.delimiter.join(grid.row(at)[:40]))} is not a row of "
            f"the matrix, which has {frame.size:,} numbers. Correct it."
        )
    stored = values != 0
    cells = keep(grid.text, stored)
    if is_among(cells, ["true"]).any():
        cells = pc.replace_substring_regex(cells, "(?i)^true$", "1")
    rows = rows[stored]
    return Entries(rows + above, columns[stored], values[stored], grid.numbers[rows], cells, grid.column(0))


def _nodes(rows: Sequence[str] | None, columns: Sequence[str] | None, size: int, name: str) -> tuple[pa.Array, Array]:
    """The names of the nodes, and the node of each column."""
    order = np.arange(size)
    if rows and columns and set(rows) == set(columns):
        order = match_ids(strings(columns), strings(rows))
    elif rows and columns and are_generic(rows) and not are_generic(columns):
        rows = columns
    elif rows and columns and not are_generic(columns) and not are_the_same(rows, columns):
        raise InputError(
            f"{name}: the rows and the columns of the matrix have different names. If they are two kinds of node, "
            "pass --input-format incidence."
        )
    names = rows or columns
    if names and (len(set(names)) < size or not all(names)):
        raise InputError(f"{name}: not every row of the matrix has a name of its own. Correct them.")
    return integers_or_text(strings(names)) if names else numbered_nodes(size, name, first=0), order


def ends_in_totals(nodes: pa.Array, ends: Array, values: Array) -> bool:
    """Whether the last row or column is the sum of the others. `ends` has the place of each entry on that axis."""
    last = len(nodes) - 1
    is_named_so = last > 0 and _TOTAL.fullmatch(str(nodes[last].as_py()))
    return bool(is_named_so and np.isclose(2 * values[ends == last].sum(), values.sum()))


def is_symmetric_matrix(rows: Array, columns: Array, values: Array) -> bool:
    rows, columns = rows.astype(np.int64), columns.astype(np.int64)
    keys, mirrored = rows << 32 | columns, columns << 32 | rows
    one, other = np.argsort(keys, kind="stable"), np.argsort(mirrored)
    return np.array_equal(keys[one], mirrored[other]) and np.array_equal(values[one], values[other])


def _note(frame: Frame) -> str:
    names = "" if frame.header or frame.has_row_names else ", which are numbered from 0"
    title = f"; the text down to line {frame.title_lines} was skipped as a title" if frame.title_lines else ""
    return f"it was read as the adjacency matrix of {frame.size:,} nodes{names}{title}"


def entry_weights(values: Array, options: ReadOptions, cells: pa.Array | None = None) -> pa.Array | None:
    """As they were written, if `cells` has that. A matrix of 0 and 1 declares no weights."""
    if options.weight is None and (values == 1).all():
        return None
    return to_arrow(values) if cells is None else cells


def from_entries(
    nodes: pa.Array,
    rows: Array,
    columns: Array,
    values: Array,
    is_symmetric: bool,
    options: ReadOptions,
    name: str,
    cells: pa.Array | None = None,
    lines: Array | None = None,
) -> WholeGraph:
    """From the entries that are not 0. A symmetric matrix gives each edge once, so its weight is not doubled."""
    if options.bipartite and is_symmetric and len(rows) and (rows != columns).all():
        raise refuse_symmetric(name)
    kept = (rows <= columns) | (not is_symmetric) | bool(options.directed or options.bipartite)
    weights = entry_weights(values[kept], options, None if cells is None else keep(cells, kept))
    graph = WholeGraph(nodes, rows[kept], columns[kept], weights, lines=None if lines is None else lines[kept])
    return rows_by_columns(nodes, nodes, graph, options, name) if options.bipartite else graph


def from_pandas(frame: Any, options: ReadOptions, name: str) -> WholeGraph | None:
    """None unless the frame is an adjacency matrix."""
    labels, size = list(map(str, frame.columns)), len(frame.columns)
    if len(frame) == size - 1 > 1 and list(map(str, frame.iloc[:, 0])) == labels[1:]:  # read without index_col
        return from_pandas(frame.set_index(frame.columns[0]), options, name)
    is_square = (
        len(frame) == size > 1 and frame.index.nlevels == 1 and all(kind.kind in "biuf" for kind in frame.dtypes)
    )
    if not is_square or options.names_ends or options.input_format == "text" or surely_name_ends(labels):
        return None
    index, block = list(map(str, frame.index)), frame.to_numpy(float, na_value=0)
    evidence = Evidence.SHAPE if set(index) == set(labels) and not are_generic(index) else judge(block)
    if evidence == Evidence.SOME and options.input_format != "matrix":
        raise InputError(
            f"{name}: this may be an adjacency matrix or a table of edges. Pass input_format='matrix', or src and dst."
        )
    if evidence == Evidence.NONE and options.input_format != "matrix":
        return None
    check_sole_weight(options, name)
    _, order = _nodes(index, labels, size, name)
    by_columns = are_generic(index) and not are_generic(labels) and set(index) != set(labels)
    nodes = unpacked(python_values(list(frame.columns if by_columns else frame.index), name))
    require_id_type(nodes.type, "index", name)
    rows, columns = np.nonzero(block)
    values, columns = block[rows, columns], order[columns]
    graph = from_entries(nodes, rows, columns, values, is_symmetric_matrix(rows, columns, values), options, name)
    graph.notes.append(f"it was read as the adjacency matrix of {size:,} nodes")
    return graph
