"""One small graph, written in every format of text that is read with no flag."""

import csv
import io
import json

import networkx as nx
import numpy as np
import xlsxwriter

EDGES = [("ann", "bo", 2), ("ann", "cy", 0.5), ("bo", "cy", 1), ("cy", "di", 4), ("di", "ed", 1.25), ("ed", "flo", 3)]
GRAPH = nx.Graph()
GRAPH.add_weighted_edges_from(EDGES)
NAMES = list(GRAPH)
MATRIX = nx.to_numpy_array(GRAPH)


def pairs(named=True, first=0):
    return {frozenset(node if named else NAMES.index(node) + first for node in edge[:2]) for edge in EDGES}


def weights(rows):
    return sorted(row[2] for row in rows)


def delimited(rows, delimiter=",", **more):
    csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator="\n", **more).writerows(rows)
    return text.getvalue()


def workbook(**sheets):
    with xlsxwriter.Workbook(sink := io.BytesIO(), {"in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    return sink.getvalue()


def _numbered(line):
    return "".join(line.format(NAMES.index(a) + 1, NAMES.index(b) + 1, weight) for a, b, weight in EDGES)


# By file name: the text, and the edges that it holds.
TEXTS = {
    "matrix.csv": (
        delimited([["", *NAMES], *([name, *row] for name, row in zip(NAMES, MATRIX, strict=True))]),
        pairs(),
    ),
    "matrix.txt": (delimited(np.sign(MATRIX).astype(int), " "), pairs(named=False)),
    "lists.adjlist": ("\n".join(nx.generate_adjlist(GRAPH)) + "\n", pairs()),
    "lines.jsonl": ("".join(json.dumps({"src": a, "dst": b, "weight": w}) + "\n" for a, b, w in EDGES), pairs()),
    "graph.json": (json.dumps(nx.node_link_data(GRAPH), indent=1) + "\n", pairs()),
    "graph.gexf": ("\n".join(nx.generate_gexf(GRAPH)) + "\n", pairs()),
    "r.txt": ('"V1" "V2"\n' + "".join(f'"{at}" "{a}" "{b}"\n' for at, (a, b, _) in enumerate(EDGES, 1)), pairs()),
    "infomap.net": (
        "*Vertices\n"
        + "".join(f'{at} "{name}"\n' for at, name in enumerate(NAMES, 1))
        + "*Links\n"
        + _numbered("{} {} {}\n"),
        pairs(),
    ),
    "dicts.txt": ("".join(f"{a} {b} {{'weight':{w}}}\n" for a, b, w in EDGES), pairs()),
    "some-weights.txt": ("".join(f"{a} {b}{f' {w}' * (w != 1)}\n" for a, b, w in EDGES), pairs()),
    "graph.sif": ("".join(f"{a}\tpp\t{b}\n" for a, b, _ in EDGES), pairs()),
    "graph.gr": ("c a remark\np sp 6 6\n" + _numbered("a {} {} {}\n"), pairs(named=False, first=1)),
}
