"""What a membership carries along as a table, so that it can serve as --previous without its run.json.

It is a comment on the column `community`, which Arrow, Parquet, Spark's DataFrames and its catalogs all keep.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

_COMMENT = "commdet: next_community_id={}"
_SIZE = ", nodes={}, edges={}"
_IN_TEXT = re.compile(r"commdet: next_community_id=(\d{1,18})(?:, nodes=(\d+), edges=(\d+))?")


@dataclass(frozen=True)
class Link:
    """One result in a chain."""

    next_id: int = 0  # no community of the chain has had this id or a higher one
    nodes: int | None = None
    edges: int | None = None

    @classmethod
    def of_summary(cls, summary: Mapping[str, Any]) -> Link:
        graph = summary.get("graph", {})
        return cls(summary.get("next_community_id", 0), graph.get("nodes"), graph.get("edges"))

    @classmethod
    def in_metadata(cls, metadata: object) -> Link:
        """From a column's metadata, however a format has wrapped it."""
        found = _IN_TEXT.search(str(metadata))
        return cls(*(int(number) for number in found.groups() if number)) if found else cls()

    @property
    def comment(self) -> str:
        return _COMMENT.format(self.next_id) + ("" if self.nodes is None else _SIZE.format(self.nodes, self.edges))

    def attached_to(self, membership: pa.Table) -> pa.Table:
        at = membership.schema.get_field_index("community")
        return membership.set_column(at, membership.field(at).with_metadata({"comment": self.comment}), membership[at])
