"""Pages in headless Chromium, with no network."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

_QUIET = ("background-networking", "component-update", "sync", "quic")
WIDE, PHONE = 1280, 375


@contextmanager
def chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        flags = [*(f"--disable-{name}" for name in _QUIET), "--no-first-run"]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@contextmanager
def opened(browser, path, width=WIDE):
    """Once every chart is drawn. A request, a dialog or a word on the console is a fault."""
    faults = []
    with browser.new_context(offline=True, viewport={"width": width, "height": 900}) as context:
        page = context.new_page()
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda own: own.url.startswith("file:") or faults.append(own.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]", timeout=120_000)
        yield page
    assert not faults, faults


def inked_shares(page):
    """For each chart, the share of its pixels that have a colour. Axes and text are grey."""
    return page.evaluate("""() => [...document.querySelectorAll(".chart")].map((place) => {
        const canvas = place.querySelector("canvas");
        if (!canvas) return 0;
        const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
        copy.drawImage(canvas, 0, 0);
        const pixels = copy.getImageData(0, 0, canvas.width, canvas.height).data;
        let inked = 0;
        for (let at = 0; at < pixels.length; at += 4) inked += pixels[at] != pixels[at + 2];
        return 4 * inked / pixels.length;
    })""")
