// Where each switch stands and how each link bends. It depends only on the cabling and the configured
// positions, never on the state of a link, so nothing moves when one fails.

import { along, bounds, clamp, crossings, distance, median, side } from "./geometry.js";
import { components } from "./graph.js";
import { pinsOf } from "./pins.js";
import { draw } from "./stress.js";

const ASPECT = 1.6; // of a usual map
const PART_GAP = 1;
const STRETCHED_FROM = 40; // switches
const TOO_NEAR = 0.08; // a link this near to a switch seems to end there

/** Gives a point for each position, and for each edge a lane: how far it bows to one side. */
export function layOut(positions, edges) {
  const pins = pinsOf(positions, edges);
  const points = [];
  const loose = [];
  const pinned = [];
  for (const members of components(positions.length, edges)) {
    const local = new Map(members.map((node, index) => [node, index]));
    const own = edges.filter(([a]) => local.has(a)).map((edge) => edge.map((node) => local.get(node)));
    const ownPins = members.map((node) => pins[node]);
    const isPinned = ownPins.some(Boolean);
    const drawing = isPinned ? draw(own, ownPins) : turnToFit(draw(own, ownPins));
    (isPinned ? pinned : loose).push(drawing);
    members.forEach((node, index) => (points[node] = drawing[index]));
  }
  pack(pinned.length ? [pinned.flat(), ...loose] : loose);
  normalise(points);
  const isTangled = crossings(points, edges) > 2 * edges.length;
  // In a dense mesh every link passes near some switch, and bowing them all would only add to it.
  return { points, isTangled, lanes: lanesOf(points, edges, isTangled ? TOO_NEAR / 8 : TOO_NEAR) };
}

/** Turns a drawing, and stretches a large one, to fill a wide map, with its first switch towards the top left. */
function turnToFit(points) {
  const turned = (degrees) => {
    const [cos, sin] = [Math.cos((degrees * Math.PI) / 180), Math.sin((degrees * Math.PI) / 180)];
    return points.map(({ x, y }) => ({ x: x * cos - y * sin, y: x * sin + y * cos }));
  };
  const heights = Array.from({ length: 360 }, (_, half) => {
    const { width, height } = bounds(turned(half / 2));
    return height + Math.max(0, width / ASPECT - height) / 4;
  });
  const best = turned(heights.indexOf(Math.min(...heights)) / 2);
  const { centre, width, height } = bounds(best);
  const stretch = points.length < STRETCHED_FROM ? 1 : clamp((ASPECT * height) / width, 1, ASPECT);
  const [across, down] = [best[0].x > centre.x ? -1 : 1, best[0].y > centre.y ? -1 : 1];
  return best.map(({ x, y }) => ({ x: x * across * stretch, y: y * down }));
}

/** Scales the map so that a typical switch is 1 from the nearest other. */
function normalise(points) {
  const nearest = (point) => Math.min(...points.map((other) => distance(point, other) || Infinity));
  const unit = points.length > 1 ? median(points.map(nearest)) : 1;
  for (const point of points) Object.assign(point, { x: point.x / unit, y: point.y / unit });
}

/** Moves separate parts into rows. */
function pack(drawings) {
  const boxes = drawings.map(bounds);
  const area = boxes.reduce((sum, box) => sum + (box.width + PART_GAP) * (box.height + PART_GAP), 0);
  const rowWidth = Math.sqrt(area * ASPECT) * 1.2;
  let [left, top, rowHeight] = [0, 0, 0];
  boxes.forEach((box, index) => {
    if (left > 0 && left + box.width > rowWidth) [left, top, rowHeight] = [0, top + rowHeight + PART_GAP, 0];
    for (const point of drawings[index]) {
      point.x += left - box.left;
      point.y += top - box.top;
    }
    left += box.width + PART_GAP;
    rowHeight = Math.max(rowHeight, box.height);
  });
}

/** Parallel links fan out, and a link that would run over a switch bows away from it. */
function lanesOf(points, edges, graze) {
  const bundles = new Map();
  edges.forEach((edge, index) => bundles.set(`${edge}`, [...(bundles.get(`${edge}`) ?? []), index]));
  const lanes = [];
  for (const bundle of bundles.values()) {
    const [p, q] = edges[bundle[0]].map((node) => points[node]);
    const reach = graze * distance(p, q);
    const grazed = points.find(
      (r) => Math.abs(side(p, q, r)) < reach && Math.abs(along(p, q, r) - 0.5) < 0.45,
    );
    const half = (bundle.length - 1) / 2;
    const shift = grazed ? (side(p, q, grazed) > 0 ? -1 : 1) * (1 + half) : 0;
    bundle.forEach((index, place) => (lanes[index] = place - half + shift));
  }
  return lanes;
}
