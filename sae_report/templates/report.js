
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
  const isAlone = at("weight") === 1000 && at("direct") === (at("unraked") ?? at("estimate"));
  return word(at("direct") == null ? "unsampled" : isAlone ? "alone" : "sampled", values);
}

const percent = (thousandths) => number(thousandths / 10, { style: "unit", unit: "percent" });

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
    [word("quality"), symbolOf(indicator, area)],
    indicator.count ? [said(indicator.count.label), figure(indicator.count, indicator.count.value[area])] : [],
  ];
  const filled = lines.filter(([, value]) => value);
  return element("dl", {}, ...filled.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]));
}

const chosenIndicator = () => chosenFrom("indicator", data.indicators, data.indicators[0]);

async function drawPanel() {
  const panel = page().querySelector(".chosen");
  const area = chosen("place");
  if (!panel) return;
  panel.hidden = area === undefined;
  page().querySelector(".hint").hidden = !panel.hidden;
  if (panel.hidden) return;
  panel.querySelector(".close").onclick = () => {
    page().querySelector(".finder input").focus({ preventScroll: true });
    choose({ place: undefined });
  };
  const details = panel.querySelector(".details");
  details.querySelectorAll(".drawing").forEach((box) => box.view?.finalize());
  const where = [data.ids[area] !== nameOf(area) && data.ids[area], provinceOf(area)].filter(Boolean).join(", ");
  const findings = (Object.hasOwn(data.findings, data.ids[area]) ? data.findings[data.ids[area]] : [])
    .map((text) => element("p", { className: "finding caution" }, said(text)));
  details.replaceChildren(element("h2", {}, nameOf(area)), element("p", { className: "note" }, where), ...findings);
  panel.scrollTop = 0;
  for (const indicator of new Set([chosenIndicator(), ...data.indicators])) {
    details.append(
      element("h3", {}, said(indicator.label)),
      element("p", { className: "why" }, explanation(indicator, area)),
      steps(indicator, area),
      keyOf(meaningsOf(symbolOf(indicator, area))),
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
    details.append(keyOverTime(indicator.past, [area]));
  }
}

function drawReportMap() {
  if (!data.shapes) return;
  const indicator = chosenIndicator();
  fillSelect("indicator", data.indicators, "label", indicator);
  return drawMap(indicator.id, indicator, indicator.estimate, (area) => [
    nameOf(area),
    `${figure(indicator, indicator.estimate[area])} (${range(indicator, indicator.lower[area], indicator.upper[area])})`,
    explanation(indicator, area),
  ]);
}

let undrawn = [];
async function drawNextChart() {
  const box = undrawn.shift();
  await drawChart(box, data.charts[box.dataset.chart]);
  await ringChosen(box);
}

/** Draw the charts one at a time, so that the map can be used meanwhile. */
async function drawCharts() {
  const own = (undrawn = [...page().querySelectorAll("[data-chart]")]);
  const pause = () => new Promise((resume) => setTimeout(resume));
  for (await pause(); own === undrawn && own.length; await pause()) await drawNextChart();
}

// Printing waits for promises, but not for the pauses.
addEventListener("beforeprint", async () => {
  while (undrawn.length) await drawNextChart();
});

start(async (isNewLayout) => {
  if (isNewLayout) drawCharts();
  else page().querySelectorAll("[data-chart]").forEach(ringChosen);
  await drawReportMap();
  await drawPanel();
});
