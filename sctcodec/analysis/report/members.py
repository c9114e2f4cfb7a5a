"""Where each member of a choice is used: a map over the image, or a strip under the sound."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from sctcodec.analysis.compaction.choosing import select
from sctcodec.analysis.compaction.gain import BlockTransform
from sctcodec.analysis.compaction.matrices import block_transform, members_at
from sctcodec.analysis.compaction.measure import cut_blocks
from sctcodec.analysis.compaction.residual import first_predicted
from sctcodec.analysis.figures import PALETTE
from sctcodec.analysis.findings import Comparison
from sctcodec.analysis.material import Material
from sctcodec.analysis.report.examples import Example
from sctcodec.analysis.report.gallery import backdrop
from sctcodec.analysis.report.looks import first_file
from sctcodec.analysis.report.markup import Markup, picture, tag
from sctcodec.analysis.report.pictures import member_strip_figure
from sctcodec.analysis.shares import shares_of
from sctcodec.audio.describing import describe_audio_blocks
from sctcodec.base.errors import InputError
from sctcodec.base.samples import unit_samples
from sctcodec.image.describing import PLACE, describe_blocks
from sctcodec.transforms import Transform


@dataclass(frozen=True)
class MemberMap:
    names: Sequence[str]
    picks: np.ndarray  # for each block, an index into `names`
    places: np.ndarray  # rows of (top, left, height, width), or of (first frame, length)
    origin: str  # who chose


def member_cards(part: Comparison, examples: Sequence[Example]) -> Iterator[Markup]:
    """The encoder's own picks where it was run, and else those that the coding gain was measured with."""
    (source,) = part.sources
    excerpt, coded = source._excerpt, {each.codec.name: each for each in examples if not each.codec.peer}
    for transform in source._plan.transforms:
        if len(transform.members) == 1 or source.medium == "model":
            continue
        found = encoder_map(excerpt, coded[transform.name]) if transform.name in coded else None
        if found := found or compaction_map(part, transform):
            caption = tag("p", f"On {first_file(source)}, as chosen {found.origin}.", class_="note")
            yield tag("div", tag("h4", transform.name), caption, _map_markup(excerpt, found), class_="card members")


def encoder_map(material: Material, example: Example) -> MemberMap | None:
    """Of a sound, for its first channels. None for a file without blocks, such as silence."""
    if material.medium == "image":
        blocks, fields = describe_blocks(example.coded.data), list(PLACE)
    else:
        blocks, fields = describe_audio_blocks(example.coded.data), ["start", "length"]
        blocks = blocks[blocks["channel"] == 0]
    if not len(blocks):
        return None
    names = list(dict.fromkeys(member.name for member in example.coded.basis.members))
    picks = np.array([names.index(name) for name in blocks["transform"]])
    places = np.column_stack([blocks[field] for field in fields])
    return MemberMap(names, picks, places, f"by the encoder for a file of {example.coded.size:,} bytes")


def compaction_map(part: Comparison, transform: Transform) -> MemberMap | None:
    (source,) = part.sources
    material = source._excerpt
    record = next((each for each in part.transforms if each.name == transform.name and not each.bound), None)
    if record is None:
        return None
    size = record.block_size
    try:
        rows = cut_blocks(material, size, source.residual, lapped=transform.lapped).rows
    except InputError:  # the excerpt is flat, or too small
        return None
    members = members_at(transform, size)
    picks = select([block_transform(each, size, material.axes) for each in members], rows, BlockTransform.forward).picks
    first = first_predicted(material, size) if source.residual else 0
    starts, across = material.places(size, 2 * size if transform.lapped else size, first)
    sizes = np.full(len(picks), size)
    if material.medium == "image":
        places = np.column_stack([starts * size, across * size, sizes, sizes])
    else:
        places = np.column_stack([starts * size + transform.lapped * (size // 2), sizes])[across == 0]
        picks = picks[across == 0]
    return MemberMap([each.name for each in members], picks, places, "for the highest coding gain, without a codec")


def member_colours(count: int) -> list[str]:
    if count <= len(PALETTE):
        return list(PALETTE[:count])
    return [to_hex(colour) for colour in colormaps["turbo"](np.linspace(0.05, 0.95, count))]


def _map_markup(material: Material, found: MemberMap) -> Markup:
    colours, axes = member_colours(len(found.names)), material.axes
    starts, lengths = found.places[:, :axes], found.places[:, axes:]
    areas = np.minimum(lengths, np.array(material.array.shape[:axes]) - starts).clip(min=0).prod(axis=1)
    keys = (
        tag(
            "li",
            tag("span", share.name),
            tag("span", f"{share.area_percent:.1f}%"),
            style=f"--colour: {colour}; --share: {share.area_percent:.1f}%",
        )
        for share, colour in zip(shares_of(found.names, found.picks, areas), colours, strict=True)
    )
    description = "the member that each block took"
    if material.medium == "image":
        paths = (
            tag("path", d=_rectangles(found.places[found.picks == index]), style=f"fill: {colour}")
            for index, colour in enumerate(colours)
        )
        drawn = backdrop(material, description, *paths)
    else:
        signal = unit_samples(material.array)
        figure = member_strip_figure(signal, material.sample_rate, found.places, found.picks, colours)
        drawn = picture(figure, description, class_="wide")
    return tag("div", drawn, tag("ul", *keys, class_="keys"), class_="map")


def _rectangles(places: np.ndarray) -> str:
    return "".join(f"M{left} {top}h{width}v{height}h{-width}z" for top, left, height, width in places.tolist())
