"""Whether a result can be relied on, in plain words."""

from typing import Any

from commdet_spark.results.display import counted, is_weighted, percent, text

_FAILED = "This partition is no better than chance"
_OTHER_LEVEL = "this level was read off the hierarchy"
_UNTESTED_RELEASE = "0.1.0"
_DOMINANT_SHARE = 0.5
_MANY_UNSTEADY = 0.25

Summary = dict[str, Any]


def verdict(summary: Summary) -> str:
    tone, claim, reason = _against_chance(summary)
    more = [*_separation(summary), *_steadiness(summary), *_dominance(summary)] if summary["graph"]["edges"] else []
    return f'<div id="verdict" class="{tone}"><h2>{claim}</h2><p>{" ".join([reason, *more])}</p></div>'


def other_warnings(summary: Summary) -> list[str]:
    """Those that the verdict does not state."""
    is_stated = _against_chance(summary)[0] == "failed"
    return [warning for warning in summary["warnings"] if not (is_stated and warning.startswith(_FAILED))]


def is_other_level(summary: Summary) -> bool:
    """Whether `Result.at_level` made it."""
    return any(note.startswith(_OTHER_LEVEL) for note in summary.get("notes", ()))


def _against_chance(summary: Summary) -> tuple[str, str, str]:
    """A class for the style sheet, a claim, and its reason."""
    if not summary["graph"]["edges"]:
        return "untested", "There is nothing to judge.", "Without edges, no node has anything to do with another."
    if untested := _why_untested(summary):
        return "untested", *untested
    if any(warning.startswith(_FAILED) for warning in summary["warnings"]):
        reason = "They are no better than chance: if the edges were shuffled, groups that fit as well could turn up."
        return "failed", "Do not rely on these communities.", reason
    reason = "If the edges were shuffled, groups that fit so well would hardly ever turn up."
    if summary["parameters"].get("max_size"):
        reason += f" That was tested before any was divided to fit {text(summary['parameters']['max_size'])} nodes."
    return "passed", "These communities are better than chance.", reason


def _why_untested(summary: Summary) -> tuple[str, str] | None:
    if _has_entities(summary):
        return (
            "Each community is one entity: records that their scores match.",
            "They are as good as those scores, and were not tested against chance.",
        )
    if summary["algorithm"] == "components":
        return (
            "Each community is a connected piece of the graph.",
            "A single edge is enough to join two pieces, and they were not tested against chance.",
        )
    claim = "These communities were not tested against chance."
    if summary["version"] == _UNTESTED_RELEASE:
        return claim, f"Release {_UNTESTED_RELEASE} had no such test. Run detect again to have it made."
    if is_other_level(summary):
        return claim, "The run tested only the level that it chose."
    return None


def _has_entities(summary: Summary) -> bool:
    return summary["input"].get("options", {}).get("scores") is not None


def _separation(summary: Summary) -> list[str]:
    if summary["algorithm"] == "components" or _has_entities(summary) or "modularity" not in summary:
        return []
    what = "edge weight" if is_weighted(summary) else "edges"
    by_chance = max(summary["coverage"] - summary["modularity"], 0)  # modularity is defined as this difference
    return [f"These hold {percent(summary['coverage'])} of the {what}, where chance would give {percent(by_chance)}."]


def _steadiness(summary: Summary) -> list[str]:
    if not (stability := summary.get("stability")):
        return []
    seeds, share = counted(stability["seeds"], "seed"), stability["unsteady_share"]
    if not share:
        return [f"Over {seeds}, every node mostly stays with its community."]
    advice = ", so check a node's confidence before you act on it" if share >= _MANY_UNSTEADY else ""
    return [f"Over {seeds}, {percent(share)} of the nodes do not stay steadily with their community{advice}."]


def _dominance(summary: Summary) -> list[str]:
    if summary["communities"] > 2 and summary["largest_share"] > _DOMINANT_SHARE:
        return [f"The largest has {percent(summary['largest_share'])} of the nodes, so it says little about them."]
    return []
