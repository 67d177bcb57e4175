// Phrases, and references to links and switches that select them.

import { Problem } from "./api.js";
import { html } from "./dom.js";
import { addressOf } from "./selection.js";
import { treeNames } from "./trees.js";

export const LINK_STATES = {
  tree: "Tree link",
  cotree: "Cotree link",
  unprotected: "Unprotected",
  down: "Down",
  drained: "Drained",
};

export const counted = (count, one, many = `${one}s`) =>
  `${count.toLocaleString("en")} ${count === 1 ? one : many}`;

export const countedSwitches = (count) => counted(count, "switch", "switches");

export const milliseconds = (ms) => `${ms.toFixed(ms === 0 || ms >= 100 ? 0 : ms >= 10 ? 1 : 2)} ms`;

/** Such as "1.2 Mbit/s"; or with no unit, "1.2 M". */
export function bitRate(rate, unit = "bit/s") {
  const rounded = Number(rate.toPrecision(2));
  const power = rounded < 1 ? 0 : Math.min(4, Math.floor(Math.log10(rounded) / 3));
  const number = power ? Number((rounded / 1000 ** power).toPrecision(2)) : Math.round(rounded);
  return `${number} ${["", "k", "M", "G", "T"][power]}${unit}`.trim();
}

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** A Unix time by the browser's clock, with the day unless that is today. */
export function clock(seconds) {
  const date = new Date(seconds * 1000);
  const time = date.toLocaleTimeString("en-GB");
  if (date.toDateString() === new Date().toDateString()) return time;
  return `${date.toLocaleDateString("en-GB", { day: "numeric", month: "short" })} ${time}`;
}

export const reference = (kind, id, text) => html("a", { href: addressOf(kind, id) }, text);

export const linkReference = (network, id) =>
  network.links.has(id) ? reference("link", id, network.linkName(id)) : id;

export const switchReference = (network, dpid) => reference("switch", dpid, network.switchName(dpid));

/** "a, b and c", or past `most`, "a, b and 7 more". */
export function listed(items, show, most = Infinity) {
  const shown = items.slice(0, most).map(show);
  if (items.length > most) shown.push(`${items.length - most} more`);
  return shown.map((item, index) => [index === 0 ? "" : index === shown.length - 1 ? " and " : ", ", item]);
}

export const linkList = (network, ids, most) => listed(ids, (id) => linkReference(network, id), most);

/** The links that entered the trees in these swaps, each with its trees if there are several. */
export function openedList(network, swaps, show = (id) => linkReference(network, id)) {
  const opened = [...new Set(swaps.map((swap) => swap.opened).filter(Boolean))];
  const trees = (id) => swaps.filter((swap) => swap.opened === id).map((swap) => swap.tree ?? 0);
  return listed(opened, (id) => [show(id), network.hasSeveralTrees ? ` (${treeNames(trees(id))})` : ""]);
}

export const switchList = (network, dpids, most) =>
  listed(dpids, (dpid) => switchReference(network, dpid), most);

/** Why a change was not made. */
export function failureText(error) {
  if (!(error instanceof Problem))
    return "The controller did not answer, so this may or may not have been done.";
  return `${error.status === 409 ? "Refused" : "Failed"}: ${error.message}.`;
}
