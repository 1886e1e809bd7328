// What both pages share: the data, the choices in the URL, wording, and finding a place.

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
const chosen = (key) => placeOf(choices().get(key));
/** List the names and ids under which a place's people were counted before. */
const formerly = (id, before = "9") => [
  ...(data.formerNames?.[id] ?? []),
  ...(data.successions ?? []).filter((each) => each.new_id === id && each.month < before)
    .flatMap((each) => [each.name, each.old_id, ...formerly(each.old_id, each.month)]),
];
const chosenFrom = (key, items, otherwise) =>
  items.find((item) => item.id === choices().get(key)) ?? otherwise;

/** Put a choice in the URL, from which the page is then drawn. */
function choose(key, value) {
  const all = choices();
  if (value === undefined) all.delete(key);
  else all.set(key, value);
  location.hash = all.toString() || "-"; // an empty one would scroll to the top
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
const provinceOf = (area) => (geographyOf(area)?.holders ? said(geographyOf(area).label) : data.provinces[data.provinceOf[area]]);

/** Make an element. Strings among its children become text, never markup. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

const LIGATURES = { œ: "oe", æ: "ae", ß: "ss", ø: "o", ł: "l", đ: "d" };
const plain = (text) =>
  text.toLowerCase().normalize("NFD").replace(/\p{M}/gu, "")
    .replace(/[œæßøłđ]/g, (letter) => LIGATURES[letter]).replace(/[^\p{L}\p{N}]+/gu, " ").trim();

const plainNames = {};
/** List the areas whose name, id or province has every word, with the likeliest first. */
function search(text) {
  const wanted = plain(text);
  if (!wanted) return [];
  const provinces = data.provinces.map(plain);
  plainNames[lang()] ??= data.ids.map((_, area) => plain(nameOf(area)));
  const words = wanted.split(" ");
  const ranked = [[], [], []];
  plainNames[lang()].forEach((name, area) => {
    const id = data.ids[area].toLowerCase();
    const whole = `${name} ${id} ${provinces[data.provinceOf[area]]} ${plain(formerly(data.ids[area]).join(" "))}`;
    if (name === wanted || id === wanted) ranked[0].push(area);
    else if (words.every((each) => whole.includes(each))) ranked[name.startsWith(wanted) ? 1 : 2].push(area);
  });
  return ranked.flat();
}

function wireFinder(finder) {
  const [input, output, list] = ["input", "output", "ul"].map((tag) => finder.querySelector(tag));
  const pick = (area) => {
    list.replaceChildren();
    output.value = "";
    input.value = nameOf(area);
    input.focus();
    choose(finder.dataset.key, data.ids[area]);
  };
  input.addEventListener("input", () => {
    const found = search(input.value);
    output.value = input.value ? word("found", { count: number(found.length, {}) }) : "";
    list.replaceChildren(...found.slice(0, 8).map((area) => {
      const name = [nameOf(area), provinceOf(area)].filter(Boolean).join(", ");
      return element("li", {}, element("button", { onclick: () => pick(area) }, name));
    }));
    if (!input.value) choose(finder.dataset.key);
  });
  finder.addEventListener("keydown", (event) => {
    const stops = [input, ...list.querySelectorAll("button")];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) stops[stops.indexOf(event.target) + step]?.focus();
    else if (event.key === "Enter" && event.target === input) stops[1]?.click();
    else return;
    event.preventDefault();
  });
}

function fillSelect(key, items, label, current) {
  const select = page().querySelector(`select[data-key=${key}]`);
  if (!select) return;
  if (!select.length) select.append(...items.map((item) => new Option(said(item[label]), item.id)));
  select.value = current.id;
  select.onchange = () => choose(key, select.value);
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
    finder.querySelector("input").value = nameOf(chosen(finder.dataset.key)) ?? "";
  }
}

/** Run a page. `draw` is called at each change, and told if the language or the width changed. */
function start(draw) {
  let layout;
  let drawing = Promise.resolve();
  const update = () => {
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
    button.onchange = () => button.value !== lang() && choose("lang", button.value);
  }
  addEventListener("click", (event) => {
    const target = event.target.closest?.('a[href^="#"]')?.hash.slice(1);
    if (!target) return;
    event.preventDefault(); // following it would drop the other choices
    if (!target.startsWith("place=")) return document.getElementById(target).focus();
    choose("place", decodeURIComponent(target.slice(6)));
    page().querySelector(".cards")?.scrollIntoView({ block: "center" });
  });
  addEventListener("hashchange", update);
  addEventListener("resize", () => layout?.endsWith(` ${document.body.clientWidth}`) || update());
  update();
}
