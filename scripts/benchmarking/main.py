"""Run commdet and its peers side by side on a Parquet edge table, each in a fresh process.

`scripts/benchmark real` times warm calls on real graphs instead, and has a --help of its own.
"""

import argparse
import importlib.metadata
import json
import platform
import shutil
import signal
import sys
import tempfile
from pathlib import Path
from typing import Any

import psutil

from benchmarking import cluster, standings
from benchmarking.contestants import HELP, OF_A_RESULT, PEERS, Contestant, parse_contestant
from benchmarking.real import timing
from benchmarking.scoring import LabelScorer, Scorer
from benchmarking.standings import Row
from benchmarking.trial import Setting, compiled_by_accident, run_trial
from commdet_spark.api.generate import generate
from commdet_spark.engines.machine import usable_cores
from commdet_spark.errors import InputError, missing_extra

AnyScorer = Scorer | LabelScorer
_DEFAULT_CONTESTANTS = ["networkit-plm", "auto:local"]


def main() -> int:
    """Exit with 1 if a contestant crashed or the engines disagree. Running out of time is a result, not a fault."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if sys.argv[1:2] == ["real"]:
            return timing.main(sys.argv[2:])
        args = _parser().parse_intermixed_args()
        with tempfile.TemporaryDirectory(prefix="commdet-benchmark-") as scratch:
            outcome = _benchmark(args, Path(scratch))
    except InputError as error:
        print(f"benchmark: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    print(json.dumps(outcome, indent=2) if args.json else _text(outcome))
    rows = outcome["rows"]
    return int(any("log" in row["trials"][-1] or row.get("same_labels_as_local") is False for row in rows))


def _parser() -> argparse.ArgumentParser:
    raw = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__, epilog=HELP, formatter_class=raw)
    add = parser.add_argument
    add("input", metavar="INPUT", help="a Parquet file or folder of edges")
    add("contestants", nargs="*", metavar="CONTESTANT", help=f"default: {' '.join(_DEFAULT_CONTESTANTS)}")
    add("--truth", metavar="FILE", help="Parquet with id and community, for NMI")
    add("--src", default="src", metavar="COL")
    add("--dst", default="dst", metavar="COL")
    add("--against", action="append", metavar="WHO", help="a contestant, or its place from 1; of several, the fastest")
    add("--add-up", action="store_true", help="take ratios to the total time of those named by --against")
    add("--repeat", type=int, default=1, metavar="N", help="run all in turn N times, and take medians")
    add("--timeout", type=float, metavar="SECONDS", help="stop a run after this long, and do not repeat it")
    add("--threads", type=int, default=2, metavar="N", help="threads, or cores of Spark's local master (2)")
    add("--heap", default="4g", metavar="SIZE", help="the heap of the driver's JVM (4g)")
    add("--no-warm-up", action="store_true", help="skip each contestant's untimed first run on a tiny graph")
    add("--unscored", action="store_true", help="do not load the graph to score the results; see below")
    add("--keep", type=Path, metavar="DIR", help="keep each contestant's last output and log in DIR/PLACE")
    add("--json", action="store_true", help="print the rows, with every trial, as JSON")
    return parser


def _benchmark(args: argparse.Namespace, scratch: Path) -> dict[str, Any]:
    titles = args.contestants or _DEFAULT_CONTESTANTS
    contestants = [parse_contestant(title, args.input, args.truth, args.threads) for title in titles]
    against = [_place_of(name, titles) for name in args.against or ["1"]]
    if args.repeat < 1:
        raise InputError("--repeat must be at least 1.")
    if args.keep and args.keep.exists():
        raise InputError(f"{args.keep}: already exists. Give --keep a new folder.")
    versions = _versions(contestants)
    if any(contestant.engine == "cluster" for contestant in contestants):
        cluster.check_isolation()
    scorers = _scorers(contestants, args)
    generate("lfr", scratch / "tiny", nodes=2000)
    setting = Setting(str(scratch / "tiny" / "edges"), args.src, args.dst, args.heap, args.timeout)

    trials = _run_all(contestants, scorers, setting, scratch, args)
    rows = [standings.summarise(*pair) for pair in zip(contestants, trials, strict=True)]
    standings.add_ratios(rows, against, args.add_up)
    standings.compare_engines(contestants, rows)
    machine = {"cores": usable_cores(), "memory_bytes": psutil.virtual_memory().total, "system": platform.machine()}
    return {"rows": rows, "against": [titles[place] for place in against], "versions": versions, "machine": machine}


def _run_all(
    contestants: list[Contestant], scorers: list[AnyScorer | None], setting: Setting, scratch: Path, args: Any
) -> list[list[Row]]:
    folder, width = scratch / "trial", max(len("contestant"), *(len(each.title) for each in contestants))
    for contestant in contestants:
        # One on any other clock warms up inside its own process.
        if not args.no_warm_up and contestant.clock == "whole" and contestant.name not in OF_A_RESULT:
            _say(f"warming up {contestant.title}")
            run_trial(contestant, setting, folder, tiny=True)
            shutil.rmtree(folder)

    _say(standings.heading(width))
    trials: list[list[Row]] = [[] for _ in contestants]
    for _ in range(args.repeat):
        for place, (contestant, scorer, done) in enumerate(zip(contestants, scorers, trials, strict=True), 1):
            if done and "failure" in done[-1]:
                continue
            done.append(_scored_trial(contestant, scorer, setting, folder))
            row = standings.summarise(contestant, done[-1:])
            _say(standings.line(row, width))
            if more := done[-1].get("log") or standings.notes(row):
                _say("    " + more.replace("\n", "\n    "))
            if args.keep:
                args.keep.mkdir(parents=True, exist_ok=True)
                shutil.rmtree(args.keep / str(place), ignore_errors=True)
                shutil.move(folder, args.keep / str(place))
            else:
                shutil.rmtree(folder)
    return trials


def _scored_trial(contestant: Contestant, scorer: AnyScorer | None, setting: Setting, folder: Path) -> Row:
    trial = run_trial(contestant, setting, folder)
    if compiled_by_accident(contestant, trial):
        _say(f"{contestant.title} compiled kernels that the tiny graph did not need; running it again")
        shutil.rmtree(folder)
        trial = run_trial(contestant, setting, folder)
    if scorer and "failure" not in trial:
        trial |= scorer.score(folder / "output" / "membership")
    return trial


def _scorers(contestants: list[Contestant], args: argparse.Namespace) -> list[AnyScorer | None]:
    """Reading each graph now, as a Scorer does, also puts it in the page cache for all alike."""
    made: dict[tuple[str, str | None], AnyScorer] = {}
    scorers: list[AnyScorer | None] = []
    for contestant in contestants:
        key = contestant.input, contestant.truth
        if not Path(contestant.input).exists():
            raise InputError(f"{contestant.input}: no such file or folder. Check the path.")
        # commdet may be given another format; its own run.json then supplies the modularity.
        scored = contestant.name in PEERS or contestant.truth or _is_parquet(Path(contestant.input))
        if contestant.finds_communities and scored and key not in made:
            truth = contestant.truth
            made[key] = LabelScorer(truth) if args.unscored else Scorer(contestant.input, args.src, args.dst, truth)
        scorers.append(made.get(key) if contestant.finds_communities else None)
    return scorers


def _is_parquet(path: Path) -> bool:
    return path.suffix == ".parquet" or (path.is_dir() and any(path.rglob("*.parquet")))


def _place_of(name: str, titles: list[str]) -> int:
    if name in titles:
        return titles.index(name)
    if name.isdecimal() and 1 <= int(name) <= len(titles):
        return int(name) - 1
    raise InputError(f"--against {name!r} is not among the contestants. Give one as it is written, or its place.")


def _versions(contestants: list[Contestant]) -> dict[str, str]:
    packages = ["commdet-spark", "numpy", "numba", "pyarrow", *(name for each in contestants for name in each.packages)]
    try:
        return {"python": platform.python_version()} | {name: importlib.metadata.version(name) for name in packages}
    except importlib.metadata.PackageNotFoundError as error:
        raise missing_extra("The benchmark", error.name, "benchmark") from error


def _text(outcome: dict[str, Any]) -> str:
    rows, machine = outcome["rows"], outcome["machine"]
    width = max(len("contestant"), *(len(row["contestant"]) for row in rows))
    lines = ["", standings.heading(width), *(standings.line(row, width) for row in rows), ""]
    lines += [f"{row['contestant']}: {notes}" for row in rows if (notes := standings.notes(row))]
    for row in rows:
        if "traffic" in row:
            lines += ["", f"Through Spark, {row['contestant']}:", *standings.traffic(row), ""]
    lines.append(f"Ratios are to: {', '.join(outcome['against'])}")
    lines.append(", ".join(f"{name} {version}" for name, version in outcome["versions"].items()))
    lines.append(f"{machine['cores']} cores ({machine['system']}), {machine['memory_bytes'] / 1e9:.0f} GB")
    return "\n".join(lines)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
