"""A user's program that keeps to the functions and flags which release 0.1.0 documented. It prints all that it gets.

`stored/release-0.1.0.json` is what it printed with that release, and is never regenerated.
"""

import contextlib
import hashlib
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

OF_THE_MOMENT = ("seconds", "shared_seconds", "version", "fingerprint")
# What later releases add, and a program written against this one does not look at.
LATER_KEYS = ("ami", "description_length", "hierarchy", "max_size", "f1", "modularity_kind")
LATER_KEYS += ("directed", "bipartite", "overlap", "overlap_ratio", "traffic")
LATER_WARNINGS = ("no better than chance", "matches a node of the edges")
COMMANDS = """
detect edges.parquet -o mrlp --resolution 2,1,0.5 --similarity jaccard --max-iterations 500 --seed 3 --block-edges 900
detect edges.parquet -o iscd --algorithm iscd --k auto --max-k 12 --format csv --report --threads 2 --engine local
detect edges.parquet -o threshold --algorithm iscd --p-threshold 6 --max-memory 8g --work-dir work
detect edges.parquet -o nsa --algorithm nsa --delta 0.01 --min-size 5
detect edges.parquet -o da --algorithm da --divide-only --src 1 --dst dst
detect edges.parquet -o cpm --algorithm leiden --objective cpm --rounds 2 --weight weight --block-edges 700
detect edges.parquet -o cpm --overwrite --algorithm leiden --previous cpm --warm-start --stickiness 0.01
detect edges.txt -o text --input-format text --no-header --delimiter semicolon --encoding cp1250 --decimal comma \
    --comments --no-quotes --multiline --numeric-ids --skip-lines 1 --skip-bad-rows --weight 3 --nodes nodes.csv
detect --config job.toml
compare edges.parquet -o comparison --algorithms mrlp,nsa,da --truth truth.csv --truth-id id --truth-label team
evaluate mrlp --truth truth.csv --graph edges.parquet
assign iscd new.csv -o placed
convert edges.parquet -o clean --weight weight
export mrlp -o graph.gexf --level communities --max-communities 5 --max-links 4
generate ring-of-cliques -o ring --cliques 4 --clique-size 3
"""


def plain(value):
    """Without what differs from run to run, and with floats rounded, as libraries may sum in another order."""
    if isinstance(value, dict):
        left_out = [*OF_THE_MOMENT, *LATER_KEYS, *(["k"] if "objective" in value else [])]  # leiden had no k
        if "rule" in value or "nmi" in value:  # compare and evaluate had no notes
            left_out.append("notes")
        if (
            "graph" in value and "format_version" not in value and "model" not in value
        ):  # nor evaluate and convert warnings
            left_out.append("warnings")
        return {key: plain(item) for key, item in value.items() if key not in left_out}
    if isinstance(value, list):
        return [plain(item) for item in value if not (isinstance(item, str) and any(map(item.count, LATER_WARNINGS)))]
    return float(f"{value:.9g}") if isinstance(value, float) else value


def digest(value):
    return hashlib.sha256(json.dumps(plain(value), sort_keys=True).encode()).hexdigest()[:16]


def stored(folder):
    found = {}
    for file in sorted(
        path for path in Path(folder).rglob("*") if path.is_file() and path.parent.name not in LATER_KEYS
    ):
        content = None
        if file.suffix == ".parquet":
            table = pq.read_table(file)
            content = [[f"{field.name}: {field.type}" for field in table.schema], table.to_pylist()]
        elif file.suffix == ".json":
            content = json.loads(file.read_text())
        found[file.relative_to(folder).as_posix()] = content
    return digest(found)


def edges_of(seed):
    rng = random.Random(seed)
    pairs = [(int(600 * rng.random()), int(600 * rng.random())) for _ in range(4000)]
    pairs = [(u, v if rng.random() < 0.4 else v - v % 15 + u % 15) for u, v in pairs]
    return pa.table(
        {"src": [u for u, _ in pairs], "dst": [v for _, v in pairs], "weight": [1 + u * v % 5 / 4 for u, v in pairs]}
    )


def from_python(edges):
    for method in ("mrlp", "iscd", "nsa", "da", "leiden"):
        for blocks in (None, 500):
            with commdet_spark.detect(edges, method, seed=7, block_edges=blocks, weight=None) as result:
                result.write(f"python-{method}", overwrite=True)
            yield f"{method}, block_edges={blocks}", stored(f"python-{method}")
    for method in ("mrlp", "iscd", "leiden"):
        earlier = commdet_spark.load(f"python-{method}")
        later = pa.concat_tables([edges[200:], pa.table({"src": [900], "dst": [5], "weight": [1.0]})])
        commdet_spark.detect(edges=later, algorithm=method, previous=earlier, warm_start=True, output=f"warm-{method}")
        yield f"{method}, warm", stored(f"warm-{method}")
    for method in ("mrlp", "leiden"):
        result = commdet_spark.detect(
            edges.to_pandas(), method, weight="weight", resolution=[1, 0.5], block_edges="800"
        )
        yield (
            f"{method}, weighted",
            digest([table.to_pylist() for table in (result.membership, result.communities, result.community_edges)]),
        )
    graph = nx.les_miserables_graph()
    for name, source in (("networkx", graph), ("scipy", nx.to_scipy_sparse_array(graph))):
        yield name, digest(commdet_spark.detect(source, "leiden", weight="weight").arrow("membership").to_pylist())
    truth = pd.DataFrame({"id": range(600), "label": [node % 15 for node in range(600)]})
    yield "evaluate", plain(commdet_spark.evaluate("python-da", truth, graph=edges))
    yield "compare", digest(commdet_spark.compare(edges, "mrlp,da", similarity="salton").summary)
    yield "assign", commdet_spark.assign("python-iscd", pa.table({"src": [999], "dst": [3]})).membership.to_pylist()
    yield "convert", plain(commdet_spark.convert(edges, "python-clean"))
    yield "estimate", commdet_spark.estimate(node_count=10**6, edge_count=10**7, executor_cores=2)["local_bytes"]
    yield "export", commdet_spark.export("python-da", "python.gexf")
    yield "report", commdet_spark.report("python-da", "python.html")
    yield "generate", commdet_spark.generate("karate").summary
    for mistake in ({"sede": 1}, {"k": 3}, {"seed": 0.5}):
        try:
            commdet_spark.detect(edges, **mistake)
        except commdet_spark.CommdetError as error:
            yield f"refuses {mistake}", type(error).__name__


def from_the_command_line(edges):
    pq.write_table(edges, "edges.parquet")
    rows = "".join(f"{row['src']}.0;{row['dst']};{row['weight']}\n" for row in edges[:500].to_pylist())
    Path("edges.txt").write_text("title\n# note\n" + rows.replace(".", ",").replace(",0;", ".0;") + "1\n")
    Path("nodes.csv").write_text("id\n5000\n")
    Path("truth.csv").write_text("id,team\n" + "".join(f"{node},{node % 15}\n" for node in range(600)))
    Path("new.csv").write_text("src,dst\n700,1\n701,702\n")
    Path("job.toml").write_text('input = "edges.parquet"\noutput = "job"\nalgorithm = "leiden"\nresolution = [2, 1]\n')
    for line in COMMANDS.strip().split("\n"):
        words, printed = line.split(), io.StringIO()
        with contextlib.redirect_stdout(printed):
            assert main([*words, "--json"]) == 0, line
        output = words[words.index("-o") + 1] if "-o" in words else "job"
        yield " ".join(words), [digest(json.loads(printed.getvalue())), stored(output)]


if __name__ == "__main__":
    table = edges_of(0)
    print(json.dumps(dict([*from_python(table), *from_the_command_line(table)]), indent=1))
