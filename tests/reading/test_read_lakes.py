"""Only the rows that a table's log lists are read, by whichever name the table is reached."""

import json
import os
import shutil
import sys
import uuid

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake
from graphs import labels_of
from read_back import read_back, saved
from stores import Store

from commdet_spark import InputError, detect
from commdet_spark.reading.edges import find_edges, open_edges
from commdet_spark.reading.files import listing
from commdet_spark.reading.labels import read_labels
from commdet_spark.reading.options import ReadOptions

DAY_1, DAY_2 = [(1, 2), (2, 3)], [(4, 5)]
VECTOR = {
    "storageType": "u",
    "pathOrInlineDv": "ab^-aqEH.-t@S}K{vb[*k^",
    "offset": 1,
    "sizeInBytes": 9,
    "cardinality": 1,
}


def rows(edges, **options):
    return sorted(read_back(edges, **options).rows)


def plain(path, src=7, dst=8):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table({"src": [src], "dst": [dst]}), path)
    return path


def actions(table, kind):
    lines = (line for log in sorted(table.glob("_delta_log/*0.json")) for line in log.read_text().splitlines())
    return [action[kind] for action in map(json.loads, lines) if kind in action]


def commit(table, *changes):
    version = max((int(log.name[:20]) for log in table.glob("_delta_log/0*")), default=-1) + 1
    saved(table, "\n".join(map(json.dumps, changes)), f"_delta_log/{version:020}.json")


def needing(*features):
    versions = {"minReaderVersion": 3, "minWriterVersion": 7}
    return {"protocol": versions | {"readerFeatures": features, "writerFeatures": features}}


@pytest.fixture
def delta(tmp_path):
    """Beside the live files lie a rewritten one, an uncommitted one, a deleted partition, and change data."""
    table = tmp_path / "lake" / "calls"
    edges = pa.table({"src": [1, 2, 666, 4, 666], "dst": [2, 3, 1, 5, 4], "day": [1, 1, 1, 2, 3]})
    write_deltalake(table, edges, partition_by="day", configuration={"delta.enableChangeDataFeed": "true"})
    DeltaTable(table).delete("src = 666")
    plain(table / "day=1" / "uncommitted.parquet", 666)
    assert list(table.glob("_change_data/**/*.parquet")) and len(list(table.glob("day=1/*"))) == 3
    return table


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("lake/calls", DAY_1 + DAY_2),
        ("lake", DAY_1 + DAY_2),
        ("lake/calls/day=1", DAY_1),
        ("lake/calls/day=*", DAY_1 + DAY_2),
        ("lake/*/day=1/*.parquet", DAY_1),
        ("lake/**/*.parquet", DAY_1 + DAY_2),
        ("lake/**", DAY_1 + DAY_2),
    ],
)
def test_delta_by_any_name(delta, tmp_path, name, expected):
    assert rows(tmp_path / name) == expected
    assert rows(Store().at(tmp_path / name)) == expected


def test_delta_by_a_list_a_relative_path_and_links(delta, tmp_path, monkeypatch):
    assert rows(sorted(delta.rglob("*.parquet"))) == DAY_1 + DAY_2
    for folder in ("partitions", "files"):
        (tmp_path / folder).mkdir()
    (tmp_path / "table").symlink_to(delta)
    (tmp_path / "partitions" / "first").symlink_to(delta / "day=1")
    for file in delta.glob("day=1/*"):
        (tmp_path / "files" / file.name).symlink_to(file)
    assert rows(tmp_path / "table") == DAY_1 + DAY_2
    for name in ("table/day=1", "partitions", "partitions/first", "partitions/first/*", "files", "files/*"):
        assert rows(tmp_path / name) == DAY_1, name
    monkeypatch.chdir(delta / "day=1")
    assert rows(".") == DAY_1


@pytest.mark.parametrize("name", ["day=1/uncommitted.parquet", "day=3", "day=3/*", "_change_data"])
def test_a_path_without_live_rows_is_refused(delta, name):
    with pytest.raises(InputError, match=r"log of the Delta table .*calls lists no file here"):
        open_edges(delta / name)


def test_other_files_beside_a_table_are_read(delta):
    plain(delta.parent / "more.parquet")
    assert rows(delta.parent) == [*DAY_1, *DAY_2, (7, 8)]
    assert rows(saved(delta, "src,dst\n8,9\n", "sample.csv")) == [(8, 9)]
    assert rows(delta) == DAY_1 + DAY_2


def test_nodes_and_labels_go_by_the_log(tmp_path):
    write_deltalake(tmp_path, pa.table({"id": [1, 2, 666], "community": ["007", "7", "7"]}), partition_by="community")
    DeltaTable(tmp_path).delete("id = 666")
    assert sorted(read_back(pa.table({"src": [1], "dst": [2]}), tmp_path).nodes) == [1, 2]
    assert read_labels(tmp_path).to_pydict() == {"id": [1, 2], "label": ["007", "7"]}


@pytest.mark.parametrize("ids", [pa.array(["7", "8"]), pa.array(["a b%20/é+", "x=*"]), pa.array([-1, 5], pa.int16())])
def test_partition_values_and_types_are_those_of_the_log(tmp_path, ids):
    write_deltalake(tmp_path, pa.table({"src": ids, "dst": ids[::-1]}), partition_by="src")
    found, (a, b) = read_back(tmp_path), ids.to_pylist()
    assert (sorted(found.rows), found.id_type) == ([(a, b), (b, a)], ids.type)
    assert [row for folder in sorted(tmp_path.glob("src=*")) for row in rows(folder)] == [(a, b), (b, a)]


def test_a_column_that_was_added_later_is_null_in_older_files(tmp_path):
    write_deltalake(tmp_path, pa.table({"src": [1], "dst": [2]}))
    write_deltalake(tmp_path, pa.table({"w": [0.5], "src": [3], "dst": [4]}), mode="append", schema_mode="merge")
    assert rows(tmp_path, src=1, dst=2) == [(1, 2), (3, 4)]
    assert rows(tmp_path, weight="w", skip_bad_rows=True) == [(3, 4, 0.5)]
    with pytest.raises(InputError, match="weight"):
        rows(tmp_path, weight="w")


def test_an_emptied_table_is_an_empty_graph(delta):
    DeltaTable(delta).delete()
    assert rows(delta) == []


def test_the_fingerprint_follows_the_log(delta):
    before = open_edges(delta)
    plain(delta / "day=2" / "uncommitted.parquet")
    assert open_edges(delta).fingerprint == before.fingerprint
    DeltaTable(delta).delete("day = 2")
    assert open_edges(delta).fingerprint not in (before.fingerprint, None)
    assert before.check([split.read()[1] for split in before.splits]) == {}  # its version is still whole


def test_only_the_last_checkpoint_and_what_follows_are_fetched(delta):
    DeltaTable(delta).create_checkpoint()
    DeltaTable(delta).delete("day = 2")
    saved(delta, "being written", f"_delta_log/{2:020}.checkpoint.{1:010}.{2:010}.parquet")
    store = Store()
    assert rows(store.at(delta)) == DAY_1
    opened = {os.path.basename(path)[19:] for kind, path in store.requests if kind == "open" and "_delta_log" in path}
    assert opened == {"1.checkpoint.parquet", "1.json", "2.json"}


def test_a_checkpoint_with_sidecars(delta):
    DeltaTable(delta).create_checkpoint()
    (checkpoint,) = delta.glob("_delta_log/*.checkpoint.parquet")
    added, metadata = pq.read_table(checkpoint, columns=["add", "remove"]), actions(delta, "metaData")[0]
    shutil.rmtree(delta / "_delta_log")
    sidecar = saved(delta, "", "_delta_log/_sidecars/one.parquet")
    pq.write_table(added, sidecar)
    pointer = {"path": sidecar.name, "sizeInBytes": sidecar.stat().st_size, "modificationTime": 1}
    lines = [
        {"checkpointMetadata": {"version": 1}},
        needing("v2Checkpoint"),
        {"metaData": metadata},
        {"sidecar": pointer},
    ]
    saved(delta, "\n".join(map(json.dumps, lines)), f"_delta_log/{1:020}.checkpoint.{uuid.uuid4()}.json")
    assert rows(delta) == DAY_1 + DAY_2


@pytest.mark.parametrize("name", ["", "day=*/*.parquet"])
def test_a_commit_between_the_listing_and_the_log_loses_no_row(delta, monkeypatch, name):
    listed, pending = listing.entries, ["src = 1"]

    def then_commit(folder, recursive=False):
        found = listed(folder, recursive)
        if pending and (recursive or folder.name == "day=1"):
            DeltaTable(delta).delete(pending.pop())
        return found

    monkeypatch.setattr(listing, "entries", then_commit)
    assert rows(delta / name) == [(2, 3), (4, 5)]


def test_a_shallow_clone(tmp_path):
    source, clone = tmp_path / "the source", tmp_path / "clone"
    write_deltalake(source, pa.table({"src": [1], "dst": [2], "day": [1]}), partition_by="day")
    (add,), own = actions(source, "add"), plain(clone / "day=1" / "own.parquet")
    borrowed = add | {"path": (source / add["path"]).as_uri()}
    start = [{kind: actions(source, kind)[0]} for kind in ("protocol", "metaData")]
    commit(clone, *start, {"add": borrowed}, {"add": add | {"path": "day=1/own.parquet", "size": own.stat().st_size}})
    assert rows(clone) == [(1, 2), (7, 8)]
    with pytest.raises(InputError, match="shallow clone"):
        rows(clone / "day=1")


def with_a_vector(table):
    (add,) = (add for add in actions(table, "add") if add["path"].startswith("day=2"))
    gone = {"path": add["path"], "dataChange": True, "deletionTimestamp": 1}
    commit(table, needing("deletionVectors"), {"remove": gone}, {"add": add | {"deletionVector": VECTOR}})


def with_a_vector_in_a_checkpoint(table):
    with_a_vector(table)
    DeltaTable(table).create_checkpoint()


def with_column_mapping(table):
    shutil.rmtree(table)
    edges = pa.table({"src": [1], "dst": [2]})
    write_deltalake(table, edges)
    metadata = actions(table, "metaData")[0]
    schema = json.loads(metadata["schemaString"])
    for number, (column, physical) in enumerate(zip(schema["fields"], ("dst", "src"), strict=True), 1):
        column["metadata"] = {"delta.columnMapping.id": number, "delta.columnMapping.physicalName": physical}
    mapping = {"delta.columnMapping.mode": "name", "delta.columnMapping.maxColumnId": "2"}
    commit(
        table,
        needing("columnMapping"),
        {"metaData": metadata | {"schemaString": json.dumps(schema), "configuration": mapping}},
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (with_a_vector, "deletion vectors"),
        (with_a_vector_in_a_checkpoint, "deletion vectors"),
        (with_column_mapping, "column mapping"),
        (lambda table: commit(table, needing("rowFilters")), "rowFilters"),
    ],
)
def test_where_files_are_not_the_truth_only_the_connector_reads(delta, change, cause):
    change(delta)
    with pytest.raises(InputError, match=f"Delta table with .*{cause}.*--engine spark"):
        open_edges(delta, nodes=[9])
    given, _ = find_edges(delta, None)
    assert {(file.location.parent.name, file.obstacle.table.path) for file in given.files} == {
        ("_delta_log", str(delta))
    }
    edges = pa.table({"src": [1], "dst": [2]})
    for given, nodes in [(delta / "*", None), (delta.parent, None), ([delta, delta.parent], None), (edges, delta)]:
        with pytest.raises(InputError, match=r"Delta table.*DataFrame"):
            open_edges(given, nodes=nodes)


def test_deletion_vectors_matter_only_where_there_are_some(delta):
    commit(delta, needing("deletionVectors"))
    assert rows(delta) == DAY_1 + DAY_2
    with_a_vector(delta)
    assert rows(delta / "day=1") == DAY_1


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda table: next(table.glob("day=2/*")).unlink(), "lists this file, but it is gone"),
        (lambda table: next(table.glob("_delta_log/*0.json")).unlink(), "version 0 is missing"),
        (lambda table: saved(table, "{", f"_delta_log/{2:020}.json"), "Delta log cannot be read"),
        (lambda table: [log.unlink() for log in table.glob("_delta_log/*.*")], "has no commit"),
    ],
)
def test_a_damaged_table_is_refused(delta, harm, message):
    harm(delta)
    with pytest.raises(InputError, match=message):
        open_edges(delta)


def test_delta_needs_its_extra_and_is_parquet(delta, monkeypatch):
    with pytest.raises(InputError, match="Leave out --input-format"):
        open_edges(delta, ReadOptions(input_format="text"))
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(InputError, match=r"Delta table needs deltalake.*\[delta\]"):
        open_edges(delta / "day=1")


def test_the_values_of_a_delta_partition_come_from_the_log(delta):
    """With delta.randomizeFilePrefixes, a file lies in no folder that is named for its partition."""
    moved = plain(delta / "Xy/part-0.parquet")
    added = {"path": "Xy/part-0.parquet", "partitionValues": {"day": "1"}, "size": moved.stat().st_size}
    commit(delta, {"add": added | {"modificationTime": 0, "dataChange": True}})
    assert rows(delta / "day=1") == rows(f"{delta}/day=1/*") == [*DAY_1, (7, 8)]
    assert rows(delta / "day=2") == DAY_2
    assert rows(delta, src="day", dst="dst") == [(1, 2), (1, 3), (1, 8), (2, 5)]


def test_iceberg_is_refused_by_any_name(tmp_path):
    pytest.importorskip("pyarrow", "18", reason="pyiceberg writes with no older one")
    from pyiceberg.catalog.sql import SqlCatalog

    catalog = SqlCatalog("lake", uri="sqlite:///:memory:", warehouse=(tmp_path / "lake").as_uri())
    catalog.create_namespace("db")
    edges = pa.table({"src": [1, 666], "dst": [2, 1]})
    table = catalog.create_table("db.calls", edges.schema)
    table.append(edges)
    table.delete("src = 666")
    (data,) = tmp_path.glob("lake/*/calls/data")
    files = sorted(data.iterdir())
    (tmp_path / "link").symlink_to(data)
    for given in (data.parent, data, data / "*.parquet", files[0], files, tmp_path / "lake", tmp_path / "link"):
        with pytest.raises(InputError, match=r"Iceberg table.*table:NAME.*DataFrame"):
            open_edges(given)
    with pytest.raises(InputError, match="Iceberg table"):
        read_labels(Store().at(data))


@pytest.mark.parametrize("name", ["", "trips", "trips/2024/05", "trips/*/*/*.parquet", "trips/2024/05/a.parquet"])
def test_hudi_is_refused_by_any_name(tmp_path, name):
    plain(tmp_path / "trips/2024/05/a.parquet")
    saved(tmp_path, "hoodie.table.name=trips", "trips/.hoodie/hoodie.properties")
    with pytest.raises(InputError, match=r"Hudi table.*table:NAME"):
        open_edges(tmp_path / name)


def test_ordinary_folders_named_data_and_metadata(tmp_path):
    plain(tmp_path / "data/a.parquet")
    plain(tmp_path / "metadata/b.parquet", 1, 2)
    assert rows(tmp_path) == [(1, 2), (7, 8)]
    for name in ("graph.metadata.json", "v1.metadata.json"):
        saved(tmp_path, '{"licence": "CC0"}', f"metadata/{name}")
    assert rows(tmp_path / "data") == [(7, 8)]


def test_ancestors_are_asked_about_once_and_may_be_closed(tmp_path):
    for day in range(30):
        plain(tmp_path / f"day={day}/a.parquet")
    for name in ("", "*/*.parquet"):
        store = Store()
        listing.list_files(store.at(tmp_path / name), None)
        probes = [path for _, path in store.requests if path.endswith(("_log", "metadata", ".hoodie"))]
        assert len(probes) == len(set(probes)) == 4 * len(tmp_path.parents)

    store.failure = lambda path: None if path.startswith(str(tmp_path)) else OSError("AWS Error ACCESS_DENIED")
    assert len(rows(store.at(tmp_path))) == 30


def test_a_log_that_cannot_be_reached_does_not_pass_for_none(delta):
    store = Store()
    store.failure = lambda path: OSError("AWS Error SLOW_DOWN") if "_delta_log" in path else None
    with pytest.raises((InputError, OSError), match="SLOW_DOWN"):
        open_edges(store.at(delta / "day=1"))


def test_a_sink_whose_log_shows_nothing_is_not_passed_over(tmp_path):
    plain(tmp_path / "other.parquet")
    plain(tmp_path / "sink/part-0.parquet")
    (tmp_path / "sink/_spark_metadata").mkdir()
    with pytest.raises(InputError, match="shows no batch"):
        open_edges(tmp_path)


@pytest.mark.spark
def test_delta_on_both_engines(spark, delta):
    labels = labels_of(detect(delta))
    assert labels == labels_of(detect(delta, engine="spark")) == {1: 0, 2: 0, 3: 0, 4: 1, 5: 1}


@pytest.mark.spark
def test_a_streaming_sink(spark, tmp_path):
    session, sink = spark.newSession(), tmp_path / "run=1"
    session.conf.set("spark.sql.streaming.fileSink.log.compactInterval", 2)
    for batch in range(3):
        file = saved(tmp_path, f"{batch},{batch + 1},{'a b%' if batch else 'c'}\n", f"new/{batch}.csv")
        os.utime(file, (1e9 + batch,) * 2)
    stream = session.readStream.option("maxFilesPerTrigger", 1).csv(str(tmp_path / "new"), "src int, dst int, p string")
    writer = stream.writeStream.trigger(availableNow=True).partitionBy("p")
    writer.start(str(sink), "parquet", checkpointLocation=str(tmp_path / "state")).awaitTermination()
    assert sorted(log.name for log in sink.glob("_spark_metadata/[0-9]*")) == ["0", "1.compact", "2"]
    (sink / "_spark_metadata/0").unlink()
    plain(sink / "p=c/part-uncommitted.parquet", 666)

    moved = sink.rename(tmp_path / "new" / "moved")
    for file in tmp_path.glob("new/*.csv"):
        file.unlink()
    for given in (moved, moved.parent, moved / "*/*.parquet", Store().at(moved)):
        assert rows(given) == [(0, 1), (1, 2), (2, 3)]
    assert rows(moved / "p=c") == [(0, 1)]
    assert rows(plain(moved / "other/a.parquet").parent) == [(7, 8)]
    with pytest.raises(InputError, match=r"streaming sink .* lists no file here"):
        open_edges(moved / "p=c/part-uncommitted.parquet")
    saved(moved, "v2\n", "_spark_metadata/3")
    with pytest.raises(InputError, match="unknown version"):
        open_edges(moved)
    (moved / "_spark_metadata/2").unlink()
    with pytest.raises(InputError, match="batch 2 is missing"):
        open_edges(moved)
