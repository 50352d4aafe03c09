import json
import os
import pty
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from graphs import clique, table

from commdet_spark.cli import build_parser, main
from commdet_spark.cli.arguments import given_options
from commdet_spark.options.commands import COMMANDS
from commdet_spark.results.chain.tracking import EVENTS

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(autouse=True)
def edges(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pq.write_table(table([(*edge, 2.0) for edge in [*clique(range(5)), *clique(range(5, 9)), (0, 5)]]), "edges.parquet")


def python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True, **options)


def documented_commands():
    """The commands of the demo and of the manual's code blocks, parsed."""
    pages = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    blocks = [block for page in pages for block in page.read_text(encoding="utf-8").split("```")[1::2]]
    text = "\n".join([(ROOT / "scripts/demo").read_text(encoding="utf-8"), *blocks]).replace("\\\n", " ")
    text = re.sub(r"spark-submit .*jobs/detect\.py", "commdet detect", text.replace('"$bin/commdet"', "commdet"))
    lines = re.findall(r"^ *commdet (.*)", text.replace('"$@"', ""), re.MULTILINE)
    return [build_parser().parse_args(shlex.split(line, comments=True)) for line in lines]


def test_the_manual_can_be_followed_in_one_folder():
    writers = [args for args in documented_commands() if getattr(args, "output", None)]
    assert len(writers) > 20
    outputs = [Path(args.output) for args in writers]
    demo = outputs[:2]
    must_be_new = [Path(args.output) for args in writers if not args.overwrite]
    assert [path for path in must_be_new if path in demo or must_be_new.count(path) > 1] == []
    assert [path for path in outputs if set(path.parents) & set(outputs)] == []


def test_the_result_folder_of_the_contract(capsys):
    assert main(["detect", "edges.parquet", "--output", "out", "--json"]) == 0
    printed = capsys.readouterr()
    summary = json.loads(printed.out)
    assert summary == json.loads(Path("out/run.json").read_text())
    assert "Found 2 communities" in printed.err and "9 nodes, 17 edges" in printed.err
    assert summary["graph"] == {"nodes": 9, "edges": 17, "self_loops": 0, "duplicate_rows": 0}
    assert [summary[key] for key in ("format_version", "algorithm", "engine", "converged")] == [
        1,
        "auto",
        "local",
        True,
    ]
    assert {"read", "refinement", "propagation", "write"} <= summary["seconds"].keys()
    expected = {"id": list(range(9)), "community": [0] * 5 + [1] * 4, "levels": [[0]] * 5 + [[1]] * 4}
    assert pq.read_table("out/membership").to_pydict() == expected
    assert pq.read_table("out/community_edges").to_pylist() == [{"src": 0, "dst": 1, "weight": 2.0}]
    assert main(["detect", "out/community_edges", "--output", "next"]) == 0
    assert sorted(os.listdir()) == ["edges.parquet", "next", "out"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("missing.parquet", "missing.parquet"),
        ("edges.parquet --src nope --dst dst", "nope"),
        ("edges.parquet --k 3", "auto has no --k. It belongs to iscd and leiden. Add --algorithm iscd or"),
        ("edges.parquet --resolution 2", "Add --algorithm mrlp or --algorithm leiden."),
        ("edges.parquet --delta 2", "Add --algorithm nsa."),
        ("edges.parquet --allow-shrink", "--previous"),
        ("edges.parquet --no-weight --missing-weight 1", "none are used"),
        ("edges.parquet --output out.csv", "--format csv"),
        ("edges.parquet --output OUT.TSV.gz", "--format csv"),
        ("edges.parquet --algorithm leiden --similarity jaccard", "mrlp, nsa and da"),
        ("edges.parquet --algorithm nsa --weight weight", "mrlp and leiden"),
        ("edges.parquet --algorithm mrlp --weight weight --similarity jaccard", "Only the cosine"),
        ("edges.parquet --similarity nope", "adamic-adar"),
        ("edges.parquet --resolution 1,nan", "--resolution must be"),
        ("edges.parquet --resolution -1", "--resolution must be"),
        ("edges.parquet --threads 0", "--threads must be"),
        ("edges.parquet --block-edges many", "--block-edges must be"),
        ("edges.parquet --algorithm iscd --k 10", "9 nodes"),
        ("edges.parquet --algorithm iscd --k 2 --p-threshold 1", "only one"),
        ("edges.parquet --algorithm iscd --p-threshold 99", "lower threshold"),
        ("edges.parquet --algorithm nsa --delta x", "or auto"),
        ("edges.parquet --warm-start", "--previous"),
        ("edges.parquet --algorithm da --warm-start --previous x", "mrlp, iscd and leiden"),
        ("edges.parquet --previous missing", "missing"),
        ("edges.parquet --engine local --master local", "--master"),
        ("edges.parquet --resume", "--engine spark"),
        ("edges.parquet --max-memory 1m", "--engine spark"),
        ("edges.parquet --max-memory 8", "may use 8 bytes"),
        ("edges.parquet --max-memory 8k", "give --max-memory, with a unit as in 8g"),
        ("edges.parquet --max-memory 2000000", "may use 0.002 GB"),
        ("", "INPUT is required"),
    ],
)
def test_bad_usage_is_explained_and_leaves_nothing(flags, message, capsys):
    assert main(["detect", "--output", "out", *flags.split()]) == 2
    assert message in capsys.readouterr().err
    assert os.listdir() == ["edges.parquet"]


def test_an_existing_output_needs_overwrite(capsys):
    command = ["detect", "edges.parquet", "--output", "out"]
    assert [main(command), main(command), main([*command, "--overwrite", "--algorithm", "da"])] == [0, 2, 0]
    assert "--overwrite" in capsys.readouterr().err
    assert json.loads(Path("out/run.json").read_text())["algorithm"] == "da"


def test_flags_override_the_example_config():
    assert (
        main(["detect", "edges.parquet", "-o", "out", "--config", str(ROOT / "conf/detect.toml"), "--seed", "7"]) == 0
    )
    parameters = json.loads(Path("out/run.json").read_text())["parameters"]
    assert (parameters["seed"], parameters["weight"]) == (7, "weight")


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ('algorithm = "iscd"\nk = 2\nmin-size = 2', 0, "k = 2"),
        ("resolutoin = 2", 2, "job.toml: there is no option 'resolutoin'"),
        ('overwrite = "no"', 2, "true or false"),
        ("seed = 1.5", 2, "whole number"),
        ("nodes = 3", 2, "in quotes"),
    ],
)
def test_a_config_can_hold_the_whole_job(line, status, message, capsys):
    Path("job.toml").write_text(f'input = "edges.parquet"\noutput = "out"\n{line}\n')
    assert main(["detect", "--config", "job.toml"]) == status
    assert message in "".join(capsys.readouterr())


@pytest.mark.parametrize(
    ("command", "line", "ending"),
    [
        ("detect edges.parquet --algorithm nsa", "resolution = 2", "--algorithm leiden. job.toml sets resolution."),
        ("detect edges.parquet", "min_size = 0", "not 0. job.toml sets min_size."),
        ("detect edges.parquet --min-size 0", "min-size = 2", "not '0'."),
        ("detect edges.parquet --algorithm iscd --max-k 0", "k = 'auto'", "not '0'."),
        ("compare edges.parquet", "algorithms = ['louvain']", "not 'louvain'. job.toml sets algorithms."),
        ("convert edges.parquet", "weight = 'calls'", "job.toml sets weight."),
        ("assign model edges.parquet", "threads = 0", "not 0. job.toml sets threads."),
        ("detect edges.parquet", "json = 'no'", "job.toml: json must be true or false, not 'no'."),
        ("detect edges.parquet", "json = 1", "job.toml: json must be true or false, not 1."),
        ("detect edges.parquet", "no-header = 1", "job.toml: no-header must be true or false, not 1."),
    ],
)
def test_an_error_names_the_config_if_the_value_came_from_there(command, line, ending, capsys):
    Path("job.toml").write_text(line)
    assert main([*command.split(), "-o", "out", "--config", "job.toml"]) == 2
    assert capsys.readouterr().err.endswith(f"{ending}\n")


def test_an_unknown_key_gets_the_nearest_of_its_command(capsys):
    assert main(["compare", "edges.parquet", "-o", "out", "--config", str(ROOT / "conf/detect.toml")]) == 2
    assert "no option 'algorithm' in `commdet compare`. Did you mean 'algorithms'?" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["header", "comments", "quotes"])
def test_a_negated_flag_is_a_key_too(name):
    Path("job.toml").write_text(f"no-{name} = true")
    for flags, expected in [([], False), ([f"--{name}"], True)]:
        assert given_options(build_parser().parse_args(["convert", "--config", "job.toml", *flags]))[name] is expected


def test_the_other_commands_print_what_they_found(capsys):
    Path("truth.csv").write_text("id,label\n" + "".join(f"{node},{node < 5}\n" for node in range(1, 11)))
    Path("new.csv").write_text("src,dst\n20,6\n21,22\n")
    for command, expected in [
        ("compare edges.parquet -o all --truth truth.csv", "Recommended:"),
        ("evaluate all/mrlp --truth truth.csv", "8 ids matched; 1 only in the result and 2 only in the truth"),
        ("evaluate all/mrlp --graph edges.parquet", "Modularity 0.4135"),
        ("assign all/iscd new.csv -o placed --format csv", "Placed 1 new node; 2 had no known neighbour"),
        ("detect edges.parquet -o next --previous all/mrlp", "2 continued"),
        ("estimate edges.parquet", "9 nodes, 17 edges"),
        ("estimate --node-count 5000000 --edge-count 49000000", "spark.executor.memoryOverhead"),
    ]:
        assert main(command.split()) == 0
        assert expected in capsys.readouterr().out, command


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_imports_nothing_heavy(command):
    run = python("-X", "importtime", "-m", "commdet_spark", *command.split(), "--help")
    imported = {line.rsplit("|", 1)[-1].strip() for line in run.stderr.splitlines()}
    assert "usage:" in run.stdout and "argparse" in imported
    assert not imported & {"numba", "numpy", "pyarrow", "pyspark"}


@pytest.mark.integration
def test_only_the_first_run_compiles_and_it_says_so():
    command = ["-X", "importtime", "-m", "commdet_spark", "detect", "edges.parquet", "-o", "out", "--overwrite"]
    first, second = (python(*command, env={**os.environ, "NUMBA_CACHE_DIR": "cache"}).stderr for _ in range(2))
    assert "compiling" in first and "compiling" not in second and "\r" not in second
    assert not {line.rsplit("|", 1)[-1].strip() for line in second.splitlines()} & {"pandas", "pyspark", "networkx"}


def test_a_terminal_gets_bars():
    reader, terminal = pty.openpty()
    program = (
        "import fcntl, struct, termios, time; from commdet_spark.progress import Progress\n"
        "fcntl.ioctl(2, termios.TIOCSWINSZ, struct.pack('4H', 24, 80, 0, 0))\n"
        "with (progress := Progress(bars=True)).phase('read'): progress.expect(4); time.sleep(0.3); progress.advance()"
    )
    subprocess.run([sys.executable, "-c", program], stderr=terminal, check=True)
    assert "read:  25%" in os.read(reader, 4096).decode()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("compare edges.parquet -o all --config job.toml", "true or false"),
        ("evaluate out --graph edges.parquet --truth-id id", "--truth"),
        ("evaluate out --truth out --truth-label size", "columns are known"),
        ("estimate --node-count 5 --edge-count 5 --src a", "no file to read"),
        ("estimate --node-count 5 --nodes 7 --edge-count 5", "no file to read"),
        ("export out -o out.gexf --level=", "--level must be"),
        ("export out -o out.gexf --max-links=", "--max-links must be"),
        ("estimate edges.parquet --algorithm nsa --weight weight", "no weighted form"),
    ],
)
def test_no_option_is_ignored_or_misread(command, message, capsys):
    Path("job.toml").write_text('overwrite = "false"')
    assert [main(["detect", "edges.parquet", "-o", "out"]), main(command.split())] == [0, 2]
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ([sys.executable, "-E", "-S", ROOT / "scripts/local-cluster", "connect"], "has no pyspark. Run `pip install"),
        ([ROOT / "scripts/pack-for-cluster", "dist"], "python0: no such command. Set PYTHON"),
    ],
)
def test_a_script_says_what_it_lacks(command, message):
    run = subprocess.run(command, capture_output=True, text=True, env={**os.environ, "PYTHON": "python0"})
    assert run.returncode == 2 and message in run.stderr


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("export", "Write a result as a graph for Gephi."),
        ("report", "one HTML page."),
        ("estimate", "suggest Spark settings."),
        ("convert", "a clean Parquet edge table"),
    ],
)
def test_help_keeps_the_capitals_of_names(command, words, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert words in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("detect e.csv -o x --weights w", "There is no flag --weights. Did you mean --weight?"),
        ("detect --weights=w e.csv -o x", "There is no flag --weights. Did you mean --weight?"),
        ("detect --res 2 e.csv -o x", "There is no flag --res. Did you mean --res"),
        ("detect e.csv -o x -seed 1", "There is no flag -seed. Did you mean --seed?"),
        ("compare e.csv -o x --algorithm leiden", "There is no flag --algorithm. Did you mean --algorithms?"),
        ("report out -o x.html --json", "There is no flag --json. See"),
        ("detect e.csv -o x f.csv", "'f.csv' stands apart from the other inputs"),
        ("assign out e.csv -o x f.csv", "Put them side by side"),
        ("generate lfr 1000 -o x", "only KIND. Leave it out, or put its flag before it."),
    ],
)
def test_an_unknown_argument_gets_a_remedy_from_its_command(line, message, capsys):
    with pytest.raises(SystemExit) as stopped:
        main(line.split())
    (out, err), command = capsys.readouterr(), line.split()[0]
    assert (stopped.value.code, out) == (2, "") and message in err
    assert err.startswith(f"commdet {command}: error: ") and err.endswith(f" See `commdet {command} --help`.\n")


def test_a_flag_before_the_command_is_sent_after_it(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["--json", "detect", "e.csv", "-o", "x"])
    assert "--json stands before the command. Put flags after it. See `commdet detect" in capsys.readouterr().err


def test_every_event_is_printed_in_its_released_order(capsys):
    assert main(["detect", "edges.parquet", "-o", "out"]) == 0
    assert main(["detect", "edges.parquet", "-o", "next", "--previous", "out"]) == 0
    (events,) = re.findall(r"Since the previous result: (.*);", capsys.readouterr().out)
    assert events == "2 continued, 0 born, 0 split, 0 merged, 0 died"
    assert set(re.findall("[a-z]+", events)) == set(EVENTS)


@pytest.mark.parametrize(
    ("line", "module", "extra"),
    [
        ("generate karate", "networkx", "graphs"),
        ("detect graph.gml", "networkx", "graphs"),
        ("detect edges.parquet --engine spark", "pyspark.sql", "spark"),
    ],
)
def test_a_missing_extra_has_one_remedy(line, module, extra, monkeypatch, capsys):
    Path("graph.gml").write_text("graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]")
    monkeypatch.setitem(sys.modules, module, None)
    assert main([*line.split(), "-o", "out"]) == 2
    assert f'needs {module.partition(".")[0]}. Run `pip install ".[{extra}]"` in a clone' in capsys.readouterr().err


def test_a_result_as_input_points_to_the_table_that_can_be_read(capsys):
    Path("new.csv").write_text("src,dst\n20,6\n")
    for line in (
        "detect edges.parquet -o out --format csv",
        "compare edges.parquet -o all --algorithms mrlp,iscd",
        "assign all/iscd new.csv -o placed",
    ):
        assert main(line.split()) == 0
    for line, cause, remedy in [
        ("detect out", "out: this is a result of commdet, not a graph.", "out/community_edges/."),
        ("convert out/*", "out: this is a result", "out/community_edges/"),
        ("compare all/mrlp", "all/mrlp: this is a result", "all/mrlp/community_edges/"),
        ("detect all", "all: this is a comparison", "all/METHOD/community_edges/"),
        ("detect placed", "placed: this is an assignment", "Give a table of edges."),
        ("detect edges.parquet --nodes out", "out: this is a result", "out/membership/"),
    ]:
        assert main([*line.split(), "-o", "next"]) == 2
        message = capsys.readouterr().err
        assert cause in message and remedy in message, line
    assert main(["detect", "edges.parquet", "--nodes", "out/membership/", "-o", "next"]) == 0


@pytest.mark.parametrize("command", ["evaluate out", "compare edges.parquet -o all --algorithms mrlp"])
def test_the_columns_of_a_wide_truth_can_be_chosen(command, capsys):
    Path("wide.csv").write_text("age,person,team\n" + "".join(f"30,{node},{node < 5}\n" for node in range(9)))
    assert main(["detect", "edges.parquet", "-o", "out"]) == 0
    for flags, status, message in [
        ("", 2, "holds the nodes. Choose the columns with --truth-id and --truth-label"),
        ("--truth-id person", 2, "holds the labels. Choose the columns with --truth-id and --truth-label"),
        ("--truth-id person --truth-label taem", 2, "no column 'taem' for --truth-label"),
        ("--truth-id persno --truth-label team", 2, "no column 'persno' for --truth-id"),
        ("--truth-id person --truth-label 3 --json", 0, '"nmi": 1.0'),
    ]:
        assert main(f"{command} --truth wide.csv {flags}".split()) == status
        assert message in "".join(capsys.readouterr()), flags


def test_only_a_truth_is_sent_to_the_flags_of_a_truth(capsys):
    Path("wide.csv").write_text("age,person,team\n30,1,2\n31,2,2\n")
    assert main(["detect", "edges.parquet", "-o", "out", "--previous", "wide.csv"]) == 2
    assert capsys.readouterr().err.endswith("Name that column 'id'.\n")
    assert main(["compare", "edges.parquet", "-o", "out", "--truth-id", "person"]) == 2
    assert "name columns of --truth" in capsys.readouterr().err
