// Selecting on the map, its buttons and its keys.

import { byId, onPress } from "./dom.js";
import { distance } from "./geometry.js";
import { deselect } from "./selection.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const VIEW_KEYS = { "+": "in", "=": "in", "-": "out", 0: "fit" };
const PAN_PIXELS = 80;
const ZOOM_STEP = 1.5;

/** `pick(kind, id)` is called for a link or switch that is clicked, tapped or entered. */
export function controlMap(map, pick) {
  const { element, viewport } = map;
  const views = {
    in: () => viewport.zoom(ZOOM_STEP),
    out: () => viewport.zoom(1 / ZOOM_STEP),
    fit: () => viewport.fit(),
  };
  onPress(byId("map-tools"), "view", ({ view }) => views[view]());

  element.addEventListener("click", ({ target }) => {
    const item = target.closest("[data-kind]");
    if (item) pick(item.dataset.kind, item.dataset.id);
    else deselect();
  });

  element.addEventListener("keydown", (event) => {
    const { key, target } = event;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (key in VIEW_KEYS) views[VIEW_KEYS[key]]();
    else if (key in ARROWS && event.shiftKey) viewport.pan(...ARROWS[key].map((sign) => -sign * PAN_PIXELS));
    else if (key in ARROWS) moveFocus(map, target, ARROWS[key]);
    else if (["Enter", " "].includes(key) && target.dataset.kind)
      pick(target.dataset.kind, target.dataset.id);
    else return;
    event.preventDefault();
  });
}

function moveFocus(map, focused, [x, y]) {
  const stops = map.stops();
  const here = stops.find((stop) => stop.element === focused);
  const cost = ({ point }) => {
    const apart = distance(here.point, point);
    const ahead = ((point.x - here.point.x) * x + (point.y - here.point.y) * y) / apart;
    return ahead > 0.3 ? apart / ahead ** 2 : Infinity;
  };
  const next = here
    ? stops.reduce((best, stop) => (cost(stop) < cost(best) ? stop : best), here)
    : (stops.find((stop) => stop.element.getAttribute("aria-pressed") === "true") ?? stops[0]);
  if (!next) return;
  next.element.focus({ preventScroll: true });
  map.viewport.keepInSight(next.point);
}
