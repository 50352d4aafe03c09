"""A user's program that keeps to the names which the docs of the releases show, with the upgrade steps of CHANGELOG.md.

Labels may change between releases, so it looks only at what the docs promise.
"""

import contextlib
import io
import json
import random
from pathlib import Path

import networkx as nx
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

import commdet_spark
from commdet_spark.cli import main

NODES = 600
# Each with a key of the JSON that it prints.
COMMANDS = """
modularity: detect edges.parquet -o plain
mrlp: detect edges.parquet -o mrlp --algorithm mrlp --resolution 2,1,0.5 --similarity jaccard --max-iterations 500 \
    --seed 3 --block-edges 900
iscd: detect edges.parquet -o iscd --algorithm iscd --k auto --max-k 12 --format csv --report --threads 2 --engine local
iscd: detect edges.parquet -o threshold --algorithm iscd --p-threshold 6 --max-memory 8g --work-dir work
nsa: detect edges.parquet -o nsa --algorithm nsa --delta 0.01 --min-size 5
da: detect edges.parquet -o da --algorithm da --divide-only --src 1 --dst dst
leiden: detect edges.parquet -o cpm --algorithm leiden --objective cpm --rounds 2 --weight weight --block-edges 700
changes: detect edges.parquet -o cpm --overwrite --algorithm leiden --previous cpm --warm-start --stickiness 0.01
auto: detect edges.parquet -o auto --algorithm auto --max-size 20 --directed
overlap: detect edges.parquet -o sides --algorithm leiden --bipartite --overlap --overlap-ratio 0.5 --k 15
graph: detect edges.txt -o text --input-format text --no-header --delimiter semicolon --encoding cp1250 \
    --decimal comma --comments --no-quotes --multiline --numeric-ids --skip-lines 1 --skip-bad-rows --weight 3 \
    --missing-weight 1 --nodes nodes.csv --nodes-id id --no-bipartite --no-directed
leiden: detect --config job.toml
recommended: compare edges.parquet -o comparison --algorithms mrlp,nsa,da --truth truth.csv --truth-id id \
    --truth-label team
nmi: evaluate mrlp --truth truth.csv --graph edges.parquet
assigned: assign iscd new.csv -o placed
assigned: assign cpm new.csv -o placed --overwrite --format csv
graph: convert edges.parquet -o clean --weight weight
graph: detect clean --weight weight -o of-clean
graph: detect plain/community_edges --weight weight -o of-communities
left_out: export mrlp -o graph.gexf --level communities --max-communities 5 --max-links 4
local_bytes: estimate edges.parquet --algorithm leiden
spark: estimate --node-count 50000000 --edge-count 1000000000 --executor-cores 8
edges: generate ring-of-cliques -o ring --cliques 4 --clique-size 3
"""


def edges_of(seed):
    rng = random.Random(seed)
    pairs = [(node % NODES, rng.randrange(NODES)) for node in range(4000)]
    pairs = [(u, v if rng.random() < 0.4 else v - v % 15 + u % 15) for u, v in pairs]
    return pa.table(
        {"src": [u for u, _ in pairs], "dst": [v for _, v in pairs], "weight": [1 + u * v % 5 / 4 for u, v in pairs]}
    )


def from_python(edges):
    for method in ("auto", "mrlp", "iscd", "nsa", "da", "leiden"):
        with commdet_spark.detect(edges, method, seed=7, block_edges=500, weight=None) as result:
            result.write(f"python-{method}", overwrite=True)
        again = commdet_spark.load(f"python-{method}")
        assert again.membership.column_names[:2] == ["id", "community"] and again.membership == result.membership
        assert sum(map(len, again.to_sets())) == len(again.to_pandas()) == NODES
        assert len(again.communities) == len(again.arrow("communities")) == again.summary["communities"]
        assert again.community_edges.column_names == ["src", "dst", "weight"]
    for method in ("auto", "mrlp", "iscd", "leiden"):
        earlier = commdet_spark.load(f"python-{method}")
        later = pa.concat_tables([edges[200:], pa.table({"src": [900], "dst": [5], "weight": [1.0]})])
        warm = commdet_spark.detect(
            edges=later, algorithm=method, previous=earlier, warm_start=True, output="warm", overwrite=True
        )
        assert "continued" in warm.changes["event"].to_pylist() and warm.summary["changes"]["nodes_added"] == 1
    for method in ("mrlp", "leiden"):
        result = commdet_spark.detect(edges.to_pandas(), method, weight="weight", resolution=[1, 0.5])
        assert "levels" in result.membership.column_names
        assert result.hierarchy.column_names[:4] == ["community", "parent", "level", "size"]
    assert commdet_spark.detect(edges, "leiden", overlap=True).overlap.column_names == ["id", "community", "share"]
    graph = nx.les_miserables_graph()
    for source in (graph, nx.to_scipy_sparse_array(graph)):
        assert commdet_spark.detect(source, "leiden", weight="weight").summary["modularity"] > 0.56
    assert commdet_spark.detect([(1, 2, 0.1), (2, 3, 5), (3, 4, 0.1), (4, 1, 5)], "leiden", weight=3).to_sets() == [
        {1, 4},
        {2, 3},
    ]
    truth = pd.DataFrame({"id": range(NODES), "label": [node % 15 for node in range(NODES)]})
    assert {"nmi", "ami", "ari", "f1", "modularity"} <= commdet_spark.evaluate("python-da", truth, graph=edges).keys()
    assert commdet_spark.compare(edges, "mrlp,da", similarity="salton").results.keys() == {"mrlp", "da"}
    assert commdet_spark.assign("python-iscd", pa.table({"src": [999], "dst": [3]})).summary["assigned"] == 1
    assert commdet_spark.convert(edges, "python-clean")["graph"]["nodes"] == NODES
    assert commdet_spark.estimate(node_count=10**6, edge_count=10**7, executor_cores=2)["local_bytes"] > 10**8
    assert commdet_spark.export("python-da", "python.gexf")["nodes"] == NODES
    commdet_spark.report("python-da", "python.html")
    assert Path("python.html").stat().st_size
    assert commdet_spark.generate("karate").summary["nodes"] == 34
    for mistake in ({"sede": 1}, {"k": 3}, {"seed": 0.5}):
        with contextlib.suppress(commdet_spark.InputError):
            commdet_spark.detect(edges, **mistake)
            raise AssertionError(mistake)


def from_the_command_line(edges):
    pq.write_table(edges, "edges.parquet")
    rows = "".join(f"{row['src']}.0;{row['dst']};{row['weight']}\n" for row in edges[:500].to_pylist())
    Path("edges.txt").write_text("title\n# note\n" + rows.replace(".", ",").replace(",0;", ".0;") + "1\n")
    Path("nodes.csv").write_text("id\n5000\n")
    Path("truth.csv").write_text("id,team\n" + "".join(f"{node},{node % 15}\n" for node in range(NODES)))
    Path("new.csv").write_text("src,dst\n700,1\n701,702\n")
    Path("job.toml").write_text('input = "edges.parquet"\noutput = "job"\nalgorithm = "leiden"\nresolution = [2, 1]\n')
    for line in COMMANDS.strip().split("\n"):
        (key, *words), printed = line.split(), io.StringIO()
        with contextlib.redirect_stdout(printed):
            assert main([*words, "--json"]) == 0, line
        assert key.rstrip(":") in json.loads(printed.getvalue()), line


if __name__ == "__main__":
    from_python(edges_of(0))
    from_the_command_line(edges_of(0))
