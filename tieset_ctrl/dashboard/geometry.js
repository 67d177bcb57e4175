// Points are {x, y}, with y growing downwards.

export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

export const distance = (p, q) => Math.sqrt((p.x - q.x) ** 2 + (p.y - q.y) ** 2);

export const between = (p, q, share) => ({ x: p.x + (q.x - p.x) * share, y: p.y + (q.y - p.y) * share });

export const median = (values) => [...values].sort((a, b) => a - b)[values.length >> 1];

/** Positive on one side of the line from p to q, negative on the other. */
export const side = (p, q, r) => (q.x - p.x) * (r.y - p.y) - (q.y - p.y) * (r.x - p.x);

/** How far along the line from p to q the foot of r lies: 0 at p, 1 at q. */
export const along = (p, q, r) =>
  ((r.x - p.x) * (q.x - p.x) + (r.y - p.y) * (q.y - p.y)) / ((q.x - p.x) ** 2 + (q.y - p.y) ** 2);

export function bounds(points) {
  const xs = points.map((point) => point.x);
  const ys = points.map((point) => point.y);
  const [left, top] = [Math.min(...xs), Math.min(...ys)];
  const [width, height] = [Math.max(...xs) - left, Math.max(...ys) - top];
  return { left, top, width, height, centre: { x: left + width / 2, y: top + height / 2 } };
}

export function crossings(points, edges) {
  let count = 0;
  edges.forEach(([a, b], index) => {
    const [p, q] = [points[a], points[b]];
    for (let other = 0; other < index; other++) {
      const r = points[edges[other][0]];
      const s = points[edges[other][1]];
      if (side(p, q, r) * side(p, q, s) < 0 && side(r, s, p) * side(r, s, q) < 0) count++;
    }
  });
  return count;
}

/** A curve from p to q whose middle lies `offset` beside the straight line. */
export function bow(p, q, offset) {
  const share = offset / (distance(p, q) || 1);
  const centre = between(p, q, 0.5);
  const middle = { x: centre.x - (q.y - p.y) * share, y: centre.y + (q.x - p.x) * share };
  return { middle, control: between(centre, middle, 2) };
}
