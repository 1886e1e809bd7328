import os

import pytest

from sae_io.examples.labour import write_demo_workspace
from tests.workspaces import Space

pytestmark = pytest.mark.system


def test_the_report_works_offline(sae, tmp_path, page):
    write_demo_workspace(tmp_path)
    space = Space(tmp_path, sae, "2025-12")
    if not os.environ.get("SAE_SCREENSHOTS"):
        space.set_cell("areas", "area_name", "<script>document.title='x'</script>", area_id="007")
    space.publish("2025-11")
    assert space.preview().status == 0
    report, requests, errors = space.previewed.path / "report.html", [], []
    assert report.stat().st_size < 3e6
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.goto(report.as_uri())
    if os.environ.get("SAE_SCREENSHOTS"):
        page.set_viewport_size({"width": 1280, "height": 1500})
        page.screenshot(path="docs/images/report.png")
        return
    assert page.title().endswith("2025-12")
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.get_by_alt_text("Map of the estimates").count() == 2

    areas = page.locator(".listing", has=page.get_by_role("searchbox"))
    areas.get_by_role("button", name="Estimate").click()
    cells = areas.locator("tbody tr td:nth-child(7)").all_text_contents()
    values = [float(text.replace(",", "")) for text in cells]
    assert len(values) == 659 * 3
    assert values == sorted(values)
    page.get_by_role("searchbox").fill("<script>")
    assert areas.locator("tbody tr:not([hidden])").count() == 3
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
    assert errors == []


def test_any_areas_series_can_be_shown(us, page):
    us.configure(
        "indicators.unemployment_rate", method="rao-yu", sampling_autocorrelation=[0], window=6
    )
    us.set_cell("areas", "area_name", "</script><b>", area_id="06")
    assert us.preview().status == 0
    page.goto((us.previewed.path / "report.html").as_uri())
    before = page.locator(".series svg").inner_html()
    page.get_by_label("Area", exact=True).select_option("06 </script><b>")
    assert page.locator(".series svg").inner_html() != before
    assert page.locator(".series circle").count() == page.locator(".series polygon").count() == 6
