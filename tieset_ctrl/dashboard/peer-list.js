// The list of neighbouring domains.

import { byId, html, icon, update } from "./dom.js";
import { addressOf } from "./selection.js";
import { counted } from "./words.js";

/** Its word, its mark, and the state of a link whose colour it takes. */
export function peerState({ state, error, borders }) {
  if (state === "silent") return { word: "Silent", mark: "unprotected", tone: "unprotected" };
  if (error) return { word: "Unreachable", mark: "unprotected", tone: "unprotected" };
  if (borders.some(({ up, drain }) => !up && !drain)) return { word: "Border down", mark: "down", tone: "down" };
  return { word: "Up", mark: "up", tone: "stand-in" };
}

export function showPeers(network, selection) {
  const current = selection?.kind === "peer" ? selection.id : null;
  byId("peers").hidden = byId("border-key").hidden = !network.peers.size;
  update(byId("peer-count"), `(${network.peers.size})`);
  update(
    byId("peer-list"),
    [...network.peers.values()].map((peer) => row(peer, peer.name === current)),
  );
}

function row(peer, isCurrent) {
  const { word, mark } = peerState(peer);
  const content = [
    icon(mark),
    html(
      "span",
      {},
      html("span", { class: "headline" }, peer.name),
      html("span", { class: "quiet" }, ` · ${counted(peer.circuits, "circuit")}`),
    ),
    html("span", {}, word),
  ];
  const target = { href: addressOf("peer", peer.name), "aria-current": isCurrent && "true" };
  return html("li", { "data-key": peer.name }, html("a", target, content));
}
