"""`commdet evaluate`."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import Any

from commdet_spark.cli import arguments
from commdet_spark.cli.printing import graph_lines, note_lines, show
from commdet_spark.results.display import counted, of_its_kind


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="A result folder, or any table of id and community.")


def run(args: argparse.Namespace) -> None:
    options = arguments.given_options(args)
    from commdet_spark.api.evaluate import evaluate

    scores = evaluate(**options)
    show(scores, _lines(scores), args.json)


def _lines(scores: dict[str, Any]) -> Iterator[str]:
    yield f"Partition: {counted(scores['communities'], 'community')}"
    if "nmi" in scores:
        labels = counted(scores["truth_communities"], "label")
        yield f"NMI {scores['nmi']:.4f}, AMI {scores['ami']:.4f}, ARI {scores['ari']:.4f} against {labels}"
        yield "Pairs: precision {pair_precision:.4f}, recall {pair_recall:.4f}, F1 {pair_f1:.4f}".format(**scores)
    if "f1" in scores:
        yield f"F1 {scores['f1']:.4f}: the mean over the true communities, each with its best match in the result"
        yield (
            f"{counted(scores['matched'], 'id')} matched; {scores['only_in_result']:,} only in the result and "
            f"{scores['only_in_truth']:,} only in the truth were left out"
        )
    yield from graph_lines(scores) if "graph" in scores else note_lines(scores)
    if "modularity" in scores:
        name = of_its_kind("modularity", scores).capitalize()
        yield (
            f"{name} {scores['modularity']:.4f}, coverage {scores['coverage']:.4f}, "
            f"conductance {scores['conductance']:.4f}, code length {scores['code_length']:.4f} bits, "
            f"{scores['disconnected_communities']:,} disconnected"
        )
        if scores["only_in_graph"] or scores["not_in_graph"]:
            yield (
                f"{counted(scores['only_in_graph'], 'node')} without a label counted as alone; "
                f"{counted(scores['not_in_graph'], 'labelled id')} not in the graph"
            )
