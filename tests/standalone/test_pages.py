"""The two tags and the viewer, in Chromium."""

import io
import shutil
import struct
import threading
from contextlib import suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from PIL import Image

from sctcodec import encode_audio, encode_file
from sctcodec.image.form import Colour
from tests.standalone.material import FROZEN, exif_with, image_file, sound_file, swapped_profile

pytestmark = pytest.mark.extended
widths = pytest.mark.parametrize("width", [1200, 375])
RED, GREEN, BLUE, WHITE = (255, 0, 0), (0, 255, 0), (0, 0, 255), (255, 255, 255)
MARKUP = "<img src=x onerror=document.title=1>"
RATE, MINUTES = 8000, 20
# The pitch that an element plays, once it is playing.
PITCH = """window.pitch = async audio => {
    const context = window.context ??= new AudioContext();
    const analyser = new AnalyserNode(context, {fftSize: 8192, smoothingTimeConstant: 0});
    (audio.tap ??= context.createMediaElementSource(audio)).connect(analyser).connect(context.destination);
    for (const end = audio.currentTime + 0.7; audio.currentTime < end && !audio.ended;)
        await new Promise(resolve => setTimeout(resolve, 20));
    const spectrum = new Float32Array(analyser.frequencyBinCount);
    analyser.getFloatFrequencyData(spectrum);
    return spectrum.indexOf(Math.max(...spectrum)) * context.sampleRate / analyser.fftSize;
}"""


def halves(left, right, dtype=np.uint8):
    """80 wide and 40 high."""
    return np.array([[left] * 40 + [right] * 40] * 40, dtype)


@pytest.fixture(scope="module")
def folder(built, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    for name in ("sctcodec.mjs", "sctcodec.wasm"):
        shutil.copy(built / name, folder)
    shutil.copy(built / "viewer.html", tmp_path_factory.mktemp("alone", numbered=False))
    # Minute n of the long sound has the pitch 200 + 100 n.
    pitches = np.repeat(200 + 100 * np.arange(MINUTES), 60 * RATE)
    tones = (9000 * np.sin(2 * np.pi * pitches * np.arange(len(pitches)) / RATE)).astype(np.int16)
    noise = np.random.default_rng(1).integers(-200, 200, len(tones), np.int16)
    Image.new("RGB", (9, 9), RED).save(cover := io.BytesIO(), "JPEG", quality=95)
    covers = struct.pack(">2I10sI2s16xI", 3, 10, b"image/jpeg", 2, b"ab", cover.tell()) + cover.getvalue()
    files = {
        "plain": (plain := image_file(halves(RED, BLUE))),
        "turned": image_file(halves(RED, BLUE), exif=exif_with(6), icc=swapped_profile()),
        "alpha": image_file(halves((65535, 0, 0, 65535), (0, 0, 0, 0), np.uint16)),
        "float": image_file(halves(-3, 5, np.float32)),
        "cmyk": image_file(halves((0, 255, 255, 0), (0, 0, 0, 0)), Colour.CMYK),
        "cut": plain[:-9],
        "long": encode_audio(tones + noise, RATE, effort=1),
        "tagged": sound_file(tones[: 3 * RATE], RATE, covers=covers, tags=f"title={MARKUP}\0<b>=a=b\0".encode()),
    }
    for name, data in files.items():
        (folder / f"{name}.sctc").write_bytes(data)
    for name, stated in (
        ("exif", {"exif": b"Exif\0\0" + exif_with(6)}),
        ("xmp", {"xmp": b'<a tiff:Orientation="6"/>'}),
    ):
        Image.fromarray(halves(RED, BLUE)).save(folder / f"{name}.jpg", quality=95, **stated)
        encode_file(folder / f"{name}.jpg", folder / f"{name}.sctc", lossless=True)
    return folder


@pytest.fixture
def site(folder, browser):
    """Opens a page from a server on loopback. An address that ends in ?slow stops a fifth of the way, until `rest`."""
    rest = threading.Event()

    class Handler(SimpleHTTPRequestHandler):
        def copyfile(self, source, target):
            data = source.read()
            with suppress(ConnectionError):
                target.write(data[: len(data) // 5])
                if not self.path.endswith("?slow") or rest.wait(120):
                    target.write(data[len(data) // 5 :])

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()

        def visit(body, width=1200):
            (folder / "index.html").write_text(
                f'<!doctype html><script type="module" src="sctcodec.mjs"></script>{body}'
            )
            browser.open(SimpleNamespace(as_uri=lambda: f"http://127.0.0.1:{server.server_port}/"), width)
            browser.evaluate(PITCH)
            return rest

        yield visit
        rest.set()
        server.shutdown()
    assert browser.seen("Runtime.exceptionThrown") == []


def check_colours(browser, selector, first, second):
    """Of the two halves of an element, on the screen."""
    box, screen = browser.box(selector), browser.screenshot().convert("RGB")
    for share, colour in ((0.25, first), (0.75, second)):
        seen = screen.getpixel((box["x"] + share * box["width"], box["y"] + share * box["height"]))
        assert np.abs(np.subtract(seen, colour)).max() <= 4, (selector, seen)
    return round(box["width"]), round(box["height"])


# Each file's colours, and its size once it is upright.
LOOKS = {
    "plain": (RED, BLUE, (80, 40)), "turned": (GREEN, BLUE, (40, 80)), "float": ((0, 0, 0), WHITE, (80, 40)),
    "cmyk": (RED, WHITE, (80, 40)), "exif": (RED, BLUE, (40, 80)), "xmp": (RED, BLUE, (40, 80)),
}  # fmt: skip


@widths
def test_images(site, browser, width):
    tags = "".join(
        f'<img id="_{name}" src="{name}.sctc?v=1" onerror="this.alt = event.message">'
        for name in [*LOOKS, "cut", "long", "absent"]
    )
    site(f'{tags}<img id="_alpha" src="alpha.sctc" style="background: lime">', width)
    browser.wait_for("[...document.images].every(image => image.naturalWidth || image.dataset.sctcError)")
    for name, (first, second, size) in LOOKS.items():
        assert check_colours(browser, f"#_{name}", first, second) == size
    check_colours(browser, "#_alpha", RED, GREEN)
    for name, word in (("cut", "cut short"), ("long", "a sound"), ("absent", "404")):
        assert word in browser.evaluate(f"_{name}.alt")


def test_images_that_are_added_changed_copied_and_moved(site, browser):
    site('<img id="a" src="cut.sctc">')
    browser.wait_for("a.dataset.sctcError")
    browser.evaluate(
        """a.src = "turned.sctc"; a.insertAdjacentHTML("afterend", '<p><img id="b" src="plain.sctc" loading="lazy">')"""
    )
    browser.wait_for("a.naturalWidth == 40 && b.naturalWidth == 80 && !a.dataset.sctcError")
    browser.evaluate("window.gone = a; a.remove()")
    browser.evaluate("document.body.append(gone, Object.assign(gone.cloneNode(), {id: 'c'})); b.src = 'exif.jpg'")
    browser.wait_for("[a, b, c].every(image => image.naturalWidth == 40) && !b.dataset.sctc")
    check_colours(browser, "#c", GREEN, BLUE)


def test_decoding_is_off_the_main_thread(site, browser):
    site("<script>WebAssembly.instantiate = WebAssembly.Instance = null</script>")
    found = """import("./sctcodec.mjs").then(async ({decode}) => {
        const {samples, width} = await decode(await (await fetch("plain.sctc")).blob());
        return [width, ...samples.slice(-3)]; })"""
    assert browser.evaluate(found) == [80, *BLUE]


def check_minute(browser, element, minute):
    browser.evaluate(f"{element}.currentTime = {60 * minute + 20}; {element}.play(), 0")
    browser.wait_for(f"!{element}.seeking && {element}.readyState > 2")
    assert browser.evaluate(f"pitch({element})") == pytest.approx(200 + 100 * minute, abs=10)


@widths
def test_a_long_sound_plays_before_it_has_arrived_and_seeks(site, browser, width):
    rest = site('<audio id="a" controls preload="none" src="long.sctc?slow"></audio>', width)
    browser.evaluate("a.play()")
    assert browser.evaluate("a.duration") == 60 * MINUTES
    browser.evaluate("a.currentTime = 1000")
    check_minute(browser, "a", 1)
    rest.set()
    check_minute(browser, "a", MINUTES - 1)
    check_minute(browser, "a", 3)
    assert browser.evaluate("a.buffered.end(a.buffered.length - 1) - a.buffered.start(0)") < 200
    browser.evaluate("a.currentTime = a.duration - 0.2")
    browser.wait_for("a.ended")
    assert browser.evaluate("a.currentTime") == pytest.approx(60 * MINUTES, abs=0.01)


def test_sounds_that_fail_or_are_added_changed_and_reloaded(site, browser, folder):
    (folder / "slow.sctc").write_bytes(sound_file(np.arange(900, dtype=np.int16), 100))
    (folder / "short.sctc").write_bytes((folder / "long.sctc").read_bytes()[:-9])
    failing = {"plain": "an image", "slow": "100 Hz", "short": "cut short"}
    site('<audio id="a"></audio>')
    for name, words in failing.items():
        browser.evaluate(f"a.src = '{name}.sctc'; a.onloadeddata = () => a.currentTime = a.duration - 9")
        browser.wait_for(f"a.dataset.sctcError?.includes({words!r})")
    browser.evaluate("a.onloadeddata = null")
    browser.evaluate("""a.insertAdjacentHTML("afterend", '<audio id="b"><source src="tagged.sctc"></audio>')""")
    browser.evaluate("a.src = 'long.sctc'; a.play().catch(() => {}), 0")
    browser.wait_for("a.currentTime > 0 && b.duration == 3")
    browser.evaluate("a.load(); b.firstChild.src = 'long.sctc'")
    browser.wait_for("a.readyState > 2 && b.duration > 3")
    check_minute(browser, "a", 7)


@pytest.mark.parametrize(
    ("rate", "channels", "dtype"), [(192000, 6, "int32"), (44100, 9, "float32"), (11025, 1, "uint8"), (3000, 2, "int8")]
)
def test_any_sound_plays_to_its_end(site, browser, folder, rate, channels, dtype):
    wave = np.tile(0.5 * np.sin(2 * np.pi * 500 / rate * np.arange(rate + 7))[:, None], channels)
    frames = wave if dtype == "float32" else wave * 2.0 ** (np.iinfo(dtype).bits - 1) + 128 * (dtype == "uint8")
    (folder / f"{dtype}.sctc").write_bytes(sound_file(frames.astype(dtype), rate))
    site(f'<audio id="a" src="{dtype}.sctc"></audio>')
    browser.wait_for("a.readyState > 2 || a.dataset.sctcError")
    assert browser.evaluate("a.dataset.sctcError ?? (a.play(), pitch(a))") == pytest.approx(500, abs=10)
    browser.wait_for("a.ended")


def test_a_sound_plays_without_media_source_extensions(site, browser):
    site('<script>delete window.MediaSource</script><audio id="a" src="tagged.sctc" autoplay></audio>')
    browser.wait_for("a.currentTime > 0")
    assert browser.evaluate("pitch(a)") == pytest.approx(200, abs=10)


def test_a_page_of_many_files(site, browser):
    site('<audio src="tagged.sctc"></audio><img src="plain.sctc">' * 200)
    browser.wait_for(
        "[...document.body.children].every(each => each.naturalWidth || each.duration || each.dataset.sctcError)"
    )
    assert browser.evaluate("document.querySelector('[data-sctc-error]')?.dataset.sctcError") is None


@pytest.fixture
def viewer(folder, browser, here):
    page = folder.parent / "alone" / "viewer.html"

    def visit(width):
        browser.open(page, width)
        browser.evaluate(PITCH)

    def drop(*paths):
        data = {"items": [], "files": [str(folder / path) for path in paths], "dragOperationsMask": 1}
        for kind in ("dragEnter", "dragOver", "drop"):
            browser.call("Input.dispatchDragEvent", type=kind, x=100, y=300, data=data)
        browser.wait_for(f"document.title.startsWith({Path(paths[0]).name!r})")
        browser.wait_for("message.hidden || !message.textContent.includes('Decoding')")

    def save(kind):
        browser.call("Page.setDownloadBehavior", behavior="allow", downloadPath=str(here))
        count = len(browser.seen("Page.downloadWillBegin"))
        browser.click(f"#save-{kind}")
        while [each["state"] for each in browser.seen("Page.downloadProgress")].count("completed") <= count:
            browser.evaluate("new Promise(resolve => setTimeout(resolve, 20))")
        return here / browser.seen("Page.downloadWillBegin")[-1]["suggestedFilename"]

    yield SimpleNamespace(visit=visit, drop=drop, save=save)
    browser.check_page(page)


@widths
def test_the_viewer_shows_zooms_and_saves_images(viewer, browser, folder, width):
    viewer.visit(width)
    viewer.drop("cut.sctc", "plain.sctc")
    assert "cut.sctc: " in browser.texts("#message")[0]
    browser.click("#files button:last-child")
    browser.wait_for("!stage.hidden")
    assert "80 × 40" in browser.texts("dd")
    for name, (first, second, size) in LOOKS.items():
        viewer.drop(f"{name}.sctc")
        assert check_colours(browser, "#stage img", first, second) == size
    assert viewer.save("original").read_bytes() == (folder / "xmp.jpg").read_bytes()
    assert Image.open(viewer.save("png")).size == (40, 80)
    viewer.drop("alpha.sctc")
    assert Image.open(io.BytesIO(viewer.save("png").read_bytes())).getpixel((79, 0))[3] == 0
    for _ in range(8):
        browser.click("#larger")
    left = browser.evaluate("stage.firstChild.offsetLeft")
    browser.drag((100, 400), (150, 400))
    assert browser.texts("#scale") == ["2563%"] and browser.evaluate("stage.firstChild.offsetLeft") == left + 50
    browser.click("#fit")
    assert browser.box("#stage img")["width"] == 80


@widths
def test_the_viewer_plays_and_keeps_names_and_tags_as_text(viewer, browser, folder, here, width):
    viewer.visit(width)
    viewer.drop("long.sctc")
    browser.wait_for("player.lastChild.duration")
    check_minute(browser, "player.lastChild", 11)
    picker = browser.call("Runtime.evaluate", expression="picker")["result"]["objectId"]
    named = shutil.copy(folder / "tagged.sctc", here / f"{MARKUP}.sctc")
    browser.call("DOM.setFileInputFiles", files=[str(named)], objectId=picker)
    browser.wait_for("player.lastChild.duration == 3")
    assert browser.texts("#name, #title") == [MARKUP, f"{MARKUP}.sctc"]
    assert "<b>" in browser.texts("dt") and "a=b" in browser.texts("dd")
    assert browser.evaluate("document.images.length") == 0
    assert soundfile.info(viewer.save("wav")).frames == 3 * RATE
    check_colours(browser, "#cover", RED, RED)
    viewer.drop(FROZEN["audio-plain"])
    browser.wait_for("message.textContent.includes('plain pipeline')")
