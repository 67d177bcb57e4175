// An event's details. One that changed the tree is replayed on the map, step by step.

import { circuitReference } from "./circuit-words.js";
import { html } from "./dom.js";
import { headlineOf } from "./event-words.js";
import { heading, missing, paragraph, ringOf, section, tag } from "./panel.js";
import { clock, counted, listed, milliseconds, reference } from "./words.js";

const MOST_CIRCUITS = 50;
const LEFT_AS = { recovery: "down", rejoin: "down", drain: "drained" };

export function eventPanel(network, id, { replay }) {
  const event = network.event(Number(id));
  if (!event) return missing("event");
  const top = heading(
    headlineOf(network, event)[0],
    event.class && tag("down", `${event.class} failure`),
    network.hasSeveralTrees && event.tree !== undefined && tag("tree", `Tree ${event.tree}`),
    clock(event.time),
  );
  const others = event.parts.filter((part) => part.id !== event.id);
  const record = section("In the log", paragraph(event.text));
  if (!event.tieset) {
    const circuits =
      event.circuits && listed(event.circuits, (name) => circuitReference(network, name), MOST_CIRCUITS);
    return {
      content: [top, circuits && section("Circuits", paragraph(circuits)), record],
      highlight: { subject: event.link ?? event.switch, links: event.link && [event.link] },
    };
  }
  const steps = stepsOf(network, event);
  const now = steps[replay.follow(event.id, steps.length)];
  const canDraw = network.hasAllOf(event.tieset);
  const button = html("button", { type: "button", "data-play": "" }, replay.isPlaying ? "Pause" : "Play");
  return {
    content: [
      top,
      html(
        "ol",
        { class: "steps", "aria-label": "Steps" },
        steps.map((step, index) => stepRow(step, index, step === now)),
      ),
      html("div", { class: "caption" }, button, html("p", { "aria-live": "polite" }, now.caption)),
      others.length > 0 &&
        paragraph(
          "Each tree heals by itself. Replay ",
          listed(others, (part) => reference("event", part.id, `tree ${part.tree}`)),
          ".",
        ),
      !canDraw && paragraph("Some of these links have been forgotten since, so the map cannot show it."),
      section(`The tie-set: ${counted(event.tieset.links.length, "link")}`, ringOf(network, event.tieset)),
      record,
    ],
    highlight: canDraw ? { ring: event.tieset, states: now.states, route: now.route } : {},
    banner: canDraw && `Replay of ${clock(event.time)} · ${now.title} · ${milliseconds(now.ms)}`,
  };
}

function stepRow({ title, messages, ms }, index, isCurrent) {
  const cells = [title, messages ? counted(messages, "message") : "", milliseconds(ms)];
  const attributes = { type: "button", "data-step": index, "aria-current": isCurrent && "step" };
  return html(
    "li",
    {},
    html(
      "button",
      attributes,
      cells.map((cell) => html("span", {}, cell)),
    ),
  );
}

function stepsOf(network, { kind, link, opened, tieset, steps, messages }) {
  const round = wayRound(tieset, link);
  const [start, closing, opening] = [
    network.switchName(round.from),
    network.linkName(link),
    network.linkName(opened),
  ];
  const asTree = Object.fromEntries(tieset.links.map((id) => [id, "tree"]));
  const states = (left, entered) => ({ ...asTree, [link]: LEFT_AS[kind] ?? left, [opened]: entered });
  const [before, after] = [states("tree", "cotree"), states("cotree", "stand-in")];
  const script = {
    detected: {
      title: kind === "recovery" ? "Detected" : "Decided",
      caption: `${closing} ${kind === "recovery" ? "is down" : "is to leave the tree"}. The agent at ${start} takes this tie-set.`,
      states: before,
    },
    ClosePort: {
      title: "Close Port",
      caption: `${start} sends Close Port round the tie-set: ${closing} leaves the tree.`,
      states: states("cotree", "cotree"),
      route: round,
    },
    OpenPort: {
      title: "Open Port",
      caption: `Open Port goes as far as ${opening}, which enters the tree.`,
      states: after,
      route: { ...round, links: round.links.slice(0, round.links.indexOf(opened) + 1) },
    },
    Update: {
      title: "Update",
      caption: "Update goes round this tie-set, and round each other one that held the link.",
      states: after,
      route: round,
    },
    committed: {
      title: "Committed",
      caption:
        "The switches have moved to the new tree. Meanwhile, a protected link's traffic went round the tie-set.",
      states: after,
    },
    protected: {
      title: "Protected",
      caption: "Every link that has a way round is protected again.",
      states: after,
    },
  };
  return steps.map(({ name, ms }) => ({ ...script[name], ms, messages: messages[name] }));
}

/** The ring's other links, from the end of `link` with the smaller dpid, whose agent acts for it. */
function wayRound({ links, switches }, link) {
  const index = links.indexOf(link);
  const [behind, ahead] = [switches[index], switches[(index + 1) % links.length]];
  const onward = [...links.slice(index + 1), ...links.slice(0, index)];
  return ahead < behind ? { from: ahead, links: onward } : { from: behind, links: onward.reverse() };
}
