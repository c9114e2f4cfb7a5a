"""Covers are large, so each is stored once: it is cut out of the source's own metadata, and its place is noted."""

from base64 import b64encode
from collections.abc import Mapping

from sctcodec.base.problems import warn
from sctcodec.media.audio.names import COVER_PLACES, COVERS, NATIVE
from sctcodec.media.audio.tags.common import Cover, pack_cover, parse_covers
from sctcodec.media.metadata import without

SMALLEST_CUT = 64


def with_covers_cut(metadata: Mapping[str, bytes]) -> dict[str, bytes]:
    result, places = dict(metadata), []
    for number, cover in enumerate(parse_covers(metadata.get(COVERS, b""))):
        for coding, data in _codings(cover).items():
            name = next((name for name in NATIVE if data in result.get(name, b"")), None)
            if name and len(data) >= SMALLEST_CUT:
                before, _, after = result[name].partition(data)
                result[name] = before + after
                places.append(f"{number} {name} {len(before)} {coding}\n")
                break
    return result | {COVER_PLACES: "".join(reversed(places)).encode()} if places else result


def with_covers_back(metadata: Mapping[str, bytes]) -> dict[str, bytes]:
    result = without(metadata, COVER_PLACES)
    covers = {str(number): cover for number, cover in enumerate(parse_covers(metadata.get(COVERS, b"")))}
    for line in metadata.get(COVER_PLACES, b"").decode("latin-1").splitlines():
        number, name, offset, coding = [*line.split(), "", "", "", ""][:4]
        if name not in NATIVE or name not in result:
            continue
        cover = covers.pop(number, None)  # once each, or a small file could ask for a huge one
        if cover and (data := _codings(cover).get(coding)) and offset.isdecimal() and len(offset) < 19:
            result[name] = result[name][: int(offset)] + data + result[name][int(offset) :]
        else:
            warn(f"the metadata {name!r} is damaged, and is left out")
            del result[name]
    return result


def _codings(cover: Cover) -> dict[str, bytes]:
    return {"plain": cover.data, "base64": b64encode(pack_cover(cover))}
