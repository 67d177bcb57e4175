// The list of events, newest first.

import { byId, html, icon, onPress, update } from "./dom.js";
import { addressOf } from "./selection.js";
import { capitalised, clock, counted, milliseconds, openedList, withLinkNames } from "./words.js";

const PAGE = 40;
const MARKS = {
  recovery: "down",
  failure: "down",
  repair: "up",
  undrain: "up",
  drain: "drained",
  revert: "swap",
  rejoin: "swap",
  move: "swap",
  circuit: "circuit",
  peer: "up",
  leader: "note",
};

const isRoutine = ({ kind, level }) => level === "info" && (kind === "move" || !(kind in MARKS));

/** An event's headline, and a second line if it has more to say. */
export function told(network, event) {
  const [link, opened] = [event.link, event.opened].map((id) => network.linkName(id));
  const tree = network.hasSeveralTrees ? `tree ${event.tree ?? 0}` : "the tree";
  const standIns = openedList(network, event.parts, (id) => network.linkName(id))
    .flat(Infinity)
    .join("");
  if (event.kind === "circuit") return toldOfCircuits(withLinkNames(network, event.text));
  if (event.kind === "recovery") {
    return [
      `${link} went down`,
      event.opened ? `${standIns} took its place` : "No way round: the network split",
    ];
  }
  if (event.kind === "failure")
    return [`${link} went down`, `A spare link, so no ${network.treeTraffic} moved`];
  if (event.kind === "revert") return [`${opened} is back in ${tree}`, `${link} is a spare again`];
  if (event.parts.length > 1) return [`${link} left the trees`, `${standIns} took its place`];
  if (event.opened) return [`${opened} entered ${tree}`, `In place of ${link}`];
  // Any other first word may be a name, whose case must stay.
  return [withLinkNames(network, event.text).replace(/^(draining|forgot|found|the) /, capitalised)];
}

/** The controller puts the figures last, after a colon or as ", in 12 ms". */
function toldOfCircuits(text) {
  const [, headline, figures] = /^(.*?)(?:(?:: |, (?=in \d+ ms$))(.*))?$/s.exec(text);
  return [capitalised(headline), figures && capitalised(figures)];
}

function markOf({ kind, level }) {
  if (["circuit", "peer"].includes(kind) && level !== "info") return "unprotected";
  return MARKS[kind] ?? (level === "info" ? "note" : "unprotected");
}

export class Timeline {
  #length = PAGE;

  constructor(redraw) {
    byId("routine").addEventListener("change", redraw);
    onPress(byId("events"), "older", () => {
      this.#length += PAGE;
      redraw();
    });
  }

  show(network, selection) {
    const events = network.events.filter((event) => byId("routine").checked || !isRoutine(event));
    const current = selection?.kind === "event" ? Number(selection.id) : null;
    const rows = events
      .slice(-this.#length)
      .reverse()
      .map((event) =>
        row(
          network,
          event,
          event.parts.some((part) => part.id === current),
        ),
      );
    const older = html(
      "button",
      { type: "button", "data-older": "" },
      `Show older (${events.length - rows.length})`,
    );
    update(
      byId("events"),
      rows,
      events.length > rows.length && html("li", { class: "quiet" }, older),
      events.length === 0 &&
        html(
          "li",
          { class: "quiet" },
          "No failure or maintenance so far. Each will be listed here, ready to replay on the map.",
        ),
    );
  }
}

function row(network, event, isCurrent) {
  const [headline, more] = told(network, event);
  const messages = event.parts
    .flatMap((part) => Object.values(part.messages ?? {}))
    .reduce((sum, count) => sum + count, 0);
  const times = event.parts.map((part) => part.steps?.find((step) => step.name === "committed")?.ms);
  const took = times.includes(undefined) ? undefined : Math.max(...times);
  const figures = [
    counted(messages, "message"),
    took !== undefined && `committed in ${milliseconds(took)}`,
  ].filter(Boolean);
  const content = [
    icon(markOf(event)),
    html("span", { class: "headline" }, headline),
    html("time", { datetime: new Date(event.time * 1000).toISOString() }, clock(event.time)),
    more && html("span", { class: "more" }, more),
    event.tieset &&
      html(
        "span",
        { class: "more" },
        html("span", { class: "replay" }, "▶ Replay"),
        ` · ${figures.join(" · ")}`,
      ),
  ];
  const target = { href: addressOf("event", event.id), "aria-current": isCurrent && "true" };
  return html("li", { "data-key": event.id, "data-event": event.kind }, html("a", target, content));
}
