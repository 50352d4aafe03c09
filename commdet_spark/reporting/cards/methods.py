"""Each method's own curves and counts, from its entry in run.json."""

from collections.abc import Callable, Iterator
from typing import Any

from commdet_spark.reporting.charts import Axis, line_chart
from commdet_spark.reporting.markup import card, facts, figures
from commdet_spark.results.display import counted, number, percent, text

Details = dict[str, Any]

_RESOLUTION = "The resolution sets the scale: 1 is the usual one, and a higher one gives smaller communities."


def method_cards(summary: dict[str, Any]) -> list[str]:
    method = summary["algorithm"]
    if method not in _CARDS or not summary["graph"]["edges"] or summary[method] == {}:
        return []
    return list(_CARDS[method](summary[method], summary))


def _levels(details: Details, _summary: Details) -> Iterator[str]:
    levels = details["levels"]
    rows = [(number(row["resolution"]), number(row["communities"]), f"{row['modularity']:.3f}") for row in levels]
    body = figures(("Resolution", "Communities", "Modularity"), rows)
    if len(levels) > 1:
        caption = "Each level groups the communities of the one before. The rest of this page starts from the finest."
        resolutions = Axis("resolution", _column(levels, "resolution"), log=True)
        body = line_chart(resolutions, Axis("communities", _column(levels, "communities"), log=True)) + body
    else:
        caption = "One level. Several values, as in <code>--resolution 2,1,0.5</code>, give nested levels in one run."
    work = {"Passes of propagation": number(sum(details["passes"]))}
    if "first_groups" in details:
        work["Groups before merging"] = number(details["first_groups"])
    yield card("Levels by resolution", f"{caption} {_RESOLUTION}", body + facts(work))


def _auto(details: Details, summary: Details) -> Iterator[str]:
    rows, is_limited = [], False
    for one in details.get("levels") or details["candidates"]:  # as release 0.2.0 has them
        name = f"{one['level']:d}" if "level" in one else text(one["method"])
        if one["chosen"]:
            is_limited = one["communities"] != summary["communities"]
            name = f"<b>{name} ({'chosen' if is_limited else 'this page'})</b>"
        rows.append((name, number(one["resolution"]), number(one["communities"]), f"{one['modularity']:.3f}"))
    title, caption = "Candidate", f"These partitions were tried. {_RESOLUTION}"
    if "levels" in details:
        title = "Level"
        caption = (
            f"Each level divides the communities of the one before. {_RESOLUTION} {text(details['reason'])} Open a "
            "community under Explore to walk them, or run again with <code>--level</code> for a page about another."
        )
    if is_limited:
        caption += " These figures are from before the limit on sizes, and the rest of this page from after it."
    yield card(f"{title}s", caption, figures((title, "Resolution", "Communities", "Modularity"), rows))


def _iscd(details: Details, _summary: Details) -> Iterator[str]:
    k, tried = details["k"], details.get("candidates", [])
    if scores := details.get("p"):
        marked = {row["k"] - 1: "" for row in tried} | {k - 1: f"k = {k:d}"}
        exemplars = Axis("exemplar", range(1, len(scores) + 1), whole=True)
        caption = "P is high for a hub far from earlier exemplars. A drop after one suggests that many communities."
        caption += " The candidates for k are ringed." * bool(tried)
        yield card("Choosing k", caption, line_chart(exemplars, Axis("P", scores, log=True), marked))
    if tried:
        ks = _column(tried, "k")
        chart = line_chart(
            Axis("k", ks, whole=True), Axis("modularity", _column(tried, "modularity")), {ks.index(k): f"k = {k:d}"}
        )
        yield card("Candidates for k", "Each was run to the end, and the one of highest modularity kept.", chart)
    objectives = details["f"]
    chart = line_chart(Axis("iteration", range(len(objectives)), whole=True), Axis("F", objectives))
    caption = (
        f"The search ends when F repeats itself, and F need not rise. {counted(len(objectives) - 1, 'iteration')}."
    )
    yield card("The objective F", caption, chart)


def _nsa(details: Details, summary: Details) -> Iterator[str]:
    delta = details["delta"]
    caption = f"The merges start from {counted(details['groups'], 'group')}, and a higher δ lets them go further."
    curve = [point for point in details["curve"] if point["delta"] > 0]
    chart = ""
    if curve:
        # Each point stands for all the values of δ that stop at its partition, so the run's own may differ from it.
        found = None if summary["parameters"].get("min_size") else summary["communities"]
        chosen = [
            place for place, point in enumerate(curve) if point["delta"] == delta or point["communities"] == found
        ]
        deltas = Axis("δ", _column(curve, "delta"), log=True)
        chart = line_chart(deltas, Axis("modularity", _column(curve, "modularity")), dict.fromkeys(chosen, "this run"))
    yield card("Modularity against δ", f"{caption} This run stopped at δ = {number(delta)}.", chart)


def _da(details: Details, _summary: Details) -> Iterator[str]:
    counts = {
        "Groups after dividing": number(details["groups"]),
        "Nodes moved by the merges": percent(details["moved_share"]),
        "Strong communities": number(details["strong"]),
        "Weak communities": number(details["weak"]),
    }
    caption = "A strong community has more edges inside than out; a weak one only more than to any one other."
    yield card("Divide and agglomerate", caption, facts(counts))


def _column(rows: list[dict[str, Any]], name: str) -> list[Any]:
    return [row[name] for row in rows]


_CARDS: dict[str, Callable[[Details, Details], Iterator[str]]] = {
    "mrlp": _levels,
    "leiden": _levels,
    "auto": _auto,
    "iscd": _iscd,
    "nsa": _nsa,
    "da": _da,
}
