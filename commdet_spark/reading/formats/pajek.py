"""Pajek. networkx would merge vertices that share a label and skip lists of arcs, so Arrow cuts the lines here."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import blank_out, keep, strings, to_arrow, to_mask, to_numpy
from commdet_spark.errors import InputError
from commdet_spark.reading.bad_rows import shown
from commdet_spark.reading.formats.graph import WholeGraph, as_utf8, check_sole_weight, name_nodes, numbered_nodes
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.schema.matching import match_ids
from commdet_spark.reading.schema.weights import parse_weights
from commdet_spark.reading.text.words import Lines, whole_numbers

_Edges = tuple[np.ndarray, np.ndarray, pa.Array, np.ndarray]  # the ends' numbers, weights as text or null, and lines
_VERTEX = r'^(?P<number>\S+)\s*(?:"(?P<quoted>(?:[^"\\]|\\.)*)"|"(?P<raw>[^"]*)"|(?P<bare>\S*))'
_COUNTS = re.compile(r"\*\w+(?:\s*$|\s+(\d{1,18})(?:\s+(\d{1,18}))?(?:\s|$))", re.ASCII)
_ABOUT_NODES = ("partition", "vector", "permutation", "cluster", "hierarchy")


def read(content: bytes, name: str, options: ReadOptions) -> WholeGraph:
    check_sole_weight(options, name)
    notes: list[str] = []
    lines = Lines.of(as_utf8(content, name, options.encoding, notes))
    lines = lines.only(~lines.blank & ~to_mask(pc.starts_with(lines.text, "#")))
    heads = np.flatnonzero(to_mask(pc.starts_with(lines.text, "*"))).tolist()
    vertices: _Vertices | None = None
    skipping, no_ends = False, np.empty(0, np.int64)
    sections: list[_Edges] = [(no_ends, no_ends, strings([]), no_ends)]
    undirected, second_side = [np.empty(0, bool)], 0  # the number of its first node, if there are two sides
    for start, stop in zip(heads, [*heads[1:], len(lines)], strict=False):
        head, body = lines.text[start].as_py(), lines.between(start + 1, stop)
        kind, where = re.split(r"[\s:,;]", head[1:].lower())[0], f"{name}, line {lines.numbers[start] + 1}"
        if kind == "network" and vertices is not None:
            raise InputError(f"{where}: a second network starts here. Save the one that you mean as a file of its own.")
        if kind == "network" or kind in _ABOUT_NODES or skipping:
            skipping = kind != "network"
        elif kind == "vertices" and vertices is None and (counts := _COUNTS.match(head)):
            vertices = _Vertices.of(body, counts, name)
            second_side = vertices.first_mode + 1 if 0 < vertices.first_mode < (vertices.count or 0) else 0
        elif kind in ("edges", "arcs", "links", "bipartite"):  # the last two are Infomap's
            sections.append(_pairs(body))
            if kind == "bipartite" and (counts := _COUNTS.match(head)):
                second_side = int(counts[1] or 0)
        elif kind in ("edgeslist", "arcslist"):
            sections.append(_lists(body))
        elif kind == "matrix" and vertices is not None and vertices.count is not None:
            sections.append(_matrix(body, vertices.count, vertices.first_mode, where))
        else:
            raise InputError(f"{where}: {shown(head)} is out of place. Pajek has *Vertices N, then *Edges or *Arcs.")
        if len(undirected) < len(sections):
            undirected.append(np.full(len(sections[-1][0]), kind.startswith("edges")))
    if vertices is None and len(sections) == 1:
        raise InputError(
            f"{name}: a Pajek file starts with *Vertices N. For a list of edges, pass --input-format text."
        )
    src, dst, numbers = (np.concatenate([section[at] for section in sections]) for at in (0, 1, 3))
    weights = pa.concat_arrays([section[2] for section in sections])
    weights = None if weights.null_count == len(weights) else pc.coalesce(weights, strings(["1"])[0])
    ids, labels = (vertices or _Vertices(None, 0, no_ends, strings([]))).nodes(np.append(src, dst), name)
    nodes = name_nodes(ids, ["label"], lambda _: labels, options, name, notes, by_label=True)
    graph = WholeGraph(nodes, _indices(src, ids), _indices(dst, ids), weights, lines=numbers, notes=notes)
    graph.sides, graph.undirected = to_numpy(ids) >= second_side if second_side else None, np.concatenate(undirected)
    return graph


@dataclass
class _Vertices:
    count: int | None
    first_mode: int
    listed: np.ndarray  # the number on each line
    labels: pa.Array

    @staticmethod
    def of(lines: Lines, counts: re.Match[str], name: str) -> _Vertices:
        parts = pc.extract_regex(lines.text, _VERTEX)
        count, listed = None if counts[1] is None else int(counts[1]), whole_numbers(parts.field("number"))
        wrong = (listed < 0) | (match_ids(to_arrow(listed), to_arrow(listed)) != np.arange(len(lines)))
        if count is not None and count != len(lines):  # Infomap lists every vertex, under any number
            wrong |= (listed < 1) | (listed > count)
        if wrong.any():
            span = "" if count is None else f" from 1 to {count:,}"
            raise InputError(
                f"{name}, line {lines.numbers[np.argmax(wrong)] + 1}: a Pajek vertex needs its own number{span} "
                f"(such lines: {np.count_nonzero(wrong):,}). Correct it, or add the missing *Edges line."
            )
        quoted = pc.replace_substring(parts.field("quoted"), '\\"', '"')
        labels = pc.binary_join_element_wise(quoted, parts.field("raw"), parts.field("bare"), strings([""])[0])
        return _Vertices(count, int(counts[2] or 0), listed, blank_out(labels, ~Lines(labels, lines.numbers).blank))

    def nodes(self, ends: np.ndarray, name: str) -> tuple[pa.Array, pa.Array]:
        """The sorted numbers of all nodes, and their labels. Without a count, any end of an edge is a node."""
        if self.count is None or self.count == len(self.listed):
            ids = to_arrow(np.append(self.listed, ends[(ends >= 0) & (self.count is None)])).unique().sort()
        else:
            ids = numbered_nodes(self.count, name)
        rows = np.full(len(ids), -1)
        rows[_indices(self.listed, ids)] = np.arange(len(self.listed))
        return ids, self.labels.take(to_arrow(rows, rows >= 0))


def _indices(numbers: np.ndarray, ids: pa.Array) -> np.ndarray:
    known = to_numpy(ids)
    if not len(known) or known[-1] - known[0] >= len(known):
        return match_ids(to_arrow(numbers), ids)
    return np.where((numbers >= known[0]) & (numbers <= known[-1]), numbers - known[0], -1)


def _pairs(lines: Lines) -> _Edges:
    words = Lines(pc.replace_substring_regex(lines.text, r"^\d+:\s*", ""), lines.numbers).words()  # a relation's number
    third = words.column(2)
    is_drawing = to_mask(pc.match_substring_regex(third, r"^([cwlpsa]|l[cpr]|[ahk][12]|ap|fos|\[.*)$"))
    src, dst = (whole_numbers(words.column(position)) for position in (0, 1))
    return src, dst, blank_out(third, ~is_drawing), lines.numbers


def _lists(lines: Lines) -> _Edges:
    words = lines.words()
    owners, positions = words.places()
    indices, owners = whole_numbers(words.text), owners[positions > 0]
    unweighted = pa.nulls(len(owners), pa.large_string())
    return indices[words.starts[owners]], indices[positions > 0], unweighted, lines.numbers[owners]


def _matrix(lines: Lines, nodes: int, first_mode: int, where: str) -> _Edges:
    words = lines.words()
    height, width = first_mode or nodes, nodes - first_mode
    values = parse_weights(words.text, None)
    if width < 0 or len(values) != height * width or np.isnan(values).any():
        raise InputError(f"{where}: the matrix should hold {height:,} by {width:,} numbers. Check that it is whole.")
    rows, columns = np.divmod(np.flatnonzero(values), max(width, 1))
    return (
        rows + 1,
        columns + first_mode + 1,
        keep(words.text, values != 0),
        lines.numbers[words.places()[0][values != 0]],
    )
