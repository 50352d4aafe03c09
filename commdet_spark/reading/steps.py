"""What is done to the rows of every input, whatever its format and wherever they are read. `STEPS` has the order."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import Array, blank_out, keep, repeated, to_arrow, to_mask, to_numpy, where
from commdet_spark.reading.bad_rows import Findings, shown
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.rows import Plan, Rows
from commdet_spark.reading.schema import spelling
from commdet_spark.reading.schema.columns import ID_ROLES, TYPE_ROLES, Choice
from commdet_spark.reading.schema.ids import (
    IdType,
    flattened,
    integers_or_text,
    is_bytes,
    is_list,
    is_number,
    is_text,
    unpacked,
)
from commdet_spark.reading.schema.weights import (
    column_weights,
    describe_bad_weight,
    in_doubt,
    is_among,
    is_in_doubt,
    usable,
)
from commdet_spark.reading.selection.links import shared_values
from commdet_spark.reading.selection.rows import selected, settled

BOTH_WAYS = "edges that are declared without a direction were read as an arc each way"


@dataclass(frozen=True)
class Rules:
    """All that the steps know of the whole input."""

    choice: Choice
    id_type: IdType | None
    options: ReadOptions
    is_delimited: bool
    is_verbatim: bool
    text_roles: frozenset[str] = frozenset()  # those that hold names somewhere, if that is known

    @classmethod
    def of(cls, plan: Plan, options: ReadOptions) -> Rules:
        options = options if plan.until is None else replace(options, until=plan.until)
        return cls(plan.choice, plan.id_type, options, plan.is_delimited, plan.is_verbatim)

    def corrected(self, findings: Sequence[Findings]) -> Rules | None:
        """Rules to read again by, if a batch could not know the window, or what its dates or its ids mean.

        One that shows no name takes NULL and 2.0 as among numbers.
        """
        if (options := settled(self.options, findings)) != self.options:
            return replace(self, options=options)
        seen = {fact for found in findings for fact in found.seen}
        numeric = {role for role in ID_ROLES if ("numbers", role) in seen and ("names", role) not in seen}
        text = frozenset(role for _, role in seen if role not in numeric)
        is_wrong = any(fact == "fractions" or (fact == "words" and role in text) for fact, role in seen)
        return replace(self, text_roles=text) if is_wrong and text - self.text_roles else None


def prepared(rows: Rows, rules: Rules) -> tuple[Rows, Rows | None]:
    """The good rows, and any that only name a node. Ids have their working form, and weights are float64."""

    def through_the_steps(rows: Rows) -> Rows:
        for step in STEPS:
            rows = step(rows, rules)
        return rows

    rows = rows.with_columns(**{role: unpacked(column) for role, column in rows.columns.items()})
    rows, nodes = _nodes_apart(_one_value_a_row(rows, rules))
    return through_the_steps(rows), None if nodes is None else through_the_steps(nodes)


def _one_value_a_row(rows: Rows, rules: Rules) -> Rows:
    for role in [role for role in ("src", "dst", "label") if role in rows.columns]:
        column, separator = rows.columns[role], rules.options.split
        if is_list(column.type):
            rows = spread(rows, role, column)
        elif role == "dst" and isinstance(separator, str) and is_text(column.type):
            rows = spread(rows, role, spelling.split_cells(column, separator))
    return rows


def spread(rows: Rows, role: str, lists: pa.Array) -> Rows:
    """A row for each value of the lists, and one with null for a list without any."""
    owners, values = flattened(lists)
    is_there = _is_there(values)
    owners, values = owners[is_there], keep(values, is_there)
    empty = np.flatnonzero(np.bincount(owners, minlength=len(rows)) == 0)
    others = rows.with_columns(**{role: pa.nulls(len(rows))}).take(np.append(owners, empty))
    rows = others.with_columns(**{role: pa.concat_arrays([values, pa.nulls(len(empty), values.type)])})
    if role != "dst" or not len(empty):
        return rows
    is_edge = np.arange(len(rows)) < len(owners)  # the others are nodes without a neighbour
    return rows.with_columns(node=rows.columns["src"], src=blank_out(rows.columns["src"], is_edge))


def _is_there(values: pa.Array) -> Array:
    return to_mask((spelling.tidied(values) if is_text(values.type) else values).is_valid())


def _nodes_apart(rows: Rows) -> tuple[Rows, Rows | None]:
    """A row without ends may name a node, as in an export of Neo4j's."""
    if "node" not in rows.columns:
        return rows, None
    ids = rows.columns.pop("node")
    is_node = _is_there(ids) & ~_is_there(rows.columns["src"]) & ~_is_there(rows.columns["dst"])
    columns = {"src": ids} | {role: column for role, column in rows.columns.items() if role == "src_type"}
    return rows.only(~is_node), replace(rows, columns=columns).only(is_node)


def _selected(rows: Rows, rules: Rules) -> Rows:
    return selected(rows, rules.options)


def _shared_values(rows: Rows, rules: Rules) -> Rows:
    return shared_values(rows, rules.options)


def _labelled(rows: Rows, rules: Rules) -> Rows:
    """A node without a label is left out. Many tools give it -1."""
    if (labels := rows.columns.get("label")) is None:
        return rows
    is_none = np.zeros(len(rows), bool)
    if is_text(labels.type):
        labels = spelling.tidied(labels)
        words = spelling.MISSING_WORDS if rules.options.missing_words is not False else ()
        is_none = is_among(labels, ["-1", "-1.0", "-1,0", "-1.00", "-1,00", *words])
    elif is_number(labels.type):
        values = to_numpy(labels.cast(pa.float64(), safe=False))
        is_none = np.isnan(values) | (values == -1)
    return rows.with_columns(label=labels).only(to_mask(labels.is_valid()) & ~is_none)


def _ids(rows: Rows, rules: Rules) -> Rows:
    given = {role: rows.columns[role] for role in ID_ROLES if role in rows.columns}
    ids = given if rules.is_verbatim else as_meant(given, rules.options, rules.text_roles, rows.findings.seen)
    if rules.is_delimited and rules.options.numeric_ids:
        decimal = rules.options.decimal
        ids = {role: spelling.as_integers(one, decimal) if is_text(one.type) else one for role, one in ids.items()}
    id_type = rules.id_type or IdType.common([column.type for column in ids.values()])
    rows = rows.with_columns(**{role: id_type.convert(column) for role, column in ids.items()})
    if any(rows.columns[role].null_count for role in ids):
        is_bad = {role: to_mask(rows.columns[role].is_null()) for role in ids}

        def describe(row: int) -> str:
            role = next(role for role in ids if is_bad[role][row])
            return _describe_bad_id(rules.choice.columns[role], given[role][row].as_py(), rules.options)

        rows = rows.without_bad(np.any(list(is_bad.values()), axis=0), describe)
    if rules.is_delimited and is_text(id_type.working) and not any(fact == "names" for fact, _ in rows.findings.seen):
        return rows.with_columns(**{role: integers_or_text(rows.columns[role]) for role in ids})
    return rows


def as_meant(
    columns: dict[str, pa.Array], options: ReadOptions, text_roles: frozenset[str], seen: set[tuple[str, str]]
) -> dict[str, pa.Array]:
    """Ids by role, in one spelling and with null for a missing one. What their meaning hung on is added to `seen`."""
    meant, has_names = dict(columns), bool(text_roles)
    for role, ids in columns.items():
        if is_text(ids.type):
            ids = spelling.tidied(ids)
            if are_names := role in text_roles or spelling.holds_names(ids):
                seen.add(("names", role))
                has_names = True
            if not are_names if options.missing_words is None else options.missing_words:
                is_word = spelling.are_missing_words(ids)
                ids = blank_out(ids, ~is_word)
                if is_word.any() and not options.missing_words:
                    seen.add(("words", role))
        if ids.null_count < len(ids):
            seen.add(("numbers", role))
        meant[role] = ids
    for role in [role for role, ids in meant.items() if is_text(ids.type) and not has_names]:
        if (whole := spelling.without_zero_fractions(meant[role])) is not meant[role]:
            meant[role] = whole
            seen.add(("fractions", role))
    return meant


def _describe_bad_id(column: str, value: object, options: ReadOptions) -> str:
    word = value.strip().lower() if isinstance(value, str) else value
    if word is None or word in (*spelling.MARKERS, *spelling.MISSING_WORDS):
        state = "null" if word is None else shown(value) if word else "empty"
        name = " (if that is a name, pass --no-missing-words)" * (word in spelling.MISSING_WORDS)
        return f"an id is missing, as {column!r} is {state}{name}"
    advice = " (pass --decimal point or --decimal comma)" * (not options.decimal and is_in_doubt(value))
    return f"the id {shown(value)} in {column!r} is not a whole number that is held exactly in 64 bits{advice}"


def _types(rows: Rows, rules: Rules) -> Rows:
    """As text. A column that only may hold the types may have gaps."""
    constants = {role: name for role, name in rules.choice.constants.items() if TYPE_ROLES[role] in rows.columns}
    rows = rows.with_columns(**{role: repeated(name, len(rows)) for role, name in constants.items()})
    for role in [role for role in TYPE_ROLES if role in rows.columns]:
        column = rows.columns[role]
        has_names = not pa.types.is_nested(column.type) and not is_bytes(column.type)
        types = spelling.tidied(unpacked((column if has_names else pa.nulls(len(rows))).cast(pa.large_string())))
        if role == "type" or rules.choice.doubts_types:
            types = where(to_mask(types.is_valid()), types, repeated("", len(rows)))
        rows = rows.with_columns(**{role: types})
        rows = rows.without_bad(to_mask(types.is_null()), partial(_describe_bad_type, rules, role))
    return rows


def _describe_bad_type(rules: Rules, role: str, _: int) -> str:
    return f"the type in {rules.choice.columns[role]!r} is missing"


def _weights(rows: Rows, rules: Rules) -> Rows:
    if (given := rows.columns.get("weight")) is None:
        return rows
    weights = column_weights(given, replace(rules.options, decimal=rules.options.decimal or rows.decimal))
    weights = weights if rules.options.scores is None else np.maximum(weights, 0)  # no better than a missing pair
    wrong = ~usable(weights)
    # A number in doubt is no bad row: dropping it would hide a misjudged decimal mark.
    if wrong.any() and is_text(given.type) and (doubts := wrong & in_doubt(given)).any():
        row = int(np.argmax(doubts))
        rows.findings.stop(row if rows.places is None else rows.places[row], describe_bad_weight(given[row].as_py()))
    rows = rows.with_columns(weight=to_arrow(weights))
    return rows.without_bad(wrong, lambda row: describe_bad_weight(given[row].as_py()))


def _counted_and_aged(rows: Rows, rules: Rules) -> Rows:
    decay = rows.columns.pop("decay", None)
    if not rules.options.makes_weights or "src" not in rows.columns:
        return rows
    weights = to_numpy(rows.columns["weight"]) if "weight" in rows.columns else np.ones(len(rows))
    return rows.with_columns(weight=to_arrow(weights if decay is None else weights * to_numpy(decay)))


def _both_ways(rows: Rows, rules: Rules) -> Rows:
    """Under --directed, for the edges that a column such as Gephi's Type declares to have no direction."""
    declared = rows.columns.pop("direction", None)
    if declared is None or not is_text(declared.type):
        return rows
    is_undirected = is_among(spelling.trimmed(declared), ["undirected", "mutual"])
    if not len(turned := rows.only(is_undirected & ~to_mask(pc.equal(rows.columns["src"], rows.columns["dst"])))):
        return rows
    rows.findings.notes.add(BOTH_WAYS)
    other = {"src": "dst", "dst": "src", "src_type": "dst_type", "dst_type": "src_type"}
    both = {role: pa.concat_arrays([own, turned.columns[other.get(role, role)]]) for role, own in rows.columns.items()}
    return Rows(both, rows.findings)


STEPS: tuple[Callable[[Rows, Rules], Rows], ...] = (
    *(_selected, _labelled, _ids, _types, _weights, _counted_and_aged, _both_ways, _shared_values),
)
