// The list of events, newest first.

import { byId, html, icon, onPress, update } from "./dom.js";
import { headlineOf } from "./event-words.js";
import { addressOf } from "./selection.js";
import { clock, counted, milliseconds } from "./words.js";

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
  const [headline, more] = headlineOf(network, event);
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
