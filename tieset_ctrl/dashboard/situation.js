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
const UNBROKEN = "Nothing is broken.";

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

/** A few words, and how bad it is: good, warning, bad or unknown. */
export function verdictOn(network) {
  const [level, verdict] = verdictOnNetwork(network);
  const trouble = haTrouble(network.status);
  if (!trouble) return [level, verdict];
  return ["bad", ["good", "unknown"].includes(level) ? trouble : `${trouble} ${verdict.replace(UNBROKEN, "")}`];
}

function verdictOnNetwork(network) {
  const found = findFaults(network);
  const [level, verdict] = verdictOnLinks(network, found);
  const { short, down, absent, deadBorders, silent, closed, unread } = found;
  if (!short.length) return [level, verdict];
  const lack = `${circuits(short.length)} short of ${short.length > 1 ? "their" : "its"} rate.`;
  const isBad = level === "bad" || short.some((circuit) => circuit.state === "down");
  const hasMore =
    level === "bad" || [down, absent, deadBorders, silent, closed, unread].some((list) => list.length);
  return [isBad ? "bad" : "warning", hasMore ? `${lack} ${verdict}` : lack];
}

function verdictOnLinks(network, found) {
  const { down, drained, unprotected, absent, resting, deadBorders, silent, closed, unread, setup } = found;
  if (network.switches.size === 0) return ["unknown", "Waiting for the first switch."];
  const atRisk = unprotected.length ? ` ${links(unprotected.length)} unprotected.` : "";
  if (network.cutOff.size) return ["bad", `The network is split: ${switches(network.cutOff.size)} cut off.`];
  if (down.length)
    return ["warning", `${links(down.length)} down. Every switch can still be reached.${atRisk}`];
  if (absent.length)
    return ["warning", `${switches(absent.length)} out of touch with ${controller(network)}.${atRisk}`];
  if (closed.length)
    return ["warning", `${counted(closed.length, "port")} ${are(closed.length)} closed.${atRisk}`];
  if (unread.length)
    return ["warning", `${counted(unread.length, "database")} ${are(unread.length)} lost.${atRisk}`];
  if (deadBorders.length) return ["warning", `${borders(deadBorders.length)} down.${atRisk}`];
  if (silent.length) return ["warning", `${peers(silent.length)} out of touch.${atRisk}`];
  if (unprotected.length) return ["warning", UNBROKEN + atRisk];
  if (setup.length) return ["warning", setupFaults(setup)];
  if (resting.length) return ["good", `${UNBROKEN} ${switches(resting.length)} drained.`];
  if (drained.length) return ["good", `${UNBROKEN} ${links(drained.length)} drained.`];
  return ["good", network.links.size ? "Every link is up and protected." : "No link has been found yet."];
}

export function showSituation(network) {
  const found = findFaults(network);
  fillCard("broke", whatBroke(network, found), "Nothing is down.");
  fillCard("did", whatItDid(network, found), "Nothing needs healing.");
  const safe = network.links.size
    ? "Any one link can fail: the switches would heal it by themselves."
    : "Nothing yet.";
  fillCard("risk", whatIsAtRisk(network, found), safe);
}

function fillCard(id, lines, otherwise) {
  const present = lines.filter(Boolean);
  update(byId(`${id}-count`), present.length > 2 && `(${present.length})`); // More may be scrolled away.
  update(byId(id), present.length ? present : html("li", { class: "quiet" }, otherwise));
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
    deadBorders: network.borders.filter((border) => !border.up),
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

function whatBroke(network, { down, absent, deadBorders, silent, closed, unread }) {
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
  if (network.cutOff.has(link.a.dpid) !== network.cutOff.has(link.b.dpid)) {
    return line("note", `Found no way round ${name}.`);
  }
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
  const flapping = ids([...network.links.values()].filter((link) => link.flapping));
  const risk = (mark, list, claim) =>
    list.length && line(mark, claim, linkList(network, list, MOST_NAMED), ".");
  return [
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
