"""`--output-table`."""

import os
import subprocess
import sys

import pyarrow.parquet as pq
import pytest
from graphs import clique, labels_of, table

from commdet_spark import CommdetError, InputError, detect, evaluate
from commdet_spark.cli import main
from commdet_spark.engines.spark.tables.catalog import OutputTable

EDGES = table([*clique(range(4)), *clique(range(4, 7)), (0, 4)])


@pytest.fixture
def db(spark):
    spark.sql("create database graphs")
    yield spark
    spark.sql("drop database graphs cascade")


def content(spark, name):
    return {row[0]: row[1] for row in spark.table(name).collect()}


def tables(spark):
    return [row.tableName for row in spark.sql("show tables in graphs").collect() if not row.isTemporary]


@pytest.mark.parametrize("name", ["", "a b", "a..b", "db.", "`a", "t; drop table x", "t --", "`a`b", "a\n", 7])
def test_a_malformed_name_is_refused_before_spark_starts(name):
    with pytest.raises(InputError, match="--output-table must be a name such as"):
        detect("absent.csv", output_table=name)


def test_the_command_needs_one_of_the_outputs(capsys):
    assert main(["detect", "edges.csv"]) == 2
    assert "--output is required, or --output-table" in capsys.readouterr().err


@pytest.mark.spark
@pytest.mark.integration
def test_a_table_is_written_and_replaced_only_on_request(db, tmp_path, monkeypatch, capsys):
    result = detect(EDGES, output_table="graphs.`select`")
    assert result.summary["engine"] == "spark"
    assert content(db, "graphs.select") == labels_of(result) == labels_of(detect(EDGES))

    monkeypatch.chdir(tmp_path)
    pq.write_table(table([("a", "b")]), "edges.parquet")
    (tmp_path / "job.toml").write_text('output-table = "graphs.select"\nengine = "local"')
    command = ["detect", "edges.parquet", "--config", "job.toml", "--output", "out"]
    assert main(command) == 2
    assert "already exists. Pass --overwrite" in capsys.readouterr().err
    assert main([*command, "--overwrite"]) == 0
    assert "Wrote out and table:graphs.select" in capsys.readouterr().out
    assert content(db, "graphs.select") == {"a": 0, "b": 0}
    assert tables(db) == ["select"] and (tmp_path / "out/run.json").exists()


@pytest.mark.spark
@pytest.mark.integration
def test_what_is_refused_before_the_work(db):
    db.sql("create table graphs.edges using parquet as select 1 as src, 2 as dst")
    db.sql("create view graphs.recent as select * from graphs.edges")
    folder = db.catalog.getDatabase("graphs").locationUri.removeprefix("file:")
    os.mkdir(f"{folder}/forgotten")
    pq.write_table(EDGES, f"{folder}/forgotten/part-0.parquet")
    for name, message in [
        ("graphs.recent", "this is a view"),
        ("nowhere.found", "no namespace nowhere"),
        ("no.such.catalog", "session's catalogs"),
        ("graphs.`a; drop table b`", "only letters, digits and _"),
        ("graphs.forgotten", "has files"),
    ]:
        with pytest.raises(InputError, match=message):
            detect("absent.csv", output_table=name, overwrite=True)
    for edges in (
        "table:spark_catalog.GRAPHS.edges",
        "table:graphs.recent",
        db.table("graphs.edges"),
        f"{folder}/edges",
    ):
        with pytest.raises(InputError, match="are read from this table"):
            detect(edges, output_table="graphs.edges", overwrite=True)


@pytest.mark.spark
@pytest.mark.integration
def test_only_our_own_table_is_replaced_and_never_one_that_is_read(db, tmp_path):
    db.sql("create table graphs.edges using parquet as select 1 as src, 2 as dst")
    db.sql("create table graphs.users using parquet as select 1L as id, 'Ann' as name")
    db.sql("create table graphs.found using parquet as select 1L as id, 2L as community")  # as from an earlier release
    db.sql("create view graphs.pairs as select id as src, community as dst from graphs.found")
    folder = db.catalog.getDatabase("graphs").locationUri
    cached = [db.table("graphs.edges"), db.table("graphs.pairs"), db.read.parquet(f"{folder}/found").toDF("src", "dst")]
    assert [frame.cache().count() for frame in cached] == [1] * 3
    for name, edges, nodes, message in [
        ("edges", cached[0], None, "read from this table"),
        ("found", cached[1], None, "read from this table"),
        ("found", cached[2], None, "read from this table"),
        ("found", "table:graphs.pairs", None, "read from this table"),
        ("found", EDGES, "table:graphs.found", "read from this table"),
        ("found", EDGES, db.table("graphs.found").select("id"), "read from this table"),
        ("users", EDGES, None, "no membership of commdet"),
        ("found", table([]), None, "it is empty"),
    ]:
        with pytest.raises(InputError, match=message):
            detect(edges, nodes=nodes, output_table=f"graphs.{name}", overwrite=True)
    db.catalog.clearCache()
    assert [content(db, f"graphs.{name}") for name in ("edges", "users", "found")] == [{1: 2}, {1: "Ann"}, {1: 2}]
    detect(EDGES, engine="local", nodes="table:graphs.users", output_table="graphs.found", overwrite=True)
    assert len(content(db, "graphs.found")) == 7

    detect(EDGES, output=tmp_path / "out")
    links = db.read.parquet(str(tmp_path / "out/community_edges")).cache()
    assert links.count() == 1
    with pytest.raises(InputError, match="would destroy"):
        detect(links, output=tmp_path / "out", overwrite=True)
    links.unpersist()


@pytest.mark.spark
@pytest.mark.integration
@pytest.mark.parametrize("by_name", [False, True])
def test_a_chain_through_a_table_never_uses_a_dead_id(db, by_name):
    lasting, options = [*clique(range(6)), *clique(range(10, 15))], {"output_table": "graphs.c", "engine": "local"}
    detect([*lasting, *clique(range(20, 24))], **options)

    def next_day(edges, **more):
        previous = "table:graphs.c" if by_name else db.table("graphs.c")
        detect(edges, previous=previous, overwrite=True, **options, **more)
        return content(db, "graphs.c")

    assert set(next_day(lasting).values()) == {0, 1}
    assert next_day([*lasting, *clique(range(30, 34))])[30] == 3
    assert evaluate("table:graphs.c", "table:graphs.c", graph=lasting)["nmi"] == 1
    with pytest.raises(InputError, match="--allow-shrink"):
        next_day(clique(range(6)))
    assert len(next_day(clique(range(6)), allow_shrink=True)) == 6


@pytest.mark.spark
@pytest.mark.integration
def test_a_failed_write_leaves_the_earlier_table(db):
    db.sql("create table graphs.found using parquet as select 1 as id, 2 as community")
    failing = db.range(1).selectExpr("id", "if(id = 0, raise_error('no room'), id) as community")
    with pytest.raises(CommdetError, match="no room"):
        OutputTable.named("graphs.found", overwrite=True).write(failing)
    assert (content(db, "graphs.found"), tables(db)) == ({1: 2}, ["found"])


@pytest.mark.spark
@pytest.mark.integration
def test_the_command_refuses_a_catalog_that_ends_with_it(tmp_path):
    command = [sys.executable, "-m", "commdet_spark", "detect", "absent.csv", "--output-table", "found"]
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("SPARK", "PYSPARK"))}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 2 and "the table would vanish" in done.stderr
