"""The flags of every command that reads a graph. Each defaults to None, so that a config file can fill it in."""

import argparse

from commdet_spark.cli.arguments import add_switch
from commdet_spark.reading.options import INPUT_FORMATS


def add_read_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the graph")
    group.add_argument("--src", metavar="COL", help="the column of one end of an edge: a name, or a position from 1")
    group.add_argument("--dst", metavar="COL", help="the column of the other end")
    group.add_argument("--weight", metavar="COL", help="the column of weights; without this, weights are not used")
    group.add_argument("--nodes", metavar="FILE", help="a list of nodes, to keep those that have no edge")
    add_switch(group, "--skip-bad-rows", "drop and count rows that cannot be read")

    group = parser.add_argument_group("settling an ambiguous file (rarely needed)")
    switch = argparse.BooleanOptionalAction
    group.add_argument("--input-format", choices=INPUT_FORMATS, help="the kind of file")
    group.add_argument("--header", action=switch, help="whether the first row names the columns")
    group.add_argument("--delimiter", metavar="NAME", help="comma, tab, semicolon, pipe, space or one character")
    group.add_argument("--encoding", metavar="NAME", help="such as utf-8, cp1250 or shift_jis")
    group.add_argument("--decimal", metavar="point|comma", help="the decimal mark of weights")
    group.add_argument("--comments", action=switch, help="whether a line that starts with # or %% is a comment")
    group.add_argument("--quotes", action=switch, help="whether double quotes enclose values")
    add_switch(group, "--multiline", "quoted values of a big file hold line breaks")
    add_switch(group, "--numeric-ids", "read 7.0 and 007 in text as the id 7")
    group.add_argument("--node-names", choices=("id", "label"), help="what nodes go by in GML, GraphML and Pajek")
    group.add_argument("--skip-lines", type=int, metavar="N", help="ignore the first N lines of each text file")
