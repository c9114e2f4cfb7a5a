"""The page that follows one block through the stages. This writes its text and data, and page.js draws the block."""

import html
import io
import json
import math
import wave
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from sctcodec.base.errors import LimitError, SctError
from sctcodec.base.markup import Markup, data_url, document, tag
from sctcodec.explaining.page_data import SHOWN_SAMPLES, PageData, Subject
from sctcodec.explaining.trace import orbits_of, trace
from sctcodec.quantisers import get_quantiser

NOTEBOOK_SHARE = 0.5  # of the usual excerpt's sides: a notebook stores its output
LARGEST_BLOCK = 4096  # in samples
LONGEST_PLANE = 160  # an extension with a longer side is drawn for one row only
QUALITY_OFFSETS = (-20, 20)  # of the further encodes, between which the size at an equal error is interpolated


def page_html(whole: Subject, share: float = 1) -> bytes:
    subject = whole.excerpt(share)
    found = trace(subject.samples, subject.sample_rate, **subject.options)
    part = found.parts[0][0]
    if (area := math.prod(part.grid.shape)) > LARGEST_BLOCK:
        raise LimitError(f"the page draws blocks of up to {LARGEST_BLOCK:,} samples, and these have {area:,}")
    subject = replace(
        subject, block_size=part.grid.shape[0] if len(subject.transform.members) == 1 else whole.block_size
    )
    page = _Page(subject, found, part, orbits_of(subject.transform, part.grid.shape))
    title = f"{whole.name} under {subject.transform.name}"
    note = (
        f"The page shows the middle of the input, {'without alpha' if page.is_image else 'in up to two channels'}. "
        * (subject.samples.shape != whole.samples.shape)
    )
    sections = list(page.sections())
    data = json.dumps(page.data()).replace("<", "\\u003c")  # no name can end the script element
    body = tag(
        "div",
        tag("h1", title),
        page.summary(),
        tag("p", f"{note}{page.channel_note()}", class_="note"),
        tag("nav", *(tag("a", heading, href=f"#part-{index}") for index, (heading, _) in enumerate(sections))),
        tag(
            "div",
            page.picker(),
            tag("main", *(tag("section", tag("h2", h), *rest, id=f"part-{i}") for i, (h, rest) in enumerate(sections))),
            class_="layout",
        ),
        tag("script", Markup(data), type="application/json", id="data"),
        class_="image" if page.is_image else "audio",
    )
    return document(title, [body], __package__, ["page"])


def notebook_html(subject: Subject) -> str | None:
    """In a frame of its own, so that neither its style nor its script meets the notebook's. None if it is too large."""
    try:
        source = Markup(html.escape(page_html(subject, NOTEBOOK_SHARE).decode()))
    except LimitError:
        return None
    return str(tag("iframe", srcdoc=source, sandbox="allow-scripts", style="width:100%;height:720px;border:0"))


class _Page(PageData):
    @property
    def metric(self) -> str:
        return "PSNR" if self.is_image else "SNR"

    def summary(self) -> Markup:
        (plain, before), (size, after) = (self.subject.measure(pipeline=name) for name in ("plain", "algebra"))
        blocks = "×".join(map(str, self.part.grid.shape))
        text = f"In blocks of {blocks} at quality {self.subject.quality:g}, the file takes {size:,} bytes"
        text += f", and its {self.metric} is {after:.2f} dB." if math.isfinite(after) else " and has no error."
        if self.part.weights is None:
            return tag("p", f"{text} No filter would pay for its bytes here, so it has none.", class_="finding")
        text += f" The filter takes {size - plain} of those bytes; without it, the {self.metric} is {before:.2f} dB."
        return tag("p", text, class_="finding")

    def channel_note(self) -> str:
        several = len(self.found.centre) > 1
        if self.is_image:
            shown = "the first colour axis, which is nearly luma," if several else "the samples"
            return f"Blocks show {shown} less the picture's mean."
        return "Blocks show the first channel that is coded: left, or the sum of left and right." * several

    def picker(self) -> Markup:
        view = self._media(self.subject.samples) if self.is_image else tag("canvas", id="waveform")
        label = "Pick a block: click, or use the arrow keys"
        picker = tag("div", view, tag("div", id="marker"), id="picker", tabindex=0, role="group", aria_label=label)
        buttons = [
            tag("button", sign, id=name, aria_label=f"{name} block")
            for sign, name in zip("←→", ("previous", "next"), strict=True)
        ]
        place = tag(
            "span",
            tag("b", id="place", aria_live="polite"),
            f". Click the {'picture' if self.is_image else 'waveform'} for another.",
        )
        return tag("aside", picker, tag("div", buttons[0], place, buttons[1], class_="controls"))

    def sections(self) -> Iterator[tuple[str, list[Markup]]]:
        """Each heading with what stands under it."""
        yield "1. Orbits", self._orbits()
        yield "2. Extension", self._extension()
        text = "The transform writes the block as a sum of waves, and a coefficient says how much of each it takes."
        if self.shows_extension:
            text += " The waves are the supercharacters, and this is the DFT of the extension, once for each orbit."
        text += f" Frequency rises {'down and to the right; blue is positive' if self.is_image else 'to the right'}."
        chosen = [tag("p", id="member")] * (len(self.part.grid.basis.members) > 1)
        yield (
            "3. Coefficients",
            [tag("p", text), *chosen, self._figures(coefficients="The coefficients"), _finding("compaction")],
        )
        text = (
            f"The quantiser ({get_quantiser(self.subject.quantiser).name}) divides each coefficient by the step, "
            f"{self.part.step:.3g}, and makes it a whole number: a level. Only this stage loses anything. The entropy "
            "coder spends next to nothing on a level of 0, so a transform wins by leaving few that are not."
        )
        yield "4. Levels", [tag("p", text), self._figures(levels="The levels, which the file holds"), _finding("cost")]
        yield "5. Algebra filter", self._filter()
        text = "The decoder multiplies the levels by the step, inverts the transform, and filters."
        grey = "" if self.is_image else ", over the original in grey"
        figures = {"before": f"Before the filter{grey}", "after": f"After the filter{grey}"}
        errors = {"before-error": "The error before", "after-error": "The error after"}
        versions = {
            "The original": self.subject.samples,
            "Before the filter": self.found.reconstructed,
            "After the filter": self.found.filtered,
        }
        wholes = (
            tag("figure", self._media(samples), tag("figcaption", caption)) for caption, samples in versions.items()
        )
        yield "6. Result", [
            tag("p", text), self._sides(figures), self._sides(errors), _finding("error"),
            tag("div", *wholes, class_="figures")
        ]  # fmt: skip
        if self.part.grid.shape[0] > 1:
            yield "Even against odd", self._even_and_odd()

    def _orbits(self) -> list[Markup]:
        transform, size = self.subject.transform, self.part.grid.shape[0]
        if self.orbits is None:
            why = (
                "is a choice, whose blocks each take one member"
                if len(transform.members) > 1
                else "comes from no group"
            )
            return [tag("p", f"{transform.name} {why}, so there are no orbits to show. The other stages are the same.")]
        if not transform.separable:
            text = (
                f"G is the {size}×{size} block itself, and the symmetries Γ move its frequencies about. Frequencies "
                "that Γ turns into each other form an orbit, and have one colour here. The waves of an orbit add up to "
                "one supercharacter."
            )
        else:
            period = len(self.orbits[-1])
            text = (
                f"The transform sees {'each row of ' * self.is_image}a block as a function on a group G of {period:,} "
                "points, with a symmetry. Points that the symmetry turns into each other form an orbit, and have one "
                f"colour here. Each orbit holds one of the {size:,} samples x0, x1, …"
            )
            text += " A minus marks a point that holds it negated." * bool((self.orbits[-1] < 0).any())
        return [tag("p", text), tag("div", _figure("orbits", "The points of G, by orbit", "square"), class_="figures")]

    def _extension(self) -> list[Markup]:
        if not self.shows_extension or self.orbits is None:
            text = "This transform takes the block as it is."
            if self.subject.transform.is_filter_bank:
                text = "This transform is a filter bank. Its filters reach beyond the block, into its neighbours."
            elif self.part.grid.basis.lapped:
                text = (
                    "This transform is lapped. Its extension is the neighbouring blocks under a window, which are "
                    "folded in: evenly at one end, and oddly at the other."
                )
            return [tag("p", text), self._figures(samples="The block")]
        text = (
            "Each sample is copied to every point of its orbit. That is the extension, which the DFT takes to repeat "
            "for ever. The smoother it is, the fewer waves it takes."
        )
        figures = [self._figure("samples", "The block")]
        if self.is_image and max(map(len, self.orbits)) <= LONGEST_PLANE:
            figures.append(self._figure("extension", "Its extension along both axes"))
        row = "The block's middle row" if self.is_image else "The block"
        caption = (
            f"{row} in blue, and the rest of its extension in orange" if self.starts_with_block else f"{row}, extended"
        )
        figures.append(_figure("extension-row", caption, "plot"))
        return [tag("p", text), tag("div", *figures, class_="figures")]

    def _filter(self) -> list[Markup]:
        text = (
            "The matrices that a transform M makes diagonal, M⁻¹·diag(g)·M, form its algebra. For a group they are the "
            "sums Σ t_i T_i, and each is a convolution of the extension. The decoder multiplies every block by such "
            "matrices. Their eigenvalues g follow from the block's own coefficients, and from weights that the encoder "
            "fitted."
        )
        if self.part.weights is None:
            return [tag("p", text), tag("p", "Here no weights paid for their bytes, so the matrix is the identity.")]
        grids = {"own": "On the coder's own grid, g moves each coefficient to the middle of those that have its level."}
        if not self.part.grid.basis.lapped:
            grids["shifted"] = (
                "On a grid that is shifted, the seams between blocks lie inside a block, as small coefficients. There "
                "g shrinks those, and keeps the large ones. Shown is the shifted block that covers this one's start."
            )
        content, area = [tag("p", text)], math.prod(self.part.grid.shape)
        for name, sentence in grids.items():
            figures = [self._figure(f"{name}-eigenvalues", "The eigenvalues" + " less 1" * self.is_image)]
            caption = "The matrix less the identity" + f", for its first {SHOWN_SAMPLES} samples" * (
                area > SHOWN_SAMPLES
            )
            if not self.subject.transform.is_filter_bank:  # whose matrix spans many blocks
                figures.append(_figure(f"{name}-matrix", caption, "square"))
            content += [tag("p", sentence), tag("div", *figures, class_="figures")]
        return content

    def _even_and_odd(self) -> list[Markup]:
        text = (
            "The DCT is the DFT of the even extension, which mirrors the block, so it is continuous whatever the block "
            "holds. The DST is the DFT of the odd extension, which mirrors and negates, and so jumps unless the block "
            "ends at 0. Here are both for the same block, with the same step."
        )
        sides = []
        for name, heading in (("even", "Even: the DCT"), ("odd", "Odd: the DST")):
            plane = [self._figure(name, "The extension")] * (
                self.is_image and 2 * self.part.grid.shape[0] <= LONGEST_PLANE
            )
            row = _figure(f"{name}-row", "Its middle row" if self.is_image else "The extension", "plot")
            spectrum = self._figure(
                f"{name}-spectrum", "Its DFT" + ", in dB over the least that is kept" * (not self.is_image)
            )
            sides.append(
                tag("div", tag("h3", heading), *plane, row, spectrum, tag("p", id=f"{name}-kept", class_="note"))
            )
        return [tag("p", text), tag("div", *sides, class_="sides"), _finding("mirror-finding"), *self._whole_files()]

    def _whole_files(self) -> list[Markup]:
        """Real files under both, without the filter, and which is smaller at the same error."""
        options = {"pipeline": "plain", "block_size": self.part.grid.shape[0]}
        try:
            even, odd = (self.subject.measure(transform=name, **options) for name in ("even", "odd"))
            qualities = np.clip(np.add(self.subject.quality, QUALITY_OFFSETS), 0, 100).tolist()
            curve = sorted([odd, *(self.subject.measure(transform="odd", quality=q, **options) for q in qualities)])
        except SctError:  # a plugin has taken one of the names, and lacks this size
            return []
        head = tag("tr", *(tag("th", name) for name in ("all blocks, no filter", "bytes", f"{self.metric}, dB")))
        rows = [
            tag("tr", tag("td", name), tag("td", f"{size:,}"), tag("td", f"{decibels:.2f}"))
            for name, (size, decibels) in (("even (DCT)", even), ("odd (DST)", odd))
        ]
        content = [tag("table", head, *rows)]
        sizes, decibels = np.transpose(curve)
        if np.isfinite(decibels).all() and (np.diff(decibels) > 0).all() and decibels[0] <= even[1] <= decibels[-1]:
            excess = math.exp(np.interp(even[1], decibels, np.log(sizes))) / even[0] - 1
            text = f"Over all blocks, at the same {self.metric}, the DST takes {abs(excess):.1%} "
            content.append(tag("p", f"{text}{'more' if excess > 0 else 'fewer'} bytes than the DCT.", class_="finding"))
        return content

    def _figure(self, name: str, caption: str) -> Markup:
        return _figure(name, caption, "square" if self.is_image else "plot")

    def _figures(self, **captions: str) -> Markup:
        return tag("div", *(self._figure(*each) for each in captions.items()), class_="figures wide")

    def _sides(self, captions: dict[str, str]) -> Markup:
        return tag("div", *(self._figure(*each) for each in captions.items()), class_="sides")

    def _media(self, samples: NDArray) -> Markup:
        """A picture or a player. Any type but 8-bit pixels is scaled to the range of the input."""
        original, file = self.subject.samples, io.BytesIO()
        low, high = (0.0, 255.0) if original.dtype == np.uint8 else (float(original.min()), float(original.max()))
        if self.subject.sample_rate is None:
            pixels = np.rint((samples / 2 - low / 2) / (high / 2 - low / 2 or 1) * 255).clip(0, 255).astype(np.uint8)
            Image.fromarray(pixels.squeeze(2) if pixels.shape[2:] == (1,) else pixels).save(file, "PNG")
            return tag("img", src=data_url("image/png", file.getvalue()), alt="")
        scale = max(1.0, high, -low) if original.dtype.kind == "f" else 2.0 ** (8 * original.itemsize - 1)
        frames = np.rint((samples / scale - (original.dtype.kind == "u")) * 32767).clip(-32768, 32767).astype(np.int16)
        with wave.open(file, "wb") as writer:
            writer.setparams((frames.size // len(frames), 2, self.subject.sample_rate, 0, "NONE", ""))
            writer.writeframes(frames.tobytes())
        return tag("audio", src=data_url("audio/wav", file.getvalue()), controls=True, preload="none")


def _figure(name: str, caption: str, kind: str) -> Markup:
    return tag(
        "figure", tag("canvas", id=name, class_=kind, role="img", aria_label=caption), tag("figcaption", caption)
    )


def _finding(name: str) -> Markup:
    return tag("p", id=name, class_="finding")
