"""Opening pages in headless Chromium, without a network."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

_DISABLED_FEATURES = ("background-networking", "component-update", "sync", "quic")
DESKTOP_WIDTH, PHONE_WIDTH = 1280, 375


@contextmanager
def chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    programs = [path for path in map(shutil.which, names) if path]
    if not programs:
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        flags = [*(f"--disable-{name}" for name in _DISABLED_FEATURES), "--no-first-run"]
        yield playwright.chromium.launch(executable_path=programs[0], args=flags)


@contextmanager
def opened(browser, path, width=DESKTOP_WIDTH):
    """Yield the page once its charts are drawn. Fail on a request, a dialog or console output."""
    problems = []

    def on_dialog(dialog):
        problems.append(dialog.message)
        dialog.dismiss()

    def on_request(request):
        if not request.url.startswith("file:"):
            problems.append(request.url)

    with browser.new_context(offline=True, viewport={"width": width, "height": 900}) as context:
        page = context.new_page()
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("dialog", on_dialog)
        page.on("request", on_request)
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]", timeout=120_000)
        yield page
    assert not problems, problems


def coloured_shares(page):
    """For each chart, the share of its pixels that have a colour. Axes and text are grey."""
    return page.evaluate("""() => [...document.querySelectorAll(".chart")].map((container) => {
        const canvas = container.querySelector("canvas");
        if (!canvas) return 0;
        const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
        copy.drawImage(canvas, 0, 0);
        const pixels = copy.getImageData(0, 0, canvas.width, canvas.height).data;
        let coloured = 0;
        for (let red = 0; red < pixels.length; red += 4) {
            if (pixels[red] != pixels[red + 2]) coloured += 1;
        }
        return 4 * coloured / pixels.length;
    })""")
