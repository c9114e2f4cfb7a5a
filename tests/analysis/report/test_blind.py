"""The blind test, played through in a real browser where there is one."""

import base64
import csv
import io
import json
import re
import zlib

import numpy as np
import pytest
from PIL import Image
from scipy.stats import binomtest

from sctcodec import Transform, describe_blocks, encode_image, get_transform
from sctcodec.analysis import compare, write_report
from sctcodec.analysis.report.blind import blind_items
from sctcodec.base.errors import UsageError

FILE_NAME = '=1+1,"<script>$x$.png'
PLUGIN_NAME = "@</template><b>"
QUICK = {"rd": True, "qualities": (10, 50), "effort": 1}
# What the page sends to the speakers goes to `recording` as well.
RECORDER = """{
    const connect = AudioNode.prototype.connect, taps = new Map();
    window.recording = [];
    AudioNode.prototype.connect = function (target) {
        if (target instanceof AudioDestinationNode) {
            if (!taps.has(target)) {
                taps.set(target, this.context.createScriptProcessor(16384, 1, 1));
                taps.get(target).onaudioprocess = event => recording.push(...event.inputBuffer.getChannelData(0));
                connect.call(taps.get(target), target);
            }
            connect.call(this, taps.get(target));
        }
        return connect.call(this, target);
    };
}"""


def write_page(folder, crop):
    """Two files and two codecs."""
    Image.fromarray(crop).save(folder / FILE_NAME)
    plugin = Transform.from_matrix(PLUGIN_NAME, get_transform("dst1").matrix, [8])
    comparison = compare(folder / FILE_NAME, crop[::-1], transforms=["dct2", plugin], **QUICK)
    write_report(comparison, folder / "page.html", blind=True)
    return folder / "page.html"


@pytest.fixture(scope="module")
def pictures(tmp_path_factory, crop):
    return write_page(tmp_path_factory.mktemp("blind"), crop)


@pytest.fixture(scope="module")
def sound():
    return np.random.default_rng(0).integers(-3000, 3000, 24000, np.int16), 48000


@pytest.fixture(scope="module")
def sounds(tmp_path_factory, sound):
    page = tmp_path_factory.mktemp("blind") / "page.html"
    write_report(compare(sound, transforms="mdct", **QUICK), page, blind=True)
    return page


@pytest.fixture
def browser(browser):
    """Leaves no sitting for the next test to resume."""
    yield browser
    browser.evaluate("try { sessionStorage.clear() } catch {}")


def start(browser, page, trials, width=1200, density=1):
    browser.open(page, width, density)
    browser.wait_for("!start.disabled")
    browser.check_page(page)
    browser.evaluate(f"count.value = {trials}")
    browser.click("#start")
    browser.wait_for("!trial.hidden")


def look(browser, key):
    browser.press(key)
    return browser.evaluate("document.querySelector('canvas').toDataURL()")


@pytest.mark.extended
def test_a_test_of_pictures_is_scored_and_saved(browser, pictures, tmp_path):
    start(browser, pictures, 6)
    given, markups = [], set()
    for number in range(1, 13):
        assert browser.texts("#progress") == [f"Trial {number} of 12"]
        browser.press("1")  # too early, so it must not count
        a, b, x = (look(browser, key) for key in "aBx")
        assert a != b and x in (a, b)
        markups.add(browser.evaluate("document.documentElement.outerHTML").replace(f"Trial {number} ", ""))
        truth = "A" if x == a else "B"
        given.append((truth, truth if number > 3 else "AB".replace(truth, "")))
        browser.press("1" if given[-1][1] == "A" else "2")
    (markup,) = markups  # whatever the codec, the file and the answer
    assert not re.search("dct2|BD-rate|compacts|array 2", markup)

    assert browser.texts("#summary") == ["9 of 12 right, p = 0.073."]
    rows = list(csv.DictReader(io.StringIO(browser.download("#download", tmp_path))))
    trials, scores, total = rows[:12], rows[12:14], rows[14]
    assert [(row["x"], row["answer"]) for row in trials] == given
    pairs = [(file, codec) for file in (f"'{FILE_NAME}", "array 2") for codec in ("dct2", f"'{PLUGIN_NAME}")]
    assert sorted((row["file"], row["codec"]) for row in trials) == sorted(pairs * 3)
    for score in [*scores, total]:
        own = [int(row["correct"]) for row in trials if score["codec"] in ("", row["codec"])]
        assert (int(score["correct"]), int(score["trials"])) == (sum(own), len(own))
        assert float(score["p_value"]) == pytest.approx(binomtest(sum(own), len(own), alternative="greater").pvalue)
    assert re.search(r"Versions: sctcodec .* Options: .* SHA-256 [0-9a-f]{64}  array 2", total["settings"])
    assert PLUGIN_NAME in browser.texts("#scores td") and FILE_NAME in browser.texts("#sizes td")
    assert "At equal size" in browser.texts("#report h2") and browser.texts("b") == []
    browser.check_page(pictures)


@pytest.mark.extended
def test_each_sitting_draws_its_own_order_and_answers(browser, pictures, tmp_path):
    def sitting(folder):
        start(browser, pictures, 50)
        browser.evaluate("""(async () => {
            while (!trial.hidden) {
                document.querySelector("[data-key=X]").click();
                await document.querySelector(".answer").click();
            }
        })()""")
        rows = list(csv.DictReader(io.StringIO(browser.download("#download", folder))))[:100]
        browser.await_event("Page.loadEventFired", browser.click, "#outcome .again")
        return rows

    first, second = sitting(tmp_path / "first"), sitting(tmp_path / "second")
    for column in ("codec", "original", "x"):
        # The browser's randomness cannot be seeded. Fair tosses miss these bounds once in a thousand million runs.
        assert 19 < sum(one[column] == other[column] for one, other in zip(first, second, strict=True)) < 81


@pytest.mark.extended
@pytest.mark.parametrize(("density", "scale"), [(1, 3), (1.5, 4), (3, 9)])
def test_on_a_phone_pictures_flip_in_place_on_whole_pixels(browser, pictures, crop, density, scale):
    start(browser, pictures, 1, 400, density)
    for _ in range(2):
        box, shown = browser.box("canvas"), []
        for key in "ABX":
            browser.click(f"[data-key={key}]", touch=True)
            browser.wait_for(f"document.querySelector('[data-key={key}]').ariaPressed == 'true'")
            assert browser.box("canvas") == box
            left, top = (int(density * box[side] + 0.5) for side in "xy")
            shown.append(np.asarray(browser.screenshot())[top:, left:, :3][: 96 * scale : scale, : 128 * scale : scale])
        assert sum(np.array_equal(pixels, original) for pixels in shown[:2] for original in (crop, crop[::-1])) == 1
        browser.check_page(pictures)
        browser.click(".answer", touch=True)
        browser.wait_for("trial.hidden || document.querySelector('.answer').disabled")
    assert browser.evaluate("trial.hidden && !outcome.hidden")
    browser.check_page(pictures)


@pytest.mark.extended
def test_sounds_switch_without_a_gap_at_one_level_and_position(browser, sounds, sound):
    start(browser, sounds, 1, 400)
    browser.evaluate(RECORDER)
    for key in "abx":
        browser.press(key)
        browser.wait_for(f"recording.length >= {browser.evaluate('recording.length') + 2 * 16384}")
    heard = 32768 * np.trim_zeros(np.array(browser.evaluate("recording")), "f")
    pieces = heard[: len(heard) // 2400 * 2400].reshape(-1, 2400)  # of 50 ms
    original = sound[0].astype(float)
    silent_frames = np.argmax(np.correlate(original[:2500], pieces[0]))  # at the very start of the fade
    expected = np.resize(np.roll(original, -silent_frames), pieces.shape)
    levels = 10 * np.log10(np.mean(pieces**2, axis=1) / np.mean(expected**2, axis=1))
    likeness = np.array([np.corrcoef(*pair)[0, 1] for pair in zip(pieces, expected, strict=True)])
    inside = np.arange(len(pieces)) % 10 % 9 > 0  # away from the fades at the loop's seam
    assert np.abs(levels[inside]).max() < 0.5 and likeness.min() > 0.5
    is_original = likeness[inside] > 0.99999
    assert is_original.any() and not is_original.all()

    browser.events[:] = [event for event in browser.events if "ScriptProcessorNode is deprecated" not in str(event)]
    browser.press("p")
    assert browser.texts("#pause") == ["PlayP"]
    browser.check_page(sounds)
    browser.press("1" if is_original[0] == is_original[-1] else "2")
    assert browser.texts("#summary") == ["1 of 1 right, p = 0.5."]
    browser.check_page(sounds)


def answer(browser, trials):
    """Answers rightly."""
    for _ in range(trials):
        browser.press("1" if look(browser, "a") == look(browser, "x") else "2")


def heading(browser):
    browser.wait_for("!(start.disabled && trial.hidden && outcome.hidden)")
    return browser.texts(".blind > :not([hidden]) h1")[0]


def reply_to_dialog(browser, script, accept):
    """The kind of dialog that the script leads to."""
    browser.await_event("Page.javascriptDialogOpening", browser.evaluate, f"setTimeout(() => {script}, 100)")
    (dialog,) = browser.seen("Page.javascriptDialogOpening")
    if accept:
        browser.await_event("Page.loadEventFired", browser.call, "Page.handleJavaScriptDialog", accept=True)
    else:
        browser.call("Page.handleJavaScriptDialog", accept=False)
    return dialog["type"]


@pytest.mark.extended
@pytest.mark.parametrize("width", [1200, 400])
def test_reload_and_back_resume_the_test_and_keep_the_score(browser, pictures, sounds, tmp_path, width):
    browser.open(sounds)
    start(browser, pictures, 3, width)
    answer(browser, 2)
    browser.reload()
    assert heading(browser) == "Trial 3 of 6"
    answer(browser, 1)
    browser.await_event("Page.loadEventFired", browser.evaluate, "history.back()")
    assert heading(browser) == "Blind test"  # another page's test does not take these answers
    browser.await_event("Page.loadEventFired", browser.evaluate, "history.forward()")
    assert heading(browser) == "Trial 4 of 6"
    answer(browser, 3)
    saved = browser.download("#download", tmp_path / "before")
    browser.reload()
    assert heading(browser) == "Your score" and browser.texts("#summary") == ["6 of 6 right, p = 0.0156."]
    assert browser.download("#download", tmp_path / "after") == saved
    assert browser.texts("#scores td:nth-child(2n)") == ["3 of 3", "too few trials to say"] * 2
    browser.check_page(pictures)


@pytest.mark.extended
def test_what_is_stored_does_not_decide_the_trial_in_hand(browser, pictures):
    start(browser, pictures, 6)
    answer(browser, 1)
    stored, truths = browser.evaluate("JSON.stringify(sessionStorage)"), set()
    assert not re.search("dct2|original|correct", stored)
    for _ in range(30):  # a fair toss falls alike 30 times once in 500 million runs
        truths.add(look(browser, "a") == look(browser, "x"))
        if len(truths) == 2:
            break
        browser.reload()
        assert heading(browser) == "Trial 2 of 12"
    assert truths == {True, False} and browser.evaluate("JSON.stringify(sessionStorage)") == stored


@pytest.mark.extended
@pytest.mark.parametrize("stored", ["{", '{"count": 1e9, "answered": []}', '{"count": 1, "answered": [null]}'])
def test_a_damaged_sitting_is_ignored(browser, pictures, stored):
    start(browser, pictures, 6)
    browser.evaluate(f"sessionStorage.setItem(sessionStorage.key(0), {stored!r})")
    browser.reload()
    assert heading(browser) == "Blind test"
    browser.check_page(pictures)


@pytest.mark.extended
def test_starting_over_asks_first_and_so_does_leaving_without_storage(browser, pictures):
    start(browser, pictures, 6)
    answer(browser, 1)
    for accept, then in ((False, "Trial 2 of 12"), (True, "Blind test")):
        assert reply_to_dialog(browser, "document.querySelector('.again').click()", accept) == "confirm"
        assert heading(browser) == then

    refusal = "Object.defineProperty(window, 'sessionStorage', { get() { throw new DOMException('refused') } })"
    script = browser.call("Page.addScriptToEvaluateOnNewDocument", source=refusal)
    start(browser, pictures, 6)
    browser.call("Page.removeScriptToEvaluateOnNewDocument", **script)
    answer(browser, 1)
    for accept, then in ((False, "Trial 2 of 12"), (True, "Blind test")):
        assert reply_to_dialog(browser, "location.reload()", accept) == "beforeunload"
        assert heading(browser) == then


@pytest.mark.extended
@pytest.mark.parametrize("width", [1200, 400])
def test_too_few_trials_are_warned_of_before_the_start(browser, pictures, sounds, width):
    for page, fewest in ((pictures, 6), (sounds, 5)):
        browser.open(page, width)
        assert heading(browser) == "Blind test" and "10 of its 12" in browser.texts("#needed")[0]
        for trials in (fewest, fewest - 1):
            browser.evaluate("count.select()")
            browser.call("Input.insertText", text=str(trials))
            assert (browser.box("#warning")["height"] > 0) == (trials < fewest)
        assert f"Take at least {fewest} " in browser.texts("#warning")[0]
        assert browser.texts("#start") == ["Start anyway"]
        browser.check_page(page)


@pytest.mark.extended
def test_a_picture_takes_the_room_of_a_phone_or_a_low_window(browser, tmp_path, photo, monkeypatch):
    monkeypatch.setattr("sctcodec.analysis.report.page._body", lambda *_: "")
    write_report(compare(photo, transforms="dct2", **QUICK), tmp_path / "page.html", blind=True)
    start(browser, tmp_path / "page.html", 1)
    assert browser.box("canvas")["width"] == 512
    for window in [(412, 800, 2.625), (360, 640, 2), (390, 750, 3), (400, 900, 1), (844, 340, 3), (1280, 300, 1)]:
        browser.resize(*window)
        picture, room = browser.box("canvas"), browser.box("#screen")
        shown = min(box[side] for box in (picture, room) for side in ("width", "height"))
        assert shown >= 0.9 * min(window[:2]) and picture["width"] * window[2] >= 512
        last = browser.evaluate("document.querySelector('.answer:last-child').getBoundingClientRect().toJSON()")
        assert last["bottom"] <= window[1] and last["right"] <= window[0]


@pytest.mark.extended
@pytest.mark.parametrize(
    "keys",
    [
        {"ф": "KeyA", "и": "KeyB", "ч": "KeyX", "1": "Digit1"},  # Russian
        {"a": "KeyQ", "b": "KeyB", "x": "KeyX", "é": "Digit2"},  # French
        {"a": "KeyA", "b": "KeyN", "x": "KeyB", "2": "Numpad2"},  # Dvorak
    ],
)
def test_the_keys_work_on_other_layouts(browser, pictures, keys):
    start(browser, pictures, 1)
    chosen = []
    for key, code in keys.items():
        browser.press(key, code=code)
        chosen += browser.texts(".switch[aria-pressed=true] kbd")
    assert chosen[:3] == ["A", "B", "X"] and heading(browser) == "Trial 2 of 2"


def test_in_a_sweep_each_block_size_contends_at_one_size(crop):
    (item,) = blind_items(compare(crop, transforms="dct2", block_size=[4, 16], **QUICK), None, 1)
    assert [example.codec.name for example in item.examples] == ["dct2, blocks of 4", "dct2, blocks of 16"]
    assert [set(describe_blocks(example.coded.data)["width"]) for example in item.examples] == [{4}, {16}]
    assert item.examples[1].coded.size == pytest.approx(item.examples[0].coded.size, rel=0.02)


@pytest.mark.parametrize("sizes", [[8], [8, 4]])
def test_the_report_shows_the_encodes_that_were_tested(tmp_path, crop, blank_figures, sizes):
    comparison = compare(crop[:32, :32], transforms="dct2", block_size=sizes, **QUICK)
    write_report(comparison, tmp_path / "page.html", blind=True)
    (packed,) = re.findall('id="packed">([^<]*)', (tmp_path / "page.html").read_text("utf-8"))
    index, steps = zlib.decompress(base64.b64decode(packed)).split(b"\n", 1)
    tested = np.frombuffer(steps, np.uint8).reshape(-1, 3).cumsum(axis=0, dtype=np.uint8).reshape(-1, 32, 32, 3)
    files = re.findall('class="layer[^>]*><img src="data:image/png;base64,([^"]*)', json.loads(index)["report"])
    np.testing.assert_array_equal([Image.open(io.BytesIO(base64.b64decode(file))) for file in files], tested[:2])


def test_the_file_holds_no_name_and_no_version_of_its_own(tmp_path, crop, blank_figures):
    text = write_page(tmp_path, crop).read_text("utf-8")
    (packed,) = re.findall('<template id="packed">([A-Za-z0-9+/=]*)</template>', text)
    assert not re.search("dct2|dst1|base64|<img|<audio|compacts", text.replace(packed, ""))
    assert str(tmp_path) not in text


@pytest.mark.parametrize(("qualities", "quality"), [("30", 30), ("10,60,80", 60)])
def test_qualities_set_the_size_and_the_page_states_it(command, folder, crop, qualities, quality, monkeypatch):
    monkeypatch.setattr("sctcodec.analysis.report.page._body", lambda *_: "")  # the report that follows the test
    options = ["-t", "dct2", "-e", "1", "--tune", "psnr", "--qualities", qualities]
    assert command("crop.png", *options, "--report", "page.html", "--blind")[0] == 0
    size = len(encode_image(crop, quality=quality, transform="dct2", effort=1, tune="psnr"))
    assert f"Picture 1: {size:,} bytes" in (folder / "page.html").read_text("utf-8")


@pytest.mark.parametrize("rest", [["crop.png"], ["--report", "a.html"], ["crop.png", "--report", "a.html", "--no-rd"]])
def test_blind_is_refused_without_a_report_or_anything_to_encode(command, folder, rest):
    status, out, err = command("--blind", *rest)
    assert (status, out, len(err.splitlines())) == (2, "", 1) and "--blind needs --report" in err
    assert not (folder / "a.html").exists()


def test_python_refuses_as_the_command_does(tmp_path, crop):
    comparison = compare(crop, transforms="dct2")
    for options in ({"blind": True}, {"quality": 30}):
        with pytest.raises(UsageError, match="rd=True"):
            write_report(comparison, tmp_path / "page.html", **options)
