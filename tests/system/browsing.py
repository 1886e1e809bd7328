"""Using a page in Chromium as its reader would."""

from importlib.resources import files

from sae_steps.month import prepare_release
from sae_steps.publish.publish import publish_or_hold

HOSTILE = "</script><img src=x onerror=document.title='x'>"
PHONE = {"width": 320, "height": 700}
WCAG = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"]
ALL_DRAWN = """() => {
  const main = document.querySelector(`main[lang=${document.documentElement.lang}]`);
  return [...main.querySelectorAll("[data-chart], .map .drawing")].every((box) => box.view);
}"""
# Where on the screen a chart or the map has drawn an area.
POSITION = """(box, area) => {
  const find = (node) => node.datum?.area === area && node.mark.role === "mark"
    ? node : (node.items ?? []).map(find).find(Boolean);
  box.scrollIntoView({ block: "center" });
  const { bounds } = find(box.view.scenegraph().root);
  const [left, top] = box.view.origin();
  const canvas = box.querySelector("canvas").getBoundingClientRect();
  const pad = box.view.padding().left;
  const [x, y] = [(bounds.x1 + bounds.x2) / 2, (bounds.y1 + bounds.y2) / 2];
  return [canvas.x + pad + left + x, canvas.y + pad + top + y];
}"""


def publish(space, *months):
    for month in months:
        prepared = prepare_release(space.workspace, month)
        assert publish_or_hold(space.workspace, *prepared).state == "published"
    space.deliver()


def visit(page, path, fragment=""):
    if not hasattr(page, "trouble"):
        page.trouble = []
        page.on("console", lambda message: page.trouble.append(message.text))
        page.on("pageerror", lambda error: page.trouble.append(error))
        page.on("request", lambda r: r.is_navigation_request() or page.trouble.append(r.url))
    page.goto("about:blank")  # so that another fragment loads the page anew
    page.goto(path.as_uri() + fragment)
    return shown(page)


def shown(page):
    page.wait_for_function(ALL_DRAWN)
    return page.locator("main:visible")


def assert_accessible(page):
    shown(page)
    assert not page.trouble
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    page.evaluate(files("axe_playwright_python").joinpath("axe.min.js").read_text(encoding="utf-8"))
    options = "{runOnly: tags, resultTypes: ['violations'], preload: false}"
    found = page.evaluate(f"(tags) => axe.run(document, {options})", WCAG)
    violations = [(each["id"], each["nodes"][0]) for each in found["violations"]]
    assert not violations, str(violations)
    assert len(found["passes"]) > 15
