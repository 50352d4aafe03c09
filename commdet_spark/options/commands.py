"""The commands, each with its purpose and its options. A command is also the Python function of the same name."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from commdet_spark.options import generators, table
from commdet_spark.options.option import Option, text
from commdet_spark.options.table import CONFIG, FORMAT, JSON, OUTPUT, OVERWRITE


@dataclass(frozen=True)
class Command:
    purpose: str
    own: Sequence[Option]
    groups: dict[str, Sequence[Option]]  # by title, those that it shares with other commands

    @property
    def options(self) -> dict[str, Option]:
        return {option.name: option for group in (self.own, *self.groups.values()) for option in group}


_RUN: dict[str, Sequence[Option]] = {
    "engine": table.ENGINE,
    "reading the graph": table.GRAPH,
    "preparing the graph": table.PREPARATION,
    "settling an ambiguous file": table.AMBIGUOUS_FILES,
}
_PAGE = replace(OUTPUT, kind=text("FILE.html"), help="The page to write.")
_GEXF = replace(OUTPUT, kind=text("FILE.gexf"), help="The file to write.")
_COMPILED = replace(
    table.ALGORITHMS, help="The methods whose kernels are compiled. The default is all.", aliases=("--algorithm",)
)
_CACHE = replace(OUTPUT, help="A local folder to write in place of the package. Runs find it by NUMBA_CACHE_DIR.")

COMMANDS = {
    "detect": Command(
        "find a community for every node",
        [table.ALGORITHM, OUTPUT, table.OUTPUT_TABLE, OVERWRITE, FORMAT, table.REPORT, table.REQUIRE, CONFIG, JSON],
        {
            "method": (*table.METHOD, *table.FIXED),
            "describing the result": table.DESCRIBING,
            "from day to day": table.DAY_TO_DAY,
            **_RUN,
        },
    ),
    "compare": Command(
        "run several methods on one graph, and recommend one",
        [table.ALGORITHMS, OUTPUT, OVERWRITE, *table.TRUTH, CONFIG, JSON],
        {"method": table.METHOD, **_RUN},
    ),
    "evaluate": Command(
        "score a partition against a truth or on its graph", [*table.TRUTH, table.SCORED_GRAPH, JSON], _RUN
    ),
    "explain": Command("say where a node stands, or what connects two", [table.RESULTS_GRAPH, JSON], _RUN),
    "report": Command("show a result as one HTML page", [_PAGE, OVERWRITE], {}),
    "export": Command(
        "write a result as a graph for Gephi", [_GEXF, *table.EXPORT, table.RESULTS_GRAPH, OVERWRITE, JSON], _RUN
    ),
    "assign": Command(
        "place new nodes in the communities of a result", [OUTPUT, OVERWRITE, FORMAT, CONFIG, JSON], _RUN
    ),
    "estimate": Command(
        "say how much memory a run needs, and suggest Spark settings", [table.ALGORITHM, *table.ESTIMATE, JSON], _RUN
    ),
    "convert": Command(
        "write any graph as a clean Parquet edge table and a node table", [OUTPUT, OVERWRITE, CONFIG, JSON], _RUN
    ),
    "generate": Command(
        "write a graph whose communities are known", [OUTPUT, generators.PRESET, OVERWRITE, *generators.SHAPE, JSON], {}
    ),
    "compile": Command("compile the kernels into the package, so that no run has to", [_COMPILED, _CACHE, JSON], {}),
}
