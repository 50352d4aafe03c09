"""The papers' results on real graphs, each beside ours."""

from __future__ import annotations

from statistics import fmean, median, median_low

from reproduction import published
from reproduction.study import Study

LARGE_SHARE = 0.1  # of the nodes


def iscd(study: Study) -> None:
    rows = []
    for name, sample in study.graphs(published.ISCD_ACCURACY):
        k, nmi, ari = published.ISCD_ACCURACY[name]
        found = sample.detect("iscd", k=k)
        rows.append(
            {
                "graph": name,
                "paper k": k,
                "auto k": sample.detect("iscd")["iscd"]["k"],
                "NMI": found.get("nmi"),
                "paper NMI": nmi,
                "ARI": found.get("ari"),
                "paper ARI": ari,
                "Q": found["modularity"],
            }
        )
    study.show("iscd", "iscd at the paper's k (its Table 4)", rows)

    rows = []
    for name, sample in study.graphs(published.ISCD_K):
        k, auto = published.ISCD_K[name], sample.detect("iscd")
        score = sample.detect("iscd", k=k)["modularity"]
        rows.append(
            {"graph": name, "paper k": k, "Q": score, "auto k": auto["iscd"]["k"], "auto Q": auto["modularity"]}
        )
    study.show("iscd k", "iscd's choice of k on the graphs that the paper only times (its section 5.3)", rows)


def mrlp(study: Study) -> None:
    rows, seeds = [], study.repeats(100)
    for name, sample in study.graphs(published.MRLP_COMMUNITIES):
        for resolution, printed in published.MRLP_COMMUNITIES[name].items():
            runs = [sample.detect("mrlp", resolution=resolution, seed=seed) for seed in seeds]
            least = LARGE_SHARE * runs[0]["graph"]["nodes"] if name == "polblogs" else 1
            counts = [int((run["sizes"] >= least).sum()) for run in runs]
            rows.append(
                {
                    "graph": name,
                    "lambda": f"{resolution:g}",
                    "paper": printed,
                    "median": median_low(counts),
                    "least": min(counts),
                    "most": max(counts),
                    "share as paper": fmean(count == printed for count in counts),
                    "median Q": median(run["modularity"] for run in runs),
                    "median NMI": None if sample.truth is None else median(run["nmi"] for run in runs),
                }
            )
    title = f"mrlp's communities over {len(seeds)} seeds (Figures 5 and 6; of polblogs, the large ones)"
    study.show("mrlp", title, rows)

    rows = []
    for name, sample in study.graphs(("email_eu_core", "email_urv")):
        runs = [sample.detect("mrlp", seed=seed) for seed in seeds]
        flooded = fmean(any("flooded" in warning for warning in run["warnings"]) for run in runs)
        largest = median(run["largest_share"] for run in runs)
        rows.append({"graph": name, "share flooded": flooded, "median largest share": largest})
    study.show("mrlp floods", f"mrlp's floods over {len(seeds)} seeds (not in the paper)", rows)
    study.skip("mrlp's Table 3", "it needs the functions of the E. coli genes")
    study.skip("mrlp's Figure 7", "the fit of community sizes on Amazon and YouTube is not built")


def nsa(study: Study) -> None:
    rows = []
    for name, sample in study.graphs(published.NSA):
        printed = published.NSA[name]
        found = sample.detect("nsa")
        rows.append(
            {
                "graph": name,
                "groups": found["nsa"]["groups"],
                "communities": found["communities"],
                "delta": f"{found['nsa']['delta']:g}",
                "Q": found["modularity"],
                "paper Q": printed.modularity,
                "Q at paper delta": sample.detect("nsa", delta=printed.delta)["modularity"],
                "Q by jaccard": sample.detect("nsa", similarity="jaccard")["modularity"],
                "NMI": found.get("nmi"),
                "paper NMI": printed.nmi,
            }
        )
    study.show("nsa", "nsa with --delta auto (Tables 3 and 4; the paper scores dolphins against other labels)", rows)


def da(study: Study) -> None:
    modularities, accuracies = [], []
    for name, sample in study.graphs(published.DA_MODULARITY):
        if name in published.DA_LARGEST_COMPONENT:
            sample = sample.largest_component()
        divided, found = sample.detect("da", divide_only=True), sample.detect("da")
        groups, divided_score, communities, score = published.DA_MODULARITY[name]
        modularities.append(
            {
                "graph": name,
                "groups": divided["communities"],
                "paper groups": groups,
                "divided Q": divided["modularity"],
                "paper divided Q": divided_score,
                "communities": found["communities"],
                "paper communities": communities,
                "Q": found["modularity"],
                "paper Q": score,
                "moved": found["da"]["moved_share"],
                "paper moved": published.DA_MOVED.get(name),
            }
        )
        if name in published.DA_NMI:
            before, after = published.DA_NMI[name]
            accuracies.append(
                {
                    "graph": name,
                    "divided NMI": divided.get("nmi"),
                    "paper divided NMI": before,
                    "NMI": found.get("nmi"),
                    "paper NMI": after,
                }
            )
    study.show("da", "da (Tables 3 and 9; of ca_*, the largest component)", modularities)
    study.show("da nmi", "da against the labels (Table 5)", accuracies)
    study.skip("the LFR rows of da's Table 5", "the paper does not give their community sizes")
