
// Finding a place by its name, id or province.

const LIGATURES = { œ: "oe", æ: "ae", ß: "ss", ø: "o", ł: "l", đ: "d" };
const IN_FULL = new Map(Object.entries({ st: "saint", ste: "sainte", sts: "saints", mt: "mount", ft: "fort" }));
const SUGGESTIONS_AT_ONCE = 200;

const plain = (text) =>
  text.toLowerCase().normalize("NFD").replace(/\p{M}/gu, "")
    .replace(/[œæßøłđ]/g, (letter) => LIGATURES[letter]).replace(/[^\p{L}\p{N}]+/gu, " ").trim();
/** Write a name so that its spellings agree: St. John's and Saint Johns are both saintjohns. */
const joined = (text) => plain(text).split(" ").map((each) => IN_FULL.get(each) ?? each).join("");

const indexed = [];
/** Give a place's `names` as `joined` writes them, and `all` the text by which it can be found. */
function indexOf(area) {
  const id = data.ids[area];
  const own = [data.names[area], data.frenchNames[id] ?? ""];
  const names = own.map((name) => joined(name.replace(/ \(.*\)$/, "")));
  const texts = [...own, id, ...Object.values(data.provinces[data.provinceOf[area]]), ...formerly(id)];
  return { names, all: [...texts.map(plain), ...texts.map(joined)].join(" ") };
}
const searchable = (area) => (indexed[area] ??= indexOf(area));

/** Make a test of whether a plain text has every word that was typed. */
function hasWords(typed) {
  const words = plain(typed).split(" ");
  return (text) => words.every((each) => text.includes(each) || text.includes(IN_FULL.get(each) ?? each));
}

/** List the places that match, with the likeliest first. */
function search(typed) {
  const [wanted, matches] = [joined(typed), hasWords(typed)];
  if (!wanted) return [];
  const ranked = [[], [], []];
  data.ids.forEach((id, area) => {
    const { names, all } = searchable(area);
    if (names.includes(wanted) || id.toLowerCase() === typed.trim().toLowerCase()) ranked[0].push(area);
    else if (names.some((name) => name.startsWith(wanted))) ranked[1].push(area);
    else if (matches(all)) ranked[2].push(area);
  });
  return ranked.flat();
}

function wireFinder(finder) {
  const [input, output, list] = ["input", "output", "ul"].map((tag) => finder.querySelector(tag));
  const key = finder.dataset.key;
  const close = () => {
    output.value = "";
    list.replaceChildren();
  };
  const pick = (area) => {
    input.focus();
    close();
    input.value = nameOf(area);
    choose({ [key]: data.ids[area] });
  };
  const item = (text, onclick) => element("li", {}, element("button", { onclick }, text));
  const suggest = (found) => {
    list.append(...found.slice(0, SUGGESTIONS_AT_ONCE).map((area) => {
      const isQualified = nameOf(area).includes(`(${provinceOf(area)}`);
      return item([nameOf(area), !isQualified && provinceOf(area)].filter(Boolean).join(", "), () => pick(area));
    }));
    if (found.length <= SUGGESTIONS_AT_ONCE) return;
    const more = item(word("more"), () => {
      suggest(found.slice(SUGGESTIONS_AT_ONCE));
      more.nextSibling.firstChild.focus();
      more.remove();
    });
    list.append(more);
  };
  input.addEventListener("input", () => {
    close();
    if (!input.value) return choose({ [key]: undefined });
    const found = search(input.value).filter((area) => key === "place" || area !== chosen("place"));
    output.value = word("found", { count: number(found.length, {}) });
    suggest(found);
  });
  list.onmousedown = (event) => event.preventDefault(); // the focus would leave, and close it
  finder.addEventListener("focusout", (event) => finder.contains(event.relatedTarget) || close());
  finder.addEventListener("keydown", (event) => {
    const stops = [input, ...list.querySelectorAll("button")];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Tab" || (event.key === "Escape" && stops[1])) {
      input.focus();
      close();
      if (event.key === "Tab") return;
    } else if (step) stops[stops.indexOf(event.target) + step]?.focus();
    else if (event.key === "Enter" && event.target === input) stops[1]?.click();
    else return;
    event.preventDefault();
  });
}
