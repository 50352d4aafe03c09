"""Edges as Python holds them: pairs or triples, or the rows of a numpy array."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import replace
from operator import itemgetter, methodcaller
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import Array
from commdet_spark.errors import InputError
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.rows import Plan
from commdet_spark.reading.schema.columns import Choice, EdgeRoles
from commdet_spark.reading.schema.ends import PEEK_ROWS
from commdet_spark.reading.schema.weights import are_numbers, with_absent
from commdet_spark.reading.tables.in_memory import plan_columns, values_for

_ROW = "An edge is (source, target) or (source, target, weight)."


def plan_array(array: Array, options: ReadOptions, name: str) -> Plan:
    if np.ma.is_masked(array):
        raise InputError(f"{name}: some of its values are masked. Drop those rows, or fill them in.")
    array = np.asarray(array)  # a column of a matrix would have two dimensions
    if array.dtype.names and array.ndim == 1:
        choice = EdgeRoles(options).by_name(array.dtype.names, name)
        return _plan([array[field] for field in array.dtype.names], choice, name)
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        remedy = "Give an array with a row for each edge, and two or three columns."
        if array.ndim == 2 and array.shape[0] == array.shape[1]:
            remedy += " For an adjacency matrix, give scipy.sparse.csr_array(matrix)."
        elif array.ndim == 2 and array.shape[0] in (2, 3):
            remedy += " If each column is an edge, give array.T."
        elif array.ndim == 2:
            remedy += " For an incidence matrix, give scipy.sparse.csr_array(matrix)."
        raise InputError(f"{name}: its shape is {array.shape}. {remedy}")
    if array.shape == (3, 3) and array.dtype.kind in "iuf" and _may_be_adjacency(array):
        raise InputError(
            f"{name}: this may be three edges or the adjacency matrix of three nodes. Give array.tolist() for the "
            "first, or scipy.sparse.csr_array(array) for the second."
        )
    return _plan(list(array.T), _by_position(list(array.T), options, name), name)


def _may_be_adjacency(square: Array) -> bool:
    is_undirected = np.array_equal(square, square.T) and not square.diagonal().any()
    return bool(is_undirected or np.isin(square, (0, 1)).all())


def plan_tuples(edges: Iterable[Any], options: ReadOptions, name: str) -> Plan:
    rows = list(edges)
    kinds = set(map(type, rows))
    odd = {kind for kind in kinds if not issubclass(kind, Sequence | Set | np.ndarray) or issubclass(kind, str | bytes)}
    if odd:
        at = min(map(list(map(type, rows)).index, odd))
        raise InputError(f"{name}: item {at + 1} is {reprlib.repr(rows[at])}. {_ROW}")
    widths = np.fromiter(map(len, rows), np.int64, len(rows))
    width = int(widths[0]) if rows else 3 - (options.weight is None)
    if width not in (2, 3) or (width == 3 and any(issubclass(kind, Set) for kind in kinds)):
        raise InputError(f"{name}: item 1 is {reprlib.repr(rows[0])}. {_ROW}")
    if len(others := np.flatnonzero(widths != width)):
        raise InputError(
            f"{name}: item 1 has {width} values, but item {others[0] + 1} is {reprlib.repr(rows[others[0]])}. "
            "Give every edge as many."
        )
    columns = [list(map(itemgetter(at), rows if kinds <= {tuple, list} else map(tuple, rows))) for at in range(width)]
    if rows and (fields := getattr(rows[0], "_fields", None) or getattr(rows[0], "__fields__", None)):
        choice = EdgeRoles(options).by_name(list(fields), name)  # named tuples, and Spark's rows
    elif width == 3 and rows and all(issubclass(kind, Mapping) for kind in set(map(type, columns[2]))):
        return _plan_with_attributes(columns, options, name)
    else:
        choice = _by_position(columns, options, name)
    return _plan(columns, choice, name)


def _plan_with_attributes(columns: list[list[Any]], options: ReadOptions, name: str) -> Plan:
    """As networkx lists edges: the third value is a dict, in which --weight names a key."""
    src, dst, attributes = columns
    keys = sorted(key for key in set().union(*attributes) if isinstance(key, str))
    roles = EdgeRoles(replace(options, src=options.src or 1, dst=options.dst or 2))
    choice = roles.by_name(["column 1", "column 2", *keys], name)
    columns = [src, dst, *(list(map(methodcaller("get", key), attributes)) for key in keys)]
    if (at := choice.positions.get("weight")) is not None:
        columns[at] = with_absent(columns[at], options)
    return _plan(columns, choice, name)


def _by_position(columns: Sequence[Any], options: ReadOptions, name: str) -> Choice:
    width = len(columns)
    are_triples = width == 3 and are_numbers(columns[2][:PEEK_ROWS])
    if are_triples and options.weight is None and options.declared_weights and _may_be_keys(columns[2]):
        raise InputError(
            f"{name}: most third values are 0, so they may be the keys of a multigraph. Pass weight=3 if they are "
            "weights, or else weight=False (--no-weight)."
        )
    try:
        return EdgeRoles(options, third_is_weight=are_triples).by_position(width, name)
    except InputError as error:  # whose remedy is one for files
        raise InputError(
            f"{name}: its edges have {width} values without names, so src, dst and weight must be different "
            f"positions from 1 to {width}. Weights are the third value of a triple."
        ) from error


def _may_be_keys(thirds: Any) -> bool:
    return 2 * int(np.count_nonzero(np.asarray(thirds) == 0)) > len(thirds)


def _plan(columns: Sequence[Any], choice: Choice, name: str) -> Plan:
    choice.note_unused(lambda at: are_numbers(columns[at][:PEEK_ROWS]))
    chosen = {
        role: values_for(role, columns[at], name) if len(columns[at]) else pa.nulls(0, pa.int64())
        for role, at in choice.positions.items()
    }
    return plan_columns(chosen, choice, name)
