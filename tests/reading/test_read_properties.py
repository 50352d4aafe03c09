"""Random graphs in random dialects come back as they were, and damaged files end in a message."""

import bz2
import contextlib
import csv
import gzip
import io
import os
import random
import re
import zipfile

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
from read_back import read_back, saved
from samples import TEXTS

from commdet_spark import InputError
from commdet_spark.cli.config import read_config
from commdet_spark.options.table import INPUT_FORMATS
from commdet_spark.reading import rows
from commdet_spark.reading.labels import read_labels
from commdet_spark.reading.text import stretches

NAMES = [
    "Zoë",
    "José Núñez",
    "Lee, Ann",
    'say "hi"',
    "a;b",
    "x|y",
    "007",
    "7",
    "NA",
    "null",
    "-1",
    "C#",
    "50%",
    "O'Neil",
]
HEADERS = [("src", "dst"), ("Source", "Target"), ("FROM", "TO"), (":START_ID", ":END_ID"), ("~from", "~to")]
PACKERS = [bytes, bytes, gzip.compress, bz2.compress, lambda content: pa.compress(content, "zstd", asbytes=True)]


def random_file(rng):
    """Returns the bytes, the rows in them, and whether those have weights."""
    delimiter, line_end = rng.choice(",\t;| "), rng.choice(["\n", "\r\n", "\r"])
    has_header, weighted, named = (rng.random() < 0.6 for _ in range(3))
    ids = (
        [*NAMES, *["two\nlines"] * has_header]
        if named
        else [rng.randrange(-9, 10 ** rng.randint(1, 18)) for _ in NAMES]
    )
    edges = [
        (rng.choice(ids), rng.choice(ids), rng.randint(1, 99) / 4)[: 2 + weighted] for _ in range(rng.randint(8, 300))
    ]
    if named:
        edges[-1] = ("Zoë", *edges[-1][1:])
    decimal = rng.choice(".,")
    table = [[*edge[:2], *(str(weight).replace(".", decimal) for weight in edge[2:])] for edge in edges]
    if has_header:
        table = [[*rng.choice(HEADERS), "Weight"][: 2 + weighted], *table]
        table = [[*row, "x y" if at else "kind"] for at, row in enumerate(table)]
        order = rng.sample(range(len(table[0])), len(table[0]))
        table = [[row[at] for at in order] for row in table]
    text = io.StringIO(newline="")
    text.write(rng.choice(["", f"# made up, at random{line_end}", f"% 1 2{line_end}"]))
    text.write(rng.choice(["", f"Export of Monday{line_end * 2}"]) * has_header)
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC])
    for row in table:
        csv.writer(line := io.StringIO(), delimiter=delimiter, quoting=quoting).writerow(row)
        text.write(line.getvalue()[:-2] + line_end + rng.choice([*[""] * 20, line_end, f"# a remark{line_end}"]))
    content = text.getvalue().removesuffix(rng.choice([line_end, ""]))
    encoding = rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
    return rng.choice(PACKERS)(content.encode(encoding)), edges, weighted


@pytest.mark.parametrize("seed", range(6))
def test_random_dialects(tmp_path, monkeypatch, seed):
    for case in range(50 * seed, 50 * seed + 50):
        rng = random.Random(case)
        monkeypatch.setattr(rows, "SPLIT_ROWS", rng.choice([7, 50, 1 << 20]))
        monkeypatch.setattr(stretches, "BLOCK_BYTES", rng.choice([101, 1 << 20]))
        content, edges, weighted = random_file(rng)
        found = read_back(saved(tmp_path, content), weight="weight" if weighted else None, missing_words=False)
        assert found.rows == edges, case


def whole_file(kind):
    graph, sink = nx.les_miserables_graph().subgraph(list(nx.les_miserables_graph())[:15]), io.BytesIO()
    table = pa.Table.from_pandas(nx.to_pandas_edgelist(graph))
    if kind == "parquet":
        pq.write_table(table, sink, row_group_size=10)
    elif kind == "mtx":
        scipy.io.mmwrite(sink, nx.to_scipy_sparse_array(graph))
    elif kind == "zip":
        with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(zipfile.ZipInfo("g.csv"), table.to_pandas().to_csv())
    elif kind == "graph":
        sink.write(b"4 3 1\n2 5 3 1\n1 5 4 7\n1 1\n2 7\n")
    elif kind in ("gml", "graphml", "pajek"):
        getattr(nx, f"write_{kind}")(graph, sink)
    else:
        text = table.to_pandas().to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC).encode()
        sink.write({"csv": bytes, "gz": gzip.compress, "bz2": bz2.compress, "zst": PACKERS[-1]}[kind](text))
    return sink.getvalue()


def damaged(content, rng):
    content = bytearray(content[: rng.randrange(1, len(content))] if rng.random() < 0.3 else content)
    for _ in range(rng.randint(0, 4)):
        at = rng.randrange(len(content) + 1)
        noise = rng.choice([rng.randbytes(rng.randint(1, 4)), bytes(rng.choices(b'\n\r\t ",#%*[]<>&-.e09', k=2)), b""])
        content[at : at + rng.choice([0, len(noise), 9])] = noise
    return bytes(content)


@pytest.mark.parametrize(
    "kind", ["csv", "gz", "bz2", "zst", "zip", "parquet", "mtx", "graph", "gml", "graphml", "pajek"]
)
def test_damaged_files_give_a_message_or_rows(tmp_path, kind):
    rng, content, refused = random.Random(kind), whole_file(kind), 0
    assert read_back(saved(tmp_path, content, f"g.{kind}"), weight="weight").rows
    for _ in range(60):
        path = saved(tmp_path, damaged(content, rng), f"g.{kind}")
        try:
            read_back(path, weight="weight")
        except InputError as error:
            assert str(path) in str(error)
            refused += 1
        for read in (read_labels, read_config):
            with contextlib.suppress(InputError):
                read(path)
    assert refused > 20


def shuffled_words(text, rng):
    """Its own words and signs in another order get further into a parser than random bytes do."""
    words = re.findall(r"\w+|\W", text)
    for _ in range(rng.randint(1, 6)):
        at = rng.randrange(len(words) + 1)
        odd = rng.choice([*words[:20], "", '"', "\n", "null", "1e999", "9" * 30, "[]", "{}", "\u0663", "\u00b2", "#"])
        words[at : at + rng.choice([0, 1, 1, 5, 200])] = [odd] * rng.choice([1, 1, 3])
    return "".join(words).encode()


@pytest.mark.parametrize("name", TEXTS)
def test_any_bytes_give_a_graph_or_a_message(tmp_path, name):
    rng, text, refused = random.Random(name), TEXTS[name][0], 0
    for _ in range(int(os.environ.get("COMMDET_FUZZ_CASES", 60))):
        path = saved(tmp_path, damaged(text.encode(), rng) if rng.random() < 0.4 else shuffled_words(text, rng), name)
        forced = rng.choice([None] * len(INPUT_FORMATS) + list(INPUT_FORMATS))
        try:
            read_back(path, weight=rng.choice([None, "weight"]), input_format=forced, skip_bad_rows=rng.random() < 0.5)
        except InputError as error:
            assert str(path) in str(error)
            refused += 1
        with contextlib.suppress(InputError):
            read_labels(path)
    assert refused > 10


@pytest.mark.parametrize("kind", ["gz", "bz2", "zst", "parquet", "gml", "graphml"])
def test_truncation_is_noticed_where_the_format_shows_it(tmp_path, kind):
    content = whole_file(kind)
    for size in range(1, len(content) - 2, len(content) // 40):
        with pytest.raises(InputError):
            read_back(saved(tmp_path, content[:size], f"g.{kind}"))
