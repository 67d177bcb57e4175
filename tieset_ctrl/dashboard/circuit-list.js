// The list of circuits, with those that are short first.

import { CIRCUIT_STATES, circuitMark, endsName, share } from "./circuit-words.js";
import { byId, html, update } from "./dom.js";
import { addressOf } from "./selection.js";

const rank = ({ state }) => Object.keys(CIRCUIT_STATES).indexOf(state);

export function showCircuits(network, selection) {
  const circuits = [...network.circuits.values()].sort((a, b) => rank(a) - rank(b));
  const current = selection?.kind === "circuit" ? selection.id : null;
  const mayAdd = network.mayChange && network.switches.size > 0;
  byId("side").dataset.selected = selection?.kind ?? "";
  byId("circuits").hidden = !circuits.length && !mayAdd;
  byId("add-circuit").hidden = !mayAdd;
  update(byId("circuit-count"), `(${circuits.length || "none"})`);
  update(
    byId("circuit-list"),
    circuits.map((circuit) => row(network, circuit, circuit.name === current)),
  );
}

function row(network, circuit, isCurrent) {
  const content = [
    circuitMark(circuit),
    html("span", { class: "headline" }, circuit.name),
    html("span", {}, CIRCUIT_STATES[circuit.state].word),
    html("span", { class: "more" }, `${endsName(network, circuit)} · ${share(circuit)}`),
  ];
  const target = { href: addressOf("circuit", circuit.name), "aria-current": isCurrent && "true" };
  return html("li", { "data-key": circuit.name, "data-circuit": circuit.state }, html("a", target, content));
}
