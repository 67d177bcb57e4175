// A switch's details: its ports, its agent's state and its hosts.

import { circuitsEndingOn } from "./circuit-panel.js";
import { hasHostPorts } from "./network.js";
import { isStandby } from "./ha-status.js";
import {
  code,
  folded,
  forecastSection,
  heading,
  missing,
  paragraph,
  section,
  table,
  tag,
  tiesetTable,
} from "./panel.js";
import { capitalised, counted, LINK_STATES, reference, switchList, switchReference } from "./words.js";

const MOST_HOSTS = 200;

export function switchPanel(network, dpid, { ask, maintenance }) {
  const own = network.switches.get(dpid);
  if (!own) return missing("switch");
  const links = own.incident_links.map((id) => network.links.get(id)).filter(Boolean);
  const tiesets = own.tiesets.map((id) => network.tiesets.get(id)).filter(Boolean);
  const answer = ask(`hosts?switch=${dpid}`);
  const hosts = Array.isArray(answer) ? answer : [];
  const detail = ask(`switches/${dpid}`);
  const [title, column, ways] = network.hasSeveralTrees
    ? ["Working trees", "Tree", detail?.working_trees]
    : ["Next hops", "Port", detail?.next_hops];
  const hops = Object.entries(ways ?? {}).map(([to, way]) => [switchReference(network, to), way]);
  const isGone = !own.connected && links.every((link) => !link.up);
  const neighbours = own.adjacent_switches;
  return {
    content: [
      heading(
        own.name,
        tag(own.connected ? "tree" : "down", own.connected ? "Connected" : "Disconnected"),
        own.drain && tag("drained", capitalised(own.drain)),
        network.cutOff.has(dpid) && tag("down", "Cut off"),
        code(dpid),
      ),
      section(
        "Its agent",
        paragraph(
          `Knows ${counted(links.length, "link")} and ${counted(tiesets.length, "tie-set")}.`,
          neighbours.length > 0 && [" Adjacent to ", switchList(network, neighbours), "."],
        ),
        table(["Port", "Leads to", "State"], portRows(network, own, links, hosts)),
      ),
      !isGone && forecastSection(network, ask(`what-if?switch=${dpid}`), healing),
      circuitsEndingOn(network, dpid),
      folded("Tie-sets", tiesets.length, tiesetTable(network, tiesets)),
      folded(
        "Hosts",
        hosts.length,
        table(
          ["MAC", "Port"],
          hosts.slice(0, MOST_HOSTS).map((host) => [code(host.mac), host.port]),
        ),
        hosts.length > MOST_HOSTS &&
          paragraph(`And ${hosts.length - MOST_HOSTS} more, which the search finds.`),
      ),
      isStandby(network.status)
        ? paragraph(`Only the leader knows all its ports, and its ${title.toLowerCase()}.`)
        : folded(title, hops.length, table(["To", column], hops)),
      maintenance.section(network, {
        route: `switches/${dpid}`,
        noun: "switch",
        drain: own.drain,
        isGone,
        hasHosts: hasHostPorts(own),
      }),
    ],
    highlight: { subject: dpid, links: own.incident_links },
  };
}

/** A disconnected switch lists no ports, but its links are still known. */
function portRows(network, own, links, hosts) {
  const rows = new Map();
  for (const { port, role } of own.ports) {
    const count = hosts.filter((host) => host.port === port).length;
    rows.set(port, [
      port,
      role === "host" ? counted(count, "host") : "",
      role === "host" ? "Host port" : capitalised(role),
    ]);
  }
  for (const link of links) {
    const [near, far] = link.a.dpid === own.dpid ? [link.a, link.b] : [link.b, link.a];
    const state = network.stateOf(link);
    rows.set(near.port, [
      near.port,
      reference("link", link.id, network.switchName(far.dpid)),
      tag(state, LINK_STATES[state]),
    ]);
  }
  for (const { end, peer, up } of network.borders.filter(({ end }) => end.dpid === own.dpid)) {
    const state = up ? tag("border", "Border") : tag("down", "Border down");
    rows.set(end.port, [end.port, reference("peer", peer, peer), state]);
  }
  return [...rows.values()].sort((a, b) => a[0] - b[0]);
}

function healing({ recoveries, hosts_cut_off: hosts, waiting }) {
  const opened = new Set(recoveries.map((recovery) => recovery.opened).filter(Boolean)).size;
  return [
    hosts > 0 && `Its ${hosts === 1 ? "host" : counted(hosts, "host")} would be cut off. `,
    "The other switches would stay connected",
    opened > 0 &&
      (waiting.length
        ? `, once the controller had opened ${counted(opened, "spare link")}`
        : ", and go round it by themselves"),
    ".",
  ];
}
