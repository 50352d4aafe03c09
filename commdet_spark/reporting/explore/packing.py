"""Columns as the page holds them: JSON, deflated, in base64. `assets/excerpt.js` unpacks them."""

import base64
import json
import zlib
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import one_chunk, to_numpy

Column: TypeAlias = pa.Array | pa.ChunkedArray


def packed(data: dict[str, Any]) -> str:
    words = json.dumps(data, separators=(",", ":"), ensure_ascii=False, allow_nan=False)
    return base64.b64encode(zlib.compress(words.encode(errors="replace"))).decode()


def ids(communities: Column) -> list[str | None]:
    """As text, since JavaScript would round a large number."""
    return list(communities.cast(pa.string()).to_pylist())


def exact(values: Column) -> list[float | None]:
    """With every digit, so that the script's sums and their rounding agree with the rest of the page."""
    values = _finite(values)
    known = to_numpy(values.drop_null())
    is_whole = (known == np.floor(known)).all() and np.abs(known).max(initial=0) < 2**53
    return list((values.cast(pa.int64()) if is_whole else values).to_pylist())


def rounded(values: Column, style: str) -> list[float | None]:
    """Rounded by a format such as "%.3f", since Python takes halves another way than JavaScript."""
    values = _finite(values)
    distinct = pc.unique(values.drop_null())
    short = pa.array(np.char.mod(style, to_numpy(distinct)).astype(np.float64))
    return list(short.take(pc.index_in(values, distinct)).to_pylist())


def percents(shares: Column) -> list[float | None]:
    return exact(pc.round(pc.multiply(_finite(shares), 100)))


def _finite(values: Column) -> pa.Array:
    values = one_chunk(values).cast(pa.float64())
    return pc.if_else(pc.is_finite(values), values, None)
