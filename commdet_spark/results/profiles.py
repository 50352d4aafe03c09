"""What each community is made of: the values of attributes that mark it, and the means of measures."""

from __future__ import annotations

import math
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark import arrays
from commdet_spark.arrays import Array, keep, repeated, to_arrow, to_mask, to_numpy
from commdet_spark.engines.base import Engine
from commdet_spark.results.ranking import Ranking

MOST_MARKS = 3  # of one attribute in one community
LEAST_EVIDENCE = 2.0  # nats, besides those that trying every value earns by chance
CLEAR_LIFT = 1.5  # with this, a value that most members have marks even a tiny community
MOST_LEVELS = 12  # whole numbers with no more distinct values are a category, and have no mean
_CODE = re.compile(r"(?i)(.*[\W_])?(id|code|zip|zipcode|postcode|key)")


def profiles(engine: Engine, nodes: Array, columns: dict[str, pa.Array], ranking: Ranking, names: Array) -> pa.Table:
    """The columns have a value for each of these nodes. The largest community comes first, and its strongest mark."""
    ranks = ranking.numbers.take(ranking.groups.of_node.take(nodes))

    def described(title: str) -> pa.Table:
        values = columns[title]
        is_there = to_mask(values.is_valid())
        rows = _of_attribute(keep(values, is_there), ranks[is_there], bool(_CODE.fullmatch(title)))
        return rows.add_column(1, "attribute", repeated(title, len(rows)).cast(pa.string()))

    rows = pa.concat_tables(engine.map(described, list(columns)))
    rows = rows.take(to_arrow(np.lexsort((-to_numpy(rows["evidence"]), to_numpy(rows["rank"])))))
    community = to_arrow(names[ranking.largest_first].take(to_numpy(rows["rank"])))
    return rows.drop_columns(["rank", "evidence"]).add_column(0, "community", community)


def _of_attribute(values: pa.Array, ranks: Array, is_code: bool) -> pa.Table:
    """Whole numbers may be codes or counts, so they can have both marks and a mean."""
    if pa.types.is_floating(values.type):
        return _means(to_numpy(values), ranks)
    encoded = values.dictionary_encode()
    marks = _marks(encoded, ranks)
    if pa.types.is_integer(values.type) and len(encoded.dictionary) > MOST_LEVELS and not is_code:
        return pa.concat_tables([marks, _means(to_numpy(values), ranks)])
    return marks


def _marks(encoded: pa.DictionaryArray, ranks: Array) -> pa.Table:
    codes = to_numpy(encoded.indices)
    keys, counts = np.unique(ranks << 32 | codes, return_counts=True)
    keys, counts = keys[counts > 1], counts[counts > 1]
    rank, code = keys >> 32, keys & 0xFFFFFFFF
    members = np.bincount(ranks)[rank]
    share, usual = counts / members, np.bincount(codes)[code] / len(codes)
    # The log-likelihood ratio of the community's own share against the usual one.
    rest = np.divide(1 - share, 1 - usual, out=np.ones(len(share)), where=(share < 1) & (usual < 1))
    evidence = counts * np.log(share / usual) + (members - counts) * np.log(rest)
    is_sure = evidence >= LEAST_EVIDENCE + math.log(max(len(encoded.dictionary), 1))
    chosen = np.flatnonzero((share > usual) & (is_sure | ((share > 0.5) & (share >= CLEAR_LIFT * usual))))
    values = encoded.dictionary.take(to_arrow(code[chosen]))
    order = np.lexsort((to_numpy(pc.rank(values)), -evidence[chosen], rank[chosen]))  # no tie hangs on the rows' order
    order = order[np.arange(len(order)) - np.searchsorted(rank[chosen][order], rank[chosen][order]) < MOST_MARKS]
    chosen, spelled = chosen[order], values.take(to_arrow(order)).cast(pa.string())
    return arrays.table(
        rank=rank[chosen],
        value=spelled,
        nodes=counts[chosen].astype(np.int64),
        share=share[chosen],
        lift=(share / usual)[chosen],
        mean=pa.nulls(len(chosen), pa.float64()),
        evidence=evidence[chosen],
    )


def _means(values: Array, ranks: Array) -> pa.Table:
    counts = np.bincount(ranks)
    rank = np.flatnonzero(counts)
    means, usual = np.bincount(ranks, values)[rank] / counts[rank], values.sum(dtype=np.float64) / max(len(values), 1)
    return arrays.table(
        rank=rank,
        value=pa.nulls(len(rank), pa.string()),
        nodes=counts[rank].astype(np.int64),
        share=pa.nulls(len(rank), pa.float64()),
        lift=to_arrow(means / (usual or 1), valid=np.full(len(rank), usual > 0)),
        mean=means,
        evidence=np.zeros(len(rank)),
    )
