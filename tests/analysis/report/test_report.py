"""The report, in a real browser where there is one."""

import base64
import io
import re

import numpy as np
import pytest
from PIL import Image

from sctcodec import Transform, get_transform
from sctcodec.analysis import compare, write_report
from sctcodec.cli import run

FILE_NAME = "<script>$x$ [red].png"
PLUGIN_NAME = '"><img src=x onerror=window.hacked=1>'


def write_page(folder, crop, clip):
    """A report on an image and a sound, with names that would be markup."""
    Image.fromarray(crop).save(folder / FILE_NAME)
    plugin = Transform.from_matrix(PLUGIN_NAME, get_transform("dst1").matrix, [8, 64])
    options = {"transforms": ["dct2", plugin, "dct2+dst7"], "qualities": (10, 70), "effort": 1}
    options |= {"search_gamma": (8, 30), "both_pipelines": True}
    write_report(compare(folder / FILE_NAME, clip, folder / "<b>.wav", rd=True, **options), folder / "report.html")
    return folder / "report.html"


@pytest.fixture(scope="module")
def page(tmp_path_factory, crop, clip):
    return write_page(tmp_path_factory.mktemp("report"), crop, clip)


def test_the_page_has_every_part_and_refers_to_nothing_else(tmp_path, crop, clip, blank_figures):
    page = write_page(tmp_path, crop, clip)
    text = page.read_text("utf-8")
    opening = ["Compaction", "Real bytes", "Members"]
    closing = ["At equal size", "Partition", "Basis functions", "Energy maps"]
    titles = ["Raw blocks and residuals", *opening, "Groups", *closing, *opening, *closing]
    assert re.findall("<h2>(.*?)</h2>", text) == titles
    assert all(target.startswith(("data:", "#")) for target in re.findall(r'(?:src|href)="([^"]*)', text))
    assert text.count("<script") == 1
    assert str(page.parent) not in text
    (path,) = re.findall(r'id="image-partition".*?<path d="([^"]*)', text)
    assert sum(int(rows) * int(columns) for rows, columns in re.findall(r"v-(\d+)h(\d+)", path)) == 96 * 128


@pytest.mark.parametrize("inputs", [[], ["crop.png"]])
def test_the_command_reports_real_bytes_whenever_there_is_an_input(folder, inputs, blank_figures):
    assert run(["compare", *inputs, "-t", "dct2", "--report", "out.html", "--quiet"]) == 0
    assert ("<h2>At equal size" in (folder / "out.html").read_text("utf-8")) == bool(inputs)


@pytest.mark.extended
@pytest.mark.parametrize("width", [1280, 700, 400, 320])
def test_it_loads_offline_without_errors_and_fits_the_window(browser, page, width):
    browser.open(page, width)
    browser.check_page(page)


@pytest.mark.extended
def test_names_stay_text(browser, page):
    browser.open(page)
    assert browser.texts("h1")[0] == FILE_NAME
    assert PLUGIN_NAME in browser.texts("td")
    assert PLUGIN_NAME in browser.texts("option")
    assert "<b>.wav" in browser.texts("footer")[0]
    assert browser.evaluate("window.hacked || document.querySelectorAll('b, [onerror]').length") == 0


@pytest.mark.extended
def test_the_slider_reveals_the_chosen_result(browser, page):
    browser.open(page)
    box = browser.evaluate(
        "stage = document.querySelector('.stage'); stage.scrollIntoView(); stage.getBoundingClientRect().toJSON()"
    )

    def click_and_look(fraction):
        place = {"x": box["x"] + fraction * box["width"], "y": box["y"] + 50, "button": "left", "clickCount": 1}
        for kind in ("mousePressed", "mouseReleased"):
            browser.call("Input.dispatchMouseEvent", type=kind, **place)
        shot = browser.screenshot()
        return np.asarray(shot.crop((box["x"], box["y"] + 1, box["right"], box["y"] + 100)))

    def differing_columns(first, second):
        return (first != second).any(axis=(0, 2))

    mostly_original, mostly_coded = click_and_look(0.8), click_and_look(0.2)
    changed = differing_columns(mostly_original, mostly_coded)
    assert changed[130:380].all()
    assert not changed[:80].any() and not changed[430:].any()

    browser.evaluate("document.querySelector('.results button:last-child').click()")
    changed = differing_columns(click_and_look(0.2), mostly_coded)
    assert changed[130:].all() and not changed[:80].any()
    assert browser.texts("[aria-pressed=true] strong") == [PLUGIN_NAME]


@pytest.mark.extended
def test_the_players_play_and_take_over_from_each_other(browser, page):
    browser.open(page)
    state = browser.evaluate("""(async () => {
        const [first, second] = document.querySelectorAll("audio");
        first.playbackRate = second.playbackRate = 0.0625;
        first.currentTime = 0.2;
        await first.play();
        await second.play();
        return [first.duration, first.paused, second.paused, second.currentTime >= 0.2];
    })()""")
    assert state == [pytest.approx(0.5, abs=0.01), True, False, True]


@pytest.mark.extended
@pytest.mark.parametrize("width", [1200, 400])
def test_the_players_loop_side_by_side_and_hold_the_place_through_a_pause(browser, page, width):
    browser.open(page, width)
    assert browser.box(".players")["height"] < 400
    state = browser.evaluate("""(async () => {
        const players = [...document.querySelectorAll(".players audio")], [first, second, third] = players;
        const after = (player, name) => new Promise((resolve, reject) => {
            player.addEventListener(name, resolve);
            player.addEventListener("error", () => reject(new Error(player.error.message)));
        });
        for (const player of players) player.playbackRate = 0.0625;
        await first.play();
        while (first.currentTime < 0.03) await after(first, "timeupdate");
        first.pause();
        await after(first, "pause");
        const paused = players.map(player => player.currentTime);
        await second.play();
        const resumed = second.currentTime;
        second.pause();
        await after(second, "pause");
        third.currentTime = 0.4;
        await after(third, "seeked");
        await first.play();
        return {paused, resumed, sought: first.currentTime, loop: players.map(player => player.loop)};
    })()""")
    assert state["loop"] == [True] * len(browser.texts("audio"))
    assert 0.03 <= state["paused"][0] == pytest.approx(state["resumed"], abs=0.02)
    assert np.ptp(state["paused"]) < 0.002 and state["sought"] == pytest.approx(0.4, abs=0.02)


@pytest.mark.extended
@pytest.mark.parametrize(("width", "touch"), [(1200, False), (400, True)])
def test_the_magnified_place_is_held_and_shown_in_every_codec(browser, page, crop, width, touch):
    def pictures(selector, source):
        urls = browser.evaluate(f"[...document.querySelectorAll({selector!r})].map(each => each.{source})")
        return [np.asarray(Image.open(io.BytesIO(base64.b64decode(url.split(",")[1]))).convert("RGB")) for url in urls]

    def check_crops(top, left):
        wholes, crops = pictures(".layer img", "src"), pictures(".results canvas", "toDataURL()")
        assert len(crops) == 4 and np.array_equal(wholes[0], crop)
        for whole, shown in zip(wholes, crops, strict=True):
            np.testing.assert_array_equal(shown, whole[top : top + 32, left : left + 32])

    def view():
        browser.evaluate("document.querySelector('.stage').scrollIntoView()")
        return browser.box(".layer.left img")

    browser.open(page, width)
    browser.click("[value=zoomed]")
    check_crops(32, 48)
    view()
    stage = browser.box(".stage")
    start = (stage["x"] + 10, stage["y"] + 10)
    browser.drag(start, (start[0] + stage["width"] / 4, start[1] + stage["height"] / 2), touch=touch)
    check_crops(16, 36)
    held = view()
    assert held["x"] == pytest.approx(stage["x"] - 0.75 * stage["width"], abs=1)  # it went with the pointer
    browser.call("Input.dispatchMouseEvent", type="mouseMoved", x=stage["right"] - 5, y=stage["y"] + 5)
    browser.click(".results button:last-child")
    assert browser.texts("[aria-pressed=true] strong") == [PLUGIN_NAME] and view() == held
    check_crops(16, 36)
    browser.evaluate("document.querySelector('.stage').focus()")
    for key in ["ArrowUp"] * 3 + ["ArrowRight"]:
        browser.press(key)
    check_crops(0, 44)
    assert browser.evaluate("document.documentElement.scrollWidth") == width
    browser.click("[value=zoomed]")  # magnified, the picture is cut off on purpose
    browser.check_page(page)


@pytest.mark.extended
def test_on_a_phone_every_figure_has_a_heading_that_stands_alone(browser, page):
    browser.open(page, 400)
    assert browser.texts(".table:not(.stacked)") == []
    tables = browser.evaluate("""[...document.querySelectorAll(".table tr:last-child:has(td)")].map(row =>
        [...row.cells].slice(2).map(cell => getComputedStyle(cell, "::before").content.slice(1, -1)))""")
    assert len(tables) > 6
    for headings in tables:
        assert len(set(headings)) == len(headings)
        for heading in headings:
            assert not re.search(r"^(with|without|in|dB)\b[^:]*$|\b(with|without|in|of|by|top)$|^.?$", heading)
