"""--where, --window, --half-life and the dropping of edges give the graph that a few lines of pandas give."""

import json
import random
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from graphs import labels_of

from commdet_spark import InputError, assign, convert, detect, evaluate, load
from commdet_spark.cli import main

START = pd.Timestamp("2026-01-01")


def log(seed=0, rows=600, nodes=40, days=30):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "src": rng.integers(0, nodes, rows),
            "dst": rng.integers(0, nodes, rows) ** 2 // nodes,
            "amount": rng.integers(1, 40, rows) / 4,
            "kind": rng.choice(["pay", "refund", "it's"], rows),
            "ts": START + pd.to_timedelta(np.sort(rng.integers(0, days * 1440, rows)), "min"),
        }
    )


def prepared(edges, folder, **options):
    summary = convert(edges, folder / "graph", overwrite=True, **options)
    rows = pq.read_table(folder / "graph/edges").to_pandas()
    weights = rows["weight"] if "weight" in rows else [1] * len(rows)
    return dict(zip(zip(rows.src, rows.dst, strict=True), weights, strict=True)), summary


def by_pandas(rows, combine=None, directed=False):
    rows = rows[rows.src != rows.dst]
    ends = [rows.src, rows.dst] if directed else [np.minimum(rows.src, rows.dst), np.maximum(rows.src, rows.dst)]
    groups = rows.amount.groupby([end.to_numpy() for end in ends])
    return (groups.size() * 0 + 1 if combine is None else groups.agg(combine)).to_dict()


@pytest.mark.parametrize("seed", range(12))
def test_each_step_gives_the_graph_of_pandas(seed, tmp_path):
    rng, rows = random.Random(seed), log(seed)
    until, days, directed = START + pd.Timedelta(days=rng.randint(15, 31)), rng.randint(8, 20), rng.random() < 0.3
    combine, least, most = rng.choice(["sum", "max", "count"]), rng.choice([0, 0.2, 0.4]), rng.randint(8, 14)
    options = {"weight": "amount"} if combine != "count" else {}
    options |= {"time": "ts", "until": until, "window": f"{days}d", "half_life": "10d", "combine": combine}
    options |= {"where": ["kind != refund", "amount >= 1.5"], "min_weight": least, "max_degree": most}
    pq.write_table(pa.table(rows), tmp_path / "log.parquet", row_group_size=50)
    rows.to_csv(tmp_path / "log.csv", index=False)
    rows.to_json(tmp_path / "log.jsonl", orient="records", lines=True, date_format="iso")

    timely = rows[(rows.ts >= until - pd.Timedelta(days=days)) & (rows.ts < until)]
    kept = timely[(timely.kind != "refund") & (timely.amount >= 1.5)]
    aged = kept.assign(
        amount=(1 if combine == "count" else kept.amount) * 2 ** ((kept.ts - until) / pd.Timedelta("10D"))
    )
    combined = by_pandas(aged, combine.replace("count", "sum"), directed)
    heavy = {pair: weight for pair, weight in combined.items() if weight >= least}
    degrees = pd.Series([end for pair in set(map(frozenset, heavy)) for end in pair]).value_counts()
    hubs = degrees[degrees > most]
    expected = {pair: weight for pair, weight in heavy.items() if not set(pair) & set(hubs.index)}

    for given in (rows, *sorted(tmp_path.glob("log.*"))):
        graph, summary = prepared(given, tmp_path, directed=directed, block_edges=32, **options)
        assert graph == pytest.approx(expected)
        assert set(pq.read_table(tmp_path / "graph/nodes")["id"].to_pylist()) == {*kept.src, *kept.dst}
        listed = pq.read_table(tmp_path / "graph/hubs").to_pydict()
        assert dict(zip(map(int, listed["id"]), listed["degree"], strict=True)) == hubs.to_dict()
        counts = {"outside_window_rows": len(rows) - len(timely), "filtered_rows": len(timely) - len(kept)}
        counts |= {"light_edges": len(combined) - len(heavy), "hub_edges": len(heavy) - len(expected)}
        assert summary["graph"].items() >= counts.items()


SPELLINGS = [
    *("%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M", "%d/%m/%Y %H:%M:%S", "%m/%d/%y %I:%M %p"),
    *("%b %d, %Y %I:%M%p", "%d-%b-%Y %H:%M", "%a, %d %B %Y %H:%M:%S GMT", "%d/%b/%Y:%H:%M:%S +0000", "%Y%m%d%H%M%S"),
    "%Y-%m-%d %H:%M:%S.%f000 UTC",
]
TYPED = {
    **{unit: lambda ts, unit=unit: ts.dt.as_unit(unit).astype("int64") for unit in ("s", "ms", "us", "ns")},
    "float": lambda ts: ts.dt.as_unit("s").astype("int64") * 1.0,
    "zoned": lambda ts: ts.dt.tz_localize("UTC").dt.tz_convert("Asia/Kolkata"),
    "offset": lambda ts: ts.dt.tz_localize("UTC").dt.tz_convert("America/St_Johns").dt.strftime("%d %b %Y %H:%M %z"),
}


@pytest.mark.parametrize("spelling", [*SPELLINGS, *TYPED])
def test_every_spelling_of_a_time_gives_one_graph(spelling, tmp_path):
    rows = log()
    spelled = rows.assign(ts=TYPED[spelling](rows.ts) if spelling in TYPED else rows.ts.dt.strftime(spelling))
    pq.write_table(pa.table(spelled), tmp_path / "log.parquet", row_group_size=100)
    (tmp_path / "parts").mkdir()
    for start in (0, 100):  # the first part has only days that may be months
        spelled[start : start * 6 + 100].to_csv(tmp_path / f"parts/{start}.csv", index=False)
    recent = rows[rows.ts > rows.ts.max() - pd.Timedelta("25D")]
    expected = by_pandas(recent.assign(amount=2 ** ((recent.ts - rows.ts.max()) / pd.Timedelta("2h"))), "sum")
    for given in ("log.parquet", "parts"):
        graph, summary = prepared(tmp_path / given, tmp_path, time="ts", window=timedelta(25), half_life="2 hours")
        assert graph == pytest.approx(expected, rel=1e-6, abs=0)
        assert summary["input"]["until"] == f"{rows.ts.max().isoformat()}.000001Z"


@pytest.mark.parametrize(
    ("times", "question", "answer"),
    [
        (["03/04/2026", "04/03/2026"], "day or the month first", "dmy"),
        (["04/03/2026", "03/04/2026"], "day or the month first", "mdy"),
        ([90_000, 5], "no clear unit", "s"),
        ([46_023.5, 46_020], "no clear unit", "excel"),
        ([2026013112, 2026012912], "no clear unit", "ymd"),
    ],
)
def test_an_ambiguous_time_is_a_question(times, question, answer):
    rows = pa.table({"src": [1, 3], "dst": [2, 4], "t": times})
    with pytest.raises(InputError, match=f"{question}.*--time-format.*{answer}"):
        detect(rows, time="t", window="1d")
    assert detect(rows, time="t", window="1d", time_format=answer).to_sets() == [{1, 2}]


@pytest.mark.parametrize("until", ["2026-01-03", date(2026, 1, 3), datetime(2026, 1, 3, tzinfo=UTC), 1767398400])
def test_the_window_has_its_start_and_not_its_end(until, monkeypatch):
    monkeypatch.setenv("TZ", "Pacific/Kiritimati")
    days = [date(2026, 1, 1), date(2026, 1, 2), date(2026, 1, 3)]
    rows = pa.table({"src": [1, 3, 5], "dst": [2, 4, 6], "day": days})
    assert detect(rows, time="day", until=until, window="1d").to_sets() == [{3, 4}]
    assert detect(rows, time="day", window="2d").to_sets() == [{3, 4}, {5, 6}]


@pytest.mark.parametrize(
    ("values", "where", "kept"),
    [
        (["9", "10", "NA"], "v > 9.5", [1]),
        (["007", "7", "x"], "v = 007", [0]),
        (["7.0", "7", "x"], "v == '7'", [1]),
        (["a", None, "b"], "v <> a", [2]),
        (["a", "", " "], "v != ''", [0]),
        (["x' OR '1'='1", "x", "y"], "v = x' OR '1'='1", [0]),
        (["True", "false", "TRUE"], "V=true", [0, 2]),
        ([True, None, False], "v = false", [2]),
        ([2**60, 2**60 + 1, 0], f"v = {2**60 + 1}", [1]),
        ([1.0, float("nan"), 2.0], "v != 1", [2]),
        ([date(2026, 1, 1), date(2026, 2, 1), None], "v >= 2026-01-15", [1]),
        (["5 Jan 2026", "1 Feb 2026", ""], '"v" < 2026-01-15', [0]),
    ],
)
def test_a_condition_compares_as_its_value_reads(values, where, kept):
    rows = pa.table({"src": [0, 1, 2], "dst": [9, 9, 9], "v": values})
    assert detect(rows, "components", where=where).to_sets() == [{9, *kept}]


def partitioned(rows, folder, suffix="parquet"):
    for day, part in rows.groupby(rows.ts.dt.date):
        (folder / f"day={day}").mkdir(parents=True)
        getattr(part, f"to_{suffix}")(folder / f"day={day}/part.{suffix}", index=False)
    return folder


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_partitions_outside_the_window_are_not_opened(suffix, tmp_path):
    rows = log()
    folder = partitioned(rows, tmp_path / "log", suffix)
    for file in sorted(folder.rglob("part.*"))[:27]:
        file.write_bytes(b"\x00damaged" * 9999)
    recent = rows[rows.ts >= "2026-01-28"]
    graph, summary = prepared(folder, tmp_path, time="day", window="3d")
    assert graph == by_pandas(recent) and summary["graph"]["unread_files"] == 27
    assert prepared(folder, tmp_path, where="day >= 2026-01-28")[0] == graph
    aged = by_pandas(recent.assign(amount=2.0 ** (recent.ts.dt.day - 31)), "sum")
    assert prepared(folder, tmp_path, time="day", window="3d", until="2026-01-31", half_life="1d")[0] == aged


def test_row_groups_outside_the_window_are_not_read(tmp_path):
    rows, file = log(), tmp_path / "log.parquet"
    pq.write_table(pa.table(rows), file, row_group_size=100)
    end, content = pq.read_metadata(file).row_group(3).column(0).dictionary_page_offset, file.read_bytes()
    file.write_bytes(content[:4] + bytes(end - 4) + content[end:])
    expected = by_pandas(rows[rows.ts > rows.ts.max() - pd.Timedelta("3D")])
    assert prepared(file, tmp_path, time="ts", window="3d")[0] == expected
    with pytest.raises(InputError, match="cannot be read"):
        detect(file)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--window 3d", "--window needs the column of --time"),
        ("--time ts --window 3m", "with the unit s, min, h, d or w"),
        ("--time ts --until 03/04/2026", "--until must be a time such as"),
        (
            "--time ts --until 2020-01-01",
            "before 2020-01-01T00:00:00Z. Its newest time is 2026-01-30",
        ),
        ("--time when", "no column 'when' for --time"),
        ("--time kind --window 1d", "in 'kind' is not a time"),
        ("--where sort=pay", "no column 'sort' for --where"),
        ("--where kind=Pay", "no row passes --where 'kind = Pay'"),
        ("--where kind>3", "cannot be applied to the value"),
        ("--where kind", "--where must be a name, one of"),
        ("--min-weight 2", "no weights for --min-weight. Give --weight, or --combine count"),
        ("--weight amount --min-weight 999", "Lower --min-weight"),
        ("--max-degree 1", "Raise --max-degree"),
        ("--weight amount --combine count", "ignores the weights"),
        ("--time ts --half-life 1d --algorithm da", "which this method does not use"),
    ],
)
def test_nonsense_is_a_clear_error(flags, message, tmp_path, capsys):
    log().to_csv(tmp_path / "log.csv", index=False)
    assert main(["detect", str(tmp_path / "log.csv"), "-o", str(tmp_path / "out"), *flags.split()]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_several_inputs_and_a_config_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = log()
    rows[:300].to_csv("a.csv", index=False)
    rows[300:].to_csv("b.csv", index=False)
    settings = 'where = ["kind = pay", "amount > 2"]\ntime = "ts"\nuntil = 2026-01-20\ninput = ["a.csv", "b.csv"]'
    (tmp_path / "job.toml").write_text(settings)
    flags = ["--where", "kind = pay", "--where", "amount > 2", "--time", "ts", "--until", "2026-01-20"]
    assert (
        main(["detect", "a.csv", "b.csv", "-o", "one", *flags])
        == main(["detect", "--config", "job.toml", "-o", "two"])
        == 0
    )
    expected = labels_of(detect(rows[(rows.kind == "pay") & (rows.amount > 2) & (rows.ts < "2026-01-20")]))
    assert labels_of(load("one")) == labels_of(load("two")) == expected


def test_a_method_without_weights_still_drops_light_edges():
    rows = log()
    heavy = [pair for pair, count in by_pandas(rows, "count").items() if count > 1]
    found = detect(rows, "da", combine="count", min_weight=2)
    assert labels_of(found) == labels_of(detect(heavy, "da", nodes=sorted({*rows.src, *rows.dst})))


def test_later_commands_prepare_the_edges_as_the_result_did(tmp_path):
    rows = log()
    options = {"time": "ts", "window": "9d", "half_life": "3d", "where": "kind = pay", "max_degree": 4}
    result = detect(rows, until="2026-01-20", output=tmp_path / "out", **options)
    assert json.loads((tmp_path / "out/run.json").read_text())["input"]["until"] == "2026-01-20T00:00:00Z"
    assert evaluate(tmp_path / "out", graph=rows)["modularity"] == pytest.approx(result.summary["modularity"])
    assert not [one for one in detect(rows, previous=result, **options).summary["warnings"] if "another" in one]
    assert "another --window" in " ".join(
        detect(rows, previous=result, **options | {"window": "5d"}).summary["warnings"]
    )

    labels, hub = labels_of(result), int(result.hubs["id"][0].as_py())
    one, two = result.communities["top_members"][0][0].as_py(), result.communities["top_members"][1][0].as_py()
    times = pd.to_datetime(["2026-03-01", "2026-03-01", "2026-03-01", "2026-02-25", "2026-02-25"])
    new = pd.DataFrame({"src": 99, "dst": [one, hub, hub, two, two], "ts": times, "kind": "pay"})
    assert labels_of(assign(tmp_path / "out", new)) == {99: labels[one]}
    assert labels_of(assign(result, new.assign(kind=["refund", *["pay"] * 4]))) == {99: labels[two]}
    assert labels_of(assign(result, [(99, two)])) == {99: labels[two]}


def test_a_run_resumes_only_under_the_same_preparation(tmp_path):
    log().to_parquet(tmp_path / "log.parquet")
    variants = [{"window": "9d"}, {"half_life": "9d"}, {"until": "2026-01-09"}, {"where": "kind = pay"}, {}]
    variants += [
        {"combine": "count"},
        {"max_degree": 20},
        {"src": "src", "link_by": "kind"},
        {"scores": "amount", "threshold": 2},
    ]
    summaries = [
        convert(tmp_path / "log.parquet", tmp_path / "g", overwrite=True, time="ts", **one) for one in variants
    ]
    assert len({summary["input"]["fingerprint"] for summary in summaries}) == len(variants)


@pytest.mark.spark
@pytest.mark.integration
def test_the_engines_agree(spark, tmp_path):
    rows = log(rows=3000, nodes=300)
    folder = partitioned(rows.assign(ts=rows.ts.dt.as_unit("us")), tmp_path / "log")
    options = {"window": "20d", "half_life": "9d", "where": "kind != refund", "weight": "amount", "combine": "max"}
    options |= {"min_weight": 0.5, "max_degree": 14, "block_edges": 300, "rounds": 1}
    local = detect(folder, "leiden", time="ts", **options)
    on_spark = detect(spark.read.parquet(str(folder)), "leiden", time="ts", **options)
    assert local.summary["blocks"] > 3 and local.summary["graph"] == on_spark.summary["graph"]
    assert labels_of(local) == labels_of(on_spark) and local.hubs == on_spark.arrow("hubs")

    spark.read.parquet(str(folder)).createOrReplaceTempView("events")
    last_days = {"time": "day", "until": "2026-01-20", "window": "3d"}
    from_table = detect("table:events", "components", **last_days)
    assert labels_of(from_table) == labels_of(detect(folder, "components", **last_days))
    assert from_table.summary["graph"]["outside_window_rows"] < len(rows) / 4  # the others were not read
