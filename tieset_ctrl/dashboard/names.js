// Ids hold dpids in hex, so Mininet's s16 is `s10` in one. These are the rules of `topology/names.py`.

import { get } from "./api.js";
import { isStandby } from "./ha-status.js";
import { switchLabel } from "./network.js";

const NUMBERED = /^s[0-9]+$/;
const PORT_ID = /\bs([0-9a-f]{1,16})p([0-9]{1,10})\b/g;

const isNumberedOtherwise = ({ dpid, bridge }) => NUMBERED.test(bridge) && bridge !== switchLabel(dpid);

/** Whether the switch's label would be taken for another switch's name. */
export function isMisleading(network, dpid) {
  const [label, own] = [switchLabel(dpid), network.switches.get(dpid)];
  if (own && isNumberedOtherwise(own) && NUMBERED.test(label)) return true;
  const bears = (other) => other !== own && [other.name, other.bridge].some((name) => name?.toLowerCase() === label);
  return [...network.switches.values()].some(bears);
}

/** The id of a port, a link or a tie-set; or the likes of `s9:2-s10:1`, where the id would mislead. */
export function spell(network, id) {
  const whole = (digits) => digits.padStart(16, "0");
  const dpids = [...id.matchAll(PORT_ID)].map(([, digits]) => whole(digits));
  const misleads = (dpid) =>
    network.switches.has(dpid) && (isNumberedOtherwise(network.switches.get(dpid)) || isMisleading(network, dpid));
  if (!dpids.some(misleads)) return id;
  return id.replace(PORT_ID, (_, digits, port) => `${network.switchName(whole(digits))}:${port}`);
}

/** Only the leader knows them. */
export const fetchPorts = async (network) => (isStandby(network.status) ? [] : get("ports").catch(() => []));

/** The ports that have this interface name, which is in small letters and may follow `SWITCH:`. */
export const portsCalled = (network, ports, text) =>
  ports.filter(
    ({ dpid, name }) => name && [name, `${network.switchName(dpid)}:${name}`].some((each) => each.toLowerCase() === text),
  );
