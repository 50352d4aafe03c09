import html
import re
from pathlib import Path

import numpy as np
import pytest
from graphs import planted
from report_pages import changed

import commdet_spark
from commdet_spark.reporting.page import report_html

STORED = Path(__file__).parents[1] / "stored" / "format-1"


def words_of(result, pattern=r"<body>(.*)<script>"):
    markup = re.search(pattern, report_html(result), re.DOTALL)[1]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def verdict_of(result):
    return words_of(result, r'</h1><div id="verdict"[^>]*>(.*?)</div>')


@pytest.fixture(scope="module")
def lesmis():
    return commdet_spark.detect(commdet_spark.generate("lesmis").edges)


def test_a_sound_result_opens_by_saying_so_without_jargon(lesmis):
    rows, verdict = lesmis.communities.to_pylist(), verdict_of(lesmis)
    volumes = np.array([2 * row["internal_weight"] + row["boundary_weight"] for row in rows])
    inside = 2 * sum(row["internal_weight"] for row in rows) / volumes.sum()
    assert verdict.startswith("These communities are better than chance.")
    assert (
        f"hold {inside:.1%} of the edge weight, where chance would give {((volumes / volumes.sum()) ** 2).sum():.1%}"
        in verdict
    )
    page = words_of(lesmis)
    assert not re.search(r"\bnats\b|handicap", page)
    assert page.lower().index("resolution") == page.index("The resolution sets the scale") + len("The ")


def test_a_method_without_figures_of_its_own_has_no_card(lesmis):
    assert "Levels" in words_of(lesmis) and "Levels" not in words_of(changed(lesmis, {"auto": {}}))


def test_a_random_graph_fails():
    result = commdet_spark.detect(np.random.default_rng(0).integers(0, 200, (1500, 2)))
    assert verdict_of(result).startswith("Do not rely on these communities. They are no better than chance")
    assert words_of(result).count("better than chance") == 1


def test_no_claim_is_made_without_a_test(lesmis):
    scored = lesmis.summary["input"] | {"options": {"scores": "probability"}}
    untested = {
        "connected piece": changed(lesmis, {"algorithm": "components", "components": {}}),
        "one entity": changed(lesmis, {"input": scored}),
        "Release 0.1.0": commdet_spark.load(STORED / "mrlp"),
        "only the level that it chose": lesmis.at_level(len(lesmis.summary["auto"]["levels"]) - 1),
    }
    for words, result in untested.items():
        verdict = verdict_of(result)
        assert words in verdict and "not tested against chance" in verdict and "better than" not in verdict


@pytest.mark.parametrize("name", ["auto", "two-sides"])
def test_results_of_the_release_that_brought_the_test_are_judged(name):
    assert "better than chance" in verdict_of(commdet_spark.load(STORED / name))


@pytest.mark.parametrize(
    ("share", "words"),
    [(0, "every node mostly stays"), (0.1, "10.0% of the nodes do not stay"), (0.4, "check a node's confidence")],
)
def test_the_verdict_says_how_steady_the_nodes_are(lesmis, share, words):
    stability = {"seeds": 8, "mean_confidence": 0.7, "unsteady_share": share}
    assert re.search(f"Over 8 seeds, .*{words}", verdict_of(changed(lesmis, {"stability": stability})))


@pytest.mark.parametrize(
    ("method", "limit"), [("auto", {"max_size": 20}), ("leiden", {"max_size": 20}), ("leiden", {"min_size": 60})]
)
def test_a_sentence_links_the_method_s_own_figures_to_those_after_a_limit(method, limit):
    edges = planted(600).edges
    free, limited = commdet_spark.detect(edges, method), commdet_spark.detect(edges, method, **limit)
    before, after, page = free.summary, limited.summary, words_of(limited)
    assert f"first found {before['communities']}, with a modularity of {before['modularity']:.3f}, and then" in page
    assert f"left these {after['communities']} at {after['modularity']:.3f}" in page and "(this page)" not in page
    assert "first found" not in words_of(free)


def test_what_was_left_out_of_the_graph_is_counted(lesmis):
    names = (
        "filtered_rows outside_window_rows unread_files light_edges hubs hub_edges hub_rows shared_values fixed_nodes"
    )
    counts = {name: 7001 + place for place, name in enumerate(names.split())}
    page = words_of(changed(lesmis, {"graph": lesmis.summary["graph"] | counts}))
    assert all(f"{count:,}" in page for count in counts.values()) and "Hubs left out 7,005" in page
