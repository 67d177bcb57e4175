// A port's role, VLANs and bond, in words.

import { html } from "./dom.js";
import { tag } from "./panel.js";
import { capitalised, listed, reference } from "./words.js";

const LAST_VLAN = 4094;
const MOST_RANGES = 6;

export const roleOf = (port) =>
  port.why_blocked
    ? tag("down", port.role === "host" ? "Closed" : capitalised(port.role))
    : port.role === "host"
      ? "Host port"
      : capitalised(port.role);

export const numberAndName = ({ port, name }) => [port, name && html("span", { class: "quiet" }, ` ${name}`)];

const vlanReference = (vlan) => reference("vlan", vlan, `${vlan}`);

export function vlansOf({ untagged_vlan: untagged, tagged_vlans: ranges = [] }) {
  const range = ([first, last]) =>
    first === last ? vlanReference(first) : last - first + 1 === LAST_VLAN ? "all" : `${first}–${last}`;
  return [
    untagged != null && [vlanReference(untagged), " untagged", ranges.length > 0 && "; "],
    ranges.length > 0 && [listed(ranges, range, MOST_RANGES), " tagged"],
  ];
}

export const bondOf = ({ bond }) =>
  bond && html("div", { class: "quiet" }, `Bond ${bond.name}`, bond.designated && ", designated");

export const stpOf = ({ stp }) =>
  stp && html("div", { class: "quiet" }, `Faces ${stp.protocol?.toUpperCase() ?? "a spanning tree"}`);

export function reasons(ports) {
  const texts = ports.flatMap(({ why_blocked: why, stp }) => [why?.text, stp?.warning?.text]);
  return [...new Set(texts)].map((text) => text && html("p", { class: "bad" }, text));
}
