// A circuit's details, and what a link's and a switch's say of circuits.

import { CIRCUIT_STATES, circuitReference, figure, megabits, peerReference, share } from "./circuit-words.js";
import { html } from "./dom.js";
import { endsOf, ownEndsOf, switchLabel } from "./network.js";
import { folded, heading, missing, paragraph, section, table, tag } from "./panel.js";
import { switchReference } from "./words.js";

const MOST_UNFOLDED = 4;

const stateTag = ({ state }) => tag(CIRCUIT_STATES[state].tone, CIRCUIT_STATES[state].word);

export function circuitPanel(network, name, { deletion }) {
  const circuit = network.circuits.get(name);
  if (!circuit) return missing("circuit");
  const paths = circuit.paths
    .filter((path) => network.hasAllOf(path))
    .map((path) => ({ ...path, from: circuit.a.dpid }));
  const endRow = ({ dpid, port, vlan, domain }) => [
    domain ? [`${switchLabel(dpid)} in `, peerReference(network, domain)] : switchReference(network, dpid),
    port,
    vlan ?? "Whole port",
  ];
  const unqueued = circuit.unqueued_ports.map(({ dpid, port }) => `${network.switchName(dpid)}:${port}`);
  const pathRow = (path) => [html("span", { class: "ring" }, wayOf(network, path)), figure(path.mbps)];
  return {
    content: [
      heading(name, stateTag(circuit), `Circuit of ${megabits(circuit.mbps)} each way`),
      paragraph(explain(circuit)),
      unqueued.length > 0 && paragraph(`No queue puts it before the shared network on ${unqueued.join(", ")}.`),
      crossing(network, circuit),
      paths.length > 0 && table([circuit.domains.length ? "Path in this domain" : "Path", "Mbit/s"], paths.map(pathRow)),
      table(["End", "Port", "VLAN"], [circuit.a, circuit.b].map(endRow)),
      network.mayChange && !circuit.source && deletion.section(name),
    ],
    highlight: {
      paths,
      links: paths.flatMap((path) => path.links),
      ends: ownEndsOf(circuit),
      borders: circuit.borders,
    },
    banner: `${name}: ${share(circuit)}`,
  };
}

/** Nothing, in a network that has no circuits. */
export function capacitySection(network, link) {
  if (!network.circuits.size) return null;
  const taken = ({ paths }) =>
    paths.reduce((sum, path) => sum + (path.links.includes(link.id) ? path.mbps : 0), 0);
  const rows = [...network.circuits.values()]
    .filter(taken)
    .map((each) => [circuitReference(network, each.name), stateTag(each), figure(taken(each))]);
  const circuits = table(["Circuit", "State", "Mbit/s here"], rows);
  const spare = link.up && !link.drain ? `${figure(link.spare_mbps)} spare` : "none usable";
  return section(
    `Capacity: ${megabits(link.mbps)}${link.mbps_guessed ? " (guessed)" : ""}`,
    html("meter", { max: link.mbps, value: link.reserved_mbps, "aria-label": "Reserved capacity" }),
    paragraph(`${figure(link.reserved_mbps)} reserved, ${spare}.`),
    rows.length > MOST_UNFOLDED ? folded("Circuits", rows.length, circuits) : rows.length > 0 && circuits,
  );
}

export function circuitsEndingOn(network, dpid) {
  const rows = [...network.circuits.values()]
    .filter((each) => ownEndsOf(each).includes(dpid))
    .map((each) => [circuitReference(network, each.name), stateTag(each), figure(each.mbps)]);
  return (
    rows.length > 0 &&
    folded("Circuits that end here", rows.length, table(["Circuit", "State", "Mbit/s"], rows))
  );
}

function explain({ state, reason, paths, domains, at_home: isAtHome, protected: isProtected }) {
  const here = domains.length ? " in this domain" : "";
  const why = reason && `It is ${state}: ${reason}.`;
  if (state === "down" || state === "pending") return why;
  const unprotected = ` Some of its links${here} have no way round ready.`;
  return [
    why ?? "It has its whole rate.",
    !isAtHome && " It is away from its home path.",
    paths.some((path) => path.links.length) &&
      (isProtected ? ` Each of its links${here} has a way round ready.` : unprotected),
  ];
}

function crossing(network, { b, state, domains, source }) {
  const way = domains.map((name, index) => [index > 0 && " → ", peerReference(network, name)]);
  if (!way.length) return b.domain && state === "down" && paragraph("The controller keeps trying.");
  return paragraph(
    ["It crosses ", way, "."],
    source && ` Only ${source} can delete it. Its ends below are where it enters and leaves this domain.`,
  );
}

function wayOf(network, { from, links }) {
  const dpids = [from];
  for (const id of links) dpids.push(endsOf(network.links.get(id)).find((dpid) => dpid !== dpids.at(-1)));
  return dpids.map((dpid, index) => [index > 0 && " → ", switchReference(network, dpid)]);
}
