"""A text as lines of words, for the formats whose lines are lists of numbers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import blank_out, keep, text_array, to_arrow, to_mask, to_numpy


@dataclass
class Lines:
    text: pa.Array  # trimmed
    numbers: np.ndarray  # from 0

    @staticmethod
    def of(content: bytes) -> Lines:
        """The lines of UTF-8 that ends with LF, without those that are % comments."""
        ends = np.flatnonzero(np.frombuffer(content, np.uint8) == ord("\n")) + 1
        text = pc.utf8_trim_whitespace(text_array(np.append(0, ends), content, pa.large_string()))
        return Lines(text, np.arange(len(text))).only(~to_mask(pc.starts_with(text, "%")))

    def __len__(self) -> int:
        return len(self.numbers)

    def only(self, chosen: np.ndarray) -> Lines:
        return Lines(keep(self.text, chosen), self.numbers[chosen])

    def between(self, start: int, stop: int | None = None) -> Lines:
        return Lines(self.text[start:stop], self.numbers[start:stop])

    @property
    def blank(self) -> np.ndarray:
        return to_numpy(pc.binary_length(self.text)) == 0

    def words(self) -> Words:
        lists = pc.ascii_split_whitespace(blank_out(self.text, ~self.blank))
        counts = np.diff(to_numpy(lists.offsets))
        return Words(lists.flatten(), counts, np.cumsum(counts) - counts)


@dataclass
class Words:
    text: pa.Array
    counts: np.ndarray  # on each line
    starts: np.ndarray

    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """Each word's line, and its position there."""
        lines = np.repeat(np.arange(len(self.counts), dtype=np.int32), self.counts)
        return lines, np.arange(len(lines)) - self.starts[lines]

    def column(self, position: int) -> pa.Array:
        """The word at this position of each line, or null."""
        return self.text.take(blank_out(to_arrow(self.starts + position), self.counts > position))


def whole_numbers(words: pa.Array) -> np.ndarray:
    """With -1 for whatever is not digits alone."""
    digits = to_mask(pc.ascii_is_decimal(words)) & (to_numpy(pc.binary_length(words)) < 19)
    return np.where(digits, to_numpy(blank_out(words, digits).cast(pa.int64())), -1)


def node_indices(numbers: pa.Array, nodes: int) -> np.ndarray:
    """Node numbers from 1 as indices from 0, with -1 for whatever is not such a number."""
    values = whole_numbers(numbers)
    return np.where((values > 0) & (values <= nodes), values - 1, -1)
