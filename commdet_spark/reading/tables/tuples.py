"""Edges as Python holds them: pairs or triples, or the rows of a numpy array."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Mapping, Sequence, Set
from operator import itemgetter, methodcaller
from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import Array
from commdet_spark.errors import InputError
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.rows import Plan
from commdet_spark.reading.schema.columns import Choice, EdgeRoles
from commdet_spark.reading.tables.in_memory import plan_columns, python_values

_ROW = "An edge is (source, target) or (source, target, weight)."


def plan_array(array: Array, options: ReadOptions, name: str) -> Plan:
    if np.ma.is_masked(array):
        raise InputError(f"{name}: some of its values are masked. Drop those rows, or fill them in.")
    array = np.asarray(array)  # a column of a matrix would have two dimensions
    if array.dtype.names and array.ndim == 1:
        choice = EdgeRoles(options).by_name(array.dtype.names, name)
        return _plan([array[field] for field in array.dtype.names], choice, options, name)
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
    return _plan(list(array.T), _by_position(array.shape[1], options, name), options, name)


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
    if rows and (fields := getattr(rows[0], "_fields", None) or getattr(rows[0], "__fields__", None)):
        choice = EdgeRoles(options).by_name(list(fields), name)  # named tuples, and Spark's rows
    elif width == 3 and rows and all(issubclass(kind, Mapping) for kind in set(map(type, map(itemgetter(2), rows)))):
        return _plan_with_attributes(rows, options, name)
    else:
        choice = _by_position(width, options, name)
    rows = rows if kinds <= {tuple, list} else list(map(tuple, rows))
    return _plan([list(map(itemgetter(at), rows)) for at in range(width)], choice, options, name)


def _plan_with_attributes(rows: list[Any], options: ReadOptions, name: str) -> Plan:
    """As networkx lists edges: the third value is a dict, in which --weight names a key."""
    src, dst, attributes = (list(map(itemgetter(at), rows)) for at in range(3))
    keys = sorted(key for key in set().union(*attributes) if isinstance(key, str))
    roles = EdgeRoles(ReadOptions(options.src or 1, options.dst or 2, options.weight))
    choice = roles.by_name(["column 1", "column 2", *keys], name)
    used = set(choice.positions.values())
    values = [list(map(methodcaller("get", key), attributes)) if at in used else [] for at, key in enumerate(keys, 2)]
    return _plan([src, dst, *values], choice, options, name)


def _by_position(width: int, options: ReadOptions, name: str) -> Choice:
    try:
        return EdgeRoles(options).by_position(width, name)
    except InputError as error:  # whose remedy is one for files
        raise InputError(
            f"{name}: its edges have {width} values without names, so src, dst and weight must be different "
            f"positions from 1 to {width}. Weights are usually the third value of a triple, with weight=3."
        ) from error


def _plan(columns: Sequence[Any], choice: Choice, options: ReadOptions, name: str) -> Plan:
    def as_arrow(column: Any) -> pa.Array:
        return python_values(column, name) if len(column) else pa.nulls(0, pa.int64())

    return plan_columns({role: as_arrow(columns[at]) for role, at in choice.positions.items()}, choice, options, name)
