"""The cards that list communities: their table, and what they are made of. Each row comes with its `name`."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import one_chunk
from commdet_spark.reporting.markup import card
from commdet_spark.results.display import (
    CUT,
    colour,
    counted,
    is_weighted,
    number,
    side_names,
    spelled,
    text,
    top_members,
)

TABLE_ROWS = 1000
PROFILED = 12
_MARKS_EACH = 4
_HEADINGS = ("Community", "Nodes", "Best-connected members", "Inside", "Boundary", "Conductance")


def community_table(communities: pa.Table, summary: dict[str, Any]) -> str:
    has_stability, sides = "stability" in communities.column_names, side_names(summary)
    rows = [_row(rank, row, sides) for rank, row in enumerate(communities.slice(0, TABLE_ROWS).to_pylist())]
    head = "".join(
        f"<th{' aria-sort=descending' * (heading == 'Nodes')}><button>{heading}</button></th>"
        for heading in _HEADINGS + ("Stability",) * has_stability
    )
    which = f"The {len(rows):,} largest of {len(communities):,}. " if len(rows) < len(communities) else ""
    what = "add up the weight of edges" if is_weighted(summary) else "count edges"
    caption = f"{which}Inside and boundary {what}. The lower its conductance, the more a community keeps to itself."
    caption += " Stability is the mean confidence of its nodes." * has_stability
    if any(CUT in row for row in rows):
        caption += " A checksum in brackets stands for the middle of a long id. Open the community for all of it."
    body = (
        '<div class="search"><input id="search" type="search" placeholder="Search ids, names and members" '
        'aria-label="Search ids, names and listed members"><output id="matches"></output></div>'
        f'<div class="scroll" tabindex="0"><table id="communities"><thead><tr>{head}</tr></thead>'
        f'<tbody>{"".join(rows)}</tbody></table></div><div id="elsewhere" aria-live="polite"></div>'
    )
    return card("Communities", caption, body, wide=True)


def _row(rank: int, row: dict[str, Any], sides: dict[str, str]) -> str:
    members = " ".join(f"<bdi>{text(member)}</bdi>" for member in top_members(row, sides))
    size, inside, boundary = (
        f'<td data-value="{row[name]:.17g}">{number(row[name])}</td>'
        for name in ("size", "internal_weight", "boundary_weight")
    )
    shares = "".join(
        f'<td data-value="{row[name]:.17g}">{row[name]:.{digits}f}</td>'
        for name, digits in (("conductance", 3), ("stability", 2))
        if name in row
    )
    return (
        f'<tr data-community="{row["community"]:d}"><td data-value="{row["community"]:d}">{_button(rank, row)}</td>'
        f'{size}<td class="members">{members}</td>{inside}{boundary}{shares}</tr>'
    )


def _button(rank: int, row: dict[str, Any]) -> str:
    name = "" if row["name"] is None else f' <bdi class="name">{text(spelled(row["name"]))}</bdi>'
    return f'<button><i style="background:{colour(rank)}"></i>{row["community"]:d}{name}</button>'


def profile_card(communities: pa.Table, profiles: pa.Table) -> str:
    shown, lines = communities.slice(0, PROFILED), []
    marks = profiles.filter(pc.is_in(profiles["community"], one_chunk(shown["community"])))
    for rank, row in enumerate(shown.to_pylist()):
        own = marks.filter(pc.and_(pc.equal(marks["community"], row["community"]), marks["value"].is_valid()))
        cells = "".join(map(_mark, own.slice(0, _MARKS_EACH).to_pylist())) or "<small>No value marks it.</small>"
        lines.append(
            f'<div data-community="{row["community"]:d}"><p>{_button(rank, row)} '
            f"<small>{counted(row['size'], 'node')}</small></p>{cells}</div>"
        )
    which = f"The {len(shown)} largest. " * (len(shown) < len(communities))
    caption = (
        f"{which}A value marks a community if it is clearly more common there than elsewhere. Each has its share among "
        "the members with that attribute, and how many times its share in the whole graph that is. Open a community "
        "for all its marks and means."
    )
    return card("What the communities are made of", caption, f'<div id="profiles">{"".join(lines)}</div>', wide=True)


def _mark(row: dict[str, Any]) -> str:
    name = f"{text(spelled(row['attribute']))} {text(spelled(row['value']))}"
    return (
        f'<div class="mark" style="--share:{row["share"]:.0%}"><bdi>{name}</bdi>'
        f"<span>{row['share']:.0%} <small>{row['lift']:,.1f}&times;</small></span></div>"
    )
