
// The public page: its link, a card for each chosen place, the map, the months and all places.

const intervalOf = (indicator, figures, area) =>
  hasFigure(figures, area) &&
  `${word("interval", { level: number(figures.level) })}${lang() === "fr" ? "\u00a0" : ""}: ${range(indicator, figures.lower[area], figures.upper[area])}`;

/** List the changes and the means, each with its interval. */
function measures(indicator, figures, area) {
  const lines = ["change_1", "change_12", "mean_3", "mean_12"].filter((kind) => hasFigure(figures[kind], area)).flatMap((kind) => {
    const own = figures[kind];
    const isChange = kind.startsWith("change");
    const shown = isChange ? { ...indicator, isPercent: false, signDisplay: "exceptZero" } : indicator;
    const value = isChange ? figure(shown, own.value[area]) : withSymbol(shown, own, area);
    return [element("dt", {}, word(kind)), element("dd", {}, `${value} (${range(shown, own.lower[area], own.upper[area])})`)];
  });
  return lines.length > 0 && element("dl", {}, ...lines);
}

function card(indicator, month, figures, area, order) {
  const symbol = [figures, figures.mean_3, figures.mean_12].map((each) => each && symbolOf(each, area)).join(" ");
  const holder = !hasFigure(figures, area) && holderWithFigure(figures, area);
  const made = element("div", { className: "card" },
    element("h2", {}, element("span", { ariaHidden: "true" }, ["● ", "■ "][order]), nameOf(area)),
    element("p", { className: "note" }, [provinceOf(area), said(indicator.label), said(month.name)].join(" · ")),
    element("p", { className: "value" }, withSymbol(indicator, figures, area)),
    element("p", {}, intervalOf(indicator, figures, area)),
    sentence(indicator, month, figures, area),
    ...boundaryNotes(month, area),
    measures(indicator, figures, area),
    keyOf(meaningsOf(`${symbol} ${holder ? symbolOf(figures, holder) : ""}`, figures.meanings)),
  );
  made.style.borderColor = made.querySelector("span").style.color = COLOURS[order];
  return made;
}

function monthTable(indicator, areas) {
  const header = (text, scope) => element("th", { className: "t", scope }, text);
  const rows = data.months.map((month, t) => {
    const figures = indicator.figures[t];
    const cells = areas.map((area) => {
      const interval = hasFigure(figures, area) && ` (${range(indicator, figures.lower[area], figures.upper[area])})`;
      return element("td", { className: "t" }, withSymbol(indicator, figures, area), interval);
    });
    return element("tr", {}, header(said(month.name), "row"), ...cells);
  });
  const names = [word("month"), ...areas.map(nameOf)];
  return element("table", {},
    element("thead", {}, element("tr", {}, ...names.map((name) => header(name, "col")))),
    element("tbody", {}, ...rows.reverse()),
  );
}

/** Fill the table of all places with a month's figures. A phone shows only the chosen indicator. */
function listPlaces(indicator, month) {
  const listing = page().querySelector(".all-places .listing");
  const t = data.months.indexOf(month);
  if (listing.month !== month) {
    const columns = data.indicators.map((each) => [{ ...each, isPercent: false }, each.figures[t]]);
    const present = [...data.ids.keys()].filter((area) => columns.some(([, own]) => hasFigure(own, area) || symbolOf(own, area)));
    const isArea = (area) => !geographyOf(area).holders;
    const listed = present.sort((a, b) => isArea(a) - isArea(b)).slice(0, data.mostRows);
    const cell = ([shown, own], area) =>
      element("td", {}, hasFigure(own, area) && figure(shown, own.value[area]), ...(symbolOf(own, area) ? [" ", element("b", {}, symbolOf(own, area))] : []));
    listing.refill(listed.map((area) => element("tr", {},
      ...[placeLink(area), provinceOf(area)].map((each) => element("td", { className: "t" }, each)),
      ...columns.map((column) => cell(column, area)),
    )));
    listing.querySelector("h2").textContent = listing.querySelector(".scroll").ariaLabel = word("listed", { month: said(month.name) });
    listing.querySelector(".key").replaceWith(keyOf(columns.flatMap(([, own]) => meaningsOf(own.symbols.join(" "), own.meanings))));
    listing.querySelector("[aria-expanded]")?.replaceChildren(word("allRows", { count: number(listed.length, {}) }));
    listing.month = month;
    markChoice();
  }
  const kept = 2 + data.indicators.indexOf(indicator);
  for (const row of listing.querySelectorAll("tr")) {
    [...row.cells].forEach((cell, column) => cell.classList.toggle("wide", column > 1 && column !== kept));
  }
}

const mappedGeographies = data.geographies.filter((each) => each.id !== "total");
const chosenIndicator = () => chosenFrom("indicator", data.indicators, data.indicators[0]);
const chosenMonth = () => chosenFrom("month", data.months, data.months.at(-1));

/** Say, by key, what the URL asks for that the page cannot show. */
function notFound() {
  const [all, month] = [choices(), chosenMonth()];
  const unless = (isFound, key, text, values) => (all.has(key) && !isFound ? [[key, word(text, { id: all.get(key), ...values })]] : []);
  const old = Number(all.get("version"));
  return new Map([
    ...["place", "compare"].flatMap((key) => unless(placeOf(all.get(key)) !== undefined, key, "noplace")),
    ...unless(chosenFrom("indicator", data.indicators), "indicator", "noindicator", { shown: said(chosenIndicator().label) }),
    ...unless(chosenFrom("month", data.months), "month", "nomonth", { shown: said(month.name) }),
    ...unless(chosenFrom("map", mappedGeographies), "map", "nomap"),
    ...unless(old === month.version || all.get("month") !== month.id, "version", old < month.version ? "replaced" : "noversion", { old: all.get("version"), version: month.version }),
  ]);
}

/** Write into the URL all that it leaves open, so that it shows the same to anyone, later too. */
function completeLink() {
  const [all, month] = [choices(), chosenMonth()];
  all.delete("-");
  const shown = { indicator: chosenIndicator().id, month: month.id, version: month.version, lang: lang() };
  if (all.has("month") && all.get("month") !== month.id) delete shown.version;
  for (const [key, value] of Object.entries(shown)) if (!all.has(key)) all.set(key, value);
  history.replaceState(null, "", `#${all}`);
  answered.clear();
  [...notFound().keys(), "version"].forEach((key) => answered.add(key));
}

/** Say which version is shown, and point to anything newer. */
function showVersion(month) {
  const latest = data.months.at(-1);
  const newer = month !== latest && element("a", { href: `#month=${latest.id}` }, word("newer", { month: said(latest.name) }));
  const text = word("version", { month: said(month.name), version: month.version, day: said(month.made) });
  page().querySelector(".version .shown").replaceChildren(`${text} `, newer || "");
  const series = page().querySelector(".version .series");
  // A release's folder is two levels deeper in a workspace than at a destination.
  const up = /\/public\/[^/]*$/.test(location.pathname) ? "../../../.." : "../..";
  if (series) series.href = `${up}/series/index.html${location.hash}`;
}

async function showOverTime(indicator, areas) {
  const section = page().querySelector(".over-time");
  section.hidden = !areas.length;
  if (section.hidden) return;
  section.querySelector(".scroll").replaceChildren(monthTable(indicator, areas));
  const box = section.querySelector(".drawing");
  const isEmpty = !indicator.figures.some((own) => areas.some((area) => hasFigure(own, area)));
  box.hidden = section.querySelector(".reading").hidden = isEmpty;
  section.querySelector(".key").replaceWith(keyOverTime(indicator.figures, areas));
  if (!isEmpty) await drawOverTime(box, 280, indicator, data.months, indicator.figures, areas);
}

start(async () => {
  const [indicator, month] = [chosenIndicator(), chosenMonth()];
  const figures = indicator.figures[data.months.indexOf(month)];
  const areas = [chosen("place"), chosen("compare")].filter((area) => area !== undefined);
  fillSelect("indicator", data.indicators, "label", indicator);
  fillSelect("month", data.months.toReversed(), "name", month);
  showVersion(month);
  const cards = page().querySelector(".cards");
  cards.replaceChildren(
    ...[...notFound().values()].map((text) => element("p", { className: "verdict caution", role: "alert" }, text)),
    ...areas.map((area, order) => card(indicator, month, figures, area, order)),
    comparison(indicator, month, figures, areas),
  );
  cards.style.setProperty("--height", `${cards.offsetHeight}px`);
  const geography = chosenFrom("map", mappedGeographies, mappedGeographies.find((each) => each === geographyOf(areas[0])) ?? mappedGeographies[0]);
  fillSelect("map", mappedGeographies, "label", geography);
  const describe = (area) =>
    [nameOf(area), withSymbol(indicator, figures, area), intervalOf(indicator, figures, area), ...keyLines(symbolOf(figures, area), figures.meanings)];
  listPlaces(indicator, month);
  await drawMap(`${indicator.id} ${month.id} ${geography.id}`, indicator, figures.value, describe, geography.holders);
  await showOverTime(indicator, areas);
}, completeLink);
