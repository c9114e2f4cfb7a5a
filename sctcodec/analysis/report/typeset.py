"""A comparison's tables for the terminal, and in LaTeX and Markdown for a paper."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator

from sctcodec.analysis.findings import Comparison, by_medium, sentences
from sctcodec.analysis.provenance import short_lines
from sctcodec.analysis.report.glossary import Glossary
from sctcodec.analysis.report.tables import Table, all_tables, conclusions, heading, residual_hint, sweep_table
from sctcodec.base.errors import UsageError
from sctcodec.base.text import printable

GAP = "  "
NAME_COLUMN = 1
# Whatever is not plain text to LaTeX. Only the kernel's own commands are used, so no package is needed.
LATEX_SIGNS = {
    **{sign: rf"\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*`"},  # they would be read as part of a \\ before them, or as a ligature
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "×": r"$\times$",
    "±": r"$\pm$",
    "−": "$-$",
    "…": r"\ldots{}",
    "†": r"$\dagger$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
}
LATEX_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
LATEX_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"  # the others look like Latin letters, and have no command


def terminal_lines(comparison: Comparison, width: int | None = None) -> Iterator[str]:
    """The tables, and then the verdicts, where the eye lands. Text wraps at `width`; without, a verdict is one line."""
    glossary = Glossary(comparison)

    def wrapped(*texts: str) -> Iterator[str]:
        for text in map(printable, texts):
            yield from textwrap.wrap(text, width, subsequent_indent=GAP, break_on_hyphens=False) if width else [text]

    for part, tables in _sections(comparison):
        (source,) = part.sources
        yield source.title + ", mean of each file's figures" * (source.files > 1)
        yield from wrapped(*glossary.explain(source.title) * (source.medium == "model"))
        for table in map(glossary.annotate, tables):
            yield from ("", *_terminal_table(table), *wrapped(*table.notes))
        yield ""
    if comparison.sources:
        yield from wrapped(*short_lines(comparison.provenance))
    for part in comparison.parts():
        (source,) = part.sources
        remarks = [*source.notes, *residual_hint(part), *conclusions(source)]
        if remarks := [*remarks, *glossary.explain(*remarks, source.verdict)]:
            yield from ("", *wrapped(*remarks))
        first, *others = sentences(source) if width else [source.verdict]
        yield from ("", *wrapped(f"Verdict: {first}", *others))


def _sections(comparison: Comparison) -> Iterator[tuple[Comparison, list[Table]]]:
    """The table of a sweep follows those of its last block size."""
    for own in by_medium(comparison):
        for part in (parts := own.parts()):
            sweep = sweep_table(own) if part is parts[-1] else None
            yield part, [*all_tables(part), *filter(None, [sweep])]


def _terminal_table(table: Table) -> Iterator[str]:
    from rich.cells import cell_len

    lines = [tuple(own for _, own in table.columns), *table.rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    headings, first = [], 0
    for shared, count in table.spans:
        room = sum(widths[first : first + count]) + (count - 1) * len(GAP)
        widths[first] += max(0, len(shared) - room)
        headings.append(shared.center(room) if count > 1 else shared.rjust(room))
        first += count
    yield table.title
    yield GAP.join(headings).rstrip()
    for line in lines:
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = enumerate(zip(line, pads, strict=True))
        yield GAP.join(cell + pad if index == NAME_COLUMN else pad + cell for index, (cell, pad) in cells).rstrip()


def to_table(comparison: Comparison, format: str = "markdown") -> str:
    """Typeset every table. The verdicts, versions, options and checksums are in comments.

    Parameters
    ----------
    comparison : Comparison
    format : {"markdown", "latex"}

    Returns
    -------
    str
    """
    if format not in ("latex", "markdown"):
        raise UsageError(f"a table is set in latex or markdown, not {format!r}")
    typeset, comment = (_latex_table, _latex_comment) if format == "latex" else (_markdown_table, _markdown_comment)
    blocks = []
    for part, tables in _sections(comparison):
        (source,) = part.sources
        blocks += [typeset(table, f"{table.title}: {heading(source)}") for table in tables]
        blocks.append(map(comment, [*source.notes, *conclusions(source), f"Verdict: {source.verdict}"]))
    if comparison.sources:
        blocks.append(map(comment, comparison.provenance.lines(folders=False)))
    return "\n".join("".join(f"{line}\n" for line in block) for block in blocks)


def _latex_table(table: Table, caption: str) -> Iterator[str]:
    def row(cells: list[str]) -> str:
        return " & ".join(cells) + r" \\"

    yield from (r"\begin{table}[htbp]", r"\centering\scriptsize\setlength{\tabcolsep}{2.5pt}")
    yield rf"\caption{{{_latex(caption)}}}"
    alignment = "".join("l" if index == NAME_COLUMN else "r" for index in range(len(table.columns)))
    yield r"\makebox[\linewidth]{%"  # a wide table then reaches into both margins alike
    yield from (rf"\begin{{tabular}}{{{alignment}}}", r"\hline")
    yield row([rf"\multicolumn{{{count}}}{{c}}{{{_latex(shared)}}}" for shared, count in table.spans])
    yield from (row([_latex(own) for _, own in table.columns]), r"\hline")
    yield from (row(list(map(_latex, cells))) for cells in table.rows)
    yield from (r"\hline", r"\end{tabular}", r"\unskip}")
    yield from (rf"\par\smallskip {_latex(note)}" for note in table.notes)
    yield r"\end{table}"


def _latex(text: str) -> str:
    """Text as LaTeX source in ASCII. A letter that LaTeX has no command for is given by its number."""

    def spelled(letter: str) -> str:
        base, *marks = list(unicodedata.normalize("NFD", letter))
        if letter in LATEX_SIGNS or letter.isascii():
            return LATEX_SIGNS.get(letter, letter)
        if letter in LATEX_GREEK:
            name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
            return rf"$\{name.lower() if letter.islower() else name.title()}$"
        if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in LATEX_ACCENTS:
            return rf"\{LATEX_ACCENTS[marks[0]]}{{{base}}}"
        return f"(U+{ord(letter):04X})"

    plain = "".join(map(spelled, unicodedata.normalize("NFC", printable(text))))
    return re.sub(r"(?<!\S)-(?=\d)", "$-$", re.sub("-(?=-)", "-{}", plain))


def _latex_comment(text: str) -> str:
    return f"% {printable(text)}"


def _markdown_table(table: Table, caption: str) -> Iterator[str]:
    def row(cells: list[str]) -> str:
        return f"| {' | '.join(cells)} |"

    yield from (f"**{_markdown(caption.strip())}**", "")
    yield row([_markdown(f"{shared} {own}".strip()) for shared, own in table.columns])
    yield row([":---" if index == NAME_COLUMN else "---:" for index in range(len(table.columns))])
    yield from (row(list(map(_markdown, cells))) for cells in table.rows)
    for note in table.notes:
        yield from ("", re.sub(r"^(\d*)([-+#.)])", r"\1\\\2", _markdown(note)))  # or it would start a list


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]|~$]", r"\\\g<0>", printable(text)).replace("&", "&amp;").replace("<", "&lt;")


def _markdown_comment(text: str) -> str:
    return f"<!-- {printable(text).replace('<', '&lt;').replace('>', '&gt;')} -->"
