"""The command line of scripts/reproduce."""

from __future__ import annotations

import argparse
import os
import sys
from importlib import import_module
from pathlib import Path

# The module and function of each part, and what it shows. They are imported late, so that --help needs no extra.
PARTS = {
    "iscd": ("tables", "iscd", "accuracy and the choice of k on real graphs"),
    "mrlp": ("tables", "mrlp", "communities on real graphs, over many seeds"),
    "nsa": ("tables", "nsa", "modularity on real graphs"),
    "da": ("tables", "da", "both steps on real graphs"),
    "girvan-newman": ("synthetic", "girvan_newman", "NMI against mixing"),
    "lfr": ("synthetic", "lfr", "NMI against mixing"),
    "cliques": ("synthetic", "cliques", "the resolution limit, on rings of cliques"),
    "random": ("synthetic", "random", "what is found in graphs without communities"),
    "lambda": ("sweeps", "resolution", "mrlp against --resolution"),
    "delta": ("sweeps", "delta", "nsa against --delta"),
    "similarity": ("sweeps", "similarity", "the nine measures on LFR"),
    "recommendation": ("recommendation", "run", "rules by which compare could recommend a method"),
    "auto": ("accuracy", "run", "AMI of auto and its best level beside igraph's Leiden and Infomap"),
    "kinds": ("kinds", "modularity", "directed and bipartite modularity beside leidenalg's"),
    "overlap": ("kinds", "overlap", "F1 with and without --overlap"),
}


def main(arguments: list[str] | None = None) -> int:
    parser = _parser()
    args = parser.parse_args(arguments)
    for part in args.parts:
        if part not in PARTS:
            parser.error(f"there is no part {part!r}. Choose from {', '.join(PARTS)}.")
    data = Path(folder) if (folder := os.environ.get("COMMDET_DATA")) else None
    if data is not None and not (data / "graphs").is_dir():
        parser.error(f"COMMDET_DATA is {data}, which has no folder graphs. Correct it, or unset it.")
    try:
        from commdet_spark import CommdetError
        from reproduction.study import Study
    except ImportError as error:
        parser.error(f"{error}. Run scripts/reproduce, which installs what it needs.")

    study = Study(args.output, args.quick, data)
    try:
        args.output.mkdir(parents=True, exist_ok=True)
        for part in dict.fromkeys(args.parts or PARTS):
            module, function, about = PARTS[part]
            print(f"\n== {part}: {about}", flush=True)
            getattr(import_module(f"reproduction.{module}"), function)(study)
        study.save()
    except (CommdetError, OSError) as error:
        print(f"reproduce: {error}", file=sys.stderr)
        return 2
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scripts/reproduce",
        description="Print our figures beside the papers', and plot their experiments.\n"
        "Real graphs come from $COMMDET_DATA/graphs/NAME/edges.tsv; without them the generated ones still run.",
        epilog="parts:\n" + "\n".join(f"  {name:16}{about}" for name, (_, _, about) in PARTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("out/reproduce"),
        metavar="DIR",
        help="where the plots and figures.json go, replacing earlier ones (default: %(default)s)",
    )
    parser.add_argument("--quick", action="store_true", help="fewer seeds, and none of the larger graphs")
    return parser
