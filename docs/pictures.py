"""The docs' pictures, from a demo that has been run. Needs the `dev` extra and Chromium.

Usage: python -m docs.pictures [DEMO]
"""

import sys
from pathlib import Path

from playwright.sync_api import Page

from tests.browser import chromium, opened
from tests.running import launch
from tests.serving import served

IMAGES = Path(__file__).with_name("images")
CHANGED_METER = "P0017"
# The title of the chart that illustrates each page of the docs.
REPORT_CHARTS = {
    "cleaning": "Coverage of meters",
    "temperature": "Meter load before and after",
    "clustering": "Class profiles: Monday to Friday",
    "decomposition": "Category profiles of",
    "planning": "with more customers",
    "allocation": "Leaf 4",
}
METER_CHARTS = {"segmentation": "Weekly pattern", "change-detection": "Weekly level in both years"}


def save_charts(page: Page, titles: dict[str, str]) -> None:
    for name, title in titles.items():
        chart = page.locator("figure", has=page.locator("h3", has_text=title)).first
        chart.screenshot(path=IMAGES / f"{name}.png")


def main(demo: Path) -> None:
    with chromium() as browser:
        with opened(browser, demo / "warehouse/reports/power/2023.html", 1100) as page:
            save_charts(page, REPORT_CHARTS)
            page.evaluate("scrollTo(0, 0)")
            # The findings and the classes' curves, with what lies between them folded away.
            page.add_style_tag(content="#section-1, #section-2 { display: none }")
            last = page.locator("figure", has_text="Class 4").first.bounding_box()
            clip = {"x": 0, "y": 0, "width": 1100, "height": last["y"] + last["height"] + 10}
            page.screenshot(path=IMAGES / "report.png", full_page=True, clip=clip)
        meter_page = launch("meter", demo, CHANGED_METER, "--region", "power").stdout.strip()
        with opened(browser, Path(meter_page), 1100) as page:
            save_charts(page, METER_CHARTS)
        with served(demo) as server:
            page = browser.new_page(viewport={"width": 1900, "height": 1350})
            page.goto(f"{server.address}/asset-groups")
            page.get_by_text("ingest").filter(visible=True).last.wait_for(timeout=120_000)
            page.wait_for_timeout(8000)  # for each group's status
            page.screenshot(path=IMAGES / "assets.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "loadprism-demo").absolute())
