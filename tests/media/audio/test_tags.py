"""Tags, covers and chunks: back as they were in their own format, and carried or named in others."""

import io
import struct
from base64 import b64encode
from pathlib import Path

import numpy as np
import pytest
import soundfile
from tinytag import TinyTag

from sctcodec import info
from sctcodec.audio.encoding import write_audio
from sctcodec.audio.form import AudioForm
from sctcodec.base.options import Options
from sctcodec.base.problems import collect_warnings
from sctcodec.media import read_media
from sctcodec.media.audio import storage

TAGS = {"title": "声 <b>", "artist": "Zoë", "album": "Album", "date": "2020", "tracknumber": "7", "comment": "a=b"}


def test_speakers_markers_and_broadcast_data(ok, trip, riff):
    extension = struct.pack("<HHI", 22, 16, 0x107) + bytes.fromhex("0100000000001000800000aa00389b71")
    header = struct.pack("<HHIIHH", 0xFFFE, 4, 8000, 64000, 8, 16) + extension
    chunks = (b"fmt ", header), (b"bext", b"take 3".ljust(603, b"\0")), (b"cue ", bytes(4)), (b"data", bytes(800))
    Path("in.wav").write_bytes(riff(*chunks))
    assert trip("in.wav", "out.wav", "--lossless") == ""
    assert Path("out.wav").read_bytes() == Path("in.wav").read_bytes()
    assert "markers, loops and broadcast data" in ok("decode", "trip.sctc", "--start", 50).err
    assert "positions of the speakers" in trip("in.wav", "out.au")
    assert "left out of this FLAC file: WAV's markers" in trip("in.wav", "out.flac")
    trip("out.flac", "back.wav")
    assert header in Path("back.wav").read_bytes()


@pytest.mark.parametrize("source", ["in.flac", "in.wav", "in.ogg"])
@pytest.mark.parametrize("target", ["out.flac", "out.wav", "out.ogg", "out.mp3", "out.aiff", "out.opus"])
def test_tags_are_kept_across_formats(trip, source, target, tones, pitches):
    with soundfile.SoundFile(source, "w", 8000, 2) as file:
        for name, text in TAGS.items():
            setattr(file, name, text)
        file.write(tones(2))
    assert "tags" not in trip(source, target)
    found = TinyTag.get(target)
    assert (found.title, found.artist, found.album, found.year, str(found.track), found.comment) == tuple(TAGS.values())
    assert pitches(*soundfile.read(target)) == [2, 3]


def test_rare_tags_and_cover_art_are_kept_or_named(trip, tones):
    soundfile.write("plain.flac", tones(1), 8000)
    data = Path("plain.flac").read_bytes()
    entries = [b"ALBUMARTIST=Various", b"MOOD=calm", b"MOOD=slow"]
    comments = struct.pack("<II", 0, 3) + b"".join(struct.pack("<I", len(entry)) + entry for entry in entries)
    cover = struct.pack(">II9sI16xI5s", 3, 9, b"image/png", 0, 5, b"cover")
    blocks = b"".join(bytes([kind]) + len(body).to_bytes(3) + body for kind, body in ((4, comments), (6, cover)))
    assert data[42] == 0x84  # libsndfile's own comments are the last block, which ours replace
    rest = data[46 + int.from_bytes(data[43:46]) :]
    Path("in.flac").write_bytes(data[:42] + blocks + b"\x81\0\0\0" + rest)
    for source, target in (
        ("in.flac", "out.wav"),
        ("out.wav", "out.mp3"),
        ("out.wav", "out.flac"),
        ("in.flac", "out.ogg"),
        ("out.ogg", "out.opus"),
    ):
        assert trip(source, target) == ""
        found = TinyTag.get(target, image=True)
        assert (found.albumartist, "\0".join(found.other["mood"])) == ("Various", "calm\0slow")
        assert found.images.front_cover.data == b"cover"
    warnings = trip("in.flac", "out.w64")
    assert "the cover art" in warnings and "the tags albumartist, mood" in warnings
    trip("in.flac", "out.wav", "--strip")
    assert info("trip.sctc")["metadata"] == {}


def test_tag_in_the_windows_code_page(trip, riff):
    Path("in.wav").write_bytes(riff((b"data", bytes(8)), (b"LIST", b"INFOIART\4\0\0\0Zo\xeb\0"), bits=16))
    trip("in.wav", "out.flac")
    assert TinyTag.get("out.flac").artist == "Zoë"


COVER = b"\x89PNG" + np.random.default_rng(1).bytes(70000)
ID3V1 = b"TAG" + b"Old title".ljust(124, b"\0") + b"\x11"


def fill_id3(mutagen, tags):
    id3 = mutagen.id3
    tags.add(id3.TIT2(text="声"))
    tags.add(id3.POPM(email="a@example.org", rating=200, count=3))
    tags.add(id3.GEOB(mime="text/plain", filename="f", desc="d", data=b"\xff\0object"))
    tags.add(id3.CHAP(element_id="one", start_time=0, end_time=100, sub_frames=[id3.TIT2(text="t" * 200)]))
    tags.add(id3.APIC(mime="image/png", type=3, data=COVER))


def test_every_wav_chunk_comes_back_in_its_place(ok, restore, trip, riff):
    info_list = b"LIST", b"INFOINAM\2\0\0\0t\0IXYZ\2\0\0\0u\0"
    chunks = (b"odd!", b"abc"), (b"JUNK", b"notes"), (b"data", bytes(400)), (b"guan", b"GUANO|Version:1.0"), info_list
    Path("in.wav").write_bytes(riff(*chunks) + ID3V1)
    path, warnings = restore("in.wav")
    assert warnings == "" and path.read_bytes() == Path("in.wav").read_bytes()
    (line,) = trip("in.wav", "out.flac").splitlines()[-1:]
    assert "'odd!'" in line and "GUANO" in line
    ok("decode", "trip.sctc", "--start", 5, "-o", "part.wav")
    assert b"GUANO" in Path("part.wav").read_bytes()
    assert restore("in.wav", "--strip")[0].read_bytes() == riff((b"data", bytes(400)))


@pytest.mark.parametrize(
    ("format", "endian", "offset", "chunk"),
    [
        ("AIFF", "FILE", 38, b"APPL\0\0\0\6stoc12MARK\0\0\0\x0a" + struct.pack(">HHIH", 1, 1, 5, 0)),
        ("WAV", "BIG", 36, b"mine\0\0\0\4\0\0\0\1"),
        ("CAF", "FILE", 52, b"uuid" + (19).to_bytes(8) + b"sixteen byte id.abc"),
        ("W64", "FILE", 80, b"\x81" * 16 + (32).to_bytes(8, "little") + b"anything"),
        ("FLAC", "FILE", 42, b"\x02\0\0\x06mine12\x40\0\0\1?"),
        ("FLAC", "FILE", 42, b"\x05\0\x01\xb0" + bytes(395) + b"\x01" + bytes(8) + b"\xff" + bytes(27)),
    ],
    ids=["AIFF", "RIFX", "CAF", "W64", "FLAC", "cue sheet"],
)
def test_unknown_chunks_come_back_or_are_named(restore, trip, tones, format, endian, offset, chunk):
    soundfile.write("in", tones(1), 8000, "PCM_16", endian, format)
    plain = Path("in").read_bytes()
    Path("in").write_bytes(plain[:offset] + chunk + plain[offset:])
    path, warnings = restore("in")
    assert warnings == "" and chunk in path.read_bytes()
    assert np.array_equal(soundfile.read(path)[0], soundfile.read(io.BytesIO(plain))[0])
    assert trip("in", "out.mp3").count("left out of this MP3 file") == 1


def test_au_annotation(restore, trip):
    Path("in.au").write_bytes(b".snd" + struct.pack(">5I", 32, 4, 3, 8000, 1) + b"a note\0\0" + b"\1\2\3\4")
    assert restore("in.au")[0].read_bytes() == Path("in.au").read_bytes()
    trip("in.au", "out.flac")
    assert TinyTag.get("out.flac").comment == "a note"


@pytest.mark.parametrize("version", [3, 4])
def test_id3_and_ape(ok, trip, tones, mutagen, version):
    soundfile.write("in.mp3", tones(1), 8000)
    file, ape = mutagen.File("in.mp3"), mutagen.apev2.APEv2()
    file.add_tags()
    fill_id3(mutagen, file.tags)
    file.save(v2_version=version)
    ape.update({"Mood": "calm", "Blob": b"\0\1"})
    ape.save("in.mp3")
    data = Path("in.mp3").read_bytes() + ID3V1
    Path("in.mp3").write_bytes(data)
    assert "left out" not in trip("in.mp3", "out.mp3")
    assert sum(info("trip.sctc")["metadata"].values()) < len(COVER) + 5000
    out, before = Path("out.mp3").read_bytes(), mutagen.File("in.mp3").tags
    assert out.startswith(data[: before.size]) and out.endswith(data[data.index(b"APETAGEX") :])
    for target in ("out.wav", "out.aiff"):
        assert "file: the APE item 'blob'\n" in trip("in.mp3", target)
        after = mutagen.File(target).tags
        assert all(after[key] == before[key] for key in before if key != "TCON") and after["TXXX:MOOD"] == "calm"
    (warning,) = (line for line in trip("in.mp3", "out.flac").splitlines() if "left out" in line)
    assert "POPM" in warning and "GEOB" in warning and "chapters" in warning
    assert "chapters" in ok("decode", "trip.sctc", "--start", 5, "-o", "part.mp3").err
    assert {key[:4] for key in before.keys() - mutagen.File("part.mp3").tags.keys()} == {"CHAP"}


@pytest.mark.parametrize("source", ["in.flac", "in.ogg"])
@pytest.mark.parametrize("target", ["out.flac", "out.ogg", "out.opus"])
def test_vorbis_comments_keep_their_names_and_order(ok, trip, tones, mutagen, source, target):
    entries = [("Artist", "One"), ("ARTISTS", "Two"), ("date", "2001-02-03"), ("ARTISTS", "Two"), ("EMPTY", "")]
    soundfile.write(source, tones(1), 8000)
    file, picture = mutagen.File(source), mutagen.flac.Picture()
    picture.data, picture.mime, picture.width = COVER, "image/png", 7
    file.tags[:] = [*entries, ("CHAPTER001", "00:00:00.100")]
    if source == "in.flac":
        file.add_picture(picture)
    else:
        file.tags.append(("METADATA_BLOCK_PICTURE", b64encode(picture.write()).decode()))
    file.save()
    assert "left out" not in trip(source, target)
    assert sum(info("trip.sctc")["metadata"].values()) < len(COVER) + 1000
    after = mutagen.File(target)
    assert list(after.tags)[:6] == list(file.tags)[:6]
    if target == "out.flac":
        assert (len(after.tags), [other.write() for other in after.pictures]) == (6, [picture.write()])
    else:
        assert after["metadata_block_picture"] == [b64encode(picture.write()).decode()]
    ok("decode", "trip.sctc", "--start", 5, "-o", target, "-f")
    assert "chapter001" not in mutagen.File(target) and mutagen.File(target)["artists"] == ["Two", "Two"]


def test_m4a_tags_and_cover(restore, trip, sound_file, mutagen):
    trip(sound_file, "in.m4a")
    file = mutagen.File("in.m4a")
    file.update({"\xa9nam": ["声"], "trkn": [(3, 9)], "cpil": True, "covr": [mutagen.mp4.MP4Cover(COVER, 14)]})
    file["----:org.example:mood"] = [b"calm"]
    file.save()
    path, warnings = restore("in.m4a")
    assert (path.suffix, warnings, dict(mutagen.File(path))) == (".m4a", "", dict(file))
    trip("in.m4a", "out.flac")
    trip("out.flac", "out.m4a")
    after = mutagen.File("out.m4a")
    assert all(after[key] == file[key] for key in ("\xa9nam", "trkn", "covr"))
    assert after["----:com.apple.iTunes:MOOD"][0] == b"calm"


JUNK = [
    b"1e99",
    b"23",
    b"\xff=\xfe\0=",
    b"data\4\0\0\0abcdfmt \2\0\0\0abRIFF\4\0\0\0WAVEbext\xff\xff\xff\x7f",
    b"SSND\0\0\0\2abCOMM\0\0\0\2abID3 \0\0\0\x0cID3\4\0\x40\0\0\0\2\xff\xff",
    b"\0\0\0\1a\4\0\0\4\xff\xff\xff\xff\6\0\0\1a\5\0\0\1a\x81\0\0\0",
    b"\0\0\0\x18moov\0\0\0\x08trak\0\0\0\x08mvhd\0\0\0\x08mdat",
    b"0 id3v2 99999999999999999999999 plain\nAPETAGEX" + b"\xff" * 24,
    bytes(40),
]


@pytest.mark.parametrize("extension", ["wav", "w64", "aiff", "caf", "au", "flac", "oga", "m4a", "opus", "ogg", "mp3"])
def test_nonsense_in_a_strangers_metadata_does_not_stop_the_samples(ok, music, extension):
    samples, stored = music[0][:100], [value for key, value in vars(storage).items() if key.isupper()]
    for junk in JUNK:
        metadata = {name: junk for name in stored if isinstance(name, str)} | {"source": extension.encode()}
        pieces = write_audio(AudioForm(100, 48000, 2, "int16"), lambda: [samples], Options(lossless=True), metadata)
        Path("in.sctc").write_bytes(b"".join(pieces))
        for start in (0, 1):
            ok("decode", "in.sctc", "-o", f"out.{extension}", "-f", "--start", start)
            with collect_warnings() as warnings:
                restored = np.concatenate(list(read_media(f"out.{extension}").blocks()))
            assert len(restored) == 100 - start and not any(text.about_samples for text in warnings), junk
            assert extension in ("opus", "ogg", "mp3") or np.array_equal(restored, samples[start:])
            assert extension in ("oga", "m4a") or soundfile.info(f"out.{extension}").frames == 100 - start, junk


def test_metadata_as_the_first_release_stored_it(ok, music):
    cover = struct.pack(">II9sI16xI5s", 3, 9, b"image/png", 0, 5, b"cover")
    metadata = {"tags": b"title=one\0", "covers": cover, "wav-chunks": b"cue \4\0\0\0\0\0\0\0"}
    pieces = write_audio(AudioForm(100, 44100, 2, "int16"), lambda: [music[0][:100]], Options(), metadata)
    Path("in.sctc").write_bytes(b"".join(pieces))
    assert ok("decode", "in.sctc", "-o", "in.wav").err == ""
    found = TinyTag.get("in.wav", image=True)
    assert (found.title, found.images.front_cover.data) == ("one", b"cover")
    assert Path("in.wav").read_bytes()[36:].startswith(metadata["wav-chunks"] + b"LIST")
