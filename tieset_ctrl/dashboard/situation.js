// The top of the page, in words: what broke, what the network did, and what is at risk.

import { CIRCUIT_STATES, circuitReference, peerReference, share } from "./circuit-words.js";
import { byId, html, icon, update } from "./dom.js";
import { withSeverity } from "./findings.js";
import { isStandby, haTrouble } from "./ha-status.js";
import {
  clock,
  counted,
  countedSwitches,
  linkList,
  linkReference,
  listed,
  openedList,
  reference,
  switchList,
} from "./words.js";

const MOST_NAMED = 12;
const MOST_SHORT_LINES = 3;
const MOST_UNFOLDED = 4;

const are = (count) => (count === 1 ? "is" : "are");
const links = (count) => `${counted(count, "link")} ${are(count)}`;
const switches = (count) => `${countedSwitches(count)} ${are(count)}`;
const circuits = (count) => `${counted(count, "circuit")} ${are(count)}`;
const borders = (count) => `${counted(count, "border link")} ${are(count)}`;
const peers = (count) => `${counted(count, "peer")} ${are(count)}`;
const controller = ({ status }) => (isStandby(status) ? "this standby" : "the controller");
const setupFaults = ({ length }) => `The switches' setup has ${counted(length, "fault")}.`;
const ids = (list) => list.map((link) => link.id);
const line = (mark, ...content) => html("li", {}, icon(mark), html("span", {}, content));

/** A few words, the worst first, and how bad it is: good, warning, bad or unknown. */
export function verdictOn(network) {
  const found = findFaults(network);
  const [loss, trouble] = [lossOfNetwork(network), haTrouble(network.status)];
  if (network.isOutOfTouch) return ["bad", [loss, trouble].filter(Boolean).join(" ")];
  const { short, unprotected } = found;
  const lack = short.length && `${circuits(short.length)} short of ${short.length > 1 ? "their" : "its"} rate.`;
  const failure = !loss && worstFailure(network, found);
  const atRisk = !loss && unprotected.length && `${links(unprotected.length)} unprotected.`;
  const faults = [loss, trouble, lack, failure].filter(Boolean);
  const isBad = loss || trouble || short.some((circuit) => circuit.state === "down");
  if (faults.length) return [isBad ? "bad" : "warning", [...faults, atRisk].filter(Boolean).join(" ")];

  const unbroken = isStandby(network.status) ? "No failure is stored." : "Nothing is broken.";
  if (!network.switches.size) return ["unknown", "Waiting for the first switch."];
  if (found.setup.length) return ["warning", [setupFaults(found.setup), atRisk].filter(Boolean).join(" ")];
  if (atRisk) return ["warning", `${unbroken} ${atRisk}`];
  if (found.resting.length) return ["good", `${unbroken} ${switches(found.resting.length)} drained.`];
  if (found.drained.length) return ["good", `${unbroken} ${links(found.drained.length)} drained.`];
  return ["good", network.links.size ? "Every link is up and protected." : "No link has been found yet."];
}

function lossOfNetwork({ isOutOfTouch, cutOff, status }) {
  if (isOutOfTouch) return "No switch is connected. This is the network as last known.";
  if (cutOff.size) return `The network is split: ${switches(cutOff.size)} cut off.`;
  return status.partitions > 1 && `The network is in ${counted(status.partitions, "part")} that no link joins.`;
}

function worstFailure(network, { down, absent, stalled, resting, deadBorders, silent, closed, unread }) {
  const lost = absent.length + stalled.length;
  const outOfTouch = lost && `${switches(lost)} out of touch with ${controller(network)}.`;
  const reached = network.isCurrent && `Every switch${resting.length ? " in service" : ""} can still be reached.`;
  if (down.length) return [`${links(down.length)} down.`, outOfTouch || reached].filter(Boolean).join(" ");
  return (
    outOfTouch ||
    (closed.length && `${counted(closed.length, "port")} ${are(closed.length)} closed.`) ||
    (unread.length && `${counted(unread.length, "database")} ${are(unread.length)} lost.`) ||
    (deadBorders.length && `${borders(deadBorders.length)} down.`) ||
    (silent.length && `${peers(silent.length)} out of touch.`)
  );
}

export function showSituation(network) {
  const found = findFaults(network);
  const broke = whatBroke(network, found);
  const unknown = !(network.switches.size && network.isCurrent) && "Not known.";
  const isWhole = !unknown && !broke.some(Boolean) && network.status.partitions === 1;
  const safe = network.linksThatAre("tree").length
    ? "Any one link in use can fail: the switches would heal it by themselves."
    : "No link is in use.";
  fillCard("broke", broke, unknown || `Nothing ${isStandby(network.status) ? "is stored as" : "is"} down.`);
  fillCard("did", whatItDid(network, found), isWhole ? "Nothing needs healing." : "Nothing.");
  fillCard("risk", whatIsAtRisk(network, found), unknown || safe);
}

function fillCard(id, lines, otherwise) {
  const present = lines.filter(Boolean);
  update(byId(`${id}-count`), present.length > 2 && `(${present.length})`); // More may be scrolled away.
  // On a narrow screen a card is as tall as its lines, and must not push the map out of reach.
  const rest = present.length > MOST_UNFOLDED + 1 ? present.splice(MOST_UNFOLDED) : [];
  const fold = html("details", {}, html("summary", {}, `And ${rest.length} more`), html("ul", {}, rest));
  update(
    byId(id),
    present.length ? present : html("li", { class: "quiet" }, otherwise),
    rest.length > 0 && html("li", { "data-key": "rest" }, fold),
  );
}

function findFaults(network) {
  const all = [...network.switches.values()];
  const newestFirst = (a, b) => (network.outageOf(b)?.id ?? 0) - (network.outageOf(a)?.id ?? 0);
  const inState = (state) => [...network.circuits.values()].filter((each) => each.state === state);
  return {
    short: [...inState("down"), ...inState("partial")],
    moved: [...inState("partial"), ...inState("up")].filter((circuit) => !circuit.at_home),
    // Wraps follow their paths, so one that is missing says nothing until the network has settled.
    bare: inState("up").filter((circuit) => network.status.converged && !circuit.protected),
    down: network.linksThatAre("down").sort(newestFirst),
    drained: network.linksThatAre("drained").sort(newestFirst),
    unprotected: network.linksThatAre("unprotected"),
    absent: all.filter((each) => !each.connected && !each.drain).map((each) => each.dpid),
    stalled: all.filter((each) => each.connected && !each.responsive).map((each) => each.dpid),
    deadBorders: network.borders.filter((border) => !border.up && !border.drain),
    silent: [...network.peers.values()].filter((peer) => peer.state === "silent" || peer.error),
    closed: network.closedPorts,
    unread: all.filter((each) => each.database === "lost").map((each) => each.dpid),
    setup: withSeverity(network, "fault"),
    resting: all.filter((each) => each.drain),
    blocked: all
      .filter((each) => each.ports.some((port) => port.role === "blocked"))
      .map((each) => each.dpid),
  };
}

function whatBroke(network, { down, absent, stalled, deadBorders, silent, closed, unread }) {
  const portName = ({ dpid, port }) => [switchList(network, [dpid]), ` port ${port}`];
  const cutOff = [...network.cutOff];
  const lack = isStandby(network.status)
    ? ` ${are(absent.length)} not connected to this standby.`
    : " lost the control connection.";
  return [
    network.status.store_error && line("down", network.status.store_error),
    cutOff.length &&
      line("switch-cut-off", switchList(network, cutOff, MOST_NAMED), ` ${are(cutOff.length)} cut off.`),
    absent.length && line("switch-disconnected", switchList(network, absent, MOST_NAMED), lack),
    stalled.length &&
      line("switch-disconnected", "No answer, or changes refused: ", switchList(network, stalled, MOST_NAMED), "."),
    ...down.map((link) => {
      const outage = network.outageOf(link);
      return line(
        "down",
        linkReference(network, link.id),
        outage ? ` failed at ${clock(outage.time)}.` : " is down.",
      );
    }),
    closed.length && line("down", listed(closed, portName, MOST_NAMED), ` ${are(closed.length)} closed.`),
    unread.length &&
      line(
        "unprotected",
        ["Lost the database of ", switchList(network, unread, MOST_NAMED)],
        ": VLANs hold, and new ports stay closed.",
      ),
    ...deadBorders.map(({ peer, end }) =>
      line(
        "down",
        ["The border from ", switchList(network, [end.dpid]), ` port ${end.port}`],
        [" to ", peerReference(network, peer), " is down."],
      ),
    ),
    ...silent.map(({ name, error }) =>
      line("unprotected", peerReference(network, name), ` is out of touch${error ? `: ${error}` : ""}.`),
    ),
  ];
}

function whatItDid(network, { down, drained, resting, blocked, moved, deadBorders }) {
  const onResting = (link) => resting.some((each) => each.incident_links.includes(link.id));
  return [
    ...down.map((link) => answerTo(network, link)),
    deadBorders.length &&
      line("note", `Routes circuits without ${counted(deadBorders.length, "border link")}, where it can.`),
    moved.length &&
      line("circuit", `Moved ${counted(moved.length, "circuit")}: `, circuitList(network, moved), "."),
    ...resting.map((each) => line("switch-drained", switchList(network, [each.dpid]), ` is ${each.drain}.`)),
    ...drained
      .filter((link) => !onResting(link))
      .map((link) => {
        const swaps = network.standInsFor(link);
        const cover = swaps.length > 0 && ["; ", openedList(network, swaps), " took over"];
        return line("drained", linkReference(network, link.id), ` is ${link.drain}`, cover, ".");
      }),
    blocked.length &&
      line(
        "note",
        "Blocked a port that would make a loop, on ",
        switchList(network, blocked, MOST_NAMED),
        ".",
      ),
  ];
}

const circuitList = (network, list) =>
  listed(list, ({ name }) => circuitReference(network, name), MOST_NAMED);

function shortages(network, short) {
  if (short.length > MOST_SHORT_LINES)
    return [line("unprotected", `${circuits(short.length)} short: `, circuitList(network, short), ".")];
  return short.map((circuit) =>
    line(
      CIRCUIT_STATES[circuit.state].mark,
      "Circuit ",
      circuitReference(network, circuit.name),
      ` has ${share(circuit)}.`,
    ),
  );
}

function answerTo(network, link) {
  const outage = network.outageOf(link);
  const name = network.linkName(link.id);
  if (!network.joinsEndsOf(link)) return line("note", `Found no way round ${name}.`);
  if (outage?.kind === "failure")
    return line("note", `${name} was a spare, so no ${network.treeTraffic} had to move.`);
  if (!outage?.opened) return line("note", `The tree does without ${name}.`);

  const replay = reference("event", outage.id, "Replay");
  return line("stand-in", "Opened ", openedList(network, outage.parts), ` in place of ${name}. `, replay);
}

function whatIsAtRisk(network, { unprotected, absent, short, bare, setup }) {
  const bridges = ids(unprotected.filter((link) => !network.hasWayRound(link)));
  const unwrapped = ids(unprotected.filter((link) => network.hasWayRound(link)));
  const { trees, trees_needed: needed } = network.status;
  const isWanted = (each) => ["connectivity", "circuits"].includes(each.needed_for);
  const wanted = ids([...network.links.values()].filter(isWanted));
  const flapping = ids([...network.links.values()].filter((link) => link.flapping));
  const risk = (mark, list, claim) =>
    list.length && line(mark, claim, linkList(network, list, MOST_NAMED), ".");
  return [
    risk("drained", wanted, "Drained, but not safe to unplug: "),
    ...shortages(network, short),
    setup.length && line("unprotected", setupFaults(setup), " See Setup."),
    risk(
      "unprotected",
      bridges,
      `Losing ${bridges.length > 1 ? `any of ${bridges.length} links` : "this link"} would split the network: `,
    ),
    risk("unprotected", unwrapped, `Only the controller could heal ${counted(unwrapped.length, "link")}: `),
    bare.length &&
      line("unprotected", `${circuits(bare.length)} unprotected: `, circuitList(network, bare), "."),
    absent.length &&
      line(
        "note",
        isStandby(network.status) ? "If it took over, it could not change " : "No recovery can change ",
        ["the tables of ", switchList(network, absent, MOST_NAMED), "."],
      ),
    needed > trees &&
      line(
        "note",
        `Some links are in all ${trees} trees, and may have only their wrap. It takes ${needed} trees to leave each out of one.`,
      ),
    risk("note", flapping, `${links(flapping.length)} flapping: `),
  ];
}
