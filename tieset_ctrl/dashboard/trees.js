// Several trees: one of them seen by itself, and the events that tell of one thing in several.

import { byId, html, update } from "./dom.js";

/** "tree 1", or "trees 0, 1 and 3". */
export const treeNames = (trees) =>
  trees.length > 1 ? `trees ${trees.slice(0, -1).join(", ")} and ${trees.at(-1)}` : `tree ${trees[0]}`;

/** Offers this many trees, and gives the one that is chosen, or null for all. */
export function chosenTree(count) {
  const chooser = byId("tree");
  const options = Array.from({ length: count }, (_, tree) => html("option", { value: tree }, `Tree ${tree}`));
  update(chooser, html("option", { value: "all" }, "All trees"), count > 1 && options);
  chooser.hidden = count < 2;
  return chooser.value === "all" ? null : Number(chooser.value);
}

/** A reading as it would be if there were no other tree. */
export function narrowed({ links, tiesets, events, ...rest }, tree) {
  const isSpare = (link) => link.role === "tree" && !link.trees.includes(tree);
  return {
    ...rest,
    links: links.map((link) => (isSpare(link) ? { ...link, role: "cotree", protected_by: null } : link)),
    tiesets: tiesets.filter((tieset) => tieset.tree === tree),
    events: events.filter((event) => (event.tree ?? tree) === tree),
  };
}

/** Each tree that held a link tells of its loss. Keeps the first such event, with all of them as its `parts`. */
export function mergedAcrossTrees(events) {
  const merged = new Map();
  for (const event of events) {
    const isShared = event.tree !== undefined && ["recovery", "drain"].includes(event.kind);
    const key = isShared ? `${event.kind} ${event.link} ${event.time}` : event.id;
    if (merged.has(key)) merged.get(key).parts.push(event);
    else merged.set(key, { ...event, parts: [event] });
  }
  return [...merged.values()];
}
