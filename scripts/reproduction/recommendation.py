"""Scoring rules for `commdet compare` by what the method that each picks loses against the best of the five."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from statistics import fmean
from typing import Any

from commdet_spark.api.compare import RULE
from commdet_spark.options.methods import PUBLISHED
from reproduction.graphs import LFR_FAMILIES, MIXINGS, Sample, da_lfr, generated
from reproduction.study import Row, Study

Summary = dict[str, Any]  # of a comparison
Rule = Callable[[Summary], str]

LABELLED = ("karate", "dolphins", "football", "polbooks", "adjnoun", "polblogs", "yeast", "email_eu_core")
FIRST_SET: dict[str, dict[str, Any]] = LFR_FAMILIES | {
    "sparse": {"nodes": 2000, "mean_degree": 8, "max_degree": 40},
    "hubs": {"preset": "big", "nodes": 10_000},
}
# Other sizes, densities, mixings and seeds, to show whether a rule's lead on the first set is luck.
SECOND_SET: list[tuple[str, dict[str, Any]]] = [
    ("girvan-newman", {}),
    ("lfr", {"nodes": 300, "mean_degree": 10, "max_degree": 30, "min_community": 10, "max_community": 60}),
    ("lfr", {"nodes": 2000, "mean_degree": 40, "max_degree": 100, "min_community": 100, "max_community": 400}),
    ("lfr", da_lfr(3000, community_exponent=2)),
    ("lfr", {"nodes": 20_000, "mean_degree": 12, "max_degree": 100, "min_community": 10, "max_community": 200}),
]
SECOND_MIXINGS = (0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75)
QUICK_NODES = 1000


def shortest_code(summary: Summary, allowed: Callable[[Row], bool] = lambda row: True) -> str:
    rows = [row for row in summary["methods"] if allowed(row)] or summary["methods"]
    return str(min(rows, key=lambda row: row["code_length"])["algorithm"])


def highest_modularity(summary: Summary) -> str:
    return str(max(summary["methods"], key=lambda row: row["modularity"])["algorithm"])


def highest_agreement(summary: Summary) -> str:
    return str(max(summary["agreement"], key=lambda method: sum(summary["agreement"][method].values())))


def lowest_rank_sum(summary: Summary) -> str:
    def beaten(row: Row) -> int:
        return sum(
            (other["code_length"] < row["code_length"]) + (other["modularity"] > row["modularity"])
            for other in summary["methods"]
        )

    return str(min(summary["methods"], key=beaten)["algorithm"])


def shortest_code_of_two_most_agreeing(summary: Summary) -> str:
    """Among the methods with at least half of the best modularity."""
    best = max(row["modularity"] for row in summary["methods"])
    sound = [row for row in summary["methods"] if row["modularity"] >= best / 2]
    two = sorted(sound, key=lambda row: -sum(summary["agreement"][row["algorithm"]].values()))[:2]
    return shortest_code(summary, lambda row: row in two)


def always(method: str) -> Rule:
    return lambda summary: method


RULES: dict[str, Rule] = {
    "the rule of compare": lambda summary: summary["recommended"],
    "shortest code": shortest_code,
    "highest modularity": highest_modularity,
    "highest mean agreement": highest_agreement,
    "sum of ranks by code and modularity": lowest_rank_sum,
    "shortest code, not one community": lambda summary: shortest_code(summary, lambda row: row["communities"] > 1),
    "shortest code of the two most agreeing": shortest_code_of_two_most_agreeing,
    **{f"always {method}": always(method) for method in PUBLISHED},
}


def run(study: Study) -> None:
    labelled = {name: sample.compare() for name, sample in study.graphs(LABELLED) if sample.truth is not None}
    first = [("lfr", options) for options in FIRST_SET.values()]
    sets = {
        "labelled": list(labelled.values()),
        "first": [sample.compare() for sample in _planted(study, first, MIXINGS, first_seed=0)],
        "second": [sample.compare() for sample in _planted(study, SECOND_SET, SECOND_MIXINGS, first_seed=100)],
    }
    sets = {name: summaries for name, summaries in sets.items() if summaries}
    rows = [
        {"graph": name, **_scores(summary, "nmi"), "recommended": summary["recommended"]}
        for name, summary in labelled.items()
    ]
    study.show("labelled", "NMI on the labelled graphs, with default options", rows)
    print(f"The rule of compare: {RULE}.")
    counts = ", ".join(f"{name} set: {len(summaries)} graphs" for name, summaries in sets.items())
    for measure in ("nmi", "ari"):
        rows = [{"rule": name, **_losses(rule, sets, measure)} for name, rule in RULES.items()]
        study.show(f"rules by {measure}", f"{measure.upper()} lost against the best method ({counts})", rows)


def _planted(
    study: Study, settings: list[tuple[str, dict[str, Any]]], mixings: tuple[float, ...], first_seed: int
) -> Iterator[Sample]:
    for kind, options in settings:
        if not study.quick or options.get("nodes", 0) <= QUICK_NODES:
            for mixing in mixings:
                for seed in study.repeats(2):
                    yield generated(kind, mixing=mixing, seed=first_seed + seed, **options)


def _scores(summary: Summary, measure: str) -> dict[str, float]:
    return {row["algorithm"]: row[measure] for row in summary["methods"]}


def _losses(rule: Rule, sets: dict[str, list[Summary]], measure: str) -> Row:
    row: Row = {}
    for name, summaries in sets.items():
        lost = [max((scores := _scores(summary, measure)).values()) - scores[rule(summary)] for summary in summaries]
        row |= {f"{name} mean": fmean(lost), f"{name} worst": max(lost)}
    return row
