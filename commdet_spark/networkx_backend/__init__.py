"""The networkx backend `commdet`. networkx imports this module whenever it starts, so it imports nothing heavy."""

from typing import Any


def backend_info() -> dict[str, Any]:
    return {
        "backend_name": "commdet",
        "project": "commdet-spark",
        "package": "commdet_spark",
        "short_summary": "Compiled, multi-threaded community detection.",
        "functions": {"leiden_communities": {"additional_docs": "`max_level` and negative weights are not supported."}},
    }
