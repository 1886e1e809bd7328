
// The review report: its charts, its map, and the panel that explains the chosen area.

/** Say in a sentence why an area's figure is what it is. */
function explanation(indicator, area) {
  const at = (key) => indicator[key]?.[area];
  const shown = (key, otherwise) => figure(indicator, at(key) ?? at(otherwise));
  const values = {
    direct: shown("direct"),
    prediction: shown("borrowed", "synthetic"),
    unraked: shown("unraked", "estimate"),
    weight: percent(at("weight")),
    sample: at("n") ? word("sample", { n: number(at("n"), {}) }) : "",
    raking: indicator.unraked ? word("raking", { estimate: shown("estimate") }) : "",
  };
  const isAlone = at("weight") === 100 && at("direct") === (at("unraked") ?? at("estimate"));
  return word(at("direct") == null ? "unsampled" : isAlone ? "alone" : "sampled", values);
}

const percent = (whole) => number(whole, { style: "unit", unit: "percent" });

function steps(indicator, area) {
  const shown = (key) => indicator[key]?.[area] != null && figure(indicator, indicator[key][area]);
  const lines = [
    [word("direct"), shown("direct")],
    [word("synthetic"), shown("synthetic")],
    [said(indicator.borrowedLabel), shown("borrowed")],
    [word("weight"), percent(indicator.weight[area])],
    [word("unraked"), shown("unraked")],
    [word("estimate"), shown("estimate")],
    [said(indicator.intervalLabel), range(indicator, indicator.lower[area], indicator.upper[area])],
    [word("better"), indicator.better[area] != null && percent(indicator.better[area])],
    [word("quality"), indicator.symbols[indicator.symbolOf[area]]],
    indicator.count ? [said(indicator.count.label), figure(indicator.count, indicator.count.value[area])] : [],
  ];
  const filled = lines.filter(([, value]) => value);
  return element("dl", {}, ...filled.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]));
}

async function drawPanel() {
  const panel = page().querySelector(".chosen");
  const area = chosen("place");
  if (!panel) return;
  panel.hidden = area === undefined;
  page().querySelector(".hint").hidden = !panel.hidden;
  if (panel.hidden) return;
  panel.querySelector(".close").onclick = () => {
    page().querySelector(".finder input").focus({ preventScroll: true });
    choose("place");
  };
  const details = panel.querySelector(".details");
  details.querySelectorAll(".drawing").forEach((box) => box.view?.finalize());
  const where = [data.ids[area] !== data.names[area] && data.ids[area], provinceOf(area)].filter(Boolean).join(", ");
  details.replaceChildren(element("h2", {}, data.names[area]), element("p", { className: "note" }, where));
  for (const indicator of data.indicators) {
    details.append(
      element("h3", {}, said(indicator.label)),
      element("p", { className: "why" }, explanation(indicator, area)),
      steps(indicator, area),
      element("p", { className: "note" }, said(indicator.notes[indicator.noteOf[area]])),
    );
    const now = { ...indicator, value: indicator.estimate, direct: null };
    const series = {
      published: data.months.length > 1 && { months: data.months, figures: [...indicator.past, now] },
      refitted: indicator.refitted,
    };
    for (const [key, each] of Object.entries(series).filter(([, each]) => each)) {
      const box = element("div", { className: "drawing", ariaLabel: word(key) });
      details.append(element("p", { className: "note" }, word(key)), box);
      await drawOverTime(box, 150, indicator, each.months, each.figures, [area]);
    }
  }
}

function drawReportMap() {
  if (!data.shapes) return;
  const indicator = chosenFrom("indicator", data.indicators, data.indicators[0]);
  fillSelect("indicator", data.indicators, "label", indicator);
  return drawMap(indicator.id, indicator, indicator.estimate, (area) => [
    data.names[area],
    `${figure(indicator, indicator.estimate[area])} (${range(indicator, indicator.lower[area], indicator.upper[area])})`,
    explanation(indicator, area),
  ]);
}

let round = 0;
/** Draw the charts one at a time, so that the map can be used meanwhile. */
async function drawCharts() {
  const own = (round += 1);
  for (const box of page().querySelectorAll("[data-chart]")) {
    await new Promise((resume) => setTimeout(resume));
    if (own !== round) return;
    await drawChart(box, data.charts[box.dataset.chart]);
    await ringChosen(box);
  }
}

start(async (isNewLayout) => {
  await drawReportMap();
  await drawPanel();
  if (isNewLayout) drawCharts();
  else page().querySelectorAll("[data-chart]").forEach(ringChosen);
});
