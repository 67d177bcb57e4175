// Draws a trace on the map: a band along its way, an arrow for each direction, and a ring where it stops.

import { byId, svg, update } from "./dom.js";
import { between } from "./geometry.js";

const ARROW_AT = 0.3; // of the way along a link: clear of its badge, and of an arrow the other way

/** `switches` and `links` are the map's, by id, and `outline(step)` is a step's shape. */
export function drawTrace(switches, links, trace, outline) {
  const steps = trace?.steps.filter((step) => switches.has(step.from) && links.has(step.links[0])) ?? [];
  const arrow = (step) => {
    const [start, { ends, control }] = [switches.get(step.from), links.get(step.links[0])];
    const end = ends.find((each) => each !== start);
    const [p, q] = [between(start.at, control, ARROW_AT), between(control, end.at, ARROW_AT)];
    const { x, y } = between(p, q, ARROW_AT);
    const degrees = (Math.atan2(q.y - p.y, q.x - p.x) * 180) / Math.PI;
    const transform = `translate(${x.toFixed(1)} ${y.toFixed(1)}) rotate(${degrees.toFixed(0)})`;
    return svg("path", { class: "arrow", d: "M9 0-7 8-3 0-7-8z", transform });
  };
  const stop = switches.get(trace?.stop)?.at;
  update(
    byId("map-trace"),
    steps.length > 0 && svg("path", { class: "way", d: steps.map(outline).join("") }),
    steps.map(arrow),
    stop && svg("circle", { class: `stop ${trace.outcome}`, cx: stop.x.toFixed(1), cy: stop.y.toFixed(1) }),
  );
}
