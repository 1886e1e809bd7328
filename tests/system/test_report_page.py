"""Both pages in Chromium."""

from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from sae_io.examples.labour import write_demo_workspace
from sae_io.exports.folder import read_public_table
from schemas.months import month_range
from tests.system.browsing import HOSTILE, PHONE, POSITION, assert_accessible, publish, visit
from tests.workspaces import Space

pytestmark = pytest.mark.system


@pytest.fixture
def office(published_demo):
    space = published_demo
    space.set_cell("areas", "area_name", HOSTILE, area_id="007")
    space.set_cell("areas", "area_name", "Trois-Rivières", area_id="050")
    return space


def test_an_area_is_chosen_anywhere_in_the_report_and_explained(office, page):
    publish(office, "2025-10", "2025-11")
    rows = office.draft().estimates.query("indicator == 'unemployment_rate'").reset_index()
    wild = rows.sample_size.idxmax()
    office.set_cell(
        "direct", "estimate", 0.3, area_id=rows.area_id[wild], indicator="unemployment_rate"
    )
    assert office.preview().status == 3
    rows = office.previewed.estimates.query("indicator == 'employment_rate'").reset_index()
    main = visit(page, office.previewed.path / "report.html")
    title = main.locator(".chosen h2")

    main.locator(".verdict a").first.click()
    expect(title).to_have_text(rows.area_name[wild])
    point = main.locator("[data-chart]").first
    assert point.evaluate("(box) => box.view.data('chosen').map((each) => each.area)") == [wild]

    page.mouse.click(*main.locator(".map .drawing").evaluate(POSITION, 6))
    expect(title).to_have_text(HOSTILE)
    expect(main.locator("td a[aria-current]").first).to_have_text(HOSTILE)
    page.mouse.move(*point.evaluate(POSITION, int(wild)))
    expect(page.locator("#tip")).to_contain_text(rows.area_name[wild])
    page.mouse.down(), page.mouse.up()
    expect(title).to_have_text(rows.area_name[wild])

    row = rows.loc[wild]
    expect(main.locator(".why").last).to_have_text(
        f"The survey gave {row.direct:.2%} from a sample of {row.sample_size:,}, and the model "
        f"predicted {row.synthetic:.2%}; with {round(100 * row.gamma, 1):g}% of the weight on the "
        f"survey, the estimate is {row.unraked:.2%}, which raking to the total moves to "
        f"{row.estimate:.2%}."
    )
    expect(main.locator(".chosen canvas")).to_have_count(2)
    assert_accessible(page)

    page.get_by_label("Français").check()
    main.get_by_role("searchbox", name="Trouver une région").fill("trois rivieres")
    page.keyboard.press("ArrowDown"), page.keyboard.press("Enter")
    expect(title).to_have_text("Trois-Rivières")
    counts = main.locator(".listing", has=page.get_by_role("heading", name="Emploi", exact=True))
    counts.get_by_role("button", name="Estimation").click()
    cells = counts.locator("td:nth-child(2)").all_text_contents()
    expected = office.previewed.estimates.query("indicator == 'employment'").estimate.round()
    assert [int("".join(text.split())) for text in cells] == sorted(expected)
    page.set_viewport_size(PHONE)
    page.wait_for_function(
        "() => [...document.querySelectorAll('main[lang=fr] canvas')].every((c) => c.clientWidth "
        "< 320)"
    )
    assert_accessible(page)


def test_the_public_page_finds_compares_and_shows_only_what_is_out(office, page):
    office.configure("delivery.embargo", **{office.month: datetime.now(UTC) + timedelta(days=1)})
    publish(office, "2025-09", "2025-10", "2025-11", office.month)
    office.withdraw("2025-10", reason=HOSTILE)
    main = visit(page, office.root / "series/index.html")
    assert main.get_by_label("Month").locator("option").all_inner_texts() == [
        "November 2025",
        "September 2025",
    ]
    expect(main.locator(".verdict")).to_contain_text(HOSTILE)
    for label, name in (("Find a place", "RIVIERES"), ("Compare it with", "script img")):
        main.get_by_label(label).fill(name)
        page.keyboard.press("Enter")
    expect(main.locator(".card h2")).to_have_text(["● Trois-Rivières", f"■ {HOSTILE}"])
    assert {"place=050", "compare=007"} < set(page.url.partition("#")[2].split("&"))
    expect(main.locator(".over-time canvas")).to_be_visible()
    assert_accessible(page)
    for link in main.locator(".downloads a").all():
        assert (office.root / "series" / link.get_attribute("href")).exists()

    page.set_viewport_size(PHONE)
    main = visit(
        page, office.release(1, "2025-11").path / "public/index.html", "#place=050&lang=fr"
    )
    row = read_public_table(office.release(1, "2025-11")).query("area_id == '050'").iloc[0]
    value, lower, upper = (f"{row[k]:.1f} %".replace(".", ",") for k in ("value", "lower", "upper"))
    expect(main.locator(".card .value")).to_have_text(f"{value} {row.quality}")
    expect(main.locator(".card")).to_contain_text(f"{lower} à {upper}")
    assert_accessible(page)


def test_the_report_reads_without_scripts_and_in_print(office, page):
    office.configure("gates", always_hold=True)
    office.preview()
    page = page.context.browser.new_page(java_script_enabled=False)
    page.goto((office.previewed.path / "report.html").as_uri())
    page.get_by_label("Français").check()
    links = {}
    for media in ("screen", "print"):
        page.emulate_media(media=media)
        for role, name in (
            ("heading", "Serait retenu"),
            ("cell", "chaque mois doit être approuvé"),
        ):
            expect(page.get_by_role(role, name=name).first).to_be_visible()
        links[media] = len(set(page.locator("td a:visible").all_inner_texts()))
    assert 0 < links["print"] < links["screen"] == 120


def test_a_time_models_months_and_compressed_data_are_drawn(states, page, monkeypatch):
    monkeypatch.setattr("sae_report.document._MOST_PLAIN_BYTES", 0)
    states.configure(
        "indicators.unemployment_rate", method="rao-yu", sampling_autocorrelation=[0], window=6
    )
    assert states.preview().status == 0
    main = visit(page, states.previewed.path / "report.html", "#place=06")
    expect(main.locator(".chosen")).to_contain_text("Prediction with earlier months")
    expect(main.locator(".chosen canvas")).to_have_count(1)
    assert not page.trouble


@pytest.mark.drill
def test_the_published_models_pages_are_under_2_5_megabytes(sae, tmp_path):
    """A year of past months is as many as the report shows."""
    write_demo_workspace(tmp_path, model="published")
    space = Space(tmp_path, sae, "2025-12")
    for month in month_range("2024-12", "2025-11"):
        space.publish(month)
    publish(space, space.month)
    pages = [space.release().path / "report.html", tmp_path / "series/index.html"]
    assert max(path.stat().st_size for path in pages) < 2.5e6
