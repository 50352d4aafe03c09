"""What reading gives: splits that any thread or executor turns into Arrow batches, and the verdict on their reports."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pyarrow as pa

from commdet_spark import arrays
from commdet_spark.options.methods import GraphKind
from commdet_spark.reading.bad_rows import Findings, are_few, settle
from commdet_spark.reading.files.changes import require_unchanged
from commdet_spark.reading.files.input_file import InputFile
from commdet_spark.reading.files.spool import Spool
from commdet_spark.reading.nodes import Nodes
from commdet_spark.reading.rows import Piece, Plan, Rows
from commdet_spark.reading.schema.columns import ID_ROLES
from commdet_spark.reading.schema.ids import IdType, is_text
from commdet_spark.reading.selection.rows import FILTERED, OUTSIDE_WINDOW, nothing_is_left
from commdet_spark.reading.steps import Rules, prepared


@dataclass
class Report:
    """What the driver needs to know of a split."""

    findings: list[Findings]
    rows: int  # good ones
    nodes: Nodes | None  # those that its rows name without an edge


@dataclass(frozen=True)
class Split:
    """A picklable part of the input, of about a million rows."""

    pieces: Sequence[Piece]
    rules: Rules

    def read(self) -> tuple[pa.RecordBatch, Report]:
        """The good rows. Self-loops, repeated pairs and weights of 0 are still in.

        `src` and `dst` have no nulls and one type: int64, large_string or large_binary. Where another split has
        names, integers stand for their digits. Any `weight` is float64, finite and not negative. Any `src_type` and
        `dst_type` are text. With --link-by, `link0` and so on stand in place of `dst`, as int64 or text with nulls.
        """
        edges, nodes = [], []
        for rows in (rows for piece in self.pieces for rows in piece.read()):
            good, named = prepared(rows, self.rules)
            edges.append(good)
            nodes += [named] if named else []
            if good.findings.fatal:
                break
        batch, alone = _joined(edges), _joined(nodes) if nodes else None
        types = alone["src_type"] if alone and "src_type" in alone.schema.names else None
        named_nodes = Nodes(alone["src"], types=types) if alone else None
        return batch, Report([rows.findings for rows in edges], len(batch), named_nodes)


def _joined(parts: Sequence[Rows]) -> pa.RecordBatch:
    """If numbers meet text, they are spelled out."""
    parts = [part for part in parts if len(part)] or parts[:1]
    columns = {role: [part.columns[role] for part in parts] for role in parts[0].columns}
    for roles in (ID_ROLES, *([role] for role in columns)):
        if len({one.type for role in roles for one in columns.get(role, ())}) > 1:
            columns |= {role: [one.cast(pa.large_string()) for one in columns[role]] for role in {*roles} & {*columns}}
    whole = [arrays.one_chunk(pa.chunked_array(column)) for column in columns.values()]
    return pa.RecordBatch.from_arrays(whole, list(columns))


def again(splits: Sequence[Split], reports: Sequence[Report]) -> list[Split]:
    """The splits under other rules if their reports show that they must be read once more, and else none."""
    rules = splits[0].rules.corrected([found for report in reports for found in report.findings]) if splits else None
    return [replace(split, rules=rules) for split in splits] if rules else []


def restored(ids: pa.Array, id_type: IdType | None) -> pa.Array:
    """Ids as a batch has them, in the user's own values and type."""
    return (id_type or IdType(pa.string() if is_text(ids.type) else pa.int64())).restore(ids)


@dataclass
class EdgeSource:
    name: str  # for messages
    plan: Plan
    splits: Sequence[Split]
    kind: GraphKind
    declared: list[Nodes]  # by the file itself or by --nodes, with ids as a batch has them
    listed_in: str | None  # the name of --nodes, whose nodes come last
    files: Sequence[InputFile]  # those that were listed, and the temporary copies that splits read
    fingerprint: str | None  # changes with the files or the way they are read; None if the input is not files
    spool: Spool  # its files last as long as it is held
    unread_files: int = 0  # of partitions that the window or a condition leaves out
    warnings: list[str] = field(default_factory=list)

    @property
    def rules(self) -> Rules:
        return self.splits[0].rules

    @property
    def columns(self) -> dict[str, str]:
        """The columns that make the graph, by role."""
        choice = self.plan.choice
        roles = ("src", "dst", "weight", "time", *(() if choice.doubts_types else ("src_type", "dst_type")))
        return {role: name for role, name in choice.columns.items() if role in roles}

    @property
    def notes(self) -> list[str]:
        """For the summary, such as a numeric column that was left unused."""
        return self.plan.choice.notes

    @property
    def weighted(self) -> bool:
        return "weight" in self.columns or self.rules.options.makes_weights

    @property
    def estimated_rows(self) -> int:
        return sum(piece.estimated_rows for piece in self.plan.pieces)

    def check(self, reports: Sequence[Report]) -> dict[str, int]:
        """Given every split's report in order, return how many rows each step dropped.

        Raises InputError for bad rows that may not be skipped, for a file that changed while it was read, and if the
        window and the conditions leave nothing.
        """
        require_unchanged(self.files)  # first, as a change can also show as bad rows
        findings = [*self.plan.findings, *(found for report in reports for found in report.findings)]
        good = sum(report.rows + len(report.nodes or ()) for report in reports)
        options, dropped = self.rules.options, Counter({OUTSIDE_WINDOW: sum(self.plan.unread_rows.values())})
        for found in findings:
            dropped.update(found.dropped)
        rows, good = good, good + dropped.total()
        skipped = settle(findings, good, options.skip_bad_rows)
        if good and not rows:
            latest = max((found.latest for found in findings if found.latest is not None), default=None)
            latest = None if self.plan.unread_rows else latest
            raise nothing_is_left(self.name, options, dropped[OUTSIDE_WINDOW] > 0, dropped[FILTERED] > 0, latest)
        if not are_few(skipped, good):
            self.warnings.append(
                f"{skipped:,} of {skipped + good:,} rows were dropped as bad. Check that the file was understood: run "
                "without --skip-bad-rows to see the first of them."
            )
        self.notes.extend(sorted({note for found in findings for note in found.notes}))
        steps = {OUTSIDE_WINDOW: options.until is not None, FILTERED: bool(options.where)}
        counts = {step: dropped[step] for step, is_taken in steps.items() if is_taken}
        others = {"unread_files": self.unread_files, "skipped_rows": skipped}
        return counts | {name: count for name, count in others.items() if count}
