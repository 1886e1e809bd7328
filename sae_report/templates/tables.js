
// Sorting, filtering and unfolding the tables.

for (const listing of document.querySelectorAll(".listing")) {
  const body = listing.querySelector("tbody");
  const headers = [...listing.querySelectorAll("th")];
  const [input, unfolder] = ["input", "[aria-expanded]"].map((each) => listing.querySelector(each));
  const code = listing.closest("main").lang;
  const [decimal, group] = data.marks[code];
  const parse = (text) => parseFloat(text.replaceAll(group, "").replace(decimal, ".").replace("−", "-"));

  function sort() {
    const column = headers.findIndex((each) => each.ariaSort);
    if (column < 0) return;
    const sign = headers[column].ariaSort === "ascending" ? 1 : -1;
    const isText = headers[column].classList.contains("t");
    const compare = isText ? new Intl.Collator(code, { numeric: true }).compare : (a, b) => a - b;
    const keyed = [...body.rows].map((row) => {
      const text = row.cells[column].textContent.trim();
      return { row, key: isText ? text : parse(text), isEmpty: isText ? !text : Number.isNaN(parse(text)) };
    });
    keyed.sort((a, b) => a.isEmpty - b.isEmpty || sign * compare(a.key, b.key));
    body.replaceChildren(...keyed.map(({ row }) => row));
  }

  function unfold(wanted) {
    unfolder?.setAttribute("aria-expanded", wanted);
    listing.querySelector(".scroll").classList.toggle("shortened", Boolean(unfolder) && !wanted);
  }

  /** Keep the rows that have every word in a cell, or in their place's id, province or other names. */
  function filter() {
    const matches = hasWords(input.value);
    for (const row of body.rows) {
      const place = positions.get(decodeURIComponent(row.querySelector("a")?.hash.slice("#place=".length)));
      const cells = plain([...row.cells].map((cell) => cell.textContent).join(" "));
      row.hidden = !matches(`${cells} ${place === undefined ? "" : searchable(place).all}`);
    }
    const count = number([...body.rows].filter((row) => !row.hidden).length, {});
    listing.querySelector("output").value = input.value && word("rows", { count });
  }

  headers.forEach((header) => header.addEventListener("click", () => {
    const order = header.ariaSort === "ascending" ? "descending" : "ascending";
    headers.forEach((each) => each.removeAttribute("aria-sort"));
    header.ariaSort = order;
    sort();
  }));
  unfolder?.addEventListener("click", () => {
    if (!input?.value) return unfold(unfolder.ariaExpanded === "false");
    input.value = "";
    filter();
  });
  input?.addEventListener("input", () => {
    unfold(input.value !== "");
    filter();
  });
  listing.refill = (rows) => {
    body.replaceChildren(...rows);
    sort();
    if (input?.value) filter();
  };
}
