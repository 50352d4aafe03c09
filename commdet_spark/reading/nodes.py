"""What a node is known by: its id, and in a bipartite graph also its side."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from commdet_spark import arrays
from commdet_spark.arrays import Array, one_chunk, strings, to_arrow
from commdet_spark.reading.bad_rows import shown
from commdet_spark.reading.schema.matching import match_ids
from commdet_spark.reading.schema.sides import SIDES, side_codes


@dataclass
class Nodes:
    ids: pa.Array
    sides: Array | None = None  # whether each is on the side dst

    @classmethod
    def of(cls, table: pa.Table) -> Nodes:
        """From the columns that `Nodes.table` writes."""
        return cls(one_chunk(table["id"]), side_codes(table["side"]) > 0 if "side" in table.column_names else None)

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, positions: Array) -> Nodes:
        return Nodes(arrays.take(self.ids, positions), None if self.sides is None else self.sides.take(positions))

    def on_side(self, side: str) -> Nodes:
        return Nodes(self.ids, np.full(len(self), side == SIDES[1]))

    def side_names(self) -> pa.Array:
        assert self.sides is not None
        return strings(SIDES).cast(pa.string()).take(to_arrow(self.sides.view(np.uint8)))

    def count_by_side(self) -> dict[str, int]:
        assert self.sides is not None
        return dict(zip(SIDES, np.bincount(self.sides, minlength=2).tolist(), strict=True))

    def table(self, **columns: Array | pa.Array) -> pa.Table:
        """`side` comes last, so that the other columns stand where they do without it."""
        return arrays.table(id=self.ids, **columns, **({} if self.sides is None else {"side": self.side_names()}))

    def shown(self, position: int) -> str:
        side = "" if self.sides is None else f" of the side {SIDES[int(self.sides[position])]}"
        return shown(self.ids[position].as_py()) + side

    @cached_property
    def shares_ids(self) -> bool:
        """Whether some id is on both sides."""
        return self.sides is not None and bool((self.sides != self.sides[match_ids(self.ids, self.ids)]).any())

    def places_among(self, others: Nodes) -> Array:
        """The first place of each node among the others, or -1. Sides count only if both have them."""
        if self.sides is None or others.sides is None:
            return match_ids(self.ids, others.ids)
        places = np.empty(len(self), np.int64)
        for side in (False, True):
            own, theirs = np.flatnonzero(self.sides == side), np.flatnonzero(others.sides == side)
            places[own] = np.append(theirs, -1)[match_ids(self.take(own).ids, others.take(theirs).ids)]
        return places
