// Draws one connected graph so that distances on the page follow distances in hops, a link being 1 long.
// Stress is minimised by relaxing one pair at a time, in ever smaller steps.

import { along, between, clamp, crossings, distance } from "./geometry.js";
import { hopsFrom, neighbourLists } from "./graph.js";

const SWEEPS = 40;
const LAST_STEP = 0.02;
const MOST_STARTS = 12;
const PAIRS_BUDGET = 250_000; // larger graphs get fewer starts
const MOST_TIDIED = 600;
const TIDY_ROUNDS = 40;
const SWITCH_GAP = 0.62;
const LINK_GAP = 0.16;

/** `pins[i]` is a point that node i must keep, or undefined. The same input gives the same drawing. */
export function draw(edges, pins) {
  if (pins.every(Boolean)) return pins;
  const neighbours = neighbourLists(pins.length, edges);
  const hops = pins.map((_, node) => {
    const row = new Uint16Array(pins.length);
    for (const [other, count] of hopsFrom(node, neighbours)) row[other] = count;
    return row;
  });
  const starts = clamp(Math.floor(PAIRS_BUDGET / pins.length ** 2), 1, MOST_STARTS);
  const drawings = Array.from({ length: starts }, (_, seed) => relax(hops, pins, seeded(seed + 1)));
  const tangles = drawings.map((points) => (starts > 1 ? crossings(points, edges) : 0));
  const best = drawings[tangles.indexOf(Math.min(...tangles))];
  return pins.length <= MOST_TIDIED ? tidy(best, edges, pins) : best;
}

function relax(hops, pins, random) {
  const origin = pins.find(Boolean) ?? { x: 0, y: 0 };
  const points = pins.map((pin) => ({ x: pin?.x ?? origin.x + random(), y: pin?.y ?? origin.y + random() }));
  const order = pins.map((_, node) => node);
  const firstStep = (2 * Math.max(1, ...hops[0])) ** 2;
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    const step = firstStep * (LAST_STEP / firstStep) ** (sweep / (SWEEPS - 1));
    shuffle(order, random);
    order.forEach((a, index) => {
      for (let earlier = 0; earlier < index; earlier++) {
        const b = order[earlier];
        pull(points[a], points[b], hops[a][b], Math.min(1, step / hops[a][b] ** 2), pins[a], pins[b]);
      }
    });
  }
  return points;
}

/** Stress lets switches touch each other, or sit on a link that is not theirs. */
function tidy(points, edges, pins) {
  for (let round = 0; round < TIDY_ROUNDS; round++) {
    points.forEach((point, node) => {
      if (pins[node]) return;
      for (const [a, b] of edges) {
        const share = a === node || b === node ? 0 : along(points[a], points[b], point);
        if (!(share > 0 && share < 1)) continue;
        const foot = between(points[a], points[b], share);
        if (distance(point, foot) < LINK_GAP) pull(point, foot, LINK_GAP, 0.2, false, true);
      }
      points.forEach((other, index) => {
        if (index !== node && distance(point, other) < SWITCH_GAP) {
          pull(point, other, SWITCH_GAP, 0.7, false, pins[index]);
        }
      });
    });
  }
  return points;
}

/** Moves p and q a `share` of the way to being `wanted` apart. */
function pull(p, q, wanted, share, pIsFixed, qIsFixed) {
  const apart = distance(p, q) || 1;
  const factor = (share * (apart - wanted)) / apart / (pIsFixed || qIsFixed ? 1 : 2);
  const dx = (p.x - q.x) * factor;
  const dy = (p.y - q.y) * factor;
  if (!pIsFixed) {
    p.x -= dx;
    p.y -= dy;
  }
  if (!qIsFixed) {
    q.x += dx;
    q.y += dy;
  }
}

function seeded(seed) {
  let state = seed;
  return () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

function shuffle(items, random) {
  for (let last = items.length - 1; last > 0; last--) {
    const pick = Math.floor(random() * (last + 1));
    [items[last], items[pick]] = [items[pick], items[last]];
  }
}
