"""The names in a result folder. `results/` fills them, and the manifest knows an earlier result by them."""

FORMAT_VERSION = 1

MEMBERSHIP = "membership"
COMMUNITIES = "communities"
COMMUNITY_EDGES = "community_edges"
HIERARCHY = "hierarchy"
OVERLAP = "overlap"
CHANGES = "changes"
HUBS = "hubs"
PROFILES = "profiles"
MODEL = "model/representativeness"
EXEMPLARS = "model/exemplars"
PREVIEW_EDGES = "preview/edges"  # src, dst, weight: the whole graph, if it is small
PREVIEW_LINKS = "preview/links"  # the rows of community_edges among the largest communities
TABLES = (
    MEMBERSHIP,
    COMMUNITIES,
    COMMUNITY_EDGES,
    HIERARCHY,
    OVERLAP,
    CHANGES,
    HUBS,
    PROFILES,
    MODEL,
    EXEMPLARS,
    PREVIEW_EDGES,
    PREVIEW_LINKS,
)
SUMMARY = "run.json"
MEMBERSHIP_CSV = "membership.csv"
REPORT = "report.html"
COMPARISON = "comparison.json"
