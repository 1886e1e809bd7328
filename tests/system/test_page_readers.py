"""Both pages on a phone, in print, and behind a link that was shared."""

import re
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import expect

from sae_io.examples.labour import write_demo_workspace
from sae_io.exports.folder import read_public_table
from sae_io.store.release import Release
from sae_steps.month import prepare_release
from sae_steps.publish.publish import publish_or_hold
from tests.system.browsing import POSITION, assert_accessible, publish, shown, visit
from tests.workspaces import Space

pytestmark = pytest.mark.system

RATE = "unemployment_rate"
NAMES = {"003": "Saint John", "004": "St. Louis", "005": "L'Assomption"}
NAMESAKES = ["001", "002", "134"]  # two of one province, and one of another
# The value and the symbol of each point in a chart over time.
POINTS = """(box) => {
  const points = (node) => node.datum?.isMark ? [[node.datum.y, node.datum.symbol]]
    : (node.items ?? []).flatMap(points);
  return points(box.view.scenegraph().root);
}"""


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    """November withholds many rates. December is out twice, and a third draft is held."""
    space = Space(tmp_path_factory.mktemp("pages") / "office", None, "2025-12")
    write_demo_workspace(space.root, areas=134, months=2, model="scaled")
    space.site = space.root.parent / "site"
    space.configure("delivery", to=[str(space.site)])
    space.configure("gates", method_change=False)
    names = NAMES | dict.fromkeys(NAMESAKES, "Springfield")
    space.edit(
        "areas",
        lambda t: t.assign(
            area_name=t.area_id.map(names).fillna(t.area_name),
            area_name_fr=t.area_id.map({"003": "Saint-Jean"}),
            province_fr=t.province.map({"British Columbia": "Colombie-Britannique"}),
        ),
    )
    middle = space.draft("2025-11").estimates.query("indicator == @RATE").cv.median()
    space.configure("publication", caution_cv=middle / 2, unreliable_cv=middle)
    publish(space, "2025-11")
    space.configure("publication", unreliable_cv=0.9)
    publish(space, "2025-12")
    space.set_cell("direct", "estimate", lambda rates: rates * 1.1, indicator=RATE)
    publish(space, "2025-12")
    space.wild = space.table("direct").set_index("area_id").sample_size.idxmax()
    space.set_cell("direct", "estimate", 0.3, area_id=space.wild, indicator=RATE)
    held = publish_or_hold(space.workspace, *prepare_release(space.workspace, space.month))
    space.held = Release(space.root / held.path)
    space.series = space.site / "series/index.html"
    space.report = space.held.path / "report.html"
    november = read_public_table(space.release(1, "2025-11")).query("indicator == @RATE")
    space.withheld = november[november.value.isna()].iloc[-1]
    return space


@pytest.fixture
def phone(page):
    options = {"viewport": {"width": 390, "height": 760}, "has_touch": True, "is_mobile": True}
    return page.context.browser.new_page(**options)


def suggestions(main, typed):
    main.get_by_role("searchbox").first.fill(typed)
    return main.locator(".finder button").all_inner_texts()


def touch(page, *paths):
    """Move one finger along each path at once."""
    session = page.context.new_cdp_session(page)
    steps = [
        [{"x": x, "y": y, "id": i} for i, (x, y) in enumerate(at)]
        for at in zip(*paths, strict=True)
    ]
    kinds = ["touchStart", *["touchMove"] * (len(steps) - 1), "touchEnd"]
    for kind, points in zip(kinds, [*steps, []], strict=True):
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    page.evaluate("() => new Promise((done) => setTimeout(done, 200))")


def test_a_finger_chooses_pans_and_pinches_and_the_map_stays_put(office, phone):
    main = visit(phone, office.series)
    drawing = main.locator(".map .drawing")
    x, y = drawing.evaluate(POSITION, 70)
    before = drawing.bounding_box()
    phone.touchscreen.tap(x, y)
    expect(main.locator(".card h2")).to_contain_text("area 071")
    expect(main.locator(".card .value")).to_be_in_viewport(ratio=1)
    assert drawing.bounding_box() == before
    assert drawing.evaluate("(box) => box.view.data('borders').length") >= 10

    touch(phone, *([(x + side * reach, y) for reach in (15, 25, 35, 45)] for side in (-1, 1)))
    assert drawing.evaluate(POSITION, 70) == pytest.approx([x, y], abs=12)
    apart = drawing.evaluate(POSITION, 71)[1] - drawing.evaluate(POSITION, 70)[1]
    touch(phone, [(x - step, y + step) for step in (0, 15, 30, 40)])
    moved = drawing.evaluate(POSITION, 70)
    assert moved == pytest.approx([x - 40, y + 40], abs=12)
    expect(main.locator(".card h2")).to_contain_text("area 071")
    main.get_by_role("button", name="Whole map").tap()
    phone.wait_for_timeout(200)
    assert drawing.evaluate(POSITION, 71)[1] - drawing.evaluate(POSITION, 70)[1] == pytest.approx(
        apart / 3, rel=0.1
    )

    main = visit(phone, office.report)
    chart = main.locator("section[data-indicator=employment_rate] [data-chart]").first
    top = chart.evaluate("(box) => box.points.reduce((a, b) => (a.y > b.y ? a : b)).area")
    x, y = chart.evaluate(POSITION, top)
    phone.touchscreen.tap(x, y - 8)
    expect(main.locator(".chosen .note").first).to_contain_text(f"{top + 1:03}")
    expect(main.locator(".chosen h3").first).to_have_text("Employment rate")
    assert not phone.trouble


def test_a_symbol_stays_with_its_figure_and_has_a_key_in_the_chosen_month(office, phone):
    place = office.withheld
    main = visit(phone, office.series, f"#place={place.area_id}&month=2025-11&lang=fr")
    listing = main.locator(".all-places")
    expect(listing.locator("h2")).to_contain_text("novembre 2025")
    expect(listing.locator("tr.current td:visible").last).to_have_text("F")
    expect(listing.locator(".key")).to_contain_text("F trop peu fiable")
    cell = listing.locator("td:visible", has_text=re.compile(r"^\d+,\d E$")).first
    cell.scroll_into_view_if_needed()
    assert listing.locator(".scroll").evaluate("(box) => box.scrollWidth <= box.clientWidth")
    expect(main.locator(".over-time .key")).to_contain_text("×")
    assert [None, "F"] in main.locator(".over-time .drawing").evaluate(POINTS)
    assert_accessible(phone)

    main.get_by_label("Mois").select_option("2025-12")
    expect(listing.locator("tr.current td:visible").last).to_have_text(re.compile(r"^\d+,\d"))
    main = visit(phone, office.site / "2025-11/v1/index.html", f"#place={place.area_id}")
    expect(main.locator(".over-time table")).to_be_visible()
    expect(main.locator(".over-time .drawing")).to_be_hidden()


def test_a_link_says_everything_and_what_was_not_found(office, page):
    visit(page, office.series, "#place=003")
    assert page.url.endswith(f"#place=003&indicator={RATE}&month=2025-12&version=2&lang=en")
    main = visit(page, office.series, "#place=zz&indicator=yy&month=2019-01")
    expect(main.get_by_role("alert")).to_contain_text(["“zz”", "“yy”", "“2019-01”"])
    suggestions(main, "louis"), page.keyboard.press("Enter")
    expect(main.get_by_role("alert")).to_have_count(0)

    for folder in (office.site / "2025-12/v1", office.release(1).path / "public"):
        main = visit(page, folder / "index.html", "#place=003")
        expect(main.locator(".version")).to_contain_text(
            re.compile(r"version 1, made on .* 20\d\d")
        )
        main.locator(".version a").click()
        expect(shown(page).get_by_role("alert")).to_contain_text("which version 2 has replaced")
        expect(shown(page).locator(".card h2")).to_contain_text("Saint John")


def test_places_are_found_told_apart_and_named_in_french(office, page):
    main = visit(page, office.series)
    for typed, name in zip(["st john", "saint louis", "lassomption"], NAMES.values(), strict=True):
        assert suggestions(main, typed)[0].startswith(name)
    assert suggestions(main, "springfield") == [
        "Springfield (British Columbia, 001)",
        "Springfield (British Columbia, 002)",
        "Springfield (Newfoundland and Labrador)",
    ]
    assert len(suggestions(main, "synthetic")) == 134 - 6
    page.keyboard.press("Tab")
    expect(main.locator(".finder button")).to_have_count(0)
    expect(main.get_by_label("Compare it with")).to_be_focused()

    main = visit(page, office.series, "#place=001&compare=001")
    expect(main.locator(".card")).to_have_count(1)
    main.get_by_label("Compare it with").fill("springfield")
    main.locator(".finder button").first.click()
    expect(main.locator(".over-time thead th")).to_contain_text(["Month", "001)", "002)"])
    main.locator(".all-places").get_by_role("link", name="Alberta", exact=True).click()
    expect(main.locator(".cards")).to_be_focused()
    expect(main.locator(".card .value").first).to_be_in_viewport()

    main = visit(page, office.series, "#place=003&lang=fr")
    expect(main.locator(".card")).to_contain_text("Saint-JeanColombie-Britannique")
    assert "British Columbia" not in main.inner_text()
    folder = office.site / "2025-12/v2"
    rows = openpyxl.load_workbook(folder / "table-fr.xlsx").worksheets[1].values
    assert ("003", "Saint-Jean", "Colombie-Britannique") in [row[:3] for row in rows]
    assert "Colombie-Britannique" in (office.site / "series/measures-fr.csv").read_text("utf-8")
    assert "Taux de chômage" in set(pd.read_csv(folder / "changes-fr.csv", sep=";").Indicateur)
    assert "Unemployment rate" in set(pd.read_csv(folder / "changes.csv").label)


def test_the_public_page_says_what_changed_and_compares_regions(office, page):
    main = visit(page, office.series, "#place=province/Quebec&compare=province/Ontario")
    expect(main.locator(".sentence").first).to_have_text(
        re.compile(r"Quebec: [\d.]+%.* in December")
    )
    expect(main.locator(".comparison")).to_contain_text("give or take")
    expect(main.get_by_label("Map by")).to_have_value("province")


def test_the_report_says_what_would_go_out_and_its_panel_adds_up(office, page):
    main = visit(page, office.report)
    verdict = main.locator(".verdict")
    now = office.held.estimates.query("indicator == @RATE").set_index("area_id")
    counts = f"{(now.quality == 'F').sum()} (67)"
    expect(verdict.locator("tr", has_text="Unemployment rate")).to_contain_text(counts)
    expect(verdict).to_contain_text("--reject")
    assert verdict.locator("li").count() == verdict.locator("li .advice").count()

    verdict.locator("li a").first.click()
    panel = main.locator(".chosen")
    expect(panel).to_be_focused()
    expect(panel.locator(".finding").first).to_contain_text("typing error")
    main = visit(page, office.report, f"#place={office.withheld.area_id}")
    expect(panel.locator("canvas")).to_have_count(2)
    for text in panel.locator(".why").all_inner_texts():
        if "survey gave" in text:
            direct, predicted, weight, estimate = map(float, re.findall(r"([\d.]+)%", text)[:4])
            assert predicted + weight / 100 * (direct - predicted) == pytest.approx(
                estimate, abs=0.03
            )
    points = panel.locator(".drawing").first.evaluate(POINTS)
    assert any(value and symbol == "F" for value, symbol in points)

    listing = main.locator(".listing[data-indicator=unemployment_rate]").last
    listing.get_by_label("Filter").fill("newfoundland 134")
    expect(listing.locator("tbody tr:visible")).to_have_count(1)
    listing.get_by_role("button", name="All 134 rows").click()
    expect(listing.locator("tbody tr:visible")).to_have_count(134)
    page.get_by_label("Français").check()
    assert not re.search("scaled|predicted", " ".join(main.locator(".facts").all_inner_texts()))
    assert not page.trouble


def test_a_report_that_is_printed_at_once_is_short_and_whole(office, page, tmp_path):
    def printed():
        """Give each page's text, and how many of its pixels have a colour."""
        pdf = tmp_path / "printed.pdf"
        page.pdf(path=pdf)
        text = subprocess.check_output(["pdftotext", "-layout", pdf, "-"]).decode()
        subprocess.run(["pdftoppm", "-r", "50", pdf, tmp_path / "page"], check=True)
        pictures = [np.asarray(Image.open(each)) for each in sorted(tmp_path.glob("*.ppm"))]
        return text.split("\f")[:-1], [(np.ptp(each, axis=2) > 30).sum() for each in pictures]

    page.goto(office.report.as_uri())
    pages, at_once = printed()
    shown(page)
    assert at_once == pytest.approx(printed()[1], rel=0.4, abs=50)
    assert len(pages) <= 15
    assert "Held for review" in pages[0]
    assert "rows that most need a look" in "".join(pages)

    visit(page, office.series)
    with_rows = [each for each in printed()[0] if "Synthetic area" in each]
    assert len(with_rows) > 1
    assert all("kind of" in each for each in with_rows)
