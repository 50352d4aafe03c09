"""Small pieces of HTML. Whatever comes from a result goes through `text`, or is formatted as a number."""

from collections.abc import Iterable, Sequence

from commdet_spark.results.display import text


def card(title: str, caption: str, body: str, wide: bool = False) -> str:
    return f'<section class="card{" wide" * wide}"><h2>{title}</h2><p class="caption">{caption}</p>{body}</section>'


def figures(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(f"<th>{heading}</th>" for heading in headings)
    body = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    return f'<table class="figures"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'


def facts(pairs: dict[str, str]) -> str:
    return "<dl>" + "".join(f"<dt>{name}</dt><dd>{value}</dd>" for name, value in pairs.items()) + "</dl>"


def bars(amounts: dict[str, float], style: str) -> str:
    """A labelled bar for each amount, which is written beside it by the format string `style`."""
    longest = max(amounts.values(), default=0) or 1
    rows = "".join(
        f'<span>{text(name)}</span><span><i style="width:{100 * amount / longest:.1f}%"></i></span>'
        f"<span>{style.format(amount)}</span>"
        for name, amount in amounts.items()
    )
    return f'<div class="bars">{rows}</div>'
