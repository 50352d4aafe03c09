"""The table of options. The flags, the checks, the config keys, the docstrings and docs/options.md all come from it."""

from __future__ import annotations

from dataclasses import replace

from commdet_spark.options import option as kind
from commdet_spark.options.methods import METHOD_OPTIONS, METHODS, methods_with
from commdet_spark.options.option import COLUMN, NUMBER, SWITCH, YES_OR_NO, Kind, Option

MEASURES = (
    *("cosine", "closed-jaccard", "adamic-adar", "jaccard", "common-neighbors", "salton"),
    *("hub-promoted", "hub-depressed", "leicht-holme-newman"),
)
INPUT_FORMATS = (
    *("parquet", "orc", "text", "jsonl", "matrix", "incidence", "adjacency", "sif", "dimacs"),
    *("mtx", "pajek", "gml", "graphml", "gexf", "json", "metis"),
)
MOST_BLOCK_EDGES = 1 << 28  # a block's offsets have 32 bits
MOST_NODES = 2**31 - 1

ALGORITHM = Option(
    "algorithm",
    kind.choice(*METHODS),
    "The method. The default, auto, finds up to six nested levels and chooses one.",
)
ALGORITHMS = Option(
    "algorithms",
    kind.several(kind.choice(*METHODS, metavar="NAME")),
    "The methods to run. The default is the four published ones and leiden, or with --weight or --directed those of "
    "them that take it.",
)

OUTPUT = Option("output", kind.text("DIR"), "The folder to write, as a path or a URI.", aliases=("-o",))
OUTPUT_TABLE = Option(
    "output_table",
    kind.TABLES,
    "Write the membership to this table of Spark's catalog. Repeat it as communities=NAME or changes=NAME for those.",
)
REQUIRE = Option(
    "require",
    kind.conditions("'KEY OP VALUE'"),
    "Publish nothing, and exit with 3, unless this holds of run.json, as in 'modularity >= 0.3'. It may be repeated.",
)
OVERWRITE = Option("overwrite", SWITCH, "Replace an earlier output, once the new one is complete.")
FORMAT = Option("format", kind.choice("parquet", "csv"), "With csv, the output also has each table as a CSV file.")
REPORT = Option("report", SWITCH, "Also write report.html in the output.")
CONFIG = Option(
    "config",
    kind.text("FILE.toml"),
    "A TOML file whose keys are the flags' names. Flags override it, but --require adds to it.",
    is_keyword=False,
)
JSON = Option("json", SWITCH, "Print the summary as JSON on standard output.", is_keyword=False)


def _for_methods(*options: Option) -> tuple[Option, ...]:
    """The help of an option that only some methods take says which."""
    return tuple(
        replace(one, help=f"{one.help} For {methods_with(one.name)}.") if one.name in METHOD_OPTIONS else one
        for one in options
    )


METHOD = _for_methods(
    Option("seed", kind.integer(least=None), "The same seed gives the same labels. The default is 0."),
    Option(
        "level",
        kind.integer(least=0),
        "The level of hierarchy/ to put in the column community, from 0 for the coarsest. By default it is chosen.",
    ),
    Option("min_size", kind.integer(), "A community with fewer nodes joins the neighbour to which it has most weight."),
    Option("max_size", kind.integer(), "A community with more nodes is divided, until none is left."),
    Option("overlap", SWITCH, "Also list the further communities to which each node belongs, in overlap/."),
    Option(
        "overlap_ratio",
        kind.SHARE,
        "With --overlap, the least weight to a further community, as a share of that to the node's strongest one. "
        "The default is a third.",
    ),
    Option(
        "resolution",
        kind.several(NUMBER, lambda values: sorted(set(values), reverse=True)),
        "A higher one gives smaller communities, and several give nested levels. "
        "The default is 1, or for CPM the graph's density.",
    ),
    Option(
        "similarity",
        kind.choice(*MEASURES, metavar="NAME"),
        f"The measure of an edge's similarity: {', '.join(MEASURES)}. Each method has its own default.",
    ),
    Option(
        "max_iterations",
        kind.integer(),
        "The most iterations of iscd (100), or the most passes on one level of a propagation (1000).",
    ),
    Option("k", kind.or_auto(kind.integer()), "The number of communities. The default is auto."),
    Option("p_threshold", NUMBER, "Take as many communities as there are exemplars with P above this value."),
    Option("max_k", kind.integer(least=2), "The most communities under --k auto (30) or --p-threshold (1000)."),
    Option("delta", kind.or_auto(NUMBER), "Where the merges stop. The default, auto, takes the highest modularity."),
    Option("divide_only", SWITCH, "Stop before the merges."),
    Option("objective", kind.choice("modularity", "cpm"), "What is optimised. The default is modularity."),
    Option(
        "rounds",
        kind.integer(),
        "How often the method runs over its own result. The default is 4 or 1, by the graph.",
    ),
)

FIXED = _for_methods(
    Option("fixed", kind.text("FILE"), "A table of id and label. These nodes keep their labels, and no two merge.")
)

DESCRIBING = _for_methods(
    Option("stability", kind.integer(most=1000), "Run N further seeds, and give each node a confidence from 0 to 1."),
    Option("node_metrics", SWITCH, "Give each node its degree, the share of it inside, and the runner_up community."),
    Option(
        "attributes", kind.text("FILE"), "A table of id and other columns, by which profiles/ describes communities."
    ),
)

DAY_TO_DAY = _for_methods(
    Option("previous", kind.text("DIR"), "An earlier result, or a table of id and community, whose ids are kept."),
    Option("warm_start", SWITCH, "Begin from the labels of --previous."),
    Option(
        "stickiness",
        NUMBER,
        "After a warm start, the share of its weight that a node must gain to leave its community.",
    ),
    Option("allow_shrink", SWITCH, "Let a graph with under half of the nodes or edges of --previous replace it."),
    Option("resume", SWITCH, "On Spark, go on from the last finished phase of an interrupted run."),
)

ENGINE = (
    Option(
        "engine",
        kind.choice("auto", "local", "spark"),
        "The default, auto, is Spark under spark-submit, with --master or for a Spark input, and otherwise local.",
    ),
    Option("master", kind.text("URL"), "A Spark master, or sc://HOST for Spark Connect. The default is local[*]."),
    Option("threads", kind.integer(most=4096), "The cores to use on this machine. The default is all of them."),
    Option(
        "block_edges",
        kind.integer(most=MOST_BLOCK_EDGES),
        "The entries in a block, by default chosen by the graph's size. "
        "The labels of mrlp, leiden and auto depend on it.",
    ),
    Option(
        "work_dir",
        kind.text("DIR"),
        "The folder for work files, the checkpoints of --resume, and the blocks if Spark cannot persist them.",
    ),
    Option(
        "max_memory",
        kind.SIZE,
        "The memory that this process may use, as in 8g. The default is the machine's or the container's.",
    ),
    Option("progress", Kind(lambda _, value: bool(value)), "Draw progress bars on standard error.", is_flag=False),
)

GRAPH = (
    Option("src", COLUMN, "The column with one end of each edge, by its name or its position from 1."),
    Option("dst", COLUMN, "The column with the other end."),
    Option(
        "weight",
        kind.COLUMN_OR_NONE,
        "The column of weights. The default is what the input declares, such as a column named weight. "
        "--no-weight ignores that.",
    ),
    Option(
        "directed",
        YES_OR_NO,
        f"Keep each edge's direction, and use Leicht and Newman's modularity. For {methods_with('directed')}.",
    ),
    Option(
        "bipartite",
        YES_OR_NO,
        "The two columns are two kinds of node, so user 1 is not item 1, and modularity is Barber's. "
        "The default is what the input declares.",
    ),
    Option(
        "src_type",
        kind.COLUMN_OR_NONE,
        "The column with the type or data set within which an id of --src is unique. "
        "The default is what Splink's and Neo4j's headers declare.",
    ),
    Option("dst_type", kind.COLUMN_OR_NONE, "The same for --dst."),
    Option("split", kind.SEPARATOR, "A cell of --dst holds several ids, with this between them. A list needs no flag."),
    Option("missing_weight", NUMBER, "The weight of an edge that has none, such as 1. Without it, that is a bad row."),
    Option("nodes", kind.text("FILE"), "A list of nodes, so that those without an edge are kept."),
    Option("nodes_id", COLUMN, "The column of --nodes that holds the ids."),
    Option("skip_bad_rows", SWITCH, "Drop and count the rows that cannot be read."),
)

PREPARATION = (
    Option(
        "where",
        kind.conditions("'COL OP VALUE'"),
        "Keep the rows that pass, as in 'amount >= 10'. OP is =, !=, <, <=, > or >=. It may be repeated.",
    ),
    Option("time", COLUMN, "The column with each row's time. One without a zone is UTC."),
    Option("until", kind.TIME, "Keep the rows before this time. The default is the end of the data."),
    Option("window", kind.DURATION, "Keep the rows of this span before --until, as in 30d, 12h or 90min."),
    Option("half_life", kind.DURATION, "Halve a row's weight for each such span by which it is older than --until."),
    Option(
        "combine",
        kind.choice("sum", "max", "count"),
        "What the rows of one pair weigh together. The default is the sum of their weights, or without weights 1.",
    ),
    Option("min_weight", NUMBER, "Drop the edges that weigh less, after combining. Their nodes stay."),
    Option(
        "link_by",
        kind.several(COLUMN, lambda names: list(dict.fromkeys(names))),
        "Link the ids of --src that share a value in one of these columns.",
    ),
    Option(
        "max_degree",
        kind.integer(),
        "Leave out the edges of nodes with more neighbours, or with --link-by the values with more holders, and list "
        "those in hubs/.",
    ),
    Option("scores", COLUMN, "The rows are pairs of records with a score in this column. Find the entities."),
    Option("threshold", NUMBER, "With --scores, the score from which a pair is a match. The default is 0.5."),
)

AMBIGUOUS_FILES = (
    Option(
        "input_format", kind.choice(*INPUT_FORMATS, metavar="NAME"), f"The kind of file: {', '.join(INPUT_FORMATS)}."
    ),
    Option("header", YES_OR_NO, "Whether the first row names the columns."),
    Option("delimiter", kind.DELIMITER, "One of comma, tab, semicolon, pipe and space, or a single character."),
    Option("encoding", kind.ENCODING, "The encoding of text, such as utf-8, cp1250 or shift_jis."),
    Option("decimal", kind.DECIMAL_MARK, "The decimal mark of weights."),
    Option(
        "time_format",
        kind.choice("s", "ms", "us", "ns", "days", "excel", "ymd", "dmy", "mdy", metavar="NAME"),
        "The unit of times that are numbers (s, ms, us, ns, days or excel), or a date's order (ymd, dmy or mdy).",
    ),
    Option("comments", YES_OR_NO, "Whether a line that starts with # or % is a comment."),
    Option("quotes", YES_OR_NO, "Whether double quotes enclose values."),
    Option("multiline", SWITCH, "Say that the quoted values of a big file hold line breaks."),
    Option("numeric_ids", SWITCH, "Read 1e+05, 1,004 and 007 in text as integer ids."),
    Option("missing_words", YES_OR_NO, "Whether NULL, NaN, NA and None stand for a missing id, or are names."),
    Option("node_names", kind.NAME, "What the nodes of a graph file go by: id, label or any other attribute."),
    Option("sheet", kind.SHEET, "The sheet of a workbook, by its name or its position from 1."),
    Option("skip_lines", kind.integer(least=0), "Ignore this many lines at the start of each text file."),
)

TRUTH = (
    Option(
        "truth", kind.text("FILE"), "A table of id and label, or one community a line. Its communities may overlap."
    ),
    Option("truth_id", COLUMN, "The truth's column of ids."),
    Option("truth_label", COLUMN, "The truth's column of labels."),
)
SCORED_GRAPH = Option("graph", kind.text("INPUT"), "The edges on which modularity and the like are computed.")

RESULTS_GRAPH = replace(SCORED_GRAPH, help="The result's edges. A result of up to 100,000 edges has them itself.")

ESTIMATE = (
    Option("node_count", kind.integer(most=MOST_NODES), "The number of nodes, in place of an input."),
    Option("edge_count", kind.integer(least=0), "The number of edges, in place of an input."),
    Option("executor_cores", kind.integer(), "The cores of one executor. The default is 4."),
)

EXPORT = (
    Option("community", kind.integer(least=0), "Write only this community, of any level, with its nodes and edges."),
    Option(
        "level",
        kind.choice("auto", "nodes", "communities"),
        "Write the graph of nodes or that of communities. The default, auto, takes the nodes of a small graph.",
    ),
    Option(
        "max_communities", kind.integer(), "The most communities to keep, the largest first. The default is 10,000."
    ),
    Option(
        "max_links",
        kind.integer(),
        "The most links, or edges of --community, to keep, the heaviest first. The default is 100,000.",
    ),
)
