// How the page names a circuit's state, ends and rates.

import { icon } from "./dom.js";
import { reference } from "./words.js";

/** Each state's word, its mark, and the state of a link whose colour it takes. The worst come first. */
export const CIRCUIT_STATES = {
  down: { word: "Down", mark: "down", tone: "down" },
  partial: { word: "Partial", mark: "unprotected", tone: "unprotected" },
  pending: { word: "Pending", mark: "pending", tone: "cotree" },
  up: { word: "Up", mark: "up", tone: "stand-in" },
};

export const figure = (value) =>
  value.toLocaleString("en", value < 1 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 3 });

export const megabits = (mbps) => `${figure(mbps)} Mbit/s`;

/** One that is down carries nothing, though it may keep its reservation. */
export function share({ state, mbps, reserved_mbps: reserved }) {
  const has = state === "down" ? 0 : reserved;
  return has < mbps ? `${figure(has)} of ${megabits(mbps)}` : megabits(mbps);
}

export const circuitMark = ({ state }) => icon(CIRCUIT_STATES[state].mark);

export const circuitReference = (network, name) =>
  network.circuits.has(name) ? reference("circuit", name, name) : name;

export const peerReference = (network, name) =>
  network.peers.has(name) ? reference("peer", name, name) : name;

export const endsName = (network, { a, b, domains }) =>
  domains.length
    ? domains.join(" → ")
    : [a, b].map((end) => end.domain ?? network.switchName(end.dpid)).join(" – ");
