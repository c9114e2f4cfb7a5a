"""The names under which a sound's metadata is stored."""

from collections.abc import Mapping

from sctcodec.media.metadata import SOURCE

# In one form whatever the source, for outputs of other formats.
TAGS, COVERS = "tags", "covers"
# As the source had them, for an output of its format.
WAV_CHUNKS, RIFX_CHUNKS, W64_CHUNKS = "wav-chunks", "rifx-chunks", "w64-chunks"
AIFF_CHUNKS, CAF_CHUNKS, AU_ANNOTATION = "aiff-chunks", "caf-chunks", "au-annotation"
FLAC_BLOCKS, OGG_COMMENTS, MP4_BOXES = "flac-blocks", "ogg-comments", "mp4-boxes"
ID3V2, END_TAGS = "id3v2", "end-tags"
NATIVE = (
    WAV_CHUNKS, RIFX_CHUNKS, W64_CHUNKS, AIFF_CHUNKS, CAF_CHUNKS, AU_ANNOTATION, FLAC_BLOCKS, OGG_COMMENTS, MP4_BOXES,
    ID3V2, END_TAGS,
)  # fmt: skip
COVER_PLACES = "cover-places"
# These describe the samples, so stripping leaves them.
BITS, SPEAKERS, LAYOUT, APPLE_LAYOUT = "bits", "speakers", "layout", "apple-layout"


def source_of(metadata: Mapping[str, bytes]) -> str:
    return metadata.get(SOURCE, b"wav").decode("latin-1")
