// Draws each border link as a stub, from its switch to the name of the domain beyond.

import { byId, svg, update } from "./dom.js";
import { shortened, widthOf } from "./labels.js";

export const STUB_REACH = 30; // pixels further than a name
const LENGTH = 54;
const CLEARANCE = 34;
const FONT_SIZE = 12;
const HALF_HEIGHT = 10;
const MOST_WAYS = 8;

/** `switches` are the map's, by dpid. Gives the places that the switches' names must keep clear of. */
export function drawBorders(switches, borders, { subject, borders: lit = [] }) {
  const groups = new Map(); // parallel borders share a stub, which is down if any of them is
  for (const border of borders.filter(({ end }) => switches.has(end.dpid))) {
    const key = `${border.end.dpid} ${border.peer}`;
    groups.set(key, [...(groups.get(key) ?? []), border]);
  }
  const taken = [];
  const counts = new Map();
  const stubs = [...groups].map(([key, group]) => {
    const { peer, end } = group[0];
    const { at, directions } = switches.get(end.dpid);
    const index = counts.get(end.dpid) ?? 0;
    counts.set(end.dpid, index + 1);
    const text = shortened(peer) + (group.length > 1 ? ` ×${group.length}` : "");
    const half = (widthOf(text) * FONT_SIZE) / 2 + 8;
    const angle = directions[index % MOST_WAYS];
    const length = LENGTH * (1 + Math.floor(index / MOST_WAYS));
    const across = Math.max(length, half + CLEARANCE); // a long name must not cover its switch
    const [x, y] = [at.x + Math.cos(angle) * across, at.y + Math.sin(angle) * length].map(Math.round);
    taken.push(...[-half / 2, 0, half / 2].map((shift) => ({ x: x + shift, y })));
    taken.push({ x: (at.x + x) / 2, y: (at.y + y) / 2 });
    const label = group.map(({ id, up }) => `Border ${id}: ${up ? "up" : "down"}`).join("; ");
    return svg(
      "g",
      {
        class: "border",
        tabindex: -1,
        "data-key": key,
        "data-kind": "peer",
        "data-id": peer,
        "data-state": group.every((border) => border.up) ? "border" : "down",
        "data-lit": peer === subject || group.some(({ id }) => lit.includes(id)),
      },
      svg("title", {}, label),
      svg("path", { class: "line", d: `M${at.x.toFixed(1)} ${at.y.toFixed(1)}L${x} ${y}` }),
      svg("rect", { x: x - half, y: y - HALF_HEIGHT, width: 2 * half, height: 2 * HALF_HEIGHT, rx: 5 }),
      svg("text", { x, y, "font-size": FONT_SIZE }, text),
    );
  });
  update(byId("map-borders"), stubs);
  return taken;
}
