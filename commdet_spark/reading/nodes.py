"""What a node is known by: its id, and where that is not enough also its side or its type."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from commdet_spark import arrays
from commdet_spark.arrays import Array, one_chunk, strings, to_arrow
from commdet_spark.reading.bad_rows import shown
from commdet_spark.reading.schema.ids import unpacked
from commdet_spark.reading.schema.matching import match_ids
from commdet_spark.reading.schema.sides import SIDES, side_codes

QUALIFIERS = ("side", "type")  # the columns that a table of nodes may have for it


@dataclass
class Nodes:
    ids: pa.Array
    sides: Array | None = None  # whether each is on the side dst
    types: pa.Array | None = None  # the type or data set within which each id is unique, as text

    @classmethod
    def of(cls, table: pa.Table) -> Nodes:
        """From the columns that `Nodes.table` writes."""
        sides = side_codes(table["side"]) > 0 if "side" in table.column_names else None
        return cls(one_chunk(table["id"]), sides, unpacked(table["type"]) if "type" in table.column_names else None)

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, positions: Array) -> Nodes:
        sides = None if self.sides is None else self.sides.take(positions)
        types = None if self.types is None else self.types.take(to_arrow(positions))
        return Nodes(arrays.take(self.ids, positions), sides, types)

    def on_side(self, side: str) -> Nodes:
        return replace(self, sides=np.full(len(self), side == SIDES[1]))

    def qualifiers(self) -> dict[str, pa.Array]:
        """Any `side` and `type`, as text."""
        sides = None if self.sides is None else strings(SIDES).take(to_arrow(self.sides.view(np.uint8)))
        given = zip(QUALIFIERS, (sides, self.types), strict=True)
        return {name: unpacked(values).cast(pa.string()) for name, values in given if values is not None}

    def count_by_side(self) -> dict[str, int]:
        assert self.sides is not None
        return dict(zip(SIDES, np.bincount(self.sides, minlength=2).tolist(), strict=True))

    def table(self, **columns: Array | pa.Array) -> pa.Table:
        """The qualifiers come last, so that the other columns stand where they do without them."""
        return arrays.table(id=self.ids, **columns, **self.qualifiers())

    def shown(self, position: int) -> str:
        qualifiers = self.take(np.array([position])).qualifiers().items()
        return shown(self.ids[position].as_py()) + "".join(f" of the {name} {one[0]}" for name, one in qualifiers)

    @cached_property
    def shares_ids(self) -> bool:
        """Whether some id belongs to several nodes."""
        return self.lacking_in(Nodes(self.ids)) is not None

    def lacking_in(self, others: Nodes) -> str | None:
        """A qualifier that the others do not have, if it takes that to tell these nodes apart."""
        sides, types = None if others.sides is None else self.sides, None if others.types is None else self.types
        if sides is self.sides and types is self.types:
            return None
        as_theirs = Nodes(self.ids, sides, types)
        if np.array_equal(as_theirs.places_among(as_theirs), self.places_among(self)):
            return None
        return "side" if types is self.types else "type"

    def places_among(self, others: Nodes) -> Array:
        """The first place of each node among the others, or -1. A qualifier counts only if both have it."""
        codes = []
        if self.sides is not None and others.sides is not None:
            codes.append((self.sides, others.sides))
        if self.types is not None and others.types is not None:
            codes.append((match_ids(self.types, others.types), match_ids(others.types, others.types)))
        places = match_ids(self.ids, others.ids)
        firsts = match_ids(others.ids, others.ids) if codes else places
        for own, theirs in codes:
            keys = to_arrow(firsts << 32 | theirs)
            places, firsts = match_ids(to_arrow(places << 32 | own), keys), match_ids(keys, keys)
        return places
