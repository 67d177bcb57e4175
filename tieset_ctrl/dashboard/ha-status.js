// This controller's role among those that share its store: who leads, and whether the store works.

import { html } from "./dom.js";

export const isStandby = (status) => status.role === "standby";

/** What is wrong, in a few words; or false. */
export function haTrouble(status) {
  if (status.store_error) return "The store cannot be used.";
  return isStandby(status) && !status.leader && "No controller leads.";
}

/** What follows from the role and the trouble, to stand beside the verdict, if anything does. */
export function haNote(status) {
  if (!isStandby(status))
    return status.store_error && "Failures are still healed, but drains and circuits cannot be changed.";
  if (!status.leader) return "This is a standby, and what it shows may be out of date.";
  return ["This is a standby. For changes, load, ports and peers, go to the leader: ", leaderLink(status.leader)];
}

/** The address comes from the store, so it is a link only if it is a web address. */
function leaderLink(url) {
  return /^https?:\/\//.test(url) ? html("a", { href: `${url}/`, rel: "noreferrer" }, url) : url;
}
