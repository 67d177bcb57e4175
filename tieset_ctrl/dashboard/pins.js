// Turns configured positions into points on the map, where a typical link is 1 long.

import { bounds, clamp, distance, median } from "./geometry.js";
import { hopsFrom, neighbourLists } from "./graph.js";

const RADIANS = Math.PI / 180;
const LAST_LATITUDE = 85;
const SAME_SITE = 0.05;
const SITE_GAP = 0.4;

/** A point for each switch that has a position, else undefined. */
export function pinsOf(positions, edges) {
  const points = project(positions);
  if (!points.some(Boolean)) return points;
  const unit = typicalHop(points, edges);
  return spreadSites(points.map((point) => point && { x: point.x / unit, y: point.y / unit }));
}

/** The two kinds of position share no scale, so the more common kind is used. */
function project(positions) {
  const known = positions.filter(Boolean);
  const longitudes = known.filter((position) => "longitude" in position).map((each) => each.longitude);
  if (longitudes.length * 2 < known.length) {
    return positions.map((each) => (each && "x" in each ? { x: each.x, y: -each.y } : undefined));
  }
  const span = (values) => Math.max(...values) - Math.min(...values);
  const fromGreenwich = (longitude) => (longitude + 360) % 360;
  const overDateLine = span(longitudes) > 180 && span(longitudes.map(fromGreenwich)) < 180;
  return positions.map((each) => {
    if (!each || !("longitude" in each)) return undefined;
    const latitude = clamp(each.latitude, -LAST_LATITUDE, LAST_LATITUDE) * RADIANS;
    const longitude = (overDateLine ? fromGreenwich(each.longitude) : each.longitude) * RADIANS;
    return { x: longitude, y: -Math.asinh(Math.tan(latitude)) }; // Mercator
  });
}

function typicalHop(points, edges) {
  const neighbours = neighbourLists(points.length, edges);
  const lengths = points.flatMap((point, node) => {
    if (!point) return [];
    const isElsewhere = ([other]) => points[other] && distance(point, points[other]) > 0;
    const nearest = [...hopsFrom(node, neighbours)].find(isElsewhere);
    return nearest ? [distance(point, points[nearest[0]]) / nearest[1]] : [];
  });
  const { width, height } = bounds(points.filter(Boolean));
  const even = Math.max(width, height) / Math.sqrt(points.length) || 1;
  // Where switches come in pairs, the typical hop is across a room, and says nothing of the map.
  return Math.max(median(lengths) ?? even, even / 3);
}

/** Switches at one site stand in a circle round it. */
function spreadSites(points) {
  const sites = [];
  for (const point of points.filter(Boolean)) {
    const site = sites.find(([first]) => distance(first, point) < SAME_SITE);
    if (site) site.push(point);
    else sites.push([point]);
  }
  for (const site of sites) {
    if (site.length === 1) continue;
    const radius = SITE_GAP / 2 / Math.sin(Math.PI / site.length);
    site.forEach((point, index) => {
      point.x -= radius * Math.cos((2 * Math.PI * index) / site.length);
      point.y -= radius * Math.sin((2 * Math.PI * index) / site.length);
    });
  }
  return points;
}
