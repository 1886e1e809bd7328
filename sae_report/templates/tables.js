
// Sorting, filtering and unfolding the tables.

for (const listing of document.querySelectorAll(".listing")) {
  const body = listing.querySelector("tbody");
  const rows = [...body.rows];
  const headers = [...listing.querySelectorAll("th")];
  const code = listing.closest("main").lang;
  const [decimal, group] = data.marks[code];
  const parse = (text) => Number(text.replaceAll(group, "").replace(decimal, "."));

  headers.forEach((header, column) => header.addEventListener("click", () => {
    const sign = header.ariaSort === "ascending" ? -1 : 1;
    headers.forEach((each) => each.removeAttribute("aria-sort"));
    header.ariaSort = sign > 0 ? "ascending" : "descending";
    const compare = header.classList.contains("t")
      ? new Intl.Collator(code, { numeric: true }).compare
      : (a, b) => parse(a) - parse(b);
    const keyed = rows.map((row) => [row.cells[column].textContent.trim(), row]);
    keyed.sort(([a], [b]) => (a === "") - (b === "") || sign * compare(a, b));
    body.replaceChildren(...keyed.map(([, row]) => row));
  }));

  const unfolder = listing.querySelector("[aria-expanded]");
  const unfold = (wanted) => {
    unfolder?.setAttribute("aria-expanded", wanted);
    listing.querySelector(".scroll").classList.toggle("shortened", Boolean(unfolder) && !wanted);
  };
  unfolder?.addEventListener("click", () => unfold(unfolder.ariaExpanded === "false"));

  listing.querySelector("input")?.addEventListener("input", (event) => {
    unfold(event.target.value !== "");
    const words = plain(event.target.value).split(" ");
    for (const row of rows) {
      const text = plain([...row.cells].map((cell) => cell.textContent).join(" "));
      row.hidden = !words.every((each) => text.includes(each));
    }
    const count = number(rows.filter((row) => !row.hidden).length, {});
    listing.querySelector("output").value = word("rows", { count });
  });
}
