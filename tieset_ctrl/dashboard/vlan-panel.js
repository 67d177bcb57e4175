// The choice of a VLAN, and its details: its ports and its hosts.

import { byId, html, update } from "./dom.js";
import { code, heading, missing, paragraph, section, table } from "./panel.js";
import { bondOf, numberAndName, roleOf } from "./port-words.js";
import { counted, switchReference } from "./words.js";

const MOST_ROWS = 200;

export function offerVlans(network, selection) {
  const chooser = byId("vlan");
  const current = selection?.kind === "vlan" && network.vlans.has(selection.id) ? selection.id : "";
  const option = (value, text) => html("option", { value }, text);
  update(
    chooser,
    option("", "All VLANs"),
    [...network.vlans.keys()].map((vlan) => option(vlan, `VLAN ${vlan}`)),
  );
  chooser.hidden = !network.vlans.size;
  if (chooser.value !== current) chooser.value = current;
}

export function vlanPanel(network, id, { ask }) {
  const vlan = network.vlans.get(id);
  if (!vlan) return missing("VLAN");
  const [ports, hosts] = [ask(`ports?vlan=${id}`), ask(`hosts?vlan=${id}`)];
  const portRow = (port) => [
    switchReference(network, port.dpid),
    [numberAndName(port), bondOf(port)],
    port.role !== "host" ? roleOf(port) : port.untagged_vlan === vlan.vlan ? "Untagged" : "Tagged",
  ];
  const hostRow = ({ mac, dpid, port }) => [code(mac), switchReference(network, dpid), port];
  return {
    content: [
      heading(`VLAN ${id}`, `${counted(vlan.ports, "host port")}, ${counted(vlan.hosts, "host")}`),
      vlan.vlan === 0 && paragraph("It has the untagged frames of ports with no native VLAN."),
      section("Ports", listing(ports, ["Switch", "Port", "State"], portRow)),
      section("Hosts", listing(hosts, ["MAC", "Switch", "Port"], hostRow)),
    ],
    highlight: { ends: Array.isArray(ports) ? [...new Set(ports.map((port) => port.dpid))] : [] },
  };
}

function listing(answer, columns, row) {
  const quiet = (text) => html("p", { class: "quiet" }, text);
  if (!answer) return quiet("Asking the controller…");
  if (answer instanceof Error) return quiet("The controller could not say.");
  if (!answer.length) return quiet("None.");
  return [
    table(columns, answer.slice(0, MOST_ROWS).map(row)),
    answer.length > MOST_ROWS && quiet(`And ${answer.length - MOST_ROWS} more.`),
  ];
}
