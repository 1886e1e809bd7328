
// Drawing with Vega-Lite. Users' text enters a specification only as data, never as an expression.

/** Draw in `box`. `describe` gives the tooltip of the mark that `find` finds at a position. */
async function embed(box, specification, describe, find = nearestMark) {
  const [decimal, thousands] = data.marks[lang()];
  const label = box.getAttribute("aria-label"); // Vega writes its own over these
  box.view?.finalize();
  const { view } = await vegaEmbed(box, specification, {
    mode: specification.marks ? "vega" : "vega-lite",
    renderer: "canvas",
    ast: true, // interpreted, since the page allows no eval
    actions: false,
    tooltip: false,
    defaultStyle: false,
    logLevel: 1, // errors only
    formatLocale: { decimal, thousands, grouping: [3], currency: ["", ""] },
  });
  box.view = view;
  box.setAttribute("role", "img");
  box.setAttribute("aria-label", label);
  box.removeAttribute("aria-roledescription");
  wirePointer(box, describe, find);
  return view;
}

const liteChart = (box, height, rest) => ({
  width: box.clientWidth,
  height,
  autosize: { type: "fit", contains: "padding" },
  background: "transparent",
  config: {
    aria: false,
    font: "system-ui, sans-serif",
    view: { stroke: null },
    axis: { gridColor: "#e6eaef", labelColor: "#4d5966", titleFontWeight: 400, titleFontSize: 12, labelFontSize: 11, labelLimit: 120, titleLimit: 260 },
    legend: { orient: "top", title: null, offset: 4, labelFontSize: 12, symbolOpacity: 1, columns: Math.floor(box.clientWidth / 90) },
  },
  ...rest,
});

function channel(name, axis) {
  const count = axis.names.length;
  const scale = axis.log ? { type: "log", nice: false, padding: 8 } : { zero: false, nice: false, padding: 8 };
  const ticks = { title: said(axis.title) || null, tickCount: 5, labelOverlap: true, labelFlush: false, format: ",.8~g", grid: !axis.log };
  if (count) {
    Object.assign(scale, { domain: [-0.5, count - 0.5], padding: 0, reverse: name === "y" });
    Object.assign(ticks, { values: [...axis.names.keys()], tickCount: axis.names.length, labelExpr: `${name}Names[datum.value]`, grid: false, labelOverlap: name === "x" });
  }
  return { field: name, type: "quantitative", scale, axis: ticks };
}

/** Draw one of the report's charts, as sae_report/charts.py describes it. */
function drawChart(box, chart) {
  const [x, y] = [channel("x", chart.x), channel("y", chart.y)];
  const labelled = new Map(chart.layers.filter((each) => each.label).map((each) => [said(each.label), each.colour]));
  const colours = { domain: [...labelled.keys()], range: [...labelled.values()] };
  const dashed = { color: "#8a8a8a", strokeDash: [4, 3], strokeWidth: 1 };
  const rules = Object.entries({ x, y }).map(([name, encoded]) => ({
    data: { values: chart[name].rules.map((at) => ({ [name]: at })) },
    mark: { type: "rule", ...dashed },
    encoding: { [name]: encoded },
  }));
  box.points = [];
  const layers = chart.layers.map((layer) => {
    const label = layer.label && said(layer.label);
    const isMark = layer.kind === "points" || layer.kind === "bars";
    const values = layer.x.map((at, i) => ({ x: at, y: layer.y[i], start: layer.start?.[i], area: layer.areas?.[i], label, isMark }));
    if (layer.areas) box.points.push(...values);
    const size = values.length < 150 ? 45 : values.length < 1000 ? 22 : 12;
    const mark = {
      points: { type: "point", filled: true, size, opacity: 0.7 },
      line: { type: "line", strokeWidth: layer.width },
      guide: { type: "line", ...dashed },
      bars: { type: "rule", strokeWidth: layer.width },
    }[layer.kind];
    const encoding = { x, y, color: label ? { field: "label", type: "nominal", scale: colours } : { value: layer.colour } };
    if (layer.kind === "bars") encoding.x2 = { field: "start" };
    return { data: { values }, mark, encoding };
  });
  const ring = { data: { name: "chosen" }, mark: { type: "point", size: 170, color: "#000", strokeWidth: 2, opacity: 1 }, encoding: { x, y } };
  const params = ["x", "y"].map((name) => ({ name: `${name}Names`, value: chart[name].names.map(said) }));
  const line = (axis, value) =>
    axis.names.length ? said(axis.names[value]) : `${said(axis.title)}${lang() === "fr" ? "\u00a0" : ""}: ${number(value)}`;
  return embed(box, liteChart(box, Math.max(230, 14 * chart.y.names.length + 50), { params, layer: [...rules, ...layers, ring] }), (point) =>
    [...new Set([point.area >= 0 && nameOf(point.area), point.label, line(chart.x, point.x), line(chart.y, point.y)])]);
}

const ringChosen = (box) =>
  box.view?.data("chosen", box.points.filter((point) => point.area === chosen("place")).map((point) => ({ ...point }))).runAsync();

/** List an area's points over time. A withheld month has a symbol and no `y`. */
function pointsOverTime(indicator, months, figures, area, order, offset) {
  let stretch = 0; // a missing month breaks the line, and so does a break in the series
  return months.flatMap((month, t) => {
    const own = figures[t];
    const [symbol, isShown] = [symbolOf(own, area), hasFigure(own, area)];
    if (!isShown || month.number - 1 !== months[t - 1]?.number || symbol.split(" ").includes("B")) stretch += 1;
    if (!isShown && !symbol) return [];
    const [y, lower, upper, direct] = ["value", "lower", "upper", "direct"].map((key) => unpacked(indicator, own[key]?.[area]));
    const interval = isShown && range(indicator, own.lower[area], own.upper[area]);
    const lines = [nameOf(area), said(month.name), withSymbol(indicator, own, area), interval, ...keyLines(symbol, own.meanings)];
    const x = month.number - months[0].number + offset;
    return [{ x, y, lower, upper, direct, order, lines, symbol, isMark: true, stretch: `${order} ${stretch}` }];
  });
}

/** Make the key to the symbols and the crosses that `drawOverTime` draws. */
function keyOverTime(figures, areas) {
  const cells = figures.flatMap((own) => areas.map((area) => [own, area]));
  const hasCross = cells.some((cell) => hasFigure(...cell)) && cells.some((cell) => !hasFigure(...cell) && symbolOf(...cell));
  const pairs = cells.flatMap(([own, area]) => meaningsOf(symbolOf(own, area), own.meanings));
  return keyOf(hasCross ? [...pairs, ["×", word("cross")]] : pairs);
}

/** Draw areas over time. `figures` has value, lower, upper and perhaps direct, for each month. */
function drawOverTime(box, height, indicator, months, figures, areas) {
  const points = areas.flatMap((area, order) =>
    pointsOverTime(indicator, months, figures, area, order, (order - (areas.length - 1) / 2) * 0.12));
  const values = points.filter((each) => each.y !== null);
  const withheld = { values: points.filter((each) => each.y === null) };
  const span = months.at(-1).number - months[0].number;
  const names = Object.fromEntries(months.map((month) => [month.number - months[0].number, said(month.short)]));
  const x = {
    field: "x",
    type: "quantitative",
    scale: { domain: [-0.5, span + 0.5], nice: false, zero: false },
    axis: { title: null, grid: false, values: Object.keys(names).map(Number), labelExpr: "names[datum.value]", labelOverlap: "greedy", labelSeparation: 12, labelFlush: false },
  };
  const at = (field) => ({ field, type: "quantitative", scale: { zero: false, padding: withheld.values.length ? 24 : 0 }, axis: { title: height > 200 ? said(indicator.axis) : null, tickCount: 4, format: ",~f" } });
  const byOrder = (range) => ({ field: "order", type: "nominal", scale: { domain: [0, 1], range }, legend: null });
  const interval = { y: at("lower"), y2: { field: "upper" } };
  const detail = { field: "stretch", type: "nominal" };
  const layer = [
    { mark: { type: "area", opacity: 0.14 }, encoding: { ...interval, detail } },
    { mark: { type: "rule", opacity: 0.55, strokeWidth: span ? 1 : 5 }, encoding: interval },
    { mark: { type: "line", strokeWidth: 2 }, encoding: { y: at("y"), detail, strokeDash: byOrder([[1, 0], [5, 3]]) } },
    { mark: { type: "point", filled: true, size: 55, opacity: 1 }, encoding: { y: at("y"), shape: byOrder(["circle", "square"]) } },
    { mark: { type: "text", dx: 9, dy: -9, fontSize: 11 }, encoding: { y: at("y"), text: { field: "symbol" } } },
    { mark: { type: "point", size: 25, shape: "diamond" }, encoding: { y: at("direct"), color: { value: "#4d5966" } } },
    { data: withheld, mark: { type: "point", shape: "cross", angle: 45, filled: true, size: 90, opacity: 1, y: { expr: "height - 8 - 10 * datum.order" } } },
  ];
  const specification = { params: [{ name: "names", value: names }], data: { values }, encoding: { x, color: byOrder(COLOURS) }, layer };
  return embed(box, liteChart(box, height, specification), (point) => point.lines);
}
