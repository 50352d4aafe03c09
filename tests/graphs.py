"""Graphs for the tests, and short ways to run on them."""

import random
from itertools import combinations, product

import numpy as np
import pyarrow as pa
import pyarrow.csv

import commdet_spark
from commdet_spark.engines.local import LocalEngine
from commdet_spark.options import methods
from commdet_spark.pipeline.loading import load_graph
from commdet_spark.reading.edges import open_edges
from commdet_spark.reading.options import ReadOptions

METHODS, PUBLISHED = tuple(methods.METHODS), methods.PUBLISHED
WEIGHTED = tuple(name for name, options in methods.METHODS.items() if "weight" in options)
PUBLIC = (
    *("adjnoun", "ca_grqc", "ca_hepph", "ca_hepth", "cnr_2000", "com_dblp", "dolphins", "ecoli", "email_eu_core"),
    *("email_urv", "facebook_combined", "football", "karate", "lesmis", "netscience", "pgp", "polblogs", "polbooks"),
    *("reactome", "yeast"),
)
ONE_BLOCK = 1 << 28


def table(edges):
    columns = dict(zip(("src", "dst", "weight"), map(list, zip(*edges, strict=True)), strict=False))
    return pa.table(columns or {"src": pa.array([], pa.int64()), "dst": pa.array([], pa.int64())})


def pairs(edges):
    return list(zip(edges["src"].to_pylist(), edges["dst"].to_pylist(), strict=True))


def shuffled(edges, seed=0):
    """The same graph, with the rows in another order and every other one turned round."""
    edges = edges.take(np.random.default_rng(seed).permutation(len(edges)))
    half = len(edges) // 2
    turned = edges[half:].rename_columns(["dst", "src", *edges.column_names[2:]]).select(edges.column_names)
    return pa.concat_tables([edges[:half], turned])


def nodes_of(rows):
    """The ids, or in a bipartite graph pairs of side and id."""
    ids = rows["id"].to_pylist()
    return list(zip(rows["side"].to_pylist(), ids, strict=True)) if "side" in rows.column_names else ids


def labels_of(result):
    membership = result.arrow("membership")
    labels = dict(zip(nodes_of(membership), membership["community"].to_pylist(), strict=True))
    assert len(labels) == len(membership), "a node came back twice"
    return labels


def detect(edges, algorithm="mrlp", **options):
    return commdet_spark.detect(table(edges) if isinstance(edges, list) else edges, algorithm, **options)


def built(edges, block_edges=None, **read):
    source = open_edges(table(edges) if isinstance(edges, list) else edges, ReadOptions(**read))
    return load_graph(LocalEngine(2), source, block_edges)


def by_entry(graph, values):
    """Values that stand beside the blocks, by the numbers of each entry's two nodes."""
    found = {}
    for stored, column in zip(graph.blocks, values, strict=True):
        block = stored.load()
        found |= dict(zip(zip(block.owners().tolist(), block.neighbors.tolist(), strict=True), column, strict=True))
    return found


def messy(seed):
    """A small graph full of ties, with loops, repeats and often several pieces."""
    rng = random.Random(seed)
    nodes, groups = rng.randint(6, 45), rng.randint(1, 5)
    edges = [(rng.randrange(nodes), rng.randrange(nodes)) for _ in range(rng.randint(nodes // 2, 8 * nodes))]
    return [(0, 1), (2, 3), *((u, v) for u, v in edges if (u - v) % groups == 0 or rng.random() < 0.2)]


def with_hubs(seed):
    """Rows of every length from 1 to over a thousand, for the kernels that treat short and long ones differently."""
    rng = random.Random(seed)
    edges = [(node, other) for node in range(70) for other in rng.sample(range(70, 1200), node + 1)]
    return [*edges, *clique(range(0, 70, 3)), *((hub, other) for hub in (1200, 1201) for other in range(1100))]


def clique(nodes):
    return list(combinations(nodes, 2))


def grid(side):
    cells = list(product(range(side), repeat=2))
    across = [(x * side + y, x * side + y + 1) for x, y in cells if y + 1 < side]
    return across + [(x * side + y, (x + 1) * side + y) for x, y in cells if x + 1 < side]


def planted(nodes=2000, mixing=0.3, seed=0):
    return commdet_spark.generate("lfr", nodes=nodes, mixing=mixing, seed=seed)


def arcs(seed, weighted=False):
    """As `messy`, with many pairs joined both ways. Taken as two sides, it has most ids on both."""
    rows = [*messy(seed), *((v, u) for u, v in messy(seed)[::3])]
    return [(u, v, 1 + (3 * u + v + at) % 4 / 2) for at, (u, v) in enumerate(rows)] if weighted else rows


def purchases(users=1200, items=240, groups=12, mixing=0.2, seed=0):
    """Users and items, both numbered from 0. The number modulo `groups` is the community."""
    rng = np.random.default_rng(seed)
    user = np.repeat(np.arange(users), 8)
    group = np.where(rng.random(len(user)) < mixing, rng.integers(0, groups, len(user)), user % groups)
    return pa.table({"src": user, "dst": rng.integers(0, items // groups, len(user)) * groups + group})


class Public:
    """A graph of COMMDET_DATA."""

    def __init__(self, data, name):
        self.folder = data / "graphs" / name
        self.truth = self.folder / "truth.tsv"
        self.nodes = self.folder / "nodes.tsv" if (self.folder / "nodes.tsv").exists() else None
        self.edges = pyarrow.csv.read_csv(
            next(self.folder.glob("edges.tsv*")),
            pyarrow.csv.ReadOptions(column_names=["src", "dst"]),
            pyarrow.csv.ParseOptions(delimiter="\t"),
        )

    def detect(self, algorithm="mrlp", **options):
        return commdet_spark.detect(self.edges, algorithm, nodes=self.nodes, **options)

    def scores(self, result):
        return commdet_spark.evaluate(result, self.truth)
