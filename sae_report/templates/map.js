
// The map, from the shapes of sae_report/shapes.py.

const SMALLEST_OUTLINE = 4; // pixels; a smaller area is a dot
// Nine stops of viridis, from light to dark, which reads the same with any colour blindness.
const VIRIDIS = [[253, 231, 37], [173, 220, 48], [94, 201, 98], [40, 174, 128], [33, 145, 140], [44, 114, 142], [59, 82, 139], [71, 45, 123], [68, 1, 84]];
const RAMP = Array.from({ length: 65 }, (_, step) => {
  const [from, to] = [Math.floor, Math.ceil].map((round) => VIRIDIS[round(step / 8)]);
  return `rgb(${from.map((part, i) => Math.round(part + ((to[i] - part) * (step % 8)) / 8))})`;
});

/** Give an outline as an SVG path on the map's grid, with its larger side. */
function pathOf(steps) {
  let [x, y] = [0, 0];
  const corners = [];
  for (let i = 0; i < steps.length; i += 2) corners.push([(x += steps[i]), (y += steps[i + 1])]);
  const sides = [0, 1].map((side) => corners.map((corner) => corner[side]));
  const extent = Math.max(...sides.map((side) => Math.max(...side) - Math.min(...side)));
  return { path: `M${corners.join("L")}Z`, extent };
}

// Each area's centre and outlines, on the grid.
const shapedAreas = new Map(data.shapes?.areas.map((area, i) => {
  const { x, y, outlines } = data.shapes;
  return [area, { centre: [x[i], y[i]], outlines: (outlines?.[i] ?? []).map(pathOf) }];
}));
shapedAreas.delete(-1);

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

/** Find the middle of a place on the grid, which is the centre of one of its areas. */
function middleOf(place) {
  const centres = areasIn(place).map((area) => shapedAreas.get(area)?.centre).filter(Boolean);
  if (!centres.length) return undefined;
  const mean = [0, 1].map((side) => centres.reduce((sum, each) => sum + each[side], 0) / centres.length);
  const distance = (each) => Math.hypot(each[0] - mean[0], each[1] - mean[1]);
  return centres.reduce((best, each) => (distance(each) < distance(best) ? each : best));
}

function mapSpecification(width, height, shapes, isMerged) {
  const each = (kind, settings) => Object.fromEntries(Object.entries(settings).map(([name, value]) => [name, { [kind]: value }]));
  const mark = (type, from, enter, update = {}) => ({ type, from: { data: from }, encode: { enter, update }, aria: false });
  const panned = each("signal", { x: "left", y: "top", scaleX: "unit", scaleY: "unit" });
  const ring = { ...each("field", { x: "x", y: "y", shape: "shape" }), size: { value: 420 } };
  const fill = { field: "colour" };
  const path = { field: "path" };
  const marks = [
    mark("path", "shapes", { path, fill, stroke: isMerged ? fill : { value: "#fff" }, strokeWidth: { value: isMerged ? 1 : 0.4 } }, panned),
    mark("path", "borders", { path, ...each("value", { stroke: "#1d2733", strokeWidth: 1.2, strokeJoin: "round" }) }, panned),
    mark("symbol", "dots", { ...each("field", { x: "x", y: "y", size: "size" }), fill }),
    mark("symbol", "chosen", { ...ring, ...each("value", { stroke: "#fff", strokeWidth: 7 }) }),
    mark("symbol", "chosen", { ...ring, stroke: { field: "stroke" }, strokeWidth: { value: 3 } }),
  ];
  const sets = [{ name: "shapes", values: shapes }, { name: "borders", values: (data.shapes.borders ?? []).map(pathOf) }, { name: "dots" }, { name: "chosen" }];
  const signals = ["left", "top", "unit"].map((name) => ({ name, value: 0 }));
  return { width, height, autosize: "none", padding: 0, signals, data: sets, marks };
}

/** Move the drawn map to where the reader has panned it, with its dots and the chosen places. */
function showViewport(box) {
  const { unit, left, top, width, height } = viewportOf(box);
  const toPixels = ([east, south]) => ({ x: left + east * unit, y: top + south * unit });
  const { size, outlines } = data.shapes;
  const dotSize = outlines ? 28 : Math.max(4, Math.min(150, (1.6 * size[0] * size[1] * unit ** 2) / shapedAreas.size));
  const dots = [...shapedAreas]
    .filter(([, own]) => own.outlines.every((each) => each.extent * unit < SMALLEST_OUTLINE))
    .map(([area, own]) => ({ ...toPixels(own.centre), ...box.markOf(area), size: dotSize }))
    .filter(({ x, y }) => x > -5 && y > -5 && x < width + 5 && y < height + 5);
  const rings = ["place", "compare"].flatMap((name, order) => {
    const centre = middleOf(chosen(name));
    return centre ? [{ ...toPixels(centre), stroke: COLOURS[order], shape: ["circle", "square"][order] }] : [];
  });
  return box.view.signal("left", left).signal("top", top).signal("unit", unit).data("dots", dots).data("chosen", rings).runAsync();
}

/** Find what is at a position: a dot that it touches, the area that holds it, or what is nearest. */
function areaAt(box, shapes, position) {
  const { unit, left, top } = viewportOf(box);
  const [east, south] = [(position[0] - left) / unit, (position[1] - top) / unit];
  const context = new OffscreenCanvas(1, 1).getContext("2d");
  const holding = () => shapes.findLast((each) => context.isPointInPath((each.drawn ??= new Path2D(each.path)), east, south));
  const distance = ({ centre }) => Math.hypot(centre[0] - east, centre[1] - south) * unit;
  const nearby = () => {
    const [nearest] = [...shapedAreas].filter(([, own]) => distance(own) <= REACH).sort(([, a], [, b]) => distance(a) - distance(b));
    return nearest && box.markOf(nearest[0]);
  };
  return nearestMark(box.view, position, 5) ?? holding() ?? nearby();
}

/** Draw the map if `key`, which names what it shows, has changed. Then mark the chosen places.
 * With `holders`, each area stands for the place that holds it. */
async function drawMap(key, indicator, values, describe, holders) {
  const figureBox = page().querySelector(".map");
  if (!figureBox) return;
  const box = figureBox.querySelector(".drawing");
  const width = box.clientWidth;
  if (box.drawn !== `${key} ${width}`) {
    const { size } = data.shapes;
    const height = Math.round(Math.max(240, Math.min(480, (width * size[1]) / (size[0] || 1))));
    const holderOf = (area) => holders?.[area] ?? area;
    const colour = colourScale(figureBox, indicator, [...new Set([...shapedAreas.keys()].map(holderOf))].map((area) => values[area]));
    box.markOf = (area) => ({ area: holderOf(area), colour: colour(values[holderOf(area)]), isMark: holderOf(area) >= 0 });
    const shapes = [...shapedAreas].flatMap(([area, own]) => own.outlines.map((each) => ({ ...each, ...box.markOf(area) })));
    shapes.sort((a, b) => b.extent - a.extent); // holes are not cut, so an enclosed area goes on top
    const find = (_, position) => [areaAt(box, shapes, position)].find((each) => each?.isMark);
    await embed(box, mapSpecification(width, height, shapes, Boolean(holders)), (each) => describe(each.area), find);
    if (!box.drawn) wirePanning(figureBox, box);
    box.drawn = `${key} ${width}`;
  }
  await showViewport(box);
}
