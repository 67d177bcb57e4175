// Draws a circuit on the map: a band along each path, as wide as its share, and each link's part of the rate.

import { figure } from "./circuit-words.js";
import { byId, svg, update } from "./dom.js";
import { belowBadge } from "./map-load.js";

const [THINNEST, THICKEST] = [7, 18]; // pixels

/** `links` are the map's, by id, and `outline(path)` is a path's shape. Gives the places of the numbers. */
export function drawPaths(links, paths, outline) {
  const whole = paths.reduce((sum, path) => sum + path.mbps, 0);
  const band = (path) =>
    svg("path", { d: outline(path), "stroke-width": THINNEST + ((THICKEST - THINNEST) * path.mbps) / whole });
  update(byId("map-paths"), paths.map(band));

  const rates = new Map();
  for (const path of paths) for (const id of path.links) rates.set(id, (rates.get(id) ?? 0) + path.mbps);
  const numbers = [...rates].map(([id, mbps]) => ({ id, mbps, ...belowBadge(links.get(id)) }));
  const text = ({ id, mbps, x, y }) =>
    svg("text", { "data-key": id, x: x.toFixed(0), y: y.toFixed(0) }, figure(mbps));
  update(byId("map-rates"), numbers.map(text));
  return numbers;
}
