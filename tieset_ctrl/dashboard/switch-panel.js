// A switch's details: its ports, its agent's state and its hosts.

import { circuitsEndingOn } from "./circuit-panel.js";
import { html } from "./dom.js";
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
import { bondOf, numberAndName, reasons, roleOf, stpOf, vlansOf } from "./port-words.js";
import { capitalised, counted, LINK_STATES, reference, switchList, switchReference } from "./words.js";

const MOST_HOSTS = 200;

export function switchPanel(network, dpid, { ask, maintenance }) {
  const own = network.switches.get(dpid);
  if (!own) return missing("switch");
  const links = own.incident_links.map((id) => network.links.get(id)).filter(Boolean);
  const tiesets = own.tiesets.map((id) => network.tiesets.get(id)).filter(Boolean);
  const answer = ask(`hosts?switch=${dpid}`);
  const hosts = Array.isArray(answer) ? answer : [];
  const detailed = !isStandby(network.status) && ask(`ports?switch=${dpid}`);
  const ports = Array.isArray(detailed) ? detailed : own.ports;
  const hasVlans = hosts.some((host) => host.vlan !== null);
  const hostRow = ({ mac, port, vlan }) => [code(mac), port, ...(hasVlans ? [vlan] : [])];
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
        own.connected && !own.responsive && tag("down", "Unresponsive"),
        own.drain && tag("drained", capitalised(own.drain)),
        network.cutOff.has(dpid) && tag("down", "Cut off"),
        own.database === "lost" && tag("unprotected", "Database lost"),
        code(dpid),
      ),
      section(
        "Its agent",
        paragraph(
          `Knows ${counted(links.length, "link")} and ${counted(tiesets.length, "tie-set")}.`,
          neighbours.length > 0 && [" Adjacent to ", switchList(network, neighbours), "."],
        ),
        table(["Port", "Leads to", "State"], portRows(network, own, ports, links, hosts)),
        reasons(ports),
      ),
      !isGone && forecastSection(network, ask(`what-if?switch=${dpid}`), healing),
      circuitsEndingOn(network, dpid),
      folded("Tie-sets", tiesets.length, tiesetTable(network, tiesets)),
      folded(
        "Hosts",
        hosts.length,
        table(["MAC", "Port", ...(hasVlans ? ["VLAN"] : [])], hosts.slice(0, MOST_HOSTS).map(hostRow)),
        hosts.length > MOST_HOSTS &&
          paragraph(`And ${hosts.length - MOST_HOSTS} more, which the search finds.`),
      ),
      isStandby(network.status)
        ? paragraph(`Only the leader knows all its ports, and its ${title.toLowerCase()}.`)
        : folded(title, hops.length, table(["To", column], hops)),
      maintenance.section(network, own, { route: `switches/${dpid}`, noun: "switch", isGone }),
    ],
    highlight: { subject: dpid, links: own.incident_links },
  };
}

/** A disconnected switch lists no ports, but its links are still known. */
function portRows(network, own, ports, links, hosts) {
  const rows = new Map();
  for (const each of ports) {
    const count = hosts.filter((host) => host.port === each.port).length;
    const vlans = network.vlans.size > 0 && html("div", { class: "quiet" }, vlansOf(each));
    const beyond = [each.role === "host" && counted(count, "host"), vlans, bondOf(each), stpOf(each)];
    rows.set(each.port, [beyond, roleOf(each)]);
  }
  for (const link of links) {
    const [near, far] = link.a.dpid === own.dpid ? [link.a, link.b] : [link.b, link.a];
    const state = network.stateOf(link);
    rows.set(near.port, [
      reference("link", link.id, network.switchName(far.dpid)),
      tag(state, LINK_STATES[state]),
    ]);
  }
  for (const { end, peer, up } of network.borders.filter(({ end }) => end.dpid === own.dpid)) {
    const state = up ? tag("border", "Border") : tag("down", "Border down");
    rows.set(end.port, [reference("peer", peer, peer), state]);
  }
  const names = new Map(ports.map(({ port, name }) => [port, name]));
  return [...rows]
    .sort(([a], [b]) => a - b)
    .map(([port, cells]) => [numberAndName({ port, name: names.get(port) }), ...cells]);
}

function healing({ recoveries, hosts_cut_off: hosts, waiting, partitions }) {
  const opened = new Set(recoveries.map((recovery) => recovery.opened).filter(Boolean)).size;
  const rest = ["No other switch is in service", "The other switches would stay connected"][partitions];
  return [
    hosts > 0 && `Its ${hosts === 1 ? "host" : counted(hosts, "host")} would be cut off. `,
    rest ?? `The other switches would stay split, in ${counted(partitions, "part")}`,
    opened > 0 &&
      (waiting.length
        ? `, once the controller had opened ${counted(opened, "spare link")}`
        : ", and go round it by themselves"),
    ".",
  ];
}
