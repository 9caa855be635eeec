// The part of the market that is in view, which both sides share, and the gestures that move it.

const viewport = { x: data.map.width / 2, y: data.map.height / 2, zoom: 1 };
const MOST_ZOOM = 48;

/** Pixels for each unit of the map, in a box of this size. */
function pixelsPerUnit({ width, height }) {
  return viewport.zoom * Math.min((width - 36) / data.map.width, (height - 48) / data.map.height);
}

function panBy(box, across, down) {
  const scale = pixelsPerUnit(box);
  const room = Math.min(1, 2 * (viewport.zoom - 1)) / 2; // the whole market stays in the middle
  viewport.x = clamp(viewport.x - across / scale, (0.5 - room) * data.map.width, (0.5 + room) * data.map.width);
  viewport.y = clamp(viewport.y - down / scale, (0.5 - room) * data.map.height, (0.5 + room) * data.map.height);
}

/** The point at x, y in the box stays where it is. */
function zoomBy(box, factor, x = box.width / 2, y = box.height / 2) {
  const before = viewport.zoom;
  viewport.zoom = clamp(before * factor, 1, MOST_ZOOM);
  const drift = 1 - viewport.zoom / before;
  panBy(box, drift * (x - box.width / 2), drift * (y - box.height / 2));
}

/** `on` has moved(), point(x, y), leave() and next(step). */
function listenToGestures(element, on) {
  const box = () => ({ width: element.clientWidth, height: element.clientHeight });
  const within = (event) => {
    const { left, top } = element.getBoundingClientRect();
    return [event.clientX - left - element.clientLeft, event.clientY - top - element.clientTop];
  };
  const onButton = (event) => event.target.closest("button");
  const pressed = new Map();

  element.addEventListener("pointerdown", (event) => {
    if (onButton(event) || event.button) return;
    pressed.set(event.pointerId, within(event));
    element.setPointerCapture(event.pointerId);
    on.point(...within(event));
  });
  element.addEventListener("pointermove", (event) => {
    const [to, from] = [within(event), pressed.get(event.pointerId)];
    if (!from) return onButton(event) ? on.leave() : on.point(...to);
    if (Math.hypot(to[0] - from[0], to[1] - from[1]) < 3) return; // a tap trembles
    const [, other] = [...pressed].find(([pointer]) => pointer !== event.pointerId) ?? [];
    const gap = ([x, y]) => Math.hypot(x - other[0], y - other[1]) || 1;
    if (other) zoomBy(box(), gap(to) / gap(from), ...other);
    else panBy(box(), to[0] - from[0], to[1] - from[1]);
    pressed.set(event.pointerId, to);
    on.leave();
    on.moved();
  });
  for (const end of ["pointerup", "pointercancel"]) element.addEventListener(end, (event) => pressed.delete(event.pointerId));
  element.addEventListener("pointercancel", on.leave);
  element.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && on.leave());
  element.addEventListener("blur", on.leave);

  const zoom = (...how) => {
    zoomBy(box(), ...how);
    on.moved();
  };
  element.addEventListener("dblclick", (event) => onButton(event) || zoom(2, ...within(event)));
  element.addEventListener("click", (event) => onButton(event) && zoom(Number(onButton(event).dataset.zoom)));
  const onWheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return; // the wheel alone scrolls the page
    event.preventDefault();
    zoom(Math.exp(-clamp(event.deltaY, -40, 40) / 100), ...within(event));
  };
  element.addEventListener("wheel", onWheel, { passive: false });

  const steps = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
  const zooms = { "+": 2, "=": 2, "-": 0.5, 0: 0 };
  element.addEventListener("keydown", (event) => {
    if (event.target !== element || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key === "Escape") on.leave();
    else if (event.key === "Enter") on.next(event.shiftKey ? -1 : 1);
    else if (event.key in steps || event.key in zooms) {
      if (event.key in steps && viewport.zoom === 1) zoomBy(box(), 1.5);
      if (event.key in steps) panBy(box(), ...steps[event.key].map((step) => 20 * step));
      zoom(zooms[event.key] ?? 1);
      on.point(box().width / 2, box().height / 2);
    } else return;
    event.preventDefault();
  });
}
