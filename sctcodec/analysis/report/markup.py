"""Building HTML so that text is escaped unless it is marked as markup."""

import base64
import hashlib
import html
import re
from collections.abc import Iterable, Sequence
from importlib.resources import files

from matplotlib.figure import Figure

from sctcodec.analysis.figures import render
from sctcodec.analysis.report.tables import Table
from sctcodec.base.text import printable

VOID_ELEMENTS = ("img", "input", "meta", "link")


class Markup(str):
    """HTML, as opposed to text."""


def join(children: Iterable[str]) -> Markup:
    return Markup("".join(child if isinstance(child, Markup) else html.escape(printable(child)) for child in children))


def tag(element: str, /, *children: str, **attributes: object) -> Markup:
    """`class_` stands for class and `data_x` for data-x. An attribute that is None or False is left out."""
    opening = element
    for key, value in attributes.items():
        if value is not None and value is not False:
            text = "" if value is True else value if isinstance(value, Markup) else join([str(value)])
            opening += f' {key.rstrip("_").replace("_", "-")}="{text}"'
    return Markup(f"<{opening}>" if element in VOID_ELEMENTS else f"<{opening}>{join(children)}</{element}>")


def document(title: str, body: Iterable[str], assets: Sequence[str], summary: str = "") -> bytes:
    """A whole page, with the .css and the .js file of each name in `assets`.

    Whatever a user's text holds, the browser fetches nothing and runs only that script.
    """
    style, script = (
        "".join(files(__package__).joinpath(f"{name}.{kind}").read_text("utf-8") for name in assets)
        for kind in ("css", "js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = (
        f"default-src 'none'; img-src data:; media-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    )
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        *[tag("meta", name="description", content=summary)] * bool(summary),
        tag("link", rel="icon", href="data:,"),
        tag("style", Markup(style)),
    )
    page = tag("html", head, tag("body", *body, tag("script", Markup(script), type="module")), lang="en")
    return f"<!doctype html>\n{page}\n".encode()


def data_url(media_type: str, data: bytes) -> Markup:
    return Markup(f"data:{media_type};base64,{base64.b64encode(data).decode()}")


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
