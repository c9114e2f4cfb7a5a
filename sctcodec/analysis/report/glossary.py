"""The terms of a comparison, each explained where it first appears."""

import re
from dataclasses import replace

from sctcodec.analysis.findings import Comparison
from sctcodec.analysis.report.tables import Table
from sctcodec.analysis.textbook import built_in_parts

# By the pattern that finds each term.
TERMS = {
    r"\bgains?\b": "Coding gain: how far a transform lowers the error at an equal number of bits. 3 dB halves it.",
    r"\bcoefficients?\b|\btop\b": "Coefficients: the weights of the patterns into which a transform splits a block.",
    r"\bin top\b": "Top 5%: the largest 5% of all the coefficients. Energy is the sum of squares.",
    r"\befficiency\b": "Efficiency: 100% if the coefficients are uncorrelated; less if they repeat each other.",
    r"\bD[CS]T\b|\bd[cs]t\d": "DCT, DST: the discrete cosine and sine transforms. Each has types 1 to 8, as in dct2.",
    r"\bKLT\b|\bklt\b": "KLT: the Karhunen-Loève transform, which is fitted to the data itself.",
    r"\bAR\(1\)": "AR(1) model: random samples, each of which is ρ times the one before plus noise.",
    r"\b[Rr]esiduals?\b": "Residual: what is left of a block once it is predicted from the samples before it.",
    r"\bluma\b": "Luma: the brightness of an image, without its colour.",
    r"\bPSNR\b": "PSNR: peak signal-to-noise ratio. The higher, the nearer a copy is to the original.",
    r"\bSNR\b": "SNR: signal-to-noise ratio. The higher, the nearer a copy is to the original.",
    r"\bSSIM\b": "SSIM: structural similarity, a measure of how alike two images look. 1 is an exact copy.",
    r"\bSSIMULACRA\b": "SSIMULACRA 2: a model of how alike two images look. 100 is an exact copy.",
    r"\bZimtohrli\b": "Zimtohrli: a model of how alike two sounds are to the ear.",
    r"\bBD-rate": "BD-rate: the mean change in file size at equal quality (Bjøntegaard delta).",
    r"\bstored basis\b|\bbasis\s+bytes": "Stored basis: the part of a file that describes its transform.",
    r"\b95% interval": "95% interval: where the mean over many such files probably lies (Student's t).",
    r"\bfull pipeline": "Full pipeline: the whole codec, whose models were fitted to its default transforms.",
    r"\bplain pipeline": "Plain pipeline: fixed blocks, a uniform quantiser, and a coder fitted to no transform.",
    r"\balgebra pipeline": "Algebra pipeline: fixed blocks, a uniform quantiser, and the transform's own filter.",
    "Γ": "Γ: a group of multipliers modulo n. Its transform has one coefficient for each orbit.",
}
# These are explained only if the built-in of that name takes part.
NAMES = {
    "even": "even: the DCT as the Fourier transform of a block and its mirror image, the even extension.",
    "odd": "odd: the DST as the Fourier transform of a block and its negated mirror image. It equals dst1.",
    "dft": "dft: the discrete Fourier transform, which takes a block to repeat.",
    "mdct": "mdct: the modified DCT of audio codecs. It is lapped: each block overlaps half of the next.",
    "mdst": "mdst: the modified DST. It is lapped: each block overlaps half of the next.",
}
CHOICE = "a choice. Each block takes whichever of these transforms suits it."


class Glossary:
    """It remembers what it has explained, so each text or page takes a new one."""

    def __init__(self, comparison: Comparison) -> None:
        transforms = [each for source in comparison.sources for each in source._plan.transforms]
        built_in = built_in_parts(transforms)
        self._unsaid = TERMS | {rf"\b{name}\b": text for name, text in NAMES.items() if name in built_in}
        choices = (each.name for each in transforms if len(each.members) > 1)
        self._unsaid |= {re.escape(name): f"{name}: {CHOICE}" for name in choices}

    def explain(self, *texts: str) -> list[str]:
        """A line for each term that is new in `texts`."""
        text = "\n".join(texts)
        return [self._unsaid.pop(pattern) for pattern in list(self._unsaid) if re.search(pattern, text)]

    def annotate(self, table: Table) -> Table:
        """The table, with its new terms among its notes."""
        texts = table.title, *map(" ".join, table.columns), *(row[1] for row in table.rows), *table.notes
        return replace(table, notes=(*table.notes, *self.explain(*texts)))
