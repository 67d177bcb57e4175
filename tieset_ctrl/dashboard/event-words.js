// How the page words an event, from its fields. The controller's text is shown whole, or not at all.

import { figure, megabits } from "./circuit-words.js";
import { capitalised, counted, listed, openedList } from "./words.js";

const MOST_NAMED = 4;
const MOST_CIRCUITS_NAMED = 3;

const plain = (nodes) => nodes.flat(Infinity).join("");

/** An event's headline, and a second line if it has more to say. */
export function headlineOf(network, event) {
  if (!event.change) return [event.text]; // stored by a release whose events had few fields
  return (event.kind === "circuit" ? ofCircuits : ofNetwork)(network, event) ?? [event.text];
}

const linkNames = (network, ids) => plain(listed(ids, (id) => network.linkName(id), MOST_NAMED));

function ofNetwork(network, event) {
  const [link, opened] = [event.link, event.opened].map((id) => network.linkName(id));
  const subject = event.switch ? network.switchName(event.switch) : link;
  const tree = network.hasSeveralTrees ? `tree ${event.tree ?? 0}` : "the tree";
  const replaced = `${plain(openedList(network, event.parts, (id) => network.linkName(id)))} took its place`;
  switch (`${event.kind} ${event.change}`) {
    case "recovery swapped":
      return [`${link} went down`, replaced];
    case "recovery split":
      return [`${link} went down`, "No way round: the network split"];
    case "failure down":
      return [`${link} went down`, `A spare link, so no ${network.treeTraffic} moved`];
    case "revert swapped":
      return [`${opened} is back in ${tree}`, `${link} is a spare again`];
    case "drain swapped":
    case "move swapped":
    case "rejoin swapped":
      if (event.parts.length > 1) return [`${link} left the trees`, replaced];
      return [`${opened} entered ${tree}`, `In place of ${link}`];
    case "drain began":
      return [`Draining ${subject}`];
    case "drain forced": {
      const cutOff = listed(event.cut_off, (dpid) => network.switchName(dpid), MOST_NAMED);
      return [`Draining ${subject} by force`, `That cuts off ${plain(cutOff)}`];
    }
    case "undrain ended":
      return [`${subject} is back in service`];
    case "repair rejoined":
      return [`${link} is up, and rejoins the network`];
    case "repair cotree":
      return [`${link} is up, as a cotree link`];
    case "repair held":
      return [`${link} is up, as a cotree link`, `It flaps, so it is a last resort for ${figure(event.hold)} s`];
    case "link found":
      return [`Found ${counted(event.links.length, "link")}: ${linkNames(network, event.links)}`];
    case "link forgotten":
      return [`Forgot ${link}`];
    case "link speed":
      return [`${link} now runs at ${megabits(event.mbps)}`];
    case "link drained_up":
      return [`${link}, which is drained, is up`];
    case "link drained_down":
      return [`${link}, which is drained, is down`];
    case "mtu too_small":
      return [`${link} loses the largest frames`, `The MTU of ${event.tunnel ? "its underlay" : "its ports"} must be ${event.needed_mtu}`];
    case "mtu fits":
      return [`${link} now carries the largest frames`];
    case "switch forgotten":
      return [capitalised(event.text)];
  }
  // The others may begin with a name, whose case must stay.
  return ["config", "peer"].includes(event.kind) ? [capitalised(event.text)] : undefined;
}

function ofCircuits(network, { change, circuits, a, b, mbps, reserved_mbps: has, links, domains, ms, cause }) {
  const which =
    circuits.length > MOST_CIRCUITS_NAMED
      ? counted(circuits.length, "circuit")
      : `${circuits.length > 1 ? "circuits" : "circuit"} ${circuits.join(", ")}`;
  const [subject, took] = [capitalised(which), `In ${ms && figure(ms)} ms`];
  const without = links ? ` without ${linkNames(network, links)}` : "";
  const added = (far) => [`Added ${which}`, `${megabits(mbps)} between ${endpointName(a, network)} and ${far}`];
  return {
    added: () => added(endpointName(b, network)),
    ordered: () => added(`${endpointName(b)} of ${domains.join(", ")}`),
    deleted: () => [`Deleted ${which}`],
    restored: () => [`${subject} restored${without}`, took],
    widened: () => [`${subject} widened`, took],
    home: () => [`${subject} back home`, took],
    short: () => [`${subject} short of capacity${without}`, `${figure(has)} of ${megabits(mbps)}`],
    set_up: () => [`${subject} set up through ${domains.join(", ")}`],
    rerouted: () => [`${subject} restored through ${domains.join(", ")}`, took],
    moved: () => [`${subject} moved`, `Now through ${domains.join(", ")}`],
    not_moved: () => [`${subject} left in place`, cause],
    broken: () => [`${subject} broken`, cause],
    not_set_up: () => [`${subject} not set up`, cause],
  }[change]?.();
}

/** An id such as s1p9.7, as "VLAN 7 of Tokyo:9". Another domain's switches have no `network` to name them. */
function endpointName(id, network) {
  const [port, vlan] = id.split(".");
  const [digits, number] = port.slice(1).split("p");
  const name = network ? `${network.switchName(digits.padStart(16, "0"))}:${number}` : port;
  return vlan ? `VLAN ${vlan} of ${name}` : name;
}
