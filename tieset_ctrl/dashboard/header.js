// The counts and the verdict; or, in the verdict's place, that the controller is lost.

import { byId, html, icon, setAttributes, update } from "./dom.js";
import { isStandby, haNote } from "./ha-status.js";
import { verdictOn } from "./situation.js";
import { clock, counted, countedSwitches } from "./words.js";

const MARKS = { good: "up", warning: "unprotected", bad: "down", unknown: "note", lost: "down" };

export function showLive(network) {
  const { status } = network;
  const { switches, links, trees, tiesets, hosts, vlans, circuits, domain, converged } = status;
  const counts = [
    domain && `Domain ${domain}`,
    countedSwitches(switches),
    counted(links, "link"),
    trees > 1 && counted(trees, "tree"),
    counted(tiesets, "tie-set"),
    counted(hosts, "host"),
    vlans > 0 && counted(vlans, "VLAN"),
    circuits > 0 && counted(circuits, "circuit"),
  ];
  const unbroken = counts.filter(Boolean).map((count) => count.replace(" ", "\u00a0"));
  update(byId("counts"), unbroken.join(" · "));
  const role = isStandby(status) ? "Standby" : status.leader ? "Leader" : "Live";
  show("live", converged ? role : `${role}, settling`, ...verdictOn(network), haNote(status));
}

/** `heardAt` is the Unix time of its last answer, if there was one. */
export function showLost(heardAt, reason) {
  const stale = heardAt
    ? `This is the network as it was at ${clock(heardAt)}. Switches keep forwarding without it. `
    : "";
  const verdict = heardAt ? "Lost the controller." : "Cannot reach the controller.";
  show("lost", "Offline", "lost", verdict, `${stale}Trying again (${reason}).`);
}

export function showLocked() {
  show("lost", "Locked", "unknown", "The controller needs a token.");
}

function show(connection, connectionText, level, verdict, more) {
  document.body.dataset.connection = connection;
  document.title = `${verdict} · tieset`;
  update(byId("connection"), connectionText);
  setAttributes(byId("verdict"), { "data-level": level });
  update(
    byId("verdict"),
    icon(MARKS[level]),
    html("span", {}, html("strong", {}, verdict), more && [" ", more]),
  );
}
