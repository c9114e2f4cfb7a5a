"""An ABX test in one offline page.

Its markup is the same for any codecs; all that tells them apart is in one packed block. The stimuli are made alike in
delay and level, so that they differ only in what the codecs did to them.
"""

import base64
import hashlib
import json
import statistics
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import numpy as np

from sctcodec.analysis.findings import Comparison, Source, by_medium
from sctcodec.analysis.inputs import Signal
from sctcodec.analysis.metrics import byte_pixels, resample, short_samples
from sctcodec.analysis.rate_distortion.codecs import Codec
from sctcodec.analysis.report.examples import Example, equal_size_examples, size_in_words
from sctcodec.analysis.report.markup import notes_markup
from sctcodec.base.errors import InputError, UsageError
from sctcodec.base.markup import Markup, document, join, tag
from sctcodec.base.samples import unit_samples
from sctcodec.base.text import printable

TITLE = "Blind test"
USUAL_TRIALS, MOST_TRIALS = 12, 50  # for each codec; 10 right of 12 have p = 0.02
NEEDS_CODECS = "a blind test needs images or sounds that are encoded for real: give an input, and --rd (rd=True)"

WEB_AUDIO_RATES = range(8000, 96001)  # what every browser must take
OTHER_RATE = 48000
LONGEST_DELAY_SECONDS = 0.25
# A steady tone matches itself a period later, so a delay is believed only if it takes away this share of the error.
LEAST_ERROR_REMOVED = 0.25
FADE_SECONDS = 0.01
LOUDEST = 32767 / 32768


@dataclass(frozen=True)
class Item:
    """One excerpt, and what each codec made of it."""

    original: Signal
    examples: Sequence[Example]


def blind_quality(comparison: Comparison, quality: float | None) -> float:
    """The quality that sets the size: the one given, or else the middle one of those compared."""
    if not all(source._plan.codecs for source in comparison.sources):
        raise UsageError(NEEDS_CODECS)
    ours = (codec for source in comparison.sources for codec in source._plan.codecs if not codec.peer)
    return statistics.median(next(ours).settings) if quality is None else quality


def blind_items(comparison: Comparison, quality: float | None, jobs: int | None) -> list[Item]:
    """`quality` sets the size, as `blind_quality` says."""
    quality = blind_quality(comparison, quality)
    items = [each for own in by_medium(comparison) for each in _items(own.sources, quality, jobs)]
    if not any(item.examples for item in items):
        raise InputError("there is nothing to test blind: no codec could encode the excerpts")
    return [item for item in items if item.examples]


def _items(sources: Sequence[Source], quality: float, jobs: int | None) -> Iterator[Item]:
    """The excerpts of one medium. In a sweep, a transform contends once at each block size."""
    first, codecs = sources[0], list[Codec]()
    for source in sources:
        at_size = f", blocks of {source.block_size}" * (len(sources) > 1)
        codecs += [codec if codec.peer else replace(codec, name=codec.name + at_size) for codec in source._plan.codecs]
    for excerpt in (first._excerpt, *first._further_excerpts):
        original = first._plan.to_encode(excerpt)
        yield Item(original, equal_size_examples(original, list(dict.fromkeys(codecs)), (), jobs, quality))


def blind_page(items: Sequence[Item], report: Markup, provenance: Sequence[str]) -> bytes:
    """`report` is the body of the ordinary report, which is shown with the score."""
    body = [
        tag("div", _introduction(items), _trial(), _outcome(), class_="blind"),
        tag("div", id="report"),
        tag("template", _packed(items, report, provenance), id="packed"),
    ]
    return document(TITLE, body, __package__, ("report", "stages", "blind"))


def _packed(items: Sequence[Item], report: Markup, provenance: Sequence[str]) -> Markup:
    """One zlib stream, so that no version has a size of its own: a line of JSON, then the items' samples in order.

    A sample is stored as its difference from the one before it in its channel, which packs to about two thirds.
    """
    entries, samples = [], []
    for item in items:
        original, decoded = item.original, [example.coded.decoded for example in item.examples]
        if original.medium == "image":
            versions, rate = image_stimuli(original, decoded), 0
        else:
            versions, rate = audio_stimuli(original, decoded)
        rows = versions.reshape(-1, versions.shape[-1])
        steps = np.diff(rows, axis=0, prepend=np.zeros_like(rows[:1]))  # they wrap round, here and in the browser
        samples.append(steps.astype(steps.dtype.newbyteorder("<")).tobytes())
        entries.append(
            {
                "medium": original.medium,
                "file": printable(PurePath(original.name).name),
                "shape": versions.shape,
                "sampleRate": rate,
                "copies": [
                    _describe(example, np.array_equal(version, versions[0]))
                    for example, version in zip(item.examples, versions[1:], strict=True)
                ],
            }
        )
    index = {"items": entries, "report": report, "provenance": "; ".join(provenance)}
    # It names this test in the browser's storage.
    index["checksum"] = hashlib.sha256(b"".join([json.dumps(index).encode(), *samples])).hexdigest()
    return Markup(base64.b64encode(zlib.compress(b"".join([json.dumps(index).encode(), b"\n", *samples]))).decode())


def _describe(example: Example, lossless: bool) -> dict[str, Any]:
    codec = example.codec
    return {
        "codec": printable(codec.name),
        "peer": codec.peer,
        "bytes": example.coded.size,
        "basisBytes": example.coded.size - example.counted_bytes,
        "offPercent": round(100 * example.miss, 2),
        "settings": printable(f"setting {example.point.setting:g}; {codec.describe(example.coded)}"),
        "exact": lossless,
    }


def _button(text: str, key: str = "", **attributes: object) -> Markup:
    return tag("button", text, *[tag("kbd", key)] * bool(key), type="button", data_key=key or None, **attributes)


def _introduction(items: Sequence[Item]) -> Markup:
    media = [item.original.medium for item in items]
    nouns = ["Picture" if medium == "image" else "Sound" for medium in media]
    sizes = (
        tag("li", f"{nouns[at]} {media[: at + 1].count(media[at])}: {size_in_words(item.original, item.examples)}")
        for at, item in enumerate(items)
    )
    advice = {
        "image": "Pictures flip in place; a large one scrolls. Do not zoom, and keep your usual distance.",
        "audio": "Sounds play in a loop, in step and at one level. Use headphones in a quiet room, and start softly.",
    }
    trials = tag("input", type="number", id="count", min=1, max=MOST_TRIALS, value=USUAL_TRIALS, required=True)
    return tag(
        "form",
        tag("h1", TITLE),
        tag(
            "p",
            "Can you tell a coded copy from its original? In each trial, one of A and B is the original and the other "
            "is a copy. X is one of the two. Switch among them as often as you like, then say which X is. "
            "If you cannot tell, guess.",
        ),
        *(tag("p", advice[medium]) for medium in dict.fromkeys(media)),
        tag("p", "On a keyboard, A, B and X switch, 1 and 2 answer" + ", and P pauses" * ("audio" in media) + "."),
        tag("ul", *sizes),
        tag("p", tag("label", "Trials for each codec: ", trials), " ", tag("output", id="total")),
        tag("p", id="needed"),
        tag("p", id="warning", class_="notice", role="alert"),
        notes_markup(["The number is fixed when you start. The codecs' names and your score come at the end."]),
        tag("p", tag("button", "Start", id="start", disabled=True, class_="main")),
        tag("p", id="trouble", role="alert"),
        tag("noscript", "The test needs JavaScript."),
        id="introduction",
    )


def _trial() -> Markup:
    switches = (_button(name, name, aria_pressed="false", class_="switch") for name in "ABX")
    position = tag("input", type="range", id="position", min=0, max=1, step=0.01, value=0, aria_label="position")
    return tag(
        "div",
        tag("header", tag("h1", id="progress", aria_live="polite", tabindex=-1), _button("Start over", class_="again")),
        tag("div", tag("canvas", role="img", aria_label="the chosen picture"), id="screen", tabindex=0),
        tag(
            "div",
            tag("div", *switches, class_="row"),
            tag("div", _button("Play", "P", id="pause"), position, class_="row", id="transport"),
            tag(
                "div",
                _button("X is A", "1", class_="answer", value="A"),
                _button("X is B", "2", class_="answer", value="B"),
                class_="row",
            ),
            notes_markup(["You can answer once you have tried X and one of the others."]),
            class_="controls",
        ),
        id="trial",
        hidden=True,
    )


def _outcome() -> Markup:
    def table(name: str, *headings: str) -> Markup:
        head = tag("thead", tag("tr", *(tag("th", heading, scope="col") for heading in headings)))
        return tag("table", head, tag("tbody"), id=name)

    download = tag("a", "Download the results as CSV", id="download", download="blind-test.csv", class_="main")
    explanation = (
        "p is the chance of at least that many right answers by guessing (exact binomial, one-sided). "
        "A copy that was not told apart is not thereby shown to be transparent, "
        "and an ABX test does not say which of two audible or visible faults is worse."
    )
    return tag(
        "div",
        tag("h1", "Your score", tabindex=-1),
        tag("p", id="summary", class_="verdict"),
        table("scores", "codec", "right", "p", "told apart"),
        join([tag("p", id="threshold", class_="note"), notes_markup([explanation])]),
        tag("p", download, _button("Start over", class_="again"), class_="actions"),
        tag("h3", "What was presented"),
        table("sizes", "file", "codec", "bytes", "off the target size"),
        id="outcome",
        hidden=True,
    )


def image_stimuli(original: Signal, decoded: Sequence[np.ndarray]) -> np.ndarray:
    """(versions, height, width, 1 or 3) in bytes, the original first."""
    return np.stack([np.atleast_3d(byte_pixels(pixels, original.array)) for pixels in (original.array, *decoded)])


def audio_stimuli(original: Signal, decoded: Sequence[np.ndarray]) -> tuple[np.ndarray, int]:
    """(versions, frames, 1 or 2) in 16 bits, the original first, in step and at one level; and their sample rate."""
    rate = original.sample_rate
    signals = aligned([unit_samples(samples[:, :2]) for samples in (original.array, *decoded)], rate)
    if rate not in WEB_AUDIO_RATES:
        signals, rate = np.stack([resample(signal, rate, OTHER_RATE) for signal in signals]), OTHER_RATE
    return short_samples(level_matched(faded(signals, rate))), rate


def delay_of(signal: np.ndarray, original: np.ndarray, longest: int) -> int:
    """By how many frames `signal` is late."""
    from scipy.signal import fftconvolve

    frames = len(original)
    correlation = fftconvolve(signal, original[::-1], axes=0).sum(axis=1)
    delay = int(np.argmax(correlation[frames - 1 - longest : frames + longest])) - longest
    shared = np.arange(max(0, -delay), frames - max(0, delay))
    shifted, unshifted = (_error(signal[shared + shift], original[shared]) for shift in (delay, 0))
    return delay if shifted < (1 - LEAST_ERROR_REMOVED) * unshifted else 0


def _error(signal: np.ndarray, original: np.ndarray) -> float:
    """The energy of `original` that `signal` does not explain at any level."""
    gain = np.vdot(signal, original) / (np.vdot(signal, signal) or 1)
    return float(np.sum((gain * signal - original) ** 2))


def aligned(signals: Sequence[np.ndarray], rate: int) -> np.ndarray:
    """Remove each one's delay from the first. All are cut alike, since a silent end would mark the late one."""
    frames = len(signals[0])
    longest = min(round(LONGEST_DELAY_SECONDS * rate), frames // 4)
    delays = [0, *(delay_of(signal, signals[0], longest) for signal in signals[1:])]
    start, stop = -min(delays), frames - max(delays)
    return np.stack([signal[start + delay : stop + delay] for signal, delay in zip(signals, delays, strict=True)])


def faded(signals: np.ndarray, rate: int) -> np.ndarray:
    """Fade both ends. They are played in a loop, whose seam would click differently in each."""
    frames = np.arange(signals.shape[1])
    from_end = np.minimum(frames, frames[::-1]) + 0.5
    return signals * np.minimum(from_end / (FADE_SECONDS * rate), 1)[:, None]


def level_matched(signals: np.ndarray) -> np.ndarray:
    """Scale each to the first one's RMS level, and turn all down together if any would clip."""
    levels = np.sqrt(np.mean(signals**2, axis=(1, 2), keepdims=True))
    matched = signals * np.divide(levels[0], levels, out=np.ones_like(levels), where=levels > 0)
    return matched * LOUDEST / max(LOUDEST, np.abs(matched).max())
