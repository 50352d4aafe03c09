"""The cards that show how something is spread: sizes, confidence and overlap."""

from typing import Any

import numpy as np
import pyarrow as pa

from commdet_spark.arrays import Array
from commdet_spark.reading.nodes import Nodes
from commdet_spark.reporting.charts import Axis, line_chart
from commdet_spark.reporting.markup import bars, card, facts
from commdet_spark.results.display import UNSTEADY_BELOW, counted, number, percent

_MEMBERSHIPS = ("one", "two", "three", "four or more")
_CONFIDENCE_FROM = {"0.9 to 1": 0.9, "0.75 to 0.9": 0.75, "0.5 to 0.75": 0.5, "0.25 to 0.5": 0.25, "under 0.25": 0}


def size_card(sizes: Array) -> str:
    distinct, counts = np.unique(sizes, return_counts=True)
    at_least = np.cumsum(counts[::-1])[::-1]
    caption = f"From {number(distinct[0])} to {counted(distinct[-1], 'node')}, median {number(np.median(sizes))}."
    if len(distinct) == 1:
        caption = f"Every community has {counted(distinct[0], 'node')}."
    elif distinct[0] == 1:
        caption += f" {counted(counts[0], 'node is', 'nodes are')} alone."
    size = Axis("size in nodes", distinct.tolist(), log=True)
    chart = line_chart(size, Axis("communities at least this large", at_least.tolist(), log=True))
    return card("Community sizes", f"{caption} Both axes are logarithmic.", chart)


def confidence_card(confidence: Array, summary: dict[str, Any]) -> str:
    at_least = [np.count_nonzero(confidence >= least) for least in _CONFIDENCE_FROM.values()]
    tally = dict(zip(_CONFIDENCE_FROM, np.diff([0, *at_least]).tolist(), strict=True))
    seeds = counted(summary["stability"]["seeds"], "seed") if "stability" in summary else "other seeds"
    caption = (
        f"Nodes by how steadily they stay with their community when the run is repeated with {seeds}: 1 is always. "
        f"A node under {UNSTEADY_BELOW} is called unsteady."
    )
    totals = {
        "Mean confidence": f"{confidence.mean():.2f}",
        "Unsteady nodes": percent(float(np.mean(confidence < UNSTEADY_BELOW))),
    }
    return card("Confidence", caption, bars(tally, "{:,}") + facts(totals))


def overlap_card(table: pa.Table) -> str:
    nodes = Nodes.of(table)
    counts = np.bincount(nodes.places_among(nodes))
    tally = np.bincount(np.minimum(counts, len(_MEMBERSHIPS)), minlength=len(_MEMBERSHIPS) + 1)[1:]
    caption = (
        "Nodes by the number of communities to which they belong. Find a node under Explore to see them all. "
        "Sizes and drawings count each node in its own community alone."
    )
    return card("Overlap", caption, bars(dict(zip(_MEMBERSHIPS, tally.tolist(), strict=True)), "{:,}"))
