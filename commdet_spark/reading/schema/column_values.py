"""What the first values of a column look like, and how they lie to those of another."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import Array, blank_out, keep, to_numpy
from commdet_spark.reading.schema.ids import unpacked
from commdet_spark.reading.schema.weights import parse_either_way

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = (
    r"(19|20)\d\d[-/.][01]?\d[-/.][0-3]?\d|(19|20)\d\d-(0[1-9]|1[0-2])|[0-3]?\d[-/.][0-3]?\d[-/.](19|20)\d\d"
    rf"|[0-3]?\d/[0-3]?\d/\d\d|[0-3]?\d[- ]{_MONTH}[- ,]+\d{{2,4}}|(\w{{3}},? )?{_MONTH} [0-3]?\d,?"
)
_CLOCK = r"[0-2]?\d:[0-5]\d(:[0-6]\d([.,]\d+)?)? ?([ap]m|z|utc|[-+]\d\d:?(\d\d)?)?"
_TIME = re.compile(rf"({_DATE})([t ].*)?|{_CLOCK}", re.I)
_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{4}|\d{6})?")
_THOUSANDS = re.compile(r"\d{1,3}(\.\d{3})*")
_TRUTH = re.compile(r"true|false|yes|no", re.I)
_EPOCH_SECONDS = (6e8, 2.2e9)  # the years 1989 to 2039
_EXAMPLES = 200
_NEARLY_ALL = 0.9  # a few bad rows must not change a verdict


@dataclass
class Column:
    text: pa.Array  # null where a cell is empty
    codes: Array  # the same for equal values in any column, and -1 for an empty cell
    counts: Array  # by code

    @staticmethod
    def all_of(columns: Mapping[int, pa.Array | pa.ChunkedArray]) -> dict[int, Column]:
        """From columns of one length and of any type. Those that cannot be spelled out are left out."""
        texts = {at: text for at, column in columns.items() if (text := _spelled(column)) is not None}
        if not texts:
            return {}
        encoded = pa.concat_arrays(list(texts.values())).dictionary_encode()
        valid = np.concatenate([to_numpy(text.is_valid().cast(pa.uint8())) for text in texts.values()])
        codes = np.where(valid, to_numpy(encoded.indices), -1).reshape(len(texts), -1)
        return {
            at: Column(text, own, np.bincount(own[own >= 0], minlength=len(encoded.dictionary)))
            for (at, text), own in zip(texts.items(), codes, strict=True)
        }

    @cached_property
    def rows(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def distinct(self) -> int:
        return int(np.count_nonzero(self.counts))

    @cached_property
    def examples(self) -> list[str]:
        return list(keep(self.text, self.codes >= 0).unique()[:_EXAMPLES].to_pylist())

    def matches(self, pattern: re.Pattern[str] | str) -> bool:
        return sum(bool(re.fullmatch(pattern, value)) for value in self.examples) > _NEARLY_ALL * len(self.examples)

    @cached_property
    def numbers(self) -> Array:
        """The values that are numbers, if nearly all are, and else none."""
        values = parse_either_way(self.text)
        values = values[np.isfinite(values)]
        return values if len(values) > _NEARLY_ALL * self.rows else values[:0]

    @property
    def is_numeric(self) -> bool:
        return len(self.numbers) > 0

    @cached_property
    def has_fractions(self) -> bool:
        fractions = np.count_nonzero(self.numbers != np.floor(self.numbers))
        return int(fractions) > len(self.numbers) / 4 and not self.matches(_THOUSANDS)

    @cached_property
    def is_sorted(self) -> bool:
        steps = np.diff(self.numbers / 2)
        return self.is_numeric and self.distinct > 1 and bool((steps >= 0).all() or (steps <= 0).all())

    @cached_property
    def counts_rows(self) -> bool:
        return len(self.numbers) > 2 and self.numbers[0] in (0, 1) and bool((np.diff(self.numbers / 2) == 0.5).all())

    @cached_property
    def is_time(self) -> bool:
        return self.matches(_TIME)

    @cached_property
    def may_be_time(self) -> bool:
        """Whether it holds numbers such as 20240131, or seconds or a finer unit since 1970. Ids lie closer together."""
        if not self.is_numeric:
            return False
        low, high = self.numbers.min(), self.numbers.max()
        in_range = any(
            _EPOCH_SECONDS[0] < low / unit <= high / unit < _EPOCH_SECONDS[1] for unit in 1e3 ** np.arange(4)
        )
        return self.matches(_PACKED_DATE) or (in_range and (self.distinct == 1 or high - low > 2 * self.distinct))

    @cached_property
    def is_truth(self) -> bool:
        return self.matches(_TRUTH)

    @cached_property
    def is_flag(self) -> bool:
        return self.is_truth or (self.is_numeric and bool(np.isin(self.numbers, (-1, 0, 1)).all()))

    @property
    def may_be_ids(self) -> bool:
        return self.distinct > 1 and not (self.is_time or self.may_be_time or self.is_truth or self.has_fractions)

    def shared(self, other: Column) -> int:
        return int(np.count_nonzero((self.counts > 0) & (other.counts > 0)))

    def distinct_with(self, other: Column) -> int:
        return self.distinct + other.distinct - self.shared(other)

    def overlap(self, other: Column) -> float:
        """The Jaccard index of the two sets of values."""
        return self.shared(other) / max(self.distinct_with(other), 1)

    def loops(self, other: Column) -> int:
        return int(np.count_nonzero((self.codes == other.codes) & (self.codes >= 0)))

    def loops_by_chance(self, other: Column) -> float:
        return float(self.counts @ other.counts) / max(len(self.codes), 1)


def _spelled(column: pa.Array | pa.ChunkedArray) -> pa.Array | None:
    try:
        text = unpacked(column).cast(pa.large_string())
    except pa.ArrowException:
        return None
    return blank_out(text, to_numpy(pc.binary_length(text)) > 0)
