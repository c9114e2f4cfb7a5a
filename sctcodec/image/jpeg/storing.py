"""From a JPEG file to a .sctc file that is known to give it back."""

import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from sctcodec.base.errors import DamagedFileError, SctError
from sctcodec.base.options import Options
from sctcodec.base.threads import ordered_map
from sctcodec.container.header import Header, Layer
from sctcodec.container.limits import Limits
from sctcodec.container.reader import Reader
from sctcodec.container.writer import write_pieces
from sctcodec.image.form import ImageForm
from sctcodec.image.jpeg import plan
from sctcodec.image.jpeg.huffman import ScanReader
from sctcodec.image.jpeg.markers import read_frame
from sctcodec.image.jpeg.model import MODELS, dictionary_of
from sctcodec.image.jpeg.parts import PLAIN_PARTS, Parameters, pack_bytes, pack_stripe
from sctcodec.image.jpeg.plan import Frame, NotModelled, SideInfo
from sctcodec.image.jpeg.restoring import Restorer
from sctcodec.image.jpeg.syntax import Levels
from sctcodec.media.image.jpeg_segments import SCAN, segments_in
from sctcodec.methods import Method

OPENING = re.compile(rb"\xff\xd8\xff[\xc0-\xc4\xdb\xdd\xe0-\xef\xfe]")
# More stripes cost bytes, since each adapts anew, but threads need several. So their number grows with the square root
# of the image's bytes.
STRIPES_OF_A_MEGABYTE = (24, 24, 24, 16, 16, 16, 8, 4, 1)  # by effort
SMALLEST_SPLIT = 24_000  # bytes of scans
STRIPE_BLOCKS = 1 << 17  # which bounds a thread's memory
PLAN_BYTES = 80  # about what it costs to describe one more image
LUCKIEST_SHARE = 0.6  # the rest of an image may shrink this much better than its top did
MOST_OVERHEAD = 100
USUAL_MCU_BLOCKS, USUAL_SIDE = 10, 65500  # the most that libjpeg reads

type Stripe = tuple["_Image", list[np.ndarray], list[SideInfo]]


@dataclass(frozen=True)
class Stored:
    data: bytes
    reason: str | None = None  # why the main image is in it as plain bytes
    tidy: bool = False  # its layout is usual, and its scans are whole and have nothing but padding behind them


@dataclass
class _Image:
    frame: Frame
    parts: list[bytes] = field(default_factory=list)
    failure: str | None = None


class _NoRoomError(Exception):
    pass


def store(
    jpeg: bytes, form: ImageForm, options: Options, limits: Limits, *, stripped: bool = False, room: int | None = None
) -> Stored | None:
    """None if the result would be over `room` bytes. `form` is that of the upright main image."""
    storer = _Storer(jpeg, form, options, limits, stripped, room)
    try:
        return storer.store()
    except _NoRoomError:
        return None


class _Storer:
    def __init__(
        self, jpeg: bytes, form: ImageForm, options: Options, limits: Limits, stripped: bool, room: int | None
    ) -> None:
        self.jpeg, self.form, self.options, self.limits, self.room = jpeg, form, options, limits, room
        self.parameters = Parameters(MODELS[-1], stripped, len(jpeg), zlib.crc32(jpeg))
        self.dictionary = dictionary_of(self.parameters.model)

    def store(self) -> Stored:
        try:
            return self._modelled()
        except NotModelled as reason:
            data = self._pack([])
            if Restorer(Reader(data, self.limits)).restore(1) != self.jpeg:
                raise SctError("the result failed verification, and is not kept") from None
            return Stored(data, str(reason))

    def _modelled(self) -> Stored:
        images = self._find()
        announced = images[0].frame.scans
        self._code(images)
        images = _without_overlaps([images[0], *filter(_saves_bytes, images[1:])])
        while not images[0].failure:
            images = [each for each in images if not each.failure]
            data = self._pack(images)
            if len(data) > len(self.jpeg) + MOST_OVERHEAD:
                raise NotModelled("it is too small or too irregular to gain")
            if self._check(data, images):
                pairs = zip(images[0].frame.scans, announced, strict=True)
                surplus = any(self.jpeg[own.stop : all.stop].strip(b"\0\xff") for own, all in pairs)
                return Stored(data, tidy=not surplus and _is_usual(images[0].frame))
        raise NotModelled(images[0].failure)

    def _find(self) -> list[_Image]:
        """The main image first; then thumbnails, previews and gain maps, wherever they lie."""
        frames = [read_frame(self.jpeg, 0, self.dictionary)]
        pixels = frames[0].height * frames[0].width
        for match in islice(OPENING.finditer(self.jpeg, 1), plan.MOST_IMAGES - 1):
            with suppress(NotModelled):
                frame = read_frame(self.jpeg, match.start(), self.dictionary)
                if pixels + frame.height * frame.width <= self.limits.pixels:
                    frames.append(frame)
                    pixels += frame.height * frame.width
        return [_Image(replace(frame, stripe_rows=_stripe_rows(frame, self.options.effort))) for frame in frames]

    def _code(self, images: list[_Image]) -> None:
        def code(stripe: Stripe) -> tuple[_Image, bytes, int]:
            image, planes, pieces = stripe
            for plane, bits in zip(planes, image.frame.unsent_bits, strict=True):
                if bits.any():
                    plane >>= bits
            levels = Levels(planes, image.frame.steps, self.parameters.model).write()
            return image, pack_stripe(levels, pieces), sum(each.size for each in pieces)

        whole, taken, spent = images[0].frame.size, 1, 0
        for image, part, size in ordered_map(code, self._stripes(images), self.options.threads):
            image.parts.append(part)
            if image is images[0]:
                taken, spent = taken + size, spent + len(part)
                self._check_room(spent + LUCKIEST_SHARE * spent / taken * (whole - taken))

    def _stripes(self, images: list[_Image]) -> Iterator[Stripe]:
        """A scan can be read only from its start, so this thread does that while the others code."""
        for image in images:
            frame = image.frame
            readers = [ScanReader(frame, scan, self.jpeg) for scan in frame.scans]
            try:
                for rows in frame.stripes:
                    planes = frame.empty_planes(rows)
                    yield image, planes, [reader.read(planes, rows) for reader in readers]
                pairs = zip(frame.scans, readers, strict=True)
                image.frame = replace(frame, scans=tuple(replace(scan, size=own.size) for scan, own in pairs))
                if not plan.has_room_for_its_scans(image.frame):
                    raise NotModelled("its coded data is mostly filler")
            except NotModelled as reason:
                if image is images[0]:
                    raise
                image.failure = str(reason)

    def _pack(self, images: list[_Image]) -> bytes:
        frames, rest, at = [each.frame for each in images], [], 0
        for scan in plan.scans_in_order(frames):
            rest.append(self.jpeg[at : scan.start])
            at = scan.stop
        if not frames:
            at = next((segment.end for segment in segments_in(self.jpeg) if segment.marker == SCAN), len(self.jpeg))
            rest.append(self.jpeg[:at])
        front, tail = (
            pack_bytes(content, self.dictionary, self.limits)
            for content in (plan.pack_outline(b"".join(rest), frames), self.jpeg[at:])
        )
        stripes = [part for each in images for part in each.parts]
        layer = Layer(Method.IMAGE_JPEG, self.form.channels, PLAIN_PARTS + len(stripes), b"", self.parameters.packed())
        data = b"".join(write_pieces(Header(self.form, (layer,)), [front, *stripes, tail]))
        self._check_room(len(data))
        return data

    def _check(self, data: bytes, images: list[_Image]) -> bool:
        """Whether the decoder gives the file back. If not, the images that are to blame get a failure."""
        restored = None
        with suppress(DamagedFileError):
            restored = Restorer(Reader(data, self.limits, salvage=True)).assemble(self.options.threads)
        if restored == self.jpeg:
            return True
        wrong = [
            each
            for each in images
            if restored and any(restored[s.start : s.stop] != self.jpeg[s.start : s.stop] for s in each.frame.scans)
        ]
        for image in wrong or images:
            image.failure = "its coded data is written in an unusual way"
        return False

    def _check_room(self, size: float) -> None:
        if self.room is not None and size > self.room:
            raise _NoRoomError


def _stripe_rows(frame: Frame, effort: int) -> int:
    pairs = round(STRIPES_OF_A_MEGABYTE[effort - 1] * (frame.size / 1e6) ** 0.5 / 2)
    count = max(2 * pairs, 1) if frame.size >= SMALLEST_SPLIT else 1
    return max(1, min(-(-frame.mcus[0] // count), STRIPE_BLOCKS // frame.row_blocks))


def _is_usual(frame: Frame) -> bool:
    """Whether libjpeg is sure to make pixels of it."""
    even = all(frame.mcu[0] % (8 * each.down) == frame.mcu[1] % (8 * each.across) == 0 for each in frame.components)
    small = frame.row_blocks <= USUAL_MCU_BLOCKS * frame.mcus[1] and max(frame.height, frame.width) <= USUAL_SIDE
    return even and small and len(frame.components) != 2


def _saves_bytes(image: _Image) -> bool:
    return not image.failure and sum(map(len, image.parts)) + PLAN_BYTES < image.frame.size


def _without_overlaps(images: list[_Image]) -> list[_Image]:
    """Without those that claim an earlier one's scans, as a thumbnail may that is cut short."""
    kept, starts = [], set[int]()
    for image in images:
        own = {scan.start for scan in image.frame.scans}
        if starts.isdisjoint(own):
            kept.append(image)
            starts |= own
    return kept
