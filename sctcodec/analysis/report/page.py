"""The report: one HTML page that needs nothing beside it, and its shorter form for a notebook's cell."""

import html
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import reduce
from operator import and_
from pathlib import PurePath

from sctcodec.analysis.compaction import gain
from sctcodec.analysis.compaction.matrices import block_transform, members_at, overlaps
from sctcodec.analysis.compaction.measure import cut_blocks
from sctcodec.analysis.figures import render
from sctcodec.analysis.findings import Comparison, Source, by_medium, sentences
from sctcodec.analysis.measurements import Compaction
from sctcodec.analysis.provenance import short_lines
from sctcodec.analysis.report import explanations, gallery, illustrations, tables
from sctcodec.analysis.report.blind import blind_items, blind_page, blind_quality
from sctcodec.analysis.report.charts import chart_markup, sheet_figure
from sctcodec.analysis.report.examples import Example, equal_size_examples, size_in_words
from sctcodec.analysis.report.gallery import member_cards
from sctcodec.analysis.report.glossary import Glossary
from sctcodec.analysis.report.markup import figure_markup, notes_markup, table_markup
from sctcodec.analysis.report.plots import first_file, label, style
from sctcodec.base.errors import InputError, UsageError
from sctcodec.base.markup import Markup, data_url, document, join, tag
from sctcodec.base.numbers import check_number
from sctcodec.media.output import atomic_output, check_output

type Section = tuple[str, list[Markup]]  # a title, and what comes under it

MOST_MEMBERS_DRAWN = 8  # of one choice

NO_FORMULAS = "tex2jax_ignore mathjax_ignore"  # or a name such as $x$ would be typeset
NOTEBOOK_STYLE = (
    ".sctcodec .table { overflow-x: auto; } .sctcodec .note { margin: .2em 0; font-size: .9em; opacity: .75; } "
    ".sctcodec h3 { font-size: 1em; } .sctcodec img { max-width: 100%; } "
    ".sctcodec .verdict span { display: block; } .sctcodec .notice { padding-left: .6em; border-left: solid #e69f00; } "
    ".sctcodec :is(td, th) { padding: .15em .6em; text-align: right; } .sctcodec img { margin-top: 1em; } "
    ".sctcodec :is(td, th[scope]):nth-child(2) { text-align: left; } .sctcodec th.shared { text-align: center; }"
)
PLOT_WIDTH = 900  # pixels


def write_report(
    comparison: Comparison,
    target: str | os.PathLike[str],
    *,
    force: bool = False,
    jobs: int | None = None,
    blind: bool = False,
    quality: float | None = None,
) -> None:
    """Write one offline HTML page that shows and explains a comparison.

    Its examples are of the first file. If there are curves, that file is encoded again here.

    Parameters
    ----------
    comparison : Comparison
    target : path
    force : bool
        Replace an existing file.
    jobs : int, optional
        The number of threads that encode.
    blind : bool
        Open with an ABX test on the first few files, and show the report when that ends.
    quality : float, optional
        Every example has the size that our first codec gives at this quality.

    Raises
    ------
    UsageError
        If no input could be used, or if `blind` or `quality` is given for a comparison without encodings.
    """
    if not comparison.sources:
        raise UsageError("there is nothing to report: no input could be used")
    if quality is not None:
        check_number("quality", quality, 0, 100)
        if not comparison.curves:
            raise UsageError("quality sets the size of coded examples, which need a comparison with rd=True")
    check_output(target, force)
    if blind:  # so that the report shows the encodes that were tested
        quality = blind_quality(comparison, quality)
    items = blind_items(comparison, quality, jobs) if blind else []
    body = _body(comparison, quality, jobs)
    if blind:
        page = blind_page(items, body, comparison.provenance.lines(folders=False))
    else:
        title = f"Transforms compared on {' and '.join(dict.fromkeys(map(tables.heading, comparison.sources)))}"
        page = document(title, [body], __package__, ["report"], comparison.verdict)
    access = reduce(and_, (source._excerpt.access for source in comparison.sources))
    with atomic_output(target, force, access=access) as file:
        file.write(page)


def _body(comparison: Comparison, quality: float | None, jobs: int | None) -> Markup:
    articles = (_article(own, quality, jobs) for own in by_medium(comparison))
    footer = tag("footer", tag("h3", "Provenance"), _failures(comparison), _provenance(comparison), id="provenance")
    return join([tag("main", *articles), footer])


def _provenance(comparison: Comparison) -> Markup:
    """In short, with the whole checksums folded away."""

    def listed(lines: Iterable[str]) -> Markup:
        return tag("ul", *(tag("li", line) for line in lines))

    sums = comparison.provenance.lines(folders=False)[2:]
    whole = [tag("details", tag("summary", "Whole checksums"), listed(sums))] * bool(sums)
    return join([listed(short_lines(comparison.provenance, folders=False)), *whole])


def _explained(glossary: Glossary, pieces: Iterable[Markup]) -> Iterator[Markup]:
    """Each piece, and then the terms that are new in it."""
    for piece in pieces:
        yield piece
        yield notes_markup(glossary.explain(html.unescape(re.sub("<[^>]*>", " ", piece.replace("<wbr>", "")))))


def _failures(comparison: Comparison) -> Markup:
    return notes_markup(f"Left out: {PurePath(each.name).name}: {each.reason}" for each in comparison.failures)


def _article(own: Comparison, quality: float | None, jobs: int | None) -> Markup:
    """The sections of one medium. A sweep has tables at every block size, and illustrations at the first."""
    first, *_ = parts = own.parts()
    source, swept = first.sources[0], len(parts) > 1
    examples = _examples(first, quality, jobs) if first.curves else []
    sections = [
        ("Extensions", explanations.extensions(first)),
        ("Raw blocks and residuals", explanations.residuals(first)),
    ]
    if sweep := tables.sweep_table(own):
        sections.append(("Block sizes", [table_markup(sweep)]))
    for part in parts:
        at_size = f" at {part.sources[0].block_size}" * swept
        sections += [(title + at_size, content) for title, content in _measured(part, examples * (part is first))]
    pictured = [*_equal_size(source, examples), *([_bases(first), _energy_maps(first)] if first.transforms else [])]
    sections += [(title + f" at {source.block_size}" * swept, content) for title, content in pictured]
    sections = [(title, content) for title, content in sections if content]
    glossary = Glossary(own)
    anchors = [f"{source.medium}-{title.lower().replace(' ', '-')}" for title, _ in sections]
    return tag(
        "article",
        tag("p", "Transforms compared on", class_="kicker"),
        tag("h1", tables.heading(source)),
        verdict_markup(own, glossary),
        *([_pair(*chart_markup(own, "gain sweep", "rate sweep"))] if swept else []),
        tag("nav", *(tag("a", title, href=f"#{anchor}") for anchor, (title, _) in zip(anchors, sections, strict=True))),
        *(
            tag("section", tag("h2", title), *_explained(glossary, content), id=anchor)
            for anchor, (title, content) in zip(anchors, sections, strict=True)
        ),
    )


def _pair(*children: Markup) -> Markup:
    return tag("div", *children, class_="pair")


def _prose(*paragraphs: str) -> Markup:
    return tag("div", *(tag("p", text) for text in paragraphs))


def _how_sure(part: Comparison) -> list[Markup]:
    """The intervals of the differences. One file has none."""
    text = "A bar is a 95% interval. Where it holds zero, the marker is hollow: the lead could be chance."
    charts = chart_markup(part, "gain leads", "rate leads") if part.sources[0].files > 1 else []
    return charts and [
        tag("p", text),
        _pair(*charts),
        *map(table_markup, filter(None, [tables.difference_table(part)])),
    ]


def _measured(part: Comparison, examples: Sequence[Example]) -> Iterator[Section]:
    if part.transforms:
        yield _compaction(part)
    yield "Zig-zag", _zigzag(part)
    if part.curves:
        yield _rate_distortion(part)
    yield "How sure", _how_sure(part)
    if shares := tables.share_table(part):
        maps = list(member_cards(part, examples))
        text = "A choice takes one member for each block." + " A map is of one file, the table of all." * bool(maps)
        yield "Members", [tag("p", text), *maps, table_markup(shares)]
    if part.subgroups:
        yield _subgroups(part)


def _compaction(part: Comparison) -> Section:
    paragraphs = [
        "A good transform puts a block's energy into few coefficients, and the rest then cost almost nothing. "
        "The coding gain measures that."
        + " The dotted line is the KLT, a yardstick."
        * any(record.bound for record in part.transforms),
    ]
    if any(map(overlaps, part.sources[0]._plan.transforms)):
        paragraphs.append(
            "A lapped transform overlaps each block with its neighbours, yet has one coefficient for each sample. "
            "Its functions fade in and out, so the border of a block makes no jump."
        )
    if mean_matters := bool(tables.mean_effects(part)):
        paragraphs.append(
            "A transform with no flat basis function spreads each block's mean over many coefficients. A codec may "
            f"code the mean apart, so both cases are shown. {tables.mean_remark(part)}"
        )
    measured = [*tables.compaction_tables(part), *filter(None, [tables.error_table(part)])]
    return "Compaction", [
        _pair(_prose(*paragraphs), *chart_markup(part, "gains")),
        *map(table_markup, measured),
        _pair(*chart_markup(part, "losses", *["losses without mean"] * mean_matters)),
        notes_markup(["The KLT is fitted for coding gain. Where the largest coefficients are picked, it can lose."]),
    ]


def _zigzag(part: Comparison) -> list[Markup]:
    text = (
        "Each block keeps its first r coefficients along the zig-zag path of JPEG, and loses the others. "
        "A matrix has its rows in the order in which they were given, and the KLT keeps its strongest functions."
    )
    measured = list(map(table_markup, tables.zigzag_tables(part)))
    return measured and [tag("p", text), _pair(*chart_markup(part, "zigzag", "zigzag ssim")), *measured]


def _rate_distortion(part: Comparison) -> Section:
    text = (
        "Each point is a real file, decoded again and measured. A stored basis is in the rates of the curves, but not "
        "in the sizes against the baseline. A metric is not a viewing or listening test."
    )
    content = [tag("p", text), _pair(*chart_markup(part, "curves", "savings")), table_markup(tables.curve_table(part))]
    if part.other_curves:
        charts = _pair(*chart_markup(part, "other curves", "other savings"))
        content += [charts, table_markup(tables.curve_table(part, other=True))]
    return "Real bytes", content


def _examples(part: Comparison, quality: float | None, jobs: int | None) -> list[Example]:
    """The excerpt through every codec at one size, in the order of their curves."""
    (source,) = part.sources
    ranks = {(curve.name, curve.peer): rank for rank, curve in enumerate(part.curves) if not curve.published}
    examples = equal_size_examples(
        source._plan.to_encode(source._excerpt), source._plan.codecs, source._plan.metrics, jobs, quality
    )
    return sorted(examples, key=lambda example: ranks.get((example.codec.name, example.codec.peer), len(ranks)))


def _equal_size(source: Source, examples: Sequence[Example]) -> Iterator[Section]:
    if not examples:
        return
    excerpt, where = (
        source._plan.to_encode(source._excerpt),
        f", ours in the {source.pipeline} pipeline" * (source.pipeline != "full"),
    )
    text = f"Each codec on {first_file(source)}{where}, at one size: {size_in_words(excerpt, examples)}"
    if source.medium == "audio":
        how = "Starting another player carries on from the same moment."
        results = list(gallery.audio_cards(excerpt, examples))
        habit = (
            "long ones for steady tones, and short ones at attacks, which keeps the error from spreading before them"
        )
    else:
        how = "Pick one, and drag the divider."
        results = [gallery.image_viewer(excerpt, examples)]
        habit = "large ones for smooth areas and even textures, and small or narrow ones along edges"
    yield "At equal size", [tag("p", f"{text} {how}"), *results]
    ours = next((example for example in examples if not example.codec.peer), None)
    if ours and source.pipeline == "full" and (blocks := gallery.partition_markup(excerpt, ours)):
        text = f"The blocks in which {ours.codec.name} coded that file. Where it may choose, the encoder takes {habit}."
        yield "Partition", [tag("p", text), blocks]


def _subgroups(part: Comparison) -> Section:
    text = (
        "A group Γ of units modulo n gives a transform with one coefficient for each of its orbits. "
        "Γ = {1} is the DFT, and Γ = {±1} the DCT-I for even n and the DCT-V for odd n. Each name works after -t."
    )
    return "Groups", [_pair(_prose(text), *chart_markup(part, "groups")), table_markup(tables.subgroup_table(part))]


def _cards(named: list[tuple[str, Markup]]) -> Markup:
    return tag("div", *(tag("div", tag("h4", name), content, class_="card") for name, content in named), class_="cards")


def _bases(part: Comparison) -> Section:
    (source,) = part.sources
    cards = []
    for record in part.transforms:
        colour = style(record, part)["color"]
        for name, pair in _drawn_bases(record, part):
            figure = illustrations.basis_figure(pair, record.block_size, source.axes, colour, ranked=record.bound)
            cards.append((name, figure_markup(figure, f"basis functions of {name}")))
    text = (
        "A block is rebuilt as a weighted sum of these, shown from the smoothest on. Look at function 0: "
        "where blocks are separate and it is not flat, a flat block takes many coefficients."
    )
    return "Basis functions", [tag("p", text), _cards(cards)]


def _drawn_bases(record: Compaction, part: Comparison) -> Iterator[tuple[str, gain.BlockTransform]]:
    (source,) = part.sources
    size = record.block_size
    if record.bound:
        with suppress(InputError):  # the excerpt is flat, or too small
            rows = cut_blocks(source._excerpt, size, source.residual).rows
            yield f"{record.name} of {first_file(source)}", gain.klt(rows)
        return
    transform = next(each for each in source._plan.transforms if each.name == record.name)
    members = members_at(transform, size)
    for place, member in enumerate(members[:MOST_MEMBERS_DRAWN], 1):
        name = label(record, part)
        if len(transform.members) > 1:
            name = f"{member.name}, {place} of {len(members)} in {name}"
        yield name, block_transform(member, size, source.axes)


def _energy_maps(part: Comparison) -> Section:
    text = "The mean power of each coefficient, relative to that of a sample. The sooner it gets dark, the better."
    if part.sources[0].axes == 1:
        variants = [without_mean for without_mean in (False, True) if tables.variant(part, without_mean)]
        strips = (
            figure_markup(illustrations.energy_strips_figure(part, without_mean), "power of each coefficient")
            for without_mean in variants
        )
        return "Energy maps", [tag("p", f"{text} Stripes are leakage."), tag("div", *strips, class_="pair")]
    text += " The lowest frequency is at the top left; a chequered pattern is the mean leaking."
    cards = [
        (
            label(record, part),
            figure_markup(illustrations.energy_map_figure(record, part), f"energy map of {record.name}"),
        )
        for record in part.transforms
    ]
    return "Energy maps", [tag("p", text), _cards(cards)]


def verdict_markup(comparison: Comparison, glossary: Glossary) -> Markup:
    """What the page of one medium opens with: the verdict and its terms, each pipeline's, and what was left out."""
    sources = comparison.sources
    notes = ["Each figure is the mean of the files' own."] * (sources[0].files > 1)
    notes += [note for source in sources for note in source.notes]
    pieces = [*(each for source in sources for each in _verdicts(source)), notes_markup(dict.fromkeys(notes))]
    return join(_explained(glossary, pieces))


def _verdicts(source: Source) -> Iterator[Markup]:
    first, *others = sentences(source)
    yield tag("p", tag("span", tag("strong", first)), *(tag("span", f" {each}") for each in others), class_="verdict")
    if source.pipeline_verdicts.keys() - {source.pipeline}:
        cards = (
            tag("div", tag("h4", f"In the {name} pipeline"), tag("p", verdict), class_="card")
            for name, verdict in source.pipeline_verdicts.items()
        )
        both = tag("div", *cards, class_="pipelines")
        yield tag("details", tag("summary", "Each pipeline's verdict"), both) if source._plan.swept else both
    if source.disagreement:
        yield tag("p", source.disagreement, class_="notice", role="note")


def comparison_html(comparison: Comparison) -> str:
    """For a notebook: no script, and no style that reaches the other cells."""
    content = [tag("style", Markup(NOTEBOOK_STYLE)), *_notebook_content(comparison)]
    return str(tag("div", *content, class_=f"sctcodec {NO_FORMULAS}"))


def _notebook_content(comparison: Comparison) -> Iterator[Markup]:
    for own in by_medium(comparison):
        yield tag("h2", tables.heading(own.sources[0]))
        yield verdict_markup(own, glossary := Glossary(own))
        shown = [tables.sweep_table(own), *(table for part in own.parts() for table in tables.all_tables(part))]
        yield from _explained(glossary, map(table_markup, filter(None, shown)))
    yield _failures(comparison)
    if comparison.sources:
        plot = data_url("image/png", render(sheet_figure(comparison, captions=False), "png"))
        yield tag("img", src=plot, alt="the charts of the comparison", width=PLOT_WIDTH)
    yield tag("details", tag("summary", "Provenance"), _provenance(comparison))
