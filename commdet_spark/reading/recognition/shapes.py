"""Tests for the formats of text that have no signature, and differ from a table of edges only by their shape."""

from __future__ import annotations

import json
import re

import numpy as np
import pyarrow.compute as pc

from commdet_spark.arrays import Array, to_mask, to_numpy
from commdet_spark.reading.formats import incidence
from commdet_spark.reading.formats.adjacency import separators_of_cell, without_title
from commdet_spark.reading.formats.matrix_frame import Evidence, are_the_same, entries
from commdet_spark.reading.formats.nested.node_link import EDGE_KEYS, NODE_KEYS
from commdet_spark.reading.recognition.opening import HEADER_ROWS, Opening
from commdet_spark.reading.schema.weights import looks_numeric
from commdet_spark.reading.text.grid import Grid
from commdet_spark.reading.text.words import whole_numbers

_WORDY_BYTES = 1 << 14


def is_json_lines(opening: Opening) -> bool:
    """Several objects on lines of their own, or a single one that is no whole graph."""
    lines = [line.strip() for line in opening.first_lines.decode().split("\n") if line.strip()]
    if not lines or not re.match(r'\{\s*"', lines[0]):
        return False
    if len(lines) > 1:
        is_open = lines[0][-1] in "[," or (lines[0][-1] != "}" and lines[1][0] != "{")  # a document goes on
        return not is_open and sum(line[0] + line[-1] == "{}" for line in lines) > len(lines) / 3
    try:
        record = json.loads(lines[0])
    except (ValueError, RecursionError):
        return False
    plain = [value for value in record.values() if not isinstance(value, list | dict)]
    return bool(plain) and not any(key.lower() in (*EDGE_KEYS, *NODE_KEYS, "elements", "graph") for key in record)


def _matrix_evidence(opening: Opening) -> Evidence:
    frame = opening.frame
    if frame is None or (frame.size < 16 and opening.has_header_of_edges):
        return Evidence.NONE
    # Of a wide table with features after its ends, too, only the first rows are seen.
    is_as_long = opening.is_complete or 0.5 < opening.estimated_lines / frame.size < 2
    return frame.evidence if is_as_long or frame.evidence == Evidence.SHAPE else Evidence.NONE


def is_matrix(opening: Opening) -> bool:
    return _matrix_evidence(opening) >= Evidence.SIZE


def may_be_matrix(opening: Opening) -> bool:
    return _matrix_evidence(opening) == Evidence.SOME


def is_partial_matrix(opening: Opening) -> bool:
    """Its rows are named as its columns but do not line up under them, or they are a bare triangle."""
    for grid in opening.grids:
        for top in range(min(len(grid) - 3, HEADER_ROWS)):
            labels, names = [cell for cell in grid.row(top) if cell], grid.column(0)[top + 1 : top + 4].to_pylist()
            are_named = any(len(labels) - at > 2 and are_the_same(names, labels[at:]) for at in (0, 1))
            if (
                are_named
                and not any(map(looks_numeric, [*names, *labels[1:]]))
                and _are_numbers(grid.below(top + 1), 1)
            ):
                return True
        steps = np.diff(grid.filled)
        if len(grid) > 3 and abs(steps[0]) == 1 and (steps == steps[0]).all() and _are_numbers(grid, 0):
            return not _has_distinct_cells(grid)
    return False


def _are_numbers(grid: Grid, first_column: int) -> bool:
    return not np.isnan(entries(grid.text)[grid.places()[1] >= first_column]).any()


def is_other_matrix(opening: Opening) -> bool:
    """A rectangle of 0 and 1, or one that is wide or nearly square and has many zeros where the ends would be."""
    for grid in opening.grids:
        width = int(np.bincount(grid.counts, minlength=1).argmax())
        if width < 3:
            continue
        rows = grid.only(grid.counts == width)
        is_used = ~rows.is_empty.reshape(-1, width).all(axis=0)
        block = entries(rows.text).reshape(-1, width)[:, is_used]
        if block.shape[1] < 3:
            continue
        words = np.isnan(block).sum(axis=1)
        is_body = words <= np.median(words)
        numbers_columns = (block[0, 2:] == block[0, 1:-1] + 1).all()
        is_body[0] &= not numbers_columns
        if is_body.sum() < max(2, 0.6 * len(grid)):
            continue
        has_corner = not is_body[0] and bool(rows.is_empty[0])
        if _is_like_matrix(block[is_body], has_corner, bool(not is_body[0])) and not opening.has_header_of_edges:
            return True
    return False


def is_incidence_matrix(opening: Opening) -> bool:
    found = is_other_matrix(opening) and incidence.find_frame(opening.grids, opening.options)
    return bool(found and incidence.is_two_sided(*found))


def _is_like_matrix(block: Array, has_corner: bool, has_header: bool) -> bool:
    has_words = bool(np.isnan(block[:, 0]).all())
    is_named = has_words or has_corner or len(np.unique(block[:, 0])) == len(block) > 3
    cells = block[:, int(is_named) :]
    if np.isnan(cells[:, :2]).any():
        return False
    cells = cells[:, ~np.isnan(cells).any(axis=0)]  # without columns of remarks
    height, width = cells.shape
    least = 2 if has_corner or (has_words and has_header) else 4 if is_named else 3
    if np.isin(cells, (-1, 0, 1)).all() and not cells.all() and width >= least and height > 2 - is_named:
        return True
    is_large = width >= 8 or (width >= 4 and abs(height - width) <= 2)
    return is_large and bool(((cells[:, :2] == 0).mean(axis=0) > 0.3).all() and (cells == 0).mean() > 0.3)


def is_sif(opening: Opening) -> bool:
    if opening.suffix != "sif" or opening.has_header_of_edges:
        return False
    grid = opening.lists
    relations = grid.only(grid.counts > 2).column(1)
    is_apart = not to_mask(pc.is_in(relations, value_set=grid.column(0))).any()
    return len(relations) > int(np.count_nonzero(grid.counts == 2)) and is_apart


def has_blanks_in_names(opening: Opening) -> bool:
    """Where a line ends in a weight or in networkx's attributes, more than two words before them are two names."""
    lines = re.findall(rb'(?m)^([^#%{\t,;|"\n][^{\t,;|"\n]*) (\{.*\}|[\d.]++) *+$', opening.first_lines[:_WORDY_BYTES])
    if len(lines) <= opening.first_lines[:_WORDY_BYTES].count(b"\n") / 2 or opening.has_header_of_edges:
        return False
    counts = np.array(
        [sum(not looks_numeric(word) for word in words.decode(errors="replace").split()) for words, _ in lines]
    )
    is_certain = lines[-1][1].startswith(b"{") or (counts.min() > 1 and len(set(counts[1:].tolist())) > 1)
    return bool(is_certain and np.mean(counts[counts.size > 1 :] > 2) > 0.05)  # the first may be a title


def is_ragged(opening: Opening) -> bool:
    """Rows of whole numbers in many lengths."""
    grid = opening.lists
    widths = np.bincount(grid.counts, minlength=3)[2:]
    is_varied = np.count_nonzero(widths) > 3 and widths.max() < 0.7 * len(grid)
    return bool(is_varied and (whole_numbers(grid.text) >= 0).all())


def may_be_adjacency_list(opening: Opening) -> bool:
    """Each row starts with a node of its own, and what follows its second value looks like more nodes."""
    if opening.has_header_of_edges:
        return False
    if separators_of_cell(opening.first_lines, opening.options):
        return True
    if opening.lists.counts.max(initial=0) < 3 or opening.options.expects_weights:
        return False
    grid = without_title(opening.lists, opening.options, [])
    is_long, (rows, columns) = grid.counts > 2, grid.places()
    if len(grid) < 2 or len(grid.column(0).unique()) < len(grid) or is_long.sum() < min(len(grid) / 10, 5):
        return False
    if not _has_distinct_cells(grid):
        return False
    numbers, codes = whole_numbers(grid.text), to_numpy(grid.text.dictionary_encode().indices)
    are_numbers, widths = bool((numbers >= 0).all()), np.unique(grid.counts)
    known = np.isin(codes[columns > 1], codes[columns < 2]).mean()
    if len(widths) > 1:  # a weight that some rows lack gives two lengths
        return bool(known > 0.5 or np.count_nonzero(widths > 1) > (2 if are_numbers else 3))
    if widths[0] == 3:  # unlike weights, neighbours list each other, or are names that stand in every column
        recurs = min(np.isin(codes[columns == at], codes[columns != at]).mean() for at in range(3))
        are_names = (numbers < 0).all() and recurs > 0.5
        heads = codes[grid.starts[rows]][columns > 0]
        return bool(are_names and len(grid) > 2) or (len(grid) > 3 and _is_mutual(heads, codes[columns > 0]))
    if are_numbers and len(grid) >= 8:  # the nearest neighbours of each node
        highest = numbers.reshape(len(grid), -1).max(axis=0)[1:]
        return bool(highest.min() >= highest.max() / 2)
    return bool(known > 0.9)


def _has_distinct_cells(grid: Grid) -> bool:
    """Whether hardly any row has a value twice."""
    rows, codes = grid.places()[0].astype(np.int64), to_numpy(grid.text.dictionary_encode().indices)
    pairs, counts = np.unique((rows << 32 | codes)[~grid.is_empty], return_counts=True)
    return len(np.unique(pairs[counts > 1] >> 32)) <= len(grid) / 10


def _is_mutual(heads: Array, neighbors: Array) -> bool:
    heads, neighbors = heads.astype(np.int64), neighbors.astype(np.int64)
    return bool(np.isin(heads << 32 | neighbors, neighbors << 32 | heads).mean() > 0.9)
