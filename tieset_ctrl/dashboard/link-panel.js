// A link's details, and a tie-set's.

import { capacitySection } from "./circuit-panel.js";
import { figure, megabits } from "./circuit-words.js";
import { html } from "./dom.js";
import { spell } from "./names.js";
import { endsOf } from "./network.js";
import {
  code,
  folded,
  forecastSection,
  heading,
  missing,
  paragraph,
  ringOf,
  section,
  table,
  tag,
  tiesetTable,
} from "./panel.js";
import { treeNames } from "./trees.js";
import {
  bitRate,
  clock,
  counted,
  LINK_STATES,
  linkReference,
  openedList,
  reference,
  switchReference,
} from "./words.js";

export function linkPanel(network, id, { ask, maintenance, rates }) {
  const link = network.links.get(id);
  if (!link) return missing("link");
  const state = network.stateOf(link);
  const inUse = ["tree", "cotree"].includes(link.role);
  const forecast = inUse ? ask(`what-if?link=${id}`) : null;
  const holding = network.tiesetsHolding(link);
  // `protected_by` is of the first tree that holds the link; the forecast knows the others'.
  const healer = forecast?.recoveries?.find((each) => each.tree === network.tree)?.tieset?.id;
  const ring =
    network.tiesets.get(link.protected_by) ??
    network.tiesets.get(healer) ??
    holding[0] ??
    network.outageOf(link)?.tieset;
  const ends = [link.a, link.b].map((end) => [switchReference(network, end.dpid), end.port]);
  return {
    content: [
      heading(
        network.linkName(id),
        tag(state, link.drain === "draining" ? "Draining" : LINK_STATES[state]),
        link.flapping && tag("unprotected", "Flapping"),
        code(spell(network, id)),
      ),
      paragraph(explain(network, link)),
      link.role === "tree" && link.survives.length > 0 && paragraph(survival(link)),
      network.hasSeveralTrees &&
        inUse &&
        paragraph(link.trees.length ? `It is in ${treeNames(link.trees)}.` : "No tree holds it."),
      rates && section("Load", loadTable(network, link, rates.get(id))),
      capacitySection(network, link),
      inUse && forecastSection(network, forecast, ({ recoveries }) => healing(network, link, recoveries)),
      ring &&
        section(
          inUse
            ? `Its tie-set${network.hasSeveralTrees ? ` in tree ${ring.tree}` : ""}: ${counted(ring.links.length, "link")}`
            : "The tie-set that took its traffic",
          ringOf(network, ring),
        ),
      holding.length > 1 && folded("Tie-sets that hold it", holding.length, tiesetTable(network, holding)),
      folded(
        "Ends",
        ends.length,
        table(["Switch", "Port"], ends),
        paragraph(`Its capacity is ${megabits(link.mbps)}, and its cost is ${figure(link.cost)}.`),
      ),
      maintenance.section(network, link, {
        route: `links/${link.id}`,
        noun: "link",
        isGone: !link.up,
        heldBy: endsOf(link).find((dpid) => link.drain && network.switches.get(dpid).drain),
      }),
    ],
    highlight: { subject: id, links: [id], ring, cutOff: forecast?.cut_off },
    banner: forecast?.cut_off?.length > 0 && "If this link failed, ◆ would be cut off",
  };
}

export function tiesetPanel(network, id) {
  const ring = network.tiesets.get(id);
  if (!ring) return missing("tie-set");
  const guarded = ring.links.filter((each) => network.links.get(each).protected_by === id);
  return {
    content: [
      heading(`Tie-set of ${counted(ring.links.length, "link")}`, code(spell(network, id))),
      paragraph(
        "The loop that ",
        linkReference(network, ring.cotree_link),
        network.hasSeveralTrees
          ? ` closes in tree ${ring.tree}.`
          : ` closes in the tree. It protects ${counted(guarded.length, "link")}.`,
      ),
      ringOf(network, ring),
    ],
    highlight: { ring },
  };
}

function explain(network, link) {
  const outage = network.outageOf(link);
  const cover = outage?.opened && [
    " ",
    openedList(network, outage.parts),
    " took its place. ",
    reference("event", outage.id, "Replay"),
  ];
  switch (network.stateOf(link)) {
    case "tree":
      return "It carries traffic, and has a way round ready.";
    case "unprotected":
      return `It carries traffic, and ${network.hasWayRound(link) ? "only the controller could find a way round it" : "there is no way round it"}.`;
    case "cotree":
      if (link.trees.length)
        return `It is a spare of tree ${network.tree}, and carries other trees' traffic.`;
      if (link.reserved_mbps) return "It carries circuits. For the shared network it is a blocked spare.";
      return "It is a spare: blocked, until a link of its tie-set fails.";
    case "down":
      return [outage ? `It has been down since ${clock(outage.time)}.` : "It is down.", cover];
    default:
      return [
        `It is out of service for maintenance, and ${link.up ? "still plugged in" : "unplugged"}.`,
        cover,
      ];
  }
}

const survival = ({ survives }) =>
  survives.includes("second_link")
    ? "With no controller, its traffic also survives a second dead link, or a dead switch at either end, wherever a path is left."
    : "It has no detours, so a second dead link, or a dead switch at either end, may need the controller.";

function loadTable(network, { a, b }, rates = [null, null]) {
  const row = (from, to, rate) => [
    network.switchName(from.dpid),
    network.switchName(to.dpid),
    rate === null ? "Not known" : bitRate(rate),
  ];
  return table(["From", "To", "Rate"], [row(a, b, rates[0]), row(b, a, rates[1])]);
}

function healing(network, link, recoveries) {
  const [recovery] = recoveries;
  if (!recovery) return `${link.reserved_mbps ? "Only its circuits" : "No traffic"} would have to move.`;
  if (!recovery.opened)
    return "Its traffic would stop until the controller gave the drained switch another link.";
  if (network.hasSeveralTrees) return recoveries.map((each) => healingIn(network, each));
  const first = recovery.wrapped
    ? "The switches would send its traffic round the tie-set by themselves. Then "
    : "Its traffic would stop until the controller acted. Then ";
  return [first, linkReference(network, recovery.opened), " would take its place."];
}

function healingIn(network, { tree, opened, wrapped }) {
  const meanwhile = wrapped ? "the switches would get round it by themselves" : "it has no wrap";
  const then = opened
    ? [linkReference(network, opened), " would take its place."]
    : "nothing could replace it.";
  return html("span", { class: "by-tree" }, html("strong", {}, `Tree ${tree}: `), `${meanwhile}, and `, then);
}
