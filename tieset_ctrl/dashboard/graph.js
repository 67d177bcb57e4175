// Small graph routines. A graph is its node count and a list of index pairs.

export function neighbourLists(count, edges) {
  const lists = Array.from({ length: count }, () => []);
  for (const [a, b] of edges) {
    lists[a].push(b);
    lists[b].push(a);
  }
  return lists;
}

/** Each node that `start` reaches, nearest first, with its distance in hops. */
export function hopsFrom(start, neighbours) {
  const hops = new Map([[start, 0]]);
  for (const [node, distance] of hops) {
    for (const next of neighbours[node]) if (!hops.has(next)) hops.set(next, distance + 1);
  }
  return hops;
}

/** Largest first, each in ascending order. */
export function components(count, edges) {
  const neighbours = neighbourLists(count, edges);
  const seen = new Set();
  const found = [];
  for (let start = 0; start < count; start++) {
    if (seen.has(start)) continue;
    const members = [...hopsFrom(start, neighbours).keys()].sort((a, b) => a - b);
    for (const node of members) seen.add(node);
    found.push(members);
  }
  return found.sort((a, b) => b.length - a.length);
}
