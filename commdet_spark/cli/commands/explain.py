"""`commdet explain`."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import Any

from commdet_spark.cli import arguments
from commdet_spark.cli.printing import show, table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="A folder that `commdet detect` wrote.")
    parser.add_argument(
        "node", metavar="ID", help="A node. If its id has several sides or types, write src:7 or TYPE:7."
    )
    parser.add_argument("other", metavar="OTHER_ID", nargs="?", help="A second node.")


def run(args: argparse.Namespace) -> None:
    options = arguments.given_options(args)
    from commdet_spark.api.explain import explain

    found = explain(**options)
    show(found, _of_two(found) if "path" in found else _of_one(found), args.json)


def _named(node: dict[str, Any]) -> str:
    return str(node["id"]) + "".join(f" ({node[name]})" for name in ("side", "type") if name in node)


def _of_one(found: dict[str, Any]) -> Iterator[str]:
    [node] = found["nodes"]
    confidence = f", with a confidence of {node['confidence']:.2f}" if "confidence" in node else ""
    yield f"{_named(node)} is in community {node['community']}{confidence}. Its edges weigh {found['degree']:,.6g}."
    rows = [
        [
            f"{one['level']}{' *' * one['chosen']}",
            str(one["community"]),
            f"{one['weight']:,.6g}",
            *(["-", "-"] if one["next"] is None else [str(one["next"]), f"{one['next_weight']:,.6g}"]),
        ]
        for one in found["levels"]
    ]
    yield from table([["level", "community", "weight to it", "next community", "weight to that"], *rows])


def _of_two(found: dict[str, Any]) -> Iterator[str]:
    (one, other), parted = found["nodes"], found["parted_at"]
    both = f"{_named(one)} and {_named(other)} are"
    if one["community"] == other["community"]:
        yield f"{both} both in community {one['community']}."
    else:
        yield f"{both} in the communities {one['community']} and {other['community']}."
    if len(found["levels"]) > 1:
        yield (
            "They are together at every level."
            if parted is None
            else f"They are together down to level {parted - 1}, and part at level {parted}."
            if parted
            else "They are apart at every level."
        )
    yield "The strongest short path:" if found["path"] else "No short path joins them."
    for step in found["path"]:
        if "value" in step:
            yield f"    shares {step['column']} {step['value']!r}, which {step['holders']:,} have, with"
        else:
            yield f"  {_named(step)}" + (f", by an edge of weight {step['weight']:,.6g}" if "weight" in step else "")
