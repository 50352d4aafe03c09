"""Adjacency lists, in which a line has a node and then its neighbours. SIF has a relation between the two."""

from __future__ import annotations

import re

import numpy as np
import pyarrow.compute as pc

from commdet_spark.arrays import keep, strings, to_arrow, to_mask, to_numpy
from commdet_spark.errors import InputError
from commdet_spark.reading.bad_rows import shown
from commdet_spark.reading.formats.graph import WholeGraph, as_plain_text, rows_by_columns
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.schema.ids import integers_or_text
from commdet_spark.reading.schema.names import is_header_word
from commdet_spark.reading.schema.spelling import as_integers
from commdet_spark.reading.schema.weights import looks_numeric
from commdet_spark.reading.text.grid import Grid, delimiters, first_lines
from commdet_spark.reading.text.titles import count_titles


def read(content: bytes, name: str, options: ReadOptions) -> WholeGraph:
    notes: list[str] = []
    grid = lists_of(as_plain_text(content, name, options, notes), options, notes)
    if (is_dict := to_mask(pc.starts_with(grid.text, "{"))).any():
        raise InputError(
            f"{name}, line {grid.numbers[grid.places()[0][np.argmax(is_dict)]] + 1}: this is a multiline adjacency "
            "list or a list of edges, since it has attributes. Give it as a list of edges."
        )
    return _graph(grid, name, options, notes)


def read_sif(content: bytes, name: str, options: ReadOptions) -> WholeGraph:
    notes: list[str] = []
    content = as_plain_text(content, name, options, notes)
    grid = without_title(plain_lists(content, options), options, notes)
    if (short := grid.counts == 2).any():
        at = int(np.argmax(short))
        raise InputError(
            f"{name}, line {grid.numbers[at] + 1}: {shown(grid.delimiter.join(grid.row(at)))} is not a line of SIF, "
            "which has a node, a relation and one or more nodes. Correct it."
        )
    return _graph(grid.with_cells(grid.places()[1] != 1), name, options, notes)


def _graph(grid: Grid, name: str, options: ReadOptions, notes: list[str]) -> WholeGraph:
    encoded = grid.text.dictionary_encode()
    nodes, codes = integers_or_text(encoded.dictionary), to_numpy(encoded.indices)
    if options.numeric_ids:
        numbers = as_integers(encoded.dictionary, options.decimal)
        if numbers.null_count:
            odd = keep(encoded.dictionary, ~to_mask(numbers.is_valid()))[0].as_py()
            raise InputError(f"{name}: the id {shown(odd)} is not surely a whole number. Leave out --numeric-ids.")
        encoded = numbers.dictionary_encode()
        nodes, codes = encoded.dictionary, to_numpy(encoded.indices)[codes]
    rows, positions = grid.places()
    rows = rows[positions > 0]
    graph = WholeGraph(nodes, codes[grid.starts[rows]], codes[positions > 0], lines=grid.numbers[rows], notes=notes)
    graph.is_delimited = True
    if not options.bipartite:
        return graph
    # Each line starts with a node of the first side, and its neighbours are of the second.
    heads, others = np.unique(codes[grid.starts]), np.unique(graph.dst)
    graph.src, graph.dst = np.searchsorted(heads, graph.src), np.searchsorted(others, graph.dst)
    return rows_by_columns(nodes.take(to_arrow(heads)), nodes.take(to_arrow(others)), graph, options, name)


def plain_lists(content: bytes, options: ReadOptions) -> Grid:
    """The rows without their empty cells. Numbers may be set apart by tabs and spaces at once."""
    delimiter = delimiters(content, options)[0]
    if options.delimiter is None and re.search(rb"(?m)^\d+\t\d+ \d", first_lines(content)):
        delimiter = " "
    grid = Grid.of(content, delimiter, options)
    return grid.with_cells(~grid.is_empty)


def lists_of(content: bytes, options: ReadOptions, notes: list[str]) -> Grid:
    opening = first_lines(content)
    if marks := separators_of_cell(opening, options):
        return _spread(without_title(Grid.of(content, marks[0], options), options, notes), marks[1])
    return without_title(plain_lists(content, options), options, notes)


def separators_of_cell(opening: bytes, options: ReadOptions) -> tuple[str, str] | None:
    """If the neighbours share one cell, as in "1: 2, 3", the sign after the node and the one between them."""
    colon = [":"] if options.delimiter is None and opening.count(b":") > opening.count(b"\n") / 2 else []
    for delimiter in [*colon, *delimiters(opening, options)]:
        grid = without_title(Grid.of(opening, delimiter, options), options, [])
        if not len(grid) or grid.filled.max() != 2 or len(heads := grid.column(0).unique()) < len(grid):
            continue
        known, cells = set(heads.to_pylist()), [cell.strip("[]") for cell in grid.column(1).drop_null().to_pylist()]
        for inner in ",;| ":
            lists = [cell for cell in cells if inner in cell and cell not in known]
            parts = [part.strip(" '\"") for cell in lists for part in cell.split(inner) if part.strip()]
            if not parts or any(inner in head for head in known):
                continue
            are_numbers = all(map(str.isdigit, [*parts, *known])) and not all(map(looks_numeric, lists))
            if are_numbers or sum(part in known for part in parts) > 0.6 * len(parts):
                return delimiter, inner
        if delimiter == ":" and options.delimiter is None and all(map(str.isdigit, [*known, *filter(None, cells)])):
            return delimiter, " "
    return None


def _spread(grid: Grid, inner: str) -> Grid:
    lists = pc.split_pattern(pc.replace_substring_regex(grid.text, r"\A\[(.*)\]\z", r"\1"), inner)
    cells = pc.replace_substring_regex(pc.utf8_trim_whitespace(lists.flatten()), r"""\A['"](.*)['"]\z""", r"\1")
    lines = np.repeat(np.repeat(grid.numbers, grid.counts), np.diff(to_numpy(lists.offsets)))
    grid = Grid.of_cells(cells, lines, grid.delimiter)
    return grid.with_cells(~grid.is_empty)


def without_title(grid: Grid, options: ReadOptions, notes: list[str]) -> Grid:
    """A header is left out too. Any line may be a list, unless none of its words comes again."""

    def is_row(at: int) -> bool:
        words = strings([cell for cell in grid.row(at) if cell and not looks_numeric(cell)])
        return bool(to_mask(pc.is_in(grid.text[grid.starts[at + 1] :], value_set=words)).any())

    if options.header is not None:
        return grid.below(int(options.header))
    top = count_titles(grid, is_row, lambda at: all(map(is_header_word, filter(None, grid.row(at)))))
    if top:
        notes.append(f"the text down to line {grid.numbers[top - 1] + 1} was skipped; if it is data, pass --no-header")
    return grid.below(top)
