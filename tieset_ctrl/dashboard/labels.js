// Puts each name beside its switch, away from its links. A name with no room is left out until zoomed in.

const CELL = 4; // pixels
const LONGEST = 22;
const DIRECTIONS = [2, 6, 0, 4, 1, 3, 7, 5].map((eighth) => (eighth * Math.PI) / 4);

const ruler = document.createElement("canvas").getContext("2d");

export function shortened(name) {
  const letters = [...name];
  return letters.length > LONGEST ? `${letters.slice(0, LONGEST - 1).join("")}…` : name;
}

/** In units of the font's size. */
export function widthOf(text) {
  ruler.font = "100px system-ui, sans-serif";
  return ruler.measureText(text).width / 100;
}

/** Where a label may go from `point`, the direction furthest from any neighbour first. */
export function directionsFrom(point, neighbours) {
  const taken = neighbours.map(({ x, y }) => Math.atan2(y - point.y, x - point.x));
  // A label above or below is wide, so it meets links that one at the side would miss.
  const crowding = (angle) =>
    Math.max(0, ...taken.map((other) => Math.cos(angle - other) + Math.abs(Math.sin(angle)) / 8));
  return [...DIRECTIONS].sort((a, b) => crowding(a) - crowding(b));
}

/** For labels {at, width, directions}, most important first: each one's centre from its switch, or null. */
export function placeLabels(labels, obstacles, radius, fontSize, { left, right }) {
  const owners = new Map();
  for (const point of obstacles) {
    // Well clear of another switch, or it would seem to name that one.
    for (const cell of cellsOf(point, radius + 4, radius)) owners.set(cell, owners.has(cell) ? null : point);
  }
  return labels.map(({ at, width, directions }) => {
    const [halfWidth, halfHeight] = [(width * fontSize) / 2 + 2, fontSize / 2 + 1];
    for (const angle of directions) {
      const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
      const [across, down] = [Math.round(cos), Math.round(sin)];
      const offset = {
        x: cos * (radius + 2) + across * halfWidth,
        y: sin * (radius + 2) + down * halfHeight,
      };
      if (at.x + offset.x - halfWidth < left || at.x + offset.x + halfWidth > right) continue;
      const cells = cellsOf({ x: at.x + offset.x, y: at.y + offset.y }, halfWidth, halfHeight);
      if (cells.some((cell) => owners.has(cell) && owners.get(cell) !== at)) continue;
      for (const cell of cells) owners.set(cell, null);
      return offset;
    }
    return null;
  });
}

function cellsOf({ x, y }, halfWidth, halfHeight) {
  const cells = [];
  for (
    let column = Math.round((x - halfWidth) / CELL);
    column < Math.round((x + halfWidth) / CELL);
    column++
  ) {
    for (let row = Math.round((y - halfHeight) / CELL); row < Math.round((y + halfHeight) / CELL); row++) {
      cells.push(column * 32749 + row);
    }
  }
  return cells;
}
