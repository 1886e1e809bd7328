
for (const figure of document.querySelectorAll(".series")) {
  const { months, areas } = JSON.parse(figure.querySelector("script").textContent);
  const [choice, svg] = [figure.querySelector("select"), figure.querySelector("svg")];
  choice.append(...areas.map(([name]) => new Option(name)));

  const add = (tag, attributes, text = "") => {
    const element = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
    Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, value));
    element.textContent = text;
  };

  const draw = () => {
    // Four values a month: direct, estimate, lower and upper.
    const values = areas[choice.selectedIndex][1];
    const at = (month, column) => values[4 * month + column];
    const known = values.filter((value) => value !== null);
    const [low, high] = [Math.min(...known), Math.max(...known)];
    const x = (month) => 90 + (750 * month) / (months.length - 1);
    const y = (value) => 220 - (205 * (value - low)) / (high - low || 1);
    const label = { fill: "#566270", "font-size": 12 };
    svg.replaceChildren();
    for (let step = 0; step <= 4; step++) {
      const value = low + ((high - low) * step) / 4;
      add("line", { x1: 70, x2: 860, y1: y(value), y2: y(value), stroke: "#e6eaef" });
      add("text", { x: 62, y: y(value) + 4, "text-anchor": "end", ...label }, +value.toPrecision(3));
    }
    months.forEach((name, t) => {
      if (t % Math.ceil(months.length / 12) === 0) {
        add("text", { x: x(t), y: 245, "text-anchor": "middle", ...label }, name);
      }
      if (at(t, 1) === null) return;
      const from = t > 0 && at(t - 1, 1) !== null ? t - 1 : t;
      const corners = [[from, 2], [t, 2], [t, 3], [from, 3]].map(([m, c]) => [x(m), y(at(m, c))]);
      const alone = from === t ? { stroke: "#1f6fb2" } : {};
      add("polygon", { points: corners.join(" "), fill: "#1f6fb2", opacity: 0.18, ...alone });
      const ends = { x1: x(from), y1: y(at(from, 1)), x2: x(t), y2: y(at(t, 1)) };
      add("line", { ...ends, stroke: "#1f6fb2", "stroke-width": 2.5, "stroke-linecap": "round" });
      if (at(t, 0) !== null) add("circle", { cx: x(t), cy: y(at(t, 0)), r: 3.5, fill: "#566270" });
    });
  };
  choice.addEventListener("change", draw);
  draw();
}
