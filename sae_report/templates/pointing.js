
// What a pointer or a finger is on. Vega learns that from a pointer's movement, which a tap lacks.

const REACH = 24; // pixels, about half a fingertip
const tip = document.getElementById("tip");
const hideTip = () => (tip.hidden = true);
addEventListener("keydown", (event) => event.key === "Escape" && hideTip());
addEventListener("scroll", hideTip, true);
addEventListener("pointerdown", hideTip);

/** Give an event's position in the coordinates of a drawing's marks. */
function positionIn(box, event) {
  const canvas = box.querySelector("canvas").getBoundingClientRect();
  const [[left, top], padding] = [box.view.origin(), box.view.padding()];
  return [event.clientX - canvas.x - left - (padding.left ?? 0), event.clientY - canvas.y - top - (padding.top ?? 0)];
}

/** Find the data of the nearest point or bar that has `isMark`, if one is within reach. */
function nearestMark(view, [x, y], reach = REACH) {
  let nearest;
  const visit = (node) => {
    if (!node.datum?.isMark) return node.items?.forEach(visit);
    const { x1, x2, y1, y2 } = node.bounds;
    const distance = {
      symbol: () => Math.hypot(node.x - x, node.y - y),
      rule: () => Math.hypot(Math.max(x1 - x, 0, x - x2), Math.max(y1 - y, 0, y - y2)) + 4, // points come first
    }[node.mark.marktype]?.();
    if (distance <= reach) [reach, nearest] = [distance, node.datum];
  };
  visit(view.scenegraph().root);
  return nearest;
}

/** Show a tooltip for whatever `find` says is at the pointer, and choose its area on a click. */
function wirePointer(box, describe, find) {
  const point = (event) => {
    const datum = box.isDragged ? undefined : find(box.view, positionIn(box, event));
    box.style.cursor = datum?.area >= 0 ? "pointer" : "";
    tip.hidden = !datum;
    if (!datum) return undefined;
    tip.textContent = describe(datum).filter(Boolean).join("\n");
    tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
    tip.style.top = `${Math.max(0, event.clientY - tip.offsetHeight - 12)}px`;
    return datum;
  };
  box.onpointermove = (event) => event.pointerType !== "touch" && point(event);
  box.onpointerleave = (event) => event.pointerType !== "touch" && hideTip();
  box.onclick = (event) => {
    const area = point(event)?.area;
    if (area >= 0) choosePlace(data.ids[area], box);
  };
}
