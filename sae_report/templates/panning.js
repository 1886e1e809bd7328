
// Panning and zooming the map: by dragging, pinching, the wheel with Ctrl, buttons and arrow keys.

const MOST_ZOOM = 200;
const LEAST_DRAG = 6; // pixels; a shorter one is a click
const ARROWS = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };
const wholeMap = () => ({ zoom: 1, centre: data.shapes?.size.map((side) => side / 2) });
let viewport = wholeMap(); // one for both languages

/** Give the pixels to a `unit` of the grid, and those `left` of and above its origin. */
function viewportOf(box) {
  const [width, height, { size }] = [box.view.width(), box.view.height(), data.shapes];
  const unit = viewport.zoom * Math.min((width - 16) / (size[0] || 1), (height - 16) / (size[1] || 1));
  return { width, height, unit, left: width / 2 - viewport.centre[0] * unit, top: height / 2 - viewport.centre[1] * unit };
}

/** Zoom by a factor, and bring what was at one position to another. */
function moveMap(box, factor, from, to) {
  const { width, height, unit, left, top } = viewportOf(box);
  const zoom = Math.max(1, Math.min(MOST_ZOOM, viewport.zoom * factor));
  const centre = [[left, width], [top, height]].map(([origin, side], i) => {
    const wanted = (from[i] - origin) / unit + (side / 2 - to[i]) / ((unit * zoom) / viewport.zoom);
    return Math.max(0, Math.min(data.shapes.size[i], wanted));
  });
  viewport = { zoom, centre };
  box.classList.toggle("zoomed", zoom > 1); // until then, a finger scrolls the page
  box.frame ??= requestAnimationFrame(() => {
    box.frame = undefined;
    showViewport(box);
  });
}

function wirePanning(figureBox, box) {
  const middle = () => [box.view.width() / 2, box.view.height() / 2];
  const pointers = new Map();
  const grip = () => {
    const [a, b = a] = pointers.values();
    return { at: [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2], span: Math.hypot(a[0] - b[0], a[1] - b[1]) || 1 };
  };
  box.addEventListener("pointerdown", (event) => {
    if (event.isPrimary) pointers.clear();
    pointers.set(event.pointerId, positionIn(box, event));
    box.isDragged = pointers.size > 1;
  });
  box.addEventListener("pointermove", (event) => {
    if (!event.buttons) box.isDragged = false;
    if (!event.buttons || !pointers.has(event.pointerId)) return;
    const [last, now, before] = [pointers.get(event.pointerId), positionIn(box, event), grip()];
    box.isDragged ||= Math.hypot(now[0] - last[0], now[1] - last[1]) > LEAST_DRAG;
    if (!box.isDragged) return;
    box.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, now);
    moveMap(box, grip().span / before.span, before.at, grip().at);
  });
  for (const end of ["pointerup", "pointercancel"]) box.addEventListener(end, (event) => pointers.delete(event.pointerId));
  box.addEventListener("wheel", (event) => {
    if (!event.ctrlKey) return; // which a trackpad's pinch also sets
    event.preventDefault();
    const at = positionIn(box, event);
    moveMap(box, 2 ** -Math.max(-1, Math.min(1, event.deltaY / 100)), at, at);
  }, { passive: false });
  box.addEventListener("keydown", (event) => {
    if (!ARROWS[event.key]) return;
    event.preventDefault();
    moveMap(box, 1, [0, 0], ARROWS[event.key]);
  });
  for (const button of figureBox.querySelectorAll("[data-zoom]")) {
    button.onclick = () => {
      const factor = Number(button.dataset.zoom);
      if (!factor) viewport = wholeMap();
      const { unit, left, top, width, height } = viewportOf(box);
      const place = factor > 1 && middleOf(chosen("place"));
      const at = place && [left + place[0] * unit, top + place[1] * unit];
      const isInView = at && at[0] >= 0 && at[0] <= width && at[1] >= 0 && at[1] <= height;
      moveMap(box, factor, isInView ? at : middle(), middle());
    };
  }
}
