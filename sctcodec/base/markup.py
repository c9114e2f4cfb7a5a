"""Building HTML so that text is escaped unless it is marked as markup."""

import base64
import hashlib
import html
from collections.abc import Iterable, Sequence
from importlib.resources import files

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


def document(title: str, body: Iterable[str], package: str, assets: Sequence[str], summary: str = "") -> bytes:
    """A whole page, with the .css and the .js file in `package` of each name in `assets`.

    Whatever a user's text holds, the browser fetches nothing and runs only that script.
    """
    style, script = (
        "".join(files(package).joinpath(f"{name}.{kind}").read_text("utf-8") for name in assets)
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
