"""Chromium, for the tests of pages. tests/conftest.py offers its fixture to all of them."""

import base64
import io
import json
import os
import shutil
import subprocess
from itertools import count

import pytest
from PIL import Image

# Without the flags on networking, Chromium calls home as it starts.
BROWSER_FLAGS = (
    "--headless --remote-debugging-pipe --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --hide-scrollbars --mute-audio "
    "--autoplay-policy=no-user-gesture-required"
)


class Browser:
    """Headless Chromium, driven over the DevTools protocol on a pipe."""

    def __init__(self, program, profile):
        flags = [*BROWSER_FLAGS.split(), f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
        # Chromium reads commands from descriptor 3 and answers on 4.
        shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
        self._process = subprocess.Popen([*shell, program, *flags], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._numbers, self._unread, self._session, self.events = count(1), b"", {}, []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")

    def _receive(self):
        while b"\0" not in self._unread:
            piece = self._process.stdout.read1(1 << 20)
            assert piece, "Chromium has ended"
            self._unread += piece
        text, self._unread = self._unread.split(b"\0", 1)
        self.events.append(json.loads(text))
        return self.events[-1]

    def call(self, method, **parameters):
        message = {"id": next(self._numbers), "method": method, "params": parameters, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        self._process.stdin.flush()
        while (answer := self._receive()).get("id") != message["id"]:
            pass
        return answer["result"]

    def seen(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def open(self, path, width=1200, density=1):
        screen = {"width": width, "height": 900, "deviceScaleFactor": density, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **screen)
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self.seen("Page.loadEventFired"):
            self._receive()

    def resize(self, width, height, density=1):
        screen = {"width": width, "height": height, "deviceScaleFactor": density, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **screen)
        self.evaluate("new Promise(resolve => requestAnimationFrame(() => requestAnimationFrame(resolve)))")

    def await_event(self, method, act, *arguments, **parameters):
        """Call `act`, and wait for the event that it leads to."""
        self.events.clear()
        act(*arguments, **parameters)
        while not self.seen(method):
            self._receive()

    def reload(self):
        self.await_event("Page.loadEventFired", self.call, "Page.reload")

    def drag(self, start, end, *, touch=False):
        start, end = ({"x": x, "y": y} for x, y in (start, end))
        if touch:
            for kind, points in (("touchStart", [start]), ("touchMove", [end]), ("touchEnd", [])):
                self.call("Input.dispatchTouchEvent", type=kind, touchPoints=points)
            return
        for kind, place in (("mousePressed", start), ("mouseMoved", end), ("mouseReleased", end)):
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **place)

    def evaluate(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def wait_for(self, condition):
        """Gives up after a minute."""
        self.evaluate(f"""(async () => {{
            for (let tries = 0; !({condition}); tries++) {{
                if (tries > 3000) throw new Error("it never came true");
                await new Promise(resolve => setTimeout(resolve, 20));
            }}
        }})()""")

    def texts(self, selector):
        return self.evaluate(f"[...document.querySelectorAll({selector!r})].map(each => each.textContent)")

    def box(self, selector):
        """Where an element is in the window, once it is scrolled into view."""
        return self.evaluate(f"""{{
            const element = document.querySelector({selector!r});
            element.scrollIntoView({{block: "nearest"}});
            element.getBoundingClientRect().toJSON();
        }}""")

    def click(self, selector, *, touch=False):
        box = self.box(selector)
        place = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        if touch:
            self.call("Input.dispatchTouchEvent", type="touchStart", touchPoints=[place])
            self.call("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])
            return
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **place)

    def press(self, key, **details):
        for kind in ("keyDown", "keyUp"):
            self.call("Input.dispatchKeyEvent", type=kind, key=key, **details)

    def screenshot(self, **options):
        return Image.open(io.BytesIO(base64.b64decode(self.call("Page.captureScreenshot", **options)["data"])))

    def download(self, selector, folder):
        """The text of the file that a click saves."""
        self.call("Page.setDownloadBehavior", behavior="allow", downloadPath=str(folder))
        self.click(selector)
        while "completed" not in (progress["state"] for progress in self.seen("Page.downloadProgress")):
            self._receive()
        return (folder / self.seen("Page.downloadWillBegin")[-1]["suggestedFilename"]).read_text("utf-8")

    def check_page(self, path):
        """Nothing was fetched or went wrong, every picture loaded, and nothing is cut off or scrolls sideways."""
        requests = {event["request"]["url"] for event in self.seen("Network.requestWillBeSent")}
        assert {url for url in requests if not url.startswith(("data:", "blob:"))} == {path.as_uri()}
        assert self.seen("Runtime.exceptionThrown") == self.seen("Log.entryAdded") == []
        self.evaluate("Promise.all([...document.images].map(image => image.decode()))")
        cut_off = self.evaluate("""[...document.querySelectorAll("html, body *:not(#screen, #screen *, svg *)")]
            .filter(each => each.getBoundingClientRect().right > innerWidth + 0.5
                || (each.clientWidth && each.scrollWidth > each.clientWidth + 1 && !each.closest("thead, .divider")))
            .map(each => each.outerHTML.slice(0, 100))""")
        assert cut_off == []

    def close(self):
        self._process.stdin.close()  # which makes it quit
        try:
            self._process.wait(10)
        finally:
            self._process.kill()
            self._process.stdout.close()


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None or os.name != "posix":
        (pytest.fail if os.environ.get("SCTCODEC_ALL_BACKENDS") else pytest.skip)("Chromium is not installed")
    chromium = Browser(program, tmp_path_factory.mktemp("profile"))
    yield chromium
    chromium.close()
