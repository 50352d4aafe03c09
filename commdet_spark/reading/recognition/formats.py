"""Every kind of file that we know, in the order in which they are tried. What is none of them is delimited text."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from commdet_spark.errors import InputError
from commdet_spark.reading.files.input_file import InputFile, for_each, reading
from commdet_spark.reading.formats.dimacs import PROBLEM
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.recognition import shapes
from commdet_spark.reading.recognition.opening import Opening
from commdet_spark.reading.tables.workbook import SIGNATURES, is_workbook

Test = Callable[[Opening], bool]


@dataclass(frozen=True, eq=False)
class Format:
    name: str  # for --input-format; empty for a kind that is refused
    title: str
    test: Test
    reader: str = ""  # of a whole graph, as module:function under `formats`
    most_mib: int = 0  # for such a reader
    remedy: str = ""  # for a kind that is refused

    @property
    def by_shape(self) -> bool:
        return self in _BY_SHAPE


def _refused(title: str, test: Test, remedy: str = "Export the table as CSV or Parquet.") -> Format:
    return Format("", title, test, remedy=remedy)


def _bytes(pattern: bytes) -> Test:
    return lambda opening: bool(re.match(pattern, opening.start[:1024]))


def _body(pattern: str) -> Test:
    return lambda opening: bool(re.match(pattern, opening.body))


def _lines(pattern: str) -> Test:
    """After the lines of --skip-lines."""
    return lambda opening: bool(re.match(pattern, opening.first_lines.decode()))


def _suffix(*suffixes: str) -> Test:
    return lambda opening: opening.suffix in suffixes


def _xml(root: str) -> Test:
    return _body(rf"(?s)(?=<[?!]|<(\w++:)?{root}).*?<(\w++:)?{root}[\s>]")


def _is_orc(opening: Opening) -> bool:
    """Text may start with those three letters too."""
    if not opening.start.startswith(b"ORC"):
        return False
    with reading(opening.file), opening.file.location.open_read() as stream:
        stream.seek(max(opening.file.size - 5, 0))
        return bool(stream.read(4) == b"\x03ORC")


_TRUSTED_SUFFIXES = ("parquet", "gml", "graphml", "gexf", "mtx")
_COMMENTS = r"(?:\s|(?://|[#%])[^\n]*+|/\*.*?\*/)*+"
_PAJEK = r"(?i)\*(vertices\b|network\b|(links|edges|arcs|bipartite)[ \t\d]*+\n)"
_JSON = r'(\[\s*+)*+\{\s*+"[^"]*+"\s*+:|\[\s*+\[|(\[\s*+\]|\{\s*+\})\s*+\Z'
_PAIRS = r"\s*+([(\[][^\n,()\[\]]++,[^\n()\[\]]++[)\]],? *+\n\s*+){2}"
_DIMACS = rf"(?ia)(?:\s|(?:c\b|[#%])[^\n]*+)*+{PROBLEM}"
_DOT = rf'(?is){_COMMENTS}(strict\s++)?(di)?graph(\s*+"[^"]*+"|\s++\w++)?\s*+\{{'
_GDF = rf'(?is){_COMMENTS}"?(node|edge)def>'
_TGF = r"(\d++ [^\d\n][^\n]*+\n)++#\n\d++ \d"
_MULTILINE = r"(?:#[^\n]*+\n|\n)*+(?:[^\s{]++[ \t,;]0\n)*+[^\s{,;]++[ \t,;]\d++\n[^\s{,;]++[ \t,;]\{"
_TITLE = r'(?:[^\n"]*+\n){1,30}?[ \t]*+'  # after a quote, what follows may be a value with line breaks
_BELOW_TITLE = {
    "XML": r"<\?xml|<gexf|<graphml",
    "Pajek": r"\*vertices\b",
    "GML": r"graph\s*+\[\s",
    "JSON": r'\[?\{ *+("[^"\n]*+" *+:[^\n\t]*[]}\[,] *+)?\n',
    "DIMACS": PROBLEM,
    "DOT": r"(di)?graph( \w++)? *+\{ *+\n",
    "GDF": r'"?nodedef>',
}
_AS_EDGES = "Export it as a table with one row for each edge."
_OR_ENDS = "If it is a table of edges, name its ends with --src and --dst."

TEXT = Format("text", "delimited text", lambda _: True)
_BY_FIRST_BYTES = (
    Format("workbook", "a workbook", lambda one: one.start.startswith(SIGNATURES) and is_workbook(one.file)),
    Format("parquet", "Parquet", _bytes(rb"PAR1[\x00-\x08\x0b\x0c\x0e-\x1f]")),
    Format("orc", "ORC", _is_orc),
    _refused("an ORC file that is packed or cut short", _bytes(rb"ORC[\x00-\x08\x0a-\x1f\x80-\xff]")),
    _refused("an Arrow file", _bytes(rb"ARROW1\x00")),
    _refused("an Avro file", _bytes(rb"Obj\x01")),
    _refused("a database", _bytes(rb"SQLite format 3\x00")),
    _refused("a PDF document", _bytes(rb"%PDF-")),
    _refused("a tar archive", _bytes(rb"(?s).{257}ustar[ \x00]"), "Unpack it and give the file that you mean."),
    _refused("a packed workbook or archive", lambda one: one.start.startswith(SIGNATURES), "Unpack it first."),
    _refused("a Git LFS pointer, not the data", _bytes(rb"version https://git-lfs"), "Run git lfs pull."),
)
_BY_FIRST_WORDS = (
    Format("mtx", "Matrix Market", lambda one: bool(re.match(r"(?i)\s*+%%?MatrixMarket", one.text)), "mtx:read", 1024),
    Format("pajek", "Pajek", _body(_PAJEK), "pajek:read", 256),
    Format("graphml", "GraphML", _xml("graphml"), "nested.graphml:read", 256),
    Format("gexf", "GEXF", _xml("gexf"), "nested.gexf:read", 256),
    Format("gml", "GML", _body(r"graph\s*+\["), "nested.gml:read", 32),
    _refused("XML or HTML, but neither GraphML nor GEXF", _body(r"(?i)<(\?xml|!doctype|html|gexf|graphml)")),
    Format("jsonl", "JSON Lines", shapes.is_json_lines),
    Format("json", "JSON", _body(_JSON), "nested.node_link:read", 128),
    Format("metis", "METIS", _suffix("graph", "metis"), "metis:read", 256),  # it has no words
)
# These may be tables after all, so they are not tried if the user names the columns.
_BY_SHAPE = (
    Format("dimacs", "DIMACS", _lines(_DIMACS), "dimacs:read", 256),
    _refused("DOT, Graphviz's language", _lines(_DOT), _AS_EDGES),
    _refused("GDF", _lines(_GDF), _AS_EDGES),
    _refused("the Trivial Graph Format", _lines(_TGF), _AS_EDGES),
    _refused("a multiline adjacency list", _lines(_MULTILINE), _AS_EDGES),
    _refused("a list of rows in brackets", _lines(_PAIRS), "Remove the brackets."),
    *(
        _refused(f"{title} below other text", _lines(rf"(?i){_TITLE}({start})"), "Remove that text.")
        for title, start in _BELOW_TITLE.items()
    ),
    Format("sif", "SIF", shapes.is_sif, "adjacency:read_sif", 256),
    Format("matrix", "an adjacency matrix", shapes.is_matrix, "matrix:read", 256),
    Format("adjacency", "an adjacency list", _suffix("adjlist"), "adjacency:read", 256),
    _refused("perhaps an adjacency matrix", shapes.may_be_matrix, f"If so, pass --input-format matrix. {_OR_ENDS}"),
    _refused(
        "an adjacency matrix with cells left out or with stray rows",
        shapes.is_partial_matrix,
        "Give it one row for each column, and fill the gaps with 0.",
    ),
    Format("incidence", "an incidence matrix", shapes.is_incidence_matrix, "incidence:read", 256),
    _refused(
        "perhaps an incidence matrix, or an adjacency matrix with stray rows, columns or cells",
        shapes.is_other_matrix,
        f"If its rows and columns are two kinds of node, pass --input-format incidence. {_OR_ENDS}",
    ),
    _refused(
        "a list of edges with blanks in its names, so blanks cannot tell where a name ends",
        shapes.has_blanks_in_names,
        "Write it again with tabs or commas between the values.",
    ),
    _refused(
        "perhaps an adjacency list, with a node and its neighbours on each line",
        shapes.may_be_adjacency_list,
        f"If so, pass --input-format adjacency. {_OR_ENDS} Names with blanks need tabs or commas between them.",
    ),
    _refused(
        "no table, since its rows have many lengths",
        shapes.is_ragged,
        "If it is METIS, pass --input-format metis; if each line starts with its node, --input-format adjacency.",
    ),
)
FORMATS = (*_BY_FIRST_BYTES, *_BY_FIRST_WORDS, *_BY_SHAPE, TEXT)


def format_named(name: str) -> Format:
    return next(one for one in FORMATS if one.name == name)


def find_format(file: InputFile, options: ReadOptions, by_shape: bool) -> Format:
    opening = Opening(file, options)
    found = next(one for one in FORMATS if (by_shape or not one.by_shape) and one.test(opening))
    # A file that fails to be what its name says is damaged, which the reader of that format can explain.
    is_damaged = (found is TEXT or found.by_shape) and opening.suffix in _TRUSTED_SUFFIXES
    return format_named(opening.suffix) if is_damaged else found


def find_formats(files: Sequence[InputFile], options: ReadOptions, for_edges: bool) -> list[Format]:
    """The format of each part of a table."""
    if options.input_format is not None:
        is_sheet = options.input_format in ("text", "matrix", "incidence", "adjacency", "sif") and is_workbook(files[0])
        return [format_named("workbook" if is_sheet else options.input_format)] * len(files)
    # One small part can have any shape, so the two largest must both be unlike a table.
    largest = sorted(files, key=lambda file: -file.size)[:2]
    first = find_format(largest[0], options, for_edges and not options.names_columns)
    if first.by_shape and any(find_format(file, options, True) is TEXT for file in largest[1:]):
        first = TEXT
    # Their footers will be read anyway, so one file vouches for the others that are named like it.
    vouches = first.name in ("orc", "parquet")

    def find(file: InputFile) -> Format:
        is_vouched = file is largest[0] or (vouches and file.location.name.lower().endswith(f".{first.name}"))
        own = first if is_vouched else find_format(file, options, False)
        own = first if own is TEXT and (first.by_shape or first.name == "jsonl") else own  # it may be blank
        if not own.name:
            raise InputError(f"{file}: this is {own.title}. {own.remedy}")
        return own

    return for_each(find, files)
