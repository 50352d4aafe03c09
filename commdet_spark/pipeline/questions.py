"""What only all the ids of an input can show: reasons to stop and ask, notes and warnings."""

from __future__ import annotations

import functools
import shlex

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import Array, keep, take, to_mask
from commdet_spark.engines.base import Engine
from commdet_spark.errors import InputError
from commdet_spark.graph.blocks import Graph
from commdet_spark.graph.construction.kinds import mentions_by_end
from commdet_spark.graph.construction.numbering import Numbering
from commdet_spark.reading import review
from commdet_spark.reading.bad_rows import shown
from commdet_spark.reading.nodes import Nodes
from commdet_spark.reading.schema.columns import note_on_scores
from commdet_spark.reading.schema.ids import is_text
from commdet_spark.reading.schema.sides import name_two_kinds
from commdet_spark.reading.source import EdgeSource, restored


def ask_about_ids(engine: Engine, source: EdgeSource, numbering: Numbering, edge_parts: int) -> None:
    ids, options, choice = numbering.ids, source.rules.options, source.plan.choice
    is_at_end = functools.cache(lambda: mentions_by_end(engine, numbering, edge_parts) > 0)  # a pass over the rows
    are_apart = options.bipartite is not None or source.kind == "bipartite" or "src_type" in choice.constants
    ends = choice.columns["src"], choice.columns["dst"]
    if not are_apart and "src_type" not in source.columns and name_two_kinds(*ends) and is_at_end().all(axis=1).any():
        raise InputError(
            f"{source.name}: the columns {' and '.join(map(shown, ends))} seem to be two kinds of node, but the id "
            f"{_shown(source, ids, int(np.argmax(is_at_end().all(axis=1))))} is in both. If that is two nodes, pass "
            "--bipartite; if it is one, --no-bipartite."
        )
    if is_text(ids.type):
        if options.split is None and source.plan.declared is None and (found := review.lists_among(ids)):
            mark, places, example = found
            as_source, as_target = is_at_end()[places, 0].any(), is_at_end()[places, 1].any()
            if as_source != as_target:  # names such as "Paris, Texas" stand at both ends
                flag = f"--split {mark!r}" if as_target else f"--split {mark!r} with that column as --dst"
                raise InputError(
                    f"{source.name}: cells of {shown(ends[int(as_target)])} seem to hold several ids, as in "
                    f"{shown(example)}. If so, pass {flag}; if each is one name, --no-split."
                )
        source.notes.extend(review.note_twin_ids(ids))
        if source.plan.is_delimited and not options.numeric_ids:
            source.notes.extend(review.note_spelled_numbers(ids, numbering.mentions, options.decimal))
    if source.listed_in:
        listed = source.declared[-1].ids
        is_listed = to_mask(pc.is_in(ids, value_set=listed.cast(ids.type)))
        if numbering.mentions[is_listed].sum() == len(listed) and not is_listed.all():  # by the list alone
            source.warnings.append(
                f"No id of {source.listed_in} matches a node of the edges, such as "
                f"{_shown(source, keep(ids, ~is_listed), 0)}, so all were added as nodes without an edge. If another "
                "of its columns holds the ids, name that with --nodes-id."
            )


def ask_about_types(source: EdgeSource, typed: Nodes, untyped: int) -> None:
    """Columns that are only named like types matter if they make more nodes."""
    if len(typed) > untyped:
        firsts = typed.places_among(Nodes(typed.ids, typed.sides))
        twin = int(np.argmax(firsts != np.arange(len(typed))))
        src, dst = (source.plan.choice.columns[role] for role in ("src_type", "dst_type"))
        raise InputError(
            f"{source.name}: the id {_shown(source, typed.ids, twin)} has several types in {shown(src)} and "
            f"{shown(dst)}. If each is a node, pass --src-type {shlex.quote(src)} --dst-type {shlex.quote(dst)}; "
            "if it is one, --no-src-type."
        )


def ask_about_words(source: EdgeSource, ids: pa.Array, degrees: Array) -> None:
    if is_text(ids.type) and source.rules.options.missing_words is None:
        review.require_no_missing_word(source.name, ids, degrees)


def ask_about_scores(source: EdgeSource, highest: float) -> None:
    options, column = source.rules.options, source.columns.get("weight")
    if options.scores is not None and options.threshold is None and highest > 1 + 1e-6:
        raise InputError(
            f"{source.name}: the scores in {shown(column)} reach {highest:g}, so the default threshold of "
            f"{options.least_score:g} does not fit them. Give --threshold, or a column of probabilities."
        )


def note_scores(source: EdgeSource, highest: float, graph: Graph) -> None:
    """Weights up to 1, and not all 1, may be probabilities."""
    options, column = source.rules.options, source.columns.get("weight")
    is_plain = options.scores is None and not options.makes_weights and graph.kind == "undirected"
    are_shares = 0.5 < highest <= 1 and (graph.strengths * graph.weight_unit % 1).any()
    if column and is_plain and are_shares and not any("--scores" in note for note in source.notes):
        source.notes.append(f"no weight is above 1; {note_on_scores(column)}")


def require_some_edge(source: EdgeSource, counts: dict[str, int]) -> None:
    options = source.rules.options
    if counts["edges"] or options.inherited:
        return
    if counts.get("hub_edges"):
        raise InputError(
            f"{source.name}: every edge has an end with over {options.max_degree:,} neighbours. Raise --max-degree."
        )
    if counts.get("light_edges") and options.scores is None:  # that no records match is an answer
        raise InputError(f"{source.name}: all its edges weigh less than {options.min_weight:g}. Lower --min-weight.")


def _shown(source: EdgeSource, ids: pa.Array, place: int) -> str:
    return shown(restored(take(ids, np.array([place])), source.plan.id_type)[0].as_py())
