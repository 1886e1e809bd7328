// What both pages share: the data, the choices in the URL, and wording.

const data = await (async () => {
  const text = document.getElementById("data").textContent;
  if (text.startsWith("{")) return JSON.parse(text);
  const bytes = Uint8Array.from(atob(text), (each) => each.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
})();
const positions = new Map((data.ids ?? []).map((id, position) => [id, position]));
const COLOURS = ["#0072b2", "#d55e00"]; // of the chosen place, and of the one compared with it

const choices = () => new URLSearchParams(location.hash.slice(1));
/** Find a place by its id. One that the page no longer has leads to its successor. */
const placeOf = (id, after = "") => {
  const next = !positions.has(id) && data.successions?.find((each) => each.old_id === id && each.month > after);
  return next ? placeOf(next.new_id, next.month) : positions.get(id);
};
/** Give the chosen `place`, or the one to `compare` it with, which cannot be the same. */
function chosen(key) {
  const place = placeOf(choices().get(key));
  return key === "compare" && place === chosen("place") ? undefined : place;
}
/** List the names and ids under which a place's people were counted before. */
const formerly = (id, before = "9") => [
  ...(data.formerNames?.[id] ?? []),
  ...(data.successions ?? []).filter((each) => each.new_id === id && each.month < before)
    .flatMap((each) => [each.name, each.old_id, ...formerly(each.old_id, each.month)]),
];
const chosenFrom = (key, items, otherwise) =>
  items.find((item) => item.id === choices().get(key)) ?? otherwise;

const answered = new Set(); // keys of the URL that the page has had to explain, and then drops

/** Put choices in the URL, from which the page is then drawn. One that is undefined is removed. */
function choose(changes) {
  const all = choices();
  if (!changes.lang) answered.forEach((key) => all.delete(key));
  for (const [key, value] of Object.entries(changes)) {
    if (value === undefined) all.delete(key);
    else all.set(key, value);
  }
  location.hash = all.toString() || "-"; // an empty one would scroll to the top
}

/** Choose a place, and the indicator of the part of the page in which it was chosen. */
function choosePlace(place, within) {
  const indicator = within.closest("[data-indicator]")?.dataset.indicator;
  choose(indicator ? { place, indicator } : { place });
}

function lang() {
  const wanted = choices().get("lang") ?? navigator.language.slice(0, 2);
  return Object.hasOwn(data.marks, wanted) ? wanted : "en";
}
const page = () => document.querySelector(`main[lang=${lang()}]`);
const said = (texts) => texts[lang()];
const word = (key, values = {}) => said(data.words[key]).replace(/{(\w+)}/g, (_, name) => values[name]);
const number = (value, options = { maximumSignificantDigits: 4 }) =>
  value.toLocaleString(`${lang()}-CA`, options);

/** Figures are stored as whole numbers of their last decimal. */
const unpacked = (indicator, whole) => (whole == null ? null : whole / 10 ** indicator.decimals);
function figure(indicator, whole) {
  if (whole == null) return word("none");
  const digits = indicator.decimals;
  const unit = indicator.isPercent ? { style: "unit", unit: "percent" } : {};
  return number(unpacked(indicator, whole), { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: indicator.signDisplay, ...unit });
}
const range = (indicator, lower, upper) =>
  word("range", { lower: figure(indicator, lower), upper: figure(indicator, upper) });
const nameOf = (area) => (lang() === "fr" && data.frenchNames?.[data.ids[area]]) || data.names?.[area];
const geographyOf = (area) => data.geographies?.[data.geographyOf[area]];
/** An area's province, or what kind of place a larger one is. */
const provinceOf = (area) => said(data.provinces[data.provinceOf[area]]);
const symbolOf = (figures, area) => figures.symbols?.[figures.symbolOf[area]] ?? "";
const hasFigure = (figures, area) => figures?.value[area] != null;
const withSymbol = (indicator, figures, area) =>
  `${figure(indicator, figures.value[area])}\u00a0${symbolOf(figures, area)}`.trim();
/** List each of the `symbols` with its meaning. */
const meaningsOf = (symbols, meanings = data.meanings) =>
  Object.entries(meanings).filter(([each]) => ` ${symbols} `.includes(` ${each} `)).map(([each, text]) => [each, said(text)]);
const keyLines = (...given) => meaningsOf(...given).map((pair) => pair.join(" = "));

/** Make an element. Strings among its children become text, never markup. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

/** Make the key to some symbols, from pairs of a symbol and its meaning. */
const keyOf = (pairs) =>
  element("p", { className: "key note" }, ...[...new Map(pairs)].map(([symbol, text]) => element("span", {}, element("b", {}, symbol), ` ${text} `)));

function fillSelect(key, items, label, current) {
  const select = page().querySelector(`select[data-key=${key}]`);
  if (!select) return;
  if (!select.length) select.append(...items.map((item) => new Option(said(item[label]), item.id)));
  select.value = current.id;
  select.onchange = () => choose({ [key]: select.value });
}

/** Mark every link to the chosen place, and show its name in the search boxes. */
function markChoice() {
  const id = choices().get("place");
  for (const link of page().querySelectorAll('a[href^="#place="]')) {
    const isChosen = decodeURIComponent(link.getAttribute("href").slice(7)) === id;
    link.ariaCurrent = isChosen ? "true" : null;
    link.closest("tr")?.classList.toggle("current", isChosen);
  }
  for (const finder of page().querySelectorAll(".finder")) {
    const input = finder.querySelector("input");
    const isBeingTyped = finder.querySelector("output").value !== "";
    if (!isBeingTyped) input.value = nameOf(chosen(finder.dataset.key)) ?? "";
  }
}

/** Run a page. At each change `settle` is called at once, and `draw` after any earlier drawing.
 * That is told if the language or the width changed. */
function start(draw, settle = () => {}) {
  let layout;
  let drawing = Promise.resolve();
  const update = () => {
    settle();
    document.documentElement.lang = lang();
    document.title = said(data.title);
    document.querySelector(`[name=lang][value=${lang()}]`)?.click();
    markChoice();
    drawing = drawing.then(() => {
      const before = layout;
      layout = `${lang()} ${document.body.clientWidth}`;
      return draw(layout !== before);
    }).catch(reportError);
  };
  document.querySelectorAll(".finder").forEach(wireFinder);
  for (const button of document.querySelectorAll("[name=lang]")) {
    button.onchange = () => button.value !== lang() && choose({ lang: button.value });
  }
  addEventListener("click", (event) => {
    const target = event.target.closest?.('a[href^="#"]')?.hash.slice(1);
    if (!target) return;
    event.preventDefault(); // following it would drop the other choices
    if (target.startsWith("month=")) return choose({ month: target.slice(6) });
    if (!target.startsWith("place=")) return document.getElementById(target).focus();
    choosePlace(decodeURIComponent(target.slice(6)), event.target);
    update();
    drawing.then(() => page().querySelector(".cards, .chosen").focus());
  });
  addEventListener("hashchange", update);
  addEventListener("resize", () => layout?.endsWith(` ${document.body.clientWidth}`) || update());
  update();
}
