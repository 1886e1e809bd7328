
// What the public page says in words: a figure, its changes, and how two places compare.

const placeLink = (place) => element("a", { href: `#place=${encodeURIComponent(data.ids[place])}` }, nameOf(place));

/** Give the size of a difference, which is in points for a percentage. */
function amount(indicator, whole) {
  const text = figure({ ...indicator, isPercent: false }, Math.abs(whole));
  const digits = { minimumFractionDigits: indicator.decimals };
  const isOne = new Intl.PluralRules(lang(), digits).select(Math.abs(unpacked(indicator, whole))) === "one";
  return indicator.isPercent ? word(isOne ? "point" : "points", { number: text }) : text;
}

function changeSentence(indicator, month, figures, area) {
  const since = { change_1: said(month.before), change_12: word("lastYear") };
  const clauses = Object.keys(since).filter((kind) => hasFigure(figures[kind], area)).map((kind) => {
    const size = figures[kind].value[area]; // a clear change can still round to nothing
    return word(symbolOf(figures[kind], area), { since: since[kind], amount: size ? amount(indicator, size) : word("slightly") });
  });
  const text = clauses.join("; ");
  return text && `${text[0].toUpperCase()}${text.slice(1)}.`;
}

const holderWithFigure = (figures, area) =>
  data.geographies.map((geography) => geography.holders?.[area])
    .filter((place) => hasFigure(figures, place))
    .sort((a, b) => areasIn(a).length - areasIn(b).length)[0];

/** Offer what can be shown in place of a withheld figure: a mean, and the smallest place around. */
function offers(indicator, figures, area) {
  const mean = ["mean_3", "mean_12"].find((kind) => hasFigure(figures[kind], area));
  const holder = holderWithFigure(figures, area);
  const parts = mean ? [` ${word(`${mean}_instead`, { value: withSymbol(indicator, figures[mean], area) })}`] : [];
  if (holder === undefined) return parts;
  const [before, after] = word("regionInstead", { place: "\0", value: withSymbol(indicator, figures, holder) }).split("\0");
  return [...parts, ` ${before}`, placeLink(holder), after];
}

function sentence(indicator, month, figures, area) {
  const values = { place: nameOf(area), month: said(month.alone), value: withSymbol(indicator, figures, area) };
  const parts = hasFigure(figures, area)
    ? [`${word("figure", values)} ${changeSentence(indicator, month, figures, area)}`.trim()]
    : [word(symbolOf(figures, area) ? "withheld" : "absent", values), ...offers(indicator, figures, area)];
  return element("p", { className: "sentence" }, ...parts);
}

/** Say what became of a place, and what it took in. */
function boundaryNotes(month, area) {
  const id = data.ids[area];
  const onward = data.successions.filter((each) => each.old_id === id && positions.has(each.new_id));
  const taken = data.successions.filter((each) => each.new_id === id && each.month <= month.id);
  const links = onward.flatMap((each, i) => [i > 0 && ", ", placeLink(positions.get(each.new_id))]);
  const names = [...new Set(taken.map((each) => each.name))].join(", ");
  return [
    onward.length > 0 && element("p", { className: "successors" }, word("became", { month: said(onward.at(-1).since) }), ...links),
    taken.length > 0 && element("p", { className: "note" }, word("tookIn", { month: said(taken.at(-1).since), names })),
  ];
}

/** Give the margin of error of two places' difference, where the page knows how their errors relate. */
function marginBetween(indicator, month, places) {
  const errors = month === data.months.at(-1) && data.errors[indicator.id];
  const [low, high] = places.map((place) => (errors ? errors.places.indexOf(data.ids[place]) : -1)).sort((a, b) => a - b);
  if (low < 0 || low === high) return undefined;
  const apart = (errors.apart.charCodeAt((high * (high - 1)) / 2 + low) - errors.first) / errors.steps;
  const [a, b] = [errors.margins[low], errors.margins[high]];
  return Math.sqrt((a - b) ** 2 + 2 * a * b * apart ** 2) * 10 ** indicator.decimals;
}

function comparison(indicator, month, figures, places) {
  if (places.length < 2 || !places.every((place) => hasFigure(figures, place))) return "";
  const [first, second] = places.toSorted((a, b) => figures.value[b] - figures.value[a]);
  const margin = marginBetween(indicator, month, places);
  if (margin === undefined) {
    const overlap = figures.lower[first] <= figures.upper[second];
    return element("p", { className: "comparison" }, `${word(overlap ? "overlap" : "apart")} ${word("cautious")}`);
  }
  const gap = figures.value[first] - figures.value[second];
  const reach = Math.max(1, Math.round(margin));
  const values = { first: nameOf(first), second: nameOf(second), amount: amount(indicator, gap), margin: amount(indicator, reach) };
  return element("p", { className: "comparison" }, word(gap > reach ? "higher" : "alike", values));
}
