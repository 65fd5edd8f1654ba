"""Figures as people read them, in the report and on the terminal."""

from dataclasses import dataclass
from html import escape
from math import isnan

from tabulate import tabulate

MISSING = "-"


@dataclass(frozen=True)
class Table:
    """Cells are plain text. The first `labels` columns hold names, and the others figures."""

    header: list[str]
    rows: list[list[str]]
    labels: int = 1

    def __str__(self) -> str:
        # A name from a case file must not steer the terminal.
        lines = [
            ["".join(c if c.isprintable() else "?" for c in cell) for cell in line]
            for line in (self.header, *self.rows)
        ]
        sides = ["left" if place < self.labels else "right" for place in range(len(self.header))]
        plain = {"tablefmt": "plain", "disable_numparse": True, "preserve_whitespace": True}
        return str(tabulate(lines, colalign=sides, **plain))


def as_html(*parts: str | Table) -> str:
    """Paragraphs and tables for a notebook, whose MathJax must leave the dollar signs alone."""

    def row(cells: list[str], tag: str, labels: int) -> str:
        sides = ["left"] * labels + ["right"] * len(cells)
        return "".join(
            f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>'
            for cell, side in zip(cells, sides, strict=False)
        )

    def html(part: str | Table) -> str:
        if isinstance(part, str):
            return f"<p>{escape(part)}</p>"
        rows = [
            row(part.header, "th", part.labels),
            *(row(r, "td", part.labels) for r in part.rows),
        ]
        return f"<table>{''.join(f'<tr>{each}</tr>' for each in rows)}</table>"

    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(html, parts))}</div>'


def fixed(value: float, decimals: int) -> str:
    return MISSING if isnan(value) else f"{value:z,.{decimals}f}"


def whole(value: float) -> str:
    return fixed(value, 0)


def dollars(usd: float) -> str:
    """Such as -$12,345 or $1.23 million."""
    size, sign = abs(usd), "-" if round(usd) < 0 else ""
    for unit, name in ((1e9, "billion"), (1e6, "million")):
        if size >= unit:
            return f"{sign}${size / unit:,.{2 if size < 100 * unit else 1}f} {name}"
    return f"{sign}${size:,.0f}"


def plural(count: int, thing: str) -> str:
    return f"1 {thing}" if count == 1 else f"{count:,} {thing}s"
