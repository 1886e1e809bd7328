
// The map, from the shapes of sae_report/shapes.py.

const SMALLEST_OUTLINE = 4; // pixels; a smaller area is a dot
// Nine stops of viridis, from light to dark, which reads the same with any colour blindness.
const VIRIDIS = [[253, 231, 37], [173, 220, 48], [94, 201, 98], [40, 174, 128], [33, 145, 140], [44, 114, 142], [59, 82, 139], [71, 45, 123], [68, 1, 84]];
const RAMP = Array.from({ length: 65 }, (_, step) => {
  const [from, to] = [Math.floor, Math.ceil].map((round) => VIRIDIS[round(step / 8)]);
  return `rgb(${from.map((part, i) => Math.round(part + ((to[i] - part) * (step % 8)) / 8))})`;
});
let zoom = 1;

/** Give an outline as an SVG path, with its larger side. */
function pathOf(steps, toPixels) {
  let [x, y] = [0, 0];
  const corners = [];
  for (let i = 0; i < steps.length; i += 2) corners.push(toPixels((x += steps[i]), (y += steps[i + 1])));
  const sides = [0, 1].map((side) => corners.map((corner) => corner[side]));
  const extent = Math.max(...sides.map((side) => Math.max(...side) - Math.min(...side)));
  return { path: `M${corners.map((corner) => corner.map((at) => at.toFixed(1))).join("L")}Z`, extent };
}

function colourScale(figureBox, indicator, values) {
  const known = Float64Array.from(values.filter((value) => value != null)).sort();
  // A few wild values would leave all others one colour.
  const [low, high] = [0.01, 0.99].map((share) => known[Math.round(share * (known.length - 1))]);
  figureBox.querySelector(".low").textContent = `${low > known[0] ? "≤ " : ""}${figure(indicator, low)}`;
  figureBox.querySelector(".high").textContent = `${high < known.at(-1) ? "≥ " : ""}${figure(indicator, high)}`;
  figureBox.querySelector(".ramp").style.background = `linear-gradient(to right, ${RAMP})`;
  return (value) => value == null ? "#cfd4da" : RAMP[Math.round(64 * Math.max(0, Math.min(1, (value - low) / (high - low || 1))))];
}

/** List the areas of a place, which may be an area itself. */
const areasIn = (place) => geographyOf(place)?.holders?.flatMap((holder, area) => (holder === place ? [area] : [])) ?? [place];

/** Find the middle of a place, from the centres that `centreOf` gives its areas. */
function middleOf(place, centreOf) {
  const centres = areasIn(place).map(centreOf).filter(Boolean);
  if (!centres.length) return undefined;
  const mean = [0, 1].map((side) => centres.reduce((sum, each) => sum + each[side], 0) / centres.length);
  const distance = (each) => Math.hypot(each[0] - mean[0], each[1] - mean[1]);
  return centres.reduce((best, each) => (distance(each) < distance(best) ? each : best));
}

function mapMarks(width, height, holderOf, colourOf) {
  const { size, x, y, areas, outlines } = data.shapes;
  const scale = zoom * Math.min((width - 16) / (size[0] || 1), (height - 16) / (size[1] || 1));
  const onGrid = new Map(areas.map((area, i) => [area, [x[i], y[i]]]));
  const centre = (zoom > 1 && middleOf(chosen("place"), (area) => onGrid.get(area))) || [size[0] / 2, size[1] / 2];
  const toPixels = (east, south) => [width / 2 + (east - centre[0]) * scale, height / 2 + (south - centre[1]) * scale];
  const [shapes, dots, centres] = [[], [], new Map()];
  areas.forEach((shaped, i) => {
    if (shaped < 0) return;
    const area = holderOf(shaped);
    const [left, top] = toPixels(x[i], y[i]);
    const own = (outlines?.[i] ?? []).map((steps) => ({ ...pathOf(steps, toPixels), area, colour: colourOf(area) }));
    centres.set(shaped, [left, top]);
    shapes.push(...own);
    const isInView = left > -5 && top > -5 && left < width + 5 && top < height + 5;
    if (isInView && own.every((each) => each.extent < SMALLEST_OUTLINE)) dots.push({ x: left, y: top, area, colour: colourOf(area) });
  });
  shapes.sort((a, b) => b.extent - a.extent); // holes are not cut, so an enclosed area goes on top
  const share = (1.6 * size[0] * size[1] * scale ** 2) / areas.length;
  return { shapes, dots, centres, dotSize: outlines ? 28 : Math.max(4, Math.min(150, share)) };
}

/** Draw the map if `key`, which names what it shows, has changed. Then mark the chosen places.
 * With `holders`, each area stands for the place that holds it. */
async function drawMap(key, indicator, values, describe, holders) {
  const figureBox = page().querySelector(".map");
  if (!figureBox) return;
  const box = figureBox.querySelector(".drawing");
  for (const button of figureBox.querySelectorAll("[data-zoom]")) {
    button.onclick = () => {
      zoom = Math.min(81, zoom * button.dataset.zoom) || 1;
      drawMap(key, indicator, values, describe, holders);
    };
  }
  const width = box.clientWidth;
  const drawn = [key, width, zoom, zoom > 1 && chosen("place")].join();
  if (drawn !== box.drawn) {
    const { size } = data.shapes;
    const height = Math.round(Math.max(200, Math.min(480, (width * size[1]) / (size[0] || 1))));
    const holderOf = (area) => holders?.[area] ?? area;
    const colour = colourScale(figureBox, indicator, [...new Set(data.shapes.areas.map(holderOf))].map((area) => values[area]));
    const { shapes, dots, centres, dotSize } = mapMarks(width, height, holderOf, (area) => colour(values[area]));
    const fields = (...names) => Object.fromEntries(names.map((name) => [name, { field: name }]));
    const fixed = (settings) => Object.fromEntries(Object.entries(settings).map(([name, value]) => [name, { value }]));
    const mark = (type, from, enter, interactive = true) => ({ type, from: { data: from }, encode: { enter }, interactive, aria: false });
    const fill = { field: "colour" };
    const marks = [
      mark("path", "shapes", { ...fields("path"), fill, stroke: holders ? fill : { value: "#fff" }, ...fixed({ strokeWidth: holders ? 1 : 0.4, cursor: "pointer" }) }),
      mark("symbol", "dots", { ...fields("x", "y"), fill, ...fixed({ size: dotSize, cursor: "pointer" }) }),
      mark("symbol", "chosen", { ...fields("x", "y", "shape"), ...fixed({ size: 420, stroke: "#fff", strokeWidth: 7 }) }, false),
      mark("symbol", "chosen", { ...fields("x", "y", "shape", "stroke"), ...fixed({ size: 420, strokeWidth: 3 }) }, false),
    ];
    const sets = [{ name: "shapes", values: shapes }, { name: "dots", values: dots }, { name: "chosen" }];
    await embed(box, { width, height, autosize: "none", padding: 0, data: sets, marks }, (each) => each.area >= 0 && describe(each.area));
    Object.assign(box, { drawn, centres });
  }
  const rings = ["place", "compare"].flatMap((name, order) => {
    const centre = middleOf(chosen(name), (area) => box.centres.get(area));
    return centre ? [{ x: centre[0], y: centre[1], stroke: COLOURS[order], shape: ["circle", "square"][order] }] : [];
  });
  await box.view.data("chosen", rings).runAsync();
}
