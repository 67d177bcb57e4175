// Draws the load on the map: each link's width and number are those of its busier direction.

import { byId, svg, update } from "./dom.js";
import { bitRate } from "./words.js";

const LEAST_FULL_SCALE = 1e5; // bit/s, so that probes alone do not look like load
const [THINNEST, THICKEST] = [1.2, 11]; // pixels
const ROOM = { x: 34, y: 14 }; // that a number takes
const BELOW_BADGE = 17;
const MOST_NUMBERS = 150;

/** Where a link's number goes. */
export const belowBadge = ({ middle, hasBadge }) => ({
  x: middle.x,
  y: middle.y + (hasBadge ? BELOW_BADGE : 0),
});

/** `links` are the map's, by id; `rates` may be null. Gives the places of the numbers, which the busiest get first. */
export function drawLoad(links, rates) {
  const measured = [...(rates ?? [])]
    .filter(([id, both]) => links.has(id) && both.some((rate) => rate !== null))
    .map(([id, both]) => ({ id, rate: Math.max(...both) }))
    .sort((a, b) => b.rate - a.rate);
  const fullScale = Math.max(LEAST_FULL_SCALE, measured[0]?.rate ?? 0);
  const widths = new Map(
    measured.map(({ id, rate }) => [id, THINNEST + ((THICKEST - THINNEST) * rate) / fullScale]),
  );
  for (const [id, drawn] of links) {
    const width = rates ? `${(widths.get(id) ?? THINNEST).toFixed(1)}px` : "";
    if (width !== (drawn.loadWidth ?? "")) drawn.paths.at(-1).style.setProperty("--width", width);
    drawn.loadWidth = width;
  }

  const numbers = [];
  for (const { id, rate } of measured.slice(0, MOST_NUMBERS)) {
    const { x, y } = belowBadge(links.get(id));
    const covers = (other) => Math.abs(other.x - x) < ROOM.x && Math.abs(other.y - y) < ROOM.y;
    if (!numbers.some(covers)) numbers.push({ id, rate, x, y });
  }
  const text = ({ id, rate, x, y }) =>
    svg("text", { "data-key": id, x: x.toFixed(0), y: y.toFixed(0) }, bitRate(rate, "").replace(" ", ""));
  update(byId("map-loads"), numbers.map(text));
  return numbers;
}
