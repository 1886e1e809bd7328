
// The public page: a card for each chosen place, the map, and the months.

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
  const meanings = Object.entries(figures.meanings).filter(([each]) => ` ${symbol} `.includes(` ${each} `));
  const made = element("div", { className: "card" },
    element("h2", {}, element("span", { ariaHidden: "true" }, ["● ", "■ "][order]), nameOf(area)),
    element("p", { className: "note" }, [provinceOf(area), said(indicator.label), said(month.name)].join(" · ")),
    element("p", { className: "value" }, withSymbol(indicator, figures, area)),
    element("p", {}, intervalOf(indicator, figures, area)),
    sentence(indicator, month, figures, area),
    ...boundaryNotes(month, area),
    measures(indicator, figures, area),
    ...meanings.map(([each, meaning]) => element("p", {}, element("b", {}, `${each} `), said(meaning))),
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

start(async () => {
  const indicator = chosenFrom("indicator", data.indicators, data.indicators[0]);
  const month = chosenFrom("month", data.months, data.months.at(-1));
  const figures = indicator.figures[data.months.indexOf(month)];
  const areas = [chosen("place"), chosen("compare")].filter((area) => area !== undefined);
  fillSelect("indicator", data.indicators, "label", indicator);
  fillSelect("month", data.months.toReversed(), "name", month);
  const cards = areas.map((area, order) => card(indicator, month, figures, area, order));
  page().querySelector(".cards").replaceChildren(...cards, comparison(indicator, month, figures, areas));
  const mapped = data.geographies.filter((each) => each.id !== "total");
  const geography = chosenFrom("map", mapped, mapped.find((each) => each === geographyOf(areas[0])) ?? mapped[0]);
  fillSelect("map", mapped, "label", geography);
  const describe = (area) => [nameOf(area), withSymbol(indicator, figures, area), intervalOf(indicator, figures, area)];
  await drawMap(`${indicator.id} ${month.id} ${geography.id}`, indicator, figures.value, describe, geography.holders);

  const section = page().querySelector(".over-time");
  section.hidden = !areas.length;
  if (section.hidden) return;
  section.querySelector(".scroll").replaceChildren(monthTable(indicator, areas));
  await drawOverTime(section.querySelector(".drawing"), 280, indicator, data.months, indicator.figures, areas);
});
