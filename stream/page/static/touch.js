// Zooming a chart by touch, which uPlot leaves to its user.

const SHORTEST_SWIPE = 24;

/** One finger marks a stretch, as the mouse does, and two pinch. `onZoom` gets a pair of places. */
function zoomByTouch(plot, onZoom) {
  const area = plot.over;
  /** By pointer: the pixel and the place at which it came down, and the pixel where it is `now`. */
  const fingers = new Map();
  let hasPinched = false;
  const pixel = (event) => event.clientX - area.getBoundingClientRect().left;
  const mark = (from, to) =>
    plot.setSelect({ left: Math.min(from, to), width: Math.abs(to - from), top: 0, height: area.clientHeight }, false);

  area.style.touchAction = "pan-y";
  area.addEventListener("pointerdown", (event) => {
    if (event.pointerType !== "touch") return;
    const start = pixel(event);
    fingers.set(event.pointerId, { start, now: start, place: plot.posToVal(start, "x") });
    hasPinched = fingers.size > 1;
    mark(0, 0);
  });
  area.addEventListener("pointermove", (event) => {
    const finger = fingers.get(event.pointerId);
    if (!finger) return;
    finger.now = pixel(event);
    if (!hasPinched) return mark(finger.start, finger.now);
    const [one, other] = fingers.values();
    // Each finger keeps the place that it came down on.
    const perPixel = other && (other.place - one.place) / (other.now - one.now);
    if (perPixel > 0 && Number.isFinite(perPixel))
      onZoom([0, area.clientWidth].map((edge) => one.place + perPixel * (edge - one.now)));
  });
  for (const type of ["pointerup", "pointercancel"])
    area.addEventListener(type, (event) => {
      const finger = fingers.get(event.pointerId);
      if (!fingers.delete(event.pointerId)) return;
      mark(0, 0);
      if (type === "pointerup" && !hasPinched && Math.abs(finger.now - finger.start) >= SHORTEST_SWIPE)
        onZoom([finger.place, plot.posToVal(finger.now, "x")].sort((a, b) => a - b));
    });
}
