import re
import runpy

import pytest

from loadprism.study.load import load_study
from tests.running import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(language):
    text = "\n".join(page.read_text("utf-8") for page in PAGES)
    return re.findall(rf"```{language}\n(.*?)```", text, re.S)


def test_the_reference_pages_are_current():
    for path, text in runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]().items():
        assert path.read_text("utf-8") == text, "Run `make docs`."


@pytest.mark.parametrize("text", examples("yaml"), ids=lambda text: text.split(":")[0])
def test_an_example_study_loads(tmp_path, text):
    (tmp_path / "loadprism.yaml").write_text(text)
    assert "lyon" in load_study(tmp_path).regions


def test_the_notebook_example_classes_its_meters():
    (code,) = examples("python")
    names = {}
    exec(code, names)
    assert len(names["classes"]) == len(names["values"])


def test_links_lead_to_pages():
    for page in PAGES:
        for link, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            if link.startswith("https:"):
                continue
            text = (page.parent / (link or page.name)).read_text("utf-8", "replace")
            titles = re.findall(r"(?m)^#+ (.*)", text)
            anchors = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
            assert anchor in ["", *anchors], f"{page.name}: {link}#{anchor}"
