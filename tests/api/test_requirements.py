"""--require: nothing is published unless the figures hold."""

import pyarrow.parquet as pq
import pytest
from graphs import METHODS, clique, planted, table

from commdet_spark import InputError, RequirementError, detect
from commdet_spark.cli import main
from commdet_spark.options import methods
from commdet_spark.options.requirements import FIGURES, Requirement

EDGES = [*clique(range(5)), *clique(range(5, 10))]


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_a_missed_gate_leaves_the_earlier_result(tmp_path, capsys):
    pq.write_table(table(EDGES), tmp_path / "edges.parquet")
    command = ["detect", str(tmp_path / "edges.parquet"), "-o", str(tmp_path / "out"), "--overwrite"]
    held = ["modularity >= 0.5", "edges=20", "converged = True", "largest_share <= 50%", "graph.skipped_rows < 1"]
    assert main([*command, *(f"--require={one}" for one in held)]) == 0
    before = contents(tmp_path)
    assert (
        main([*command, "--require", "modularity > 0.5", "--require", "communities != 2", "--require", "nodes>1"]) == 3
    )
    assert "modularity is 0.5, but --require asks for modularity > 0.5; communities is 2" in capsys.readouterr().err
    assert contents(tmp_path) == before
    with pytest.raises(RequirementError, match=r"edges_ratio is 0\.05"):
        detect(
            EDGES[:1], output=tmp_path / "out", overwrite=True, previous=tmp_path / "out", require="edges_ratio > 0.5"
        )
    assert contents(tmp_path) == before


def test_a_flag_adds_to_the_gates_of_a_config_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pq.write_table(table(EDGES), "edges.parquet")
    (tmp_path / "job.toml").write_text('require = "communities > 2"')
    assert main(["detect", "edges.parquet", "-o", "out", "--config", "job.toml", "--require", "nodes > 1"]) == 3


def test_figures_since_the_previous_result():
    summary = detect([*EDGES, (0, 10)], previous=detect([*clique(range(4)), *clique(range(4, 10))])).summary
    assert (summary["moved_share"], summary["edges_ratio"]) == (0.1, 1)
    with pytest.raises(RequirementError, match="edges_ratio is unknown"):
        detect(EDGES, previous={0: 0}, require="edges_ratio > 0.5")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("modularty > 0.3", "no figure 'modularty'. Did you mean modularity"),
        ("graph.edge > 1", "Did you mean graph.edges"),
        ("moved_share < 0.1", "only with --previous"),
        ("iscd.k > 1", "only with --algorithm iscd"),
        ("modularity > high", "compared with a number"),
        ("modularity > 0.3 and communities > 2", "repeat the flag"),
        ("modularity => 0.3", "must be a name, one of"),
    ],
)
def test_a_wrong_gate_fails_before_the_input_is_opened(text, message):
    with pytest.raises(InputError, match=message):
        detect("no such file", require=text)


def figures(summary, prefix=""):
    for key, value in summary.items():
        if isinstance(value, dict) and key not in ("parameters", "input"):
            yield from figures(value, f"{prefix}{key}.")
        elif isinstance(value, int | float) and key != "format_version":
            yield prefix + key


@pytest.mark.parametrize("algorithm", METHODS)
def test_every_figure_of_a_run_can_be_required(algorithm):
    edges = planted(200).edges.append_column("weight", [[0, *[2] * (len(planted(200).edges) - 1)]])
    options = {"stability": 2} if "stability" in methods.METHODS[algorithm] else {}
    options |= {"previous": detect(edges), "overlap": True}
    summary = detect(edges, algorithm, min_size=9, max_degree=30, min_weight=1, where="src > 0", **options).summary
    sources = [algorithm, *options]
    for key in figures(summary):
        assert Requirement(f"{key} > -1e99", sources).failure(summary) is None
    for key in (key for source in ("", *sources) for key in FIGURES.get(source, ())):
        assert Requirement(f"{key} > -1e99", sources).failure(summary) is None


@pytest.mark.spark
@pytest.mark.integration
def test_a_missed_gate_leaves_the_tables(spark):
    names = ["gated", "communities=gated_communities", "changes=gated_changes"]
    try:
        first = detect(EDGES, previous=detect(EDGES), output_table=names, node_metrics=True, stability=1)
        with pytest.raises(RequirementError):
            detect(EDGES[1:], previous="table:gated", output_table=names, overwrite=True, require="edges >= 20")
        for name in ("communities", "changes"):
            rows = spark.table(f"gated_{name}").orderBy("community").collect()
            assert [row.asDict() for row in rows] == first.arrow(name).to_pylist()
        assert spark.table("gated").where("degree = 4").count() == 10
        detect(EDGES[1:], output_table={"communities": "gated_communities"}, overwrite=True)
        assert sorted(row.internal_weight for row in spark.table("gated_communities").collect()) == [9, 10]
        with pytest.raises(InputError, match="is no table of communities"):
            detect(EDGES, output_table="communities=gated", overwrite=True)
    finally:
        for name in names:
            spark.sql(f"DROP TABLE IF EXISTS {name.rpartition('=')[2]}")
