
// The public page: a card for each chosen place, the map, and the months.

const symbolOf = (figures, area) => figures.symbols[figures.symbolOf[area]];
const hasFigure = (figures, area) => figures.value[area] != null;
const withSymbol = (indicator, figures, area) =>
  `${figure(indicator, figures.value[area])} ${symbolOf(figures, area)}`.trim();

const intervalOf = (indicator, figures, area) =>
  hasFigure(figures, area) &&
  `${word("interval", { level: number(figures.level) })}${lang() === "fr" ? "\u00a0" : ""}: ${range(indicator, figures.lower[area], figures.upper[area])}`;

function card(indicator, month, figures, area, order) {
  const symbol = symbolOf(figures, area);
  const meanings = Object.entries(figures.meanings).filter(([each]) => ` ${symbol} `.includes(` ${each} `));
  const made = element("div", { className: "card" },
    element("h2", {}, element("span", { ariaHidden: "true" }, ["● ", "■ "][order]), data.names[area]),
    element("p", { className: "note" }, [provinceOf(area), said(indicator.label), said(month.name)].join(" · ")),
    element("p", { className: "value" }, withSymbol(indicator, figures, area)),
    element("p", {}, intervalOf(indicator, figures, area)),
    ...meanings.map(([each, meaning]) => element("p", {}, element("b", {}, `${each} `), said(meaning))),
  );
  made.style.borderColor = made.querySelector("span").style.color = COLOURS[order];
  return made;
}

function comparison(figures, [first, second]) {
  if (second === undefined || !hasFigure(figures, first) || !hasFigure(figures, second)) return "";
  const overlap = figures.lower[first] <= figures.upper[second] && figures.lower[second] <= figures.upper[first];
  return element("p", {}, word(overlap ? "overlap" : "apart"));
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
  const names = [word("month"), ...areas.map((area) => data.names[area])];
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
  page().querySelector(".cards").replaceChildren(...cards, comparison(figures, areas));
  await drawMap(`${indicator.id} ${month.id}`, indicator, figures.value, (area) =>
    [data.names[area], withSymbol(indicator, figures, area), intervalOf(indicator, figures, area)]);

  const section = page().querySelector(".over-time");
  section.hidden = !areas.length;
  if (section.hidden) return;
  section.querySelector(".scroll").replaceChildren(monthTable(indicator, areas));
  await drawOverTime(section.querySelector(".drawing"), 280, indicator, data.months, indicator.figures, areas);
});
