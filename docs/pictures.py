"""The README's pictures, from a demo that has been run. Needs the `dev` extra and Chromium.

Usage: python -m docs.pictures [DEMO]
"""

import sys
from pathlib import Path

from tests.browser import chromium, opened
from tests.serving import served

HERE = Path(__file__).parent


def main(demo: Path) -> None:
    with chromium() as browser:
        with opened(browser, demo / "warehouse/reports/power/2023.html", 1100) as page:
            # The findings and the classes' curves, with what lies between them folded away.
            page.add_style_tag(content="#section-1, #section-2 { display: none }")
            last = page.locator("figure", has_text="Class 4").first.bounding_box()
            clip = {"x": 0, "y": 0, "width": 1100, "height": last["y"] + last["height"] + 10}
            page.screenshot(path=HERE / "report.png", full_page=True, clip=clip)
        with served(demo) as server:
            page = browser.new_page(viewport={"width": 1900, "height": 1350})
            page.goto(f"{server.address}/asset-groups")
            page.get_by_text("ingest").filter(visible=True).last.wait_for(timeout=120_000)
            page.wait_for_timeout(8000)  # for each group's status
            page.screenshot(path=HERE / "assets.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "loadprism-demo").absolute())
