"""The papers' studies of one option: mrlp's lambda, nsa's delta, and the similarity measure."""

from __future__ import annotations

from collections.abc import Iterable
from statistics import fmean

from commdet_spark.options.table import MEASURES
from reproduction import published
from reproduction.graphs import Sample, da_lfr, generated
from reproduction.study import Panel, Row, Study

RESOLUTIONS = [step / 10 for step in range(1, 11)]
DELTAS = [step / 200 for step in range(1, 61)]  # the paper's steps, up to 0.3


def resolution(study: Study) -> None:
    seeds = study.repeats(10)
    samples = _with_lfr(study, ("karate", "dolphins", "polbooks", "football"))
    runs = {
        (value, name): [sample.detect("mrlp", resolution=value, seed=seed) for seed in seeds]
        for value in RESOLUTIONS
        for name, sample in samples.items()
    }
    panels = []
    for figure, label in (("nmi", "NMI"), ("modularity", "modularity"), ("communities", "communities")):
        names = [name for name, sample in samples.items() if figure != "nmi" or sample.truth is not None]
        rows = [
            {"lambda": value, **{name: fmean(run[figure] for run in runs[value, name]) for name in names}}
            for value in RESOLUTIONS
        ]
        study.show(f"lambda {figure}", f"mrlp: mean {label} of {len(seeds)} seeds (its Figure 9)", rows)
        panels.append(Panel.of(f"mrlp: {label}", rows, "lambda", label, names))
    study.plot("lambda", panels, columns=3)


def delta(study: Study) -> None:
    lines, rows = {}, []
    for name, sample in _with_lfr(study, ("karate", "dolphins", "risk_map", "santa_fe")).items():
        scores = [sample.detect("nsa", delta=value)["modularity"] for value in DELTAS]
        best = [value for value, score in zip(DELTAS, scores, strict=True) if score == max(scores)]
        lines[name] = DELTAS, scores
        rows.append(
            {
                "graph": name,
                "best Q": max(scores),
                "from delta": best[0],
                "to delta": best[-1],
                "paper delta": published.NSA[name].delta if name in published.NSA else None,
                "Q by auto": sample.detect("nsa")["modularity"],
            }
        )
    study.show("delta", "nsa: the best delta from 0.005 to 0.3 (its Figure 9)", rows)
    study.plot("delta", [Panel("nsa: modularity", "delta", "modularity", lines, steps=True)])


def similarity(study: Study) -> None:
    seeds, mixings = study.repeats(3), list(published.DA_MOVED_ON_LFR)
    samples = {
        mixing: [generated("lfr", mixing=mixing, seed=seed, **da_lfr(1000)) for seed in seeds] for mixing in mixings
    }
    runs = {
        (method, measure, mixing): [sample.detect(method, similarity=measure) for sample in samples[mixing]]
        for method in ("da", "nsa", "mrlp")
        for measure in MEASURES
        for mixing in mixings
    }
    panels = []
    for method in ("da", "nsa", "mrlp"):
        lines = {
            measure: (mixings, [fmean(run["nmi"] for run in runs[method, measure, mixing]) for mixing in mixings])
            for measure in MEASURES
        }
        rows: list[Row] = [
            {"similarity": measure, **{f"mixing {mixing}": score for mixing, score in zip(*line, strict=True)}}
            for measure, line in lines.items()
        ]
        title = f"{method} on LFR 1000 with hubs: mean NMI of {len(seeds)} graphs (after da's Figure 8)"
        study.show(f"similarity {method}", title, rows)
        panels.append(Panel(f"{method} on LFR 1000 with hubs", "mixing", "NMI", lines))
    study.plot("similarity", panels, columns=3)

    rows = []
    for name, printed in published.DA_GROUPS.items():
        of_measure = [run for mixing in mixings for run in runs["da", "cosine" if name == "planted" else name, mixing]]
        counts = [run["truth_communities"] if name == "planted" else run["da"]["groups"] for run in of_measure]
        rows.append({"similarity": name, "groups": fmean(counts), "paper groups": fmean(printed)})
    study.show("similarity groups", "da's groups after the divide step, mean over the mixings (its Table 7)", rows)
    rows = [
        {
            "mixing": mixing,
            "moved": fmean(run["da"]["moved_share"] for run in runs["da", "adamic-adar", mixing]),
            "paper moved": printed_share,
        }
        for mixing, printed_share in published.DA_MOVED_ON_LFR.items()
    ]
    study.show("da moved on lfr", "The share of the nodes that da's merges move on LFR (its Table 9)", rows)


def _with_lfr(study: Study, names: Iterable[str]) -> dict[str, Sample]:
    """The paper's graphs, and one that needs no data."""
    return dict(study.graphs(names)) | {"LFR 1000b": generated("lfr", mixing=0.3)}
