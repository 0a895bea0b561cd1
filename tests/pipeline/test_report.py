"""The reports, mostly in a browser and from a study whose names all contain markup."""

import html
import json
import re
from collections import defaultdict
from types import SimpleNamespace

import altair as alt
import duckdb
import pytest

from assets_defs.report import changes, report
from assets_defs.report.formatting import format_percent, format_quantity
from loadprism.warehouse.store import Warehouse
from tests.browser import DESKTOP_WIDTH, PHONE_WIDTH, chromium, coloured_shares, opened
from tests.running import invoke, run_steps, steps_for
from tests.studies import CHANGE_WEEK, hours, panel, small_tables, write_study

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("report")]

MARKUP = "</script><img src=x onerror=alert(1)>'\"/../[a](b){{1}}"
REGION = "../<b>'index\""
HALVED, DOUBLED, DEAD = (f"m{n:02}{MARKUP}" for n in (3, 9, 15))


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    tables = small_tables()
    tables["readings"].loc[CHANGE_WEEK:, "m09"] *= 2
    tables["readings"].loc["2023", "m15"] = 0
    tables = {kind: table.add_suffix(MARKUP) for kind, table in tables.items()}
    for kind in ("customers", "feeder_mix"):
        tables[kind] = tables[kind].add_suffix(MARKUP, axis=0)
    tables["customers"].iloc[:, 0] += MARKUP
    settings = {"clustering": {"methods": ["fpca_kmeans", "kohonen"]}}
    folder = write_study(tmp_path_factory.mktemp("pages"), tables, settings, REGION)
    name = "<i onclick='x'>.csv"
    text = (folder / "readings.csv").read_text()
    (folder / name).write_text(text + "2023-04-24 00:00:00+02:00" + ",<u>" * 16 + "\n")
    study = folder / "loadprism.yaml"
    study.write_text(study.read_text().replace(" readings.csv", f" {json.dumps(name)}"))
    return run_steps(folder)


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def path(hostile):
    return Warehouse(hostile.warehouse).report(REGION, 2023)


def chart_specs(path):
    specs = re.findall(r'<script type="application/json">(.*?)</script>', path.read_text("utf-8"))
    return list(map(json.loads, specs))


@pytest.mark.parametrize("width", [DESKTOP_WIDTH, PHONE_WIDTH])
def test_every_chart_is_drawn_offline_and_users_text_stays_text(browser, path, width):
    with opened(browser, path, width) as page:
        shares, titles = coloured_shares(page), page.locator("figure h3").all_inner_texts()
        assert [title for title, share in zip(titles, shares, strict=True) if not share] == []
        for part in ("by day", "against temperature", "Kohonen", "Dendrogram", "Moves", "Leaf"):
            assert any(part in title for title in titles), part
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.inner_text("h1") == f"{REGION}, 2023"
        assert page.locator("img, i, u, h1 *").count() == 0
        assert page.locator("td", has_text=DEAD).count() == 1
        assert page.locator("td", has_text="<i onclick='x'>.csv").count() >= 1


def test_a_tooltip_shows_users_text_as_text(browser, path):
    with opened(browser, path) as page:
        page.locator("canvas").first.hover(position={"x": 400, "y": 10})
        assert DEAD in page.inner_text("#vg-tooltip-element")
        assert page.locator("img").count() == 0


def test_the_changes_come_largest_first_and_can_be_sorted_and_searched(browser, path):
    with opened(browser, path) as page:
        table = page.locator(".listing", has_text="Changes, largest first")
        meters = table.locator("tbody tr:visible td:first-child").all_inner_texts
        assert meters()[-2:] == [DOUBLED, HALVED]
        table.get_by_role("button", name="Size").click()
        assert meters()[-2:] == [HALVED, DOUBLED]
        table.get_by_role("searchbox").fill("M03 level")
        assert meters() == [HALVED]
        assert table.locator("tr:visible .mark").count() == 1
        assert CHANGE_WEEK in table.locator("tbody tr:visible").inner_text()


def test_the_index_links_to_each_report(browser, hostile):
    with opened(browser, Warehouse(hostile.warehouse).report_index) as page:
        assert all(coloured_shares(page))
        assert page.locator("td a").all_inner_texts() == ["2022", "2023"]
        page.click("td a")
        page.wait_for_selector("body[data-ready] .findings")
        assert page.inner_text("h1") == f"{REGION}, 2022"


def test_a_meters_page_is_drawn_and_stays_in_the_warehouse(browser, hostile):
    result = invoke("meter", hostile.warehouse.parent, HALVED)
    (path,) = hostile.warehouse.glob("reports/*/2023/*.html")
    assert (result.exit_code, result.stdout.strip()) == (0, str(path))
    with opened(browser, path) as page:
        assert page.inner_text("h1") == f"Meter {HALVED}"
        assert all(coloured_shares(page))
        titles = page.locator("figure h3").all_inner_texts()
        assert {"Raw and clean readings", "Trend", "Weekly level in both years"} <= set(titles)
        assert sum("Weekly memberships" in title for title in titles) == 2
        assert CHANGE_WEEK in page.inner_text("table:has(.spark)")


@pytest.mark.parametrize(("meter", "year"), [(DEAD, 2023), (HALVED, 2022)])
def test_a_meter_that_was_excluded_or_has_no_previous_year_has_a_page_that_says_so(
    hostile, tmp_path, meter, year
):
    flags = ["--year", year, "--output", tmp_path / "a.html"]
    assert invoke("meter", hostile.warehouse.parent, meter, *flags).exit_code == 0
    words = "excluded this meter: dead" if meter == DEAD else "year before would fill this"
    assert words in (tmp_path / "a.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["m3"], "Did you mean `m"),
        (["m03", "--region", "towm"], "Did you mean `town`?"),
        (["m03", "--year", 1999], "holds no results of 1999"),
    ],
)
def test_a_meter_that_is_not_there_is_bad_input(small, arguments, message):
    result = invoke("meter", small.warehouse.parent, *arguments)
    assert result.exit_code == 2
    assert message in result.stderr


def test_every_chart_is_valid_vega_lite_with_tooltips(path):
    specs = chart_specs(path)
    assert len(specs) > 20
    for spec in specs:
        alt.LayerChart.validate(spec)
        assert any(layer["encoding"]["tooltip"] for layer in spec["layer"])


def test_a_class_has_one_colour_in_every_chart(path):
    colours_by_class = defaultdict(set)
    for spec in chart_specs(path):
        for layer in spec["layer"]:
            channel = layer["encoding"].get("color", {})
            if channel.get("title") not in ("Class", "Super-class"):
                continue
            scale = channel["scale"]
            for name, colour in zip(scale["domain"], scale["range"], strict=True):
                if number := re.search(r"\d+", name):
                    colours_by_class[number[0]].add(colour)
    assert all(len(colours) == 1 for colours in colours_by_class.values())
    assert len(set.union(*colours_by_class.values())) == len(colours_by_class) >= 2


def test_the_findings_have_the_files_totals_and_the_planted_change(small):
    text = Warehouse(small.warehouse).report("town", 2023).read_text("utf-8")
    total = small_tables()["readings"].loc["2023"].sum(axis=None)
    assert f"16 meters measured {total / 1000:.0f}\xa0MWh from 2 January 2023 to 23 April" in text
    assert "1 meter changed in level" in text


def test_a_section_with_no_data_names_the_input_that_would_fill_it(tmp_path):
    readings = panel(hours("2023-03-06", "2023-03-20"), 2)
    results = run_steps(write_study(tmp_path, {"readings": readings}))
    text = Warehouse(results.warehouse).report("town", 2023).read_text("utf-8")
    for source in ("temperature", "customers", "feeder_mix"):
        assert re.search(f"<code>{source}</code>[^<]* would fill this", text)


def test_the_query_under_a_shortened_table_gives_all_its_rows(hostile, path, monkeypatch):
    original = path.read_bytes()
    monkeypatch.setattr(changes, "_MAX_LISTED_CHANGES", 1)
    run_steps(hostile.warehouse.parent, [2023], [report.write_report])
    query = html.unescape(re.findall("<pre>(FROM changes.*?)</pre>", path.read_text("utf-8"))[0])
    path.write_bytes(original)
    assert hostile(query)["meter_id"].tolist()[-2:] == [DOUBLED, HALVED]


def test_weekly_levels_come_from_another_method_if_the_leading_one_has_none():
    evidence = """WITH change_evidence(method, meter_id, kind, week_start, level, previous_level) AS
        (VALUES ('first', 'm', 'level', 1, NULL, NULL), ('second', 'm', 'level', 1, 3, 2))"""
    partition = SimpleNamespace(
        settings=SimpleNamespace(change_detection=SimpleNamespace(methods=["first"])),
        select=lambda query: duckdb.sql(evidence + query).fetchall(),
    )
    assert changes.weekly_evidence(partition, ["m"]) == [("m", 1, 3, 2)]


def test_a_failed_check_names_the_meters(tmp_path):
    readings = panel(hours("2023-03-06", "2023-04-03"), 3).assign(m00=0.0, m02=0.0)
    results = run_steps(
        write_study(tmp_path, {"readings": readings}), steps=steps_for("meter_quality")
    )
    assert "m00, m02" in results.warnings["meter_quality", "coverage"]


def test_numbers_are_formatted_with_a_fitting_unit_and_precision():
    words = [
        format_quantity(1.6e8, "kW"),
        format_quantity(999, "kWh"),
        format_quantity(12345, "m³"),
    ]
    words += map(format_percent, [0, 1e-5, 0.034, 0.5, 0.99999])
    expected = "160 GW; 999 kWh; 12,345 m³; 0 %; under 0.1 %; 3.4 %; 50 %; over 99.9 %"
    assert "; ".join(words).replace("\xa0", " ") == expected
