"""What a reader hands to the engines: an edge table as splits that any thread or executor can read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pyarrow as pa

from commdet_spark.reading.options import GraphKind

if TYPE_CHECKING:
    from commdet_spark.engines.base import Engine
    from commdet_spark.reading.files.input_file import InputFile


@dataclass
class EdgeChunk:
    """The good rows of one split. Self-loops, repeated pairs and weights of 0 are still in.

    `src` and `dst` have no nulls and one type: int64, or large_string (large_binary for binary ids). A chunk of text
    is int64 if each of its ids is a plain integer; should another chunk hold names, the builder spells these out.
    """

    src: pa.Array
    dst: pa.Array
    weight: np.ndarray[Any, Any] | None  # float64, finite and not negative
    report: Any  # small and picklable: what `EdgeSource.check` needs to name and count bad rows


class Split(Protocol):
    """A picklable piece of the input, of about a million rows."""

    def read(self) -> EdgeChunk: ...


@dataclass
class EdgeSource:
    name: str  # for messages
    splits: Sequence[Split]
    weighted: bool
    estimated_rows: int
    fingerprint: str | None  # changes with the files or the way they are read; None if the input is not files
    declared_nodes: pa.Array | None = None  # from --nodes or the file itself, typed like a chunk's ids
    declared_sides: np.ndarray[Any, Any] | None = None  # if bipartite, theirs, as `side_codes` gives them
    kind: GraphKind = "undirected"
    columns: dict[str, str] = field(default_factory=dict)  # "src", "dst" and "weight" to the column used
    notes: list[str] = field(default_factory=list)  # for the summary, such as a numeric column left unused
    files: Sequence[InputFile] = ()  # those that were listed, and the temporary copies that splits read
    warnings: list[str] = field(default_factory=list)
    declares_weights: bool = False  # whether they are used or not

    def reader(self, engine: Engine) -> Engine:
        """The engine that reads the splits. Files that its workers cannot open are read by this process."""
        return engine if engine.reaches([file.location for file in self.files]) else engine.in_process()

    def check(self, reports: Sequence[Any]) -> int:
        """Given every chunk's report in order, return how many bad rows were skipped.

        Raises InputError for bad rows that may not be skipped, and for a file that changed while it was read.
        """
        return 0

    def review(self, ids: pa.Array, mentions: np.ndarray[Any, Any]) -> None:
        """Add the notes and warnings that only all the distinct ids can tell, each with how often it was read."""

    def restore_ids(self, ids: pa.Array) -> pa.Array:
        """Turn ids typed like a chunk's back into the user's own values and type."""
        return ids
