"""Figures, tables and notes as HTML."""

import re
from collections.abc import Iterable

from matplotlib.figure import Figure

from sctcodec.analysis.figures import render
from sctcodec.analysis.report.tables import Table
from sctcodec.base.markup import Markup, data_url, join, tag


def figure_markup(figure: Figure, description: str, **attributes: object) -> Markup:
    """A figure as an SVG image. Inline, the identifiers and styles of different figures would clash."""
    return tag("img", src=data_url("image/svg+xml", render(figure, "svg")), alt=description, **attributes)


def table_markup(table: Table) -> Markup:
    """Each cell carries its heading, for a narrow window, where report.css makes a card of each row."""
    above = (
        tag("th", heading, colspan=count, class_="shared" if count > 1 and heading else None)
        for heading, count in table.spans
    )
    head = tag("thead", tag("tr", *above), tag("tr", *(tag("th", own, scope="col") for _, own in table.columns)))
    headings = [" ".join(column).strip() for column in table.columns]
    rows = (
        tag(
            "tr",
            *(tag("td", _breakable(cell), data_heading=heading) for cell, heading in zip(row, headings, strict=True)),
            class_=None if any(row[2:]) else "group",
        )
        for row in table.rows
    )
    markup = tag("table", head, tag("tbody", *rows), aria_label=table.title)
    return join([tag("h3", table.title), tag("div", markup, class_="table"), notes_markup(table.notes)])


def _breakable(text: str) -> Markup:
    """A long choice wraps between its members."""
    return Markup("<wbr>".join(join([piece]) for piece in re.split(r"(?<=\w\+)", text)))


def notes_markup(notes: Iterable[str]) -> Markup:
    return join(tag("p", note, class_="note") for note in notes)
