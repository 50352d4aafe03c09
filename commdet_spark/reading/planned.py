"""A planned input as an engine sees it: its splits, and the verdict on what they have found."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import Array, keep, to_mask, to_numpy
from commdet_spark.errors import InputError
from commdet_spark.reading.bad_rows import Findings, are_few, settle, shown
from commdet_spark.reading.files.input_file import (
    Spool,
    require_unchanged,
)
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.review import note_spelled_numbers, note_twin_ids
from commdet_spark.reading.rows import Piece, join_rows
from commdet_spark.reading.schema.ids import IdType, is_text
from commdet_spark.reading.source import EdgeChunk, EdgeSource


@dataclass
class _Report:
    findings: list[Findings]
    rows: int  # good ones
    on_both_sides: Any  # an id that is both a source and a target, if that was looked for


@dataclass(frozen=True)
class PlannedSplit:
    pieces: Sequence[Piece]
    id_type: IdType | None
    compares_sides: bool

    def read(self) -> EdgeChunk:
        rows = join_rows([piece.read(self.id_type) for piece in self.pieces])
        src, dst = rows.columns["src"], rows.columns["dst"]
        weight = to_numpy(rows.columns["weight"]) if "weight" in rows.columns else None
        shared = keep(src, to_mask(pc.is_in(src, value_set=dst)))[:1] if self.compares_sides else src[:0]
        shared = shared if self.id_type is None else self.id_type.restore(shared)
        return EdgeChunk(src, dst, weight, _Report(rows.findings, len(src), shared[0].as_py() if len(shared) else None))


@dataclass(kw_only=True)
class PlannedSource(EdgeSource):
    id_type: IdType | None
    options: ReadOptions
    findings: list[Findings]
    is_delimited: bool
    listed: tuple[str, pa.Array] | None  # the name of --nodes, and its ids
    spool: Spool | None  # its files last as long as it is held

    def check(self, reports: Sequence[Any]) -> int:
        require_unchanged(self.files)  # first, as a change can also show as bad rows
        findings = [*self.findings, *(found for report in reports for found in report.findings)]
        good = sum(report.rows for report in reports)
        skipped = settle(findings, good, self.options.skip_bad_rows)
        if not are_few(skipped, good):
            self.warnings.append(
                f"{skipped:,} of {skipped + good:,} rows were dropped as bad. Check that the file was understood: run "
                "without --skip-bad-rows to see the first of them."
            )
        if extras := sum(found.with_extras for found in findings):
            self.notes.append(
                f"a third value in {extras:,} of the rows was left unused; if it is a weight, pass --weight 3 "
                "--missing-weight 1"
            )
        if shared := [report.on_both_sides for report in reports if report.on_both_sides is not None]:
            ends = " and ".join(shown(self.columns[role]) for role in ("src", "dst"))
            raise InputError(
                f"{self.name}: the columns {ends} seem to be two kinds of node, but the id {shown(shared[0])} is in "
                "both. If that is two nodes, pass --bipartite; if it is one, --no-bipartite."
            )
        return skipped

    def review(self, ids: pa.Array, mentions: Array) -> None:
        if is_text(ids.type):
            self.notes += note_twin_ids(ids)
            if self.is_delimited and not self.options.numeric_ids:
                self.notes += note_spelled_numbers(ids, mentions, self.options.decimal)
        if self.listed is None:
            return
        name, nodes = self.listed
        is_listed = to_mask(pc.is_in(ids, value_set=nodes.cast(ids.type)))
        if mentions[is_listed].sum() == len(nodes) and not is_listed.all():  # each was mentioned by the list alone
            example = self.restore_ids(keep(ids, ~is_listed)[:1])[0].as_py()
            self.warnings.append(
                f"No id of {name} matches a node of the edges, such as {shown(example)}, so all were added as nodes "
                "without an edge. If another of its columns holds the ids, name that with --nodes-id."
            )

    def restore_ids(self, ids: pa.Array) -> pa.Array:
        if self.id_type is None:
            return IdType(pa.string() if is_text(ids.type) else pa.int64()).restore(ids)
        return self.id_type.restore(ids)
