// A neighbouring domain's details: its controller, and each border link with its circuits.

import { circuitReference, figure, megabits } from "./circuit-words.js";
import { html } from "./dom.js";
import { code, heading, missing, paragraph, section, tag } from "./panel.js";
import { peerState } from "./peer-list.js";
import { listed, switchReference } from "./words.js";

const MOST_NAMED = 12;

export function peerPanel(network, name) {
  const peer = network.peers.get(name);
  if (!peer) return missing("peer");
  const { tone, word } = peerState(peer);
  return {
    content: [
      heading(name, tag(tone, word), code(peer.url)),
      paragraph(
        peer.state === "up"
          ? "Its controller is heard."
          : "Its controller is silent. Working circuits through it are kept, but no new one can be set up.",
      ),
      peer.error && html("p", { class: "bad" }, `Cannot signal to it: ${peer.error}.`),
      peer.borders.map((border) => borderSection(network, border)),
    ],
    highlight: {
      subject: name,
      borders: peer.borders.map((border) => border.id),
      ends: peer.borders.map((border) => border.end.dpid),
    },
  };
}

function borderSection(network, { id, end, up, drain, mbps, reserved_mbps: reserved, spare_mbps: spare }) {
  const circuits = [...network.circuits.values()].filter((circuit) => circuit.borders.includes(id));
  const names = listed(circuits, ({ name }) => circuitReference(network, name), MOST_NAMED);
  return section(
    `Border ${id}`,
    paragraph("From ", switchReference(network, end.dpid), ` port ${end.port}, ${megabits(mbps)}.`),
    up && html("meter", { max: mbps, value: reserved, "aria-label": "Reserved capacity" }),
    up
      ? paragraph(`${figure(reserved)} reserved, ${figure(spare)} spare.`)
      : html("p", { class: drain ? "" : "bad" }, "It is down."),
    drain && paragraph(drain === "drained" ? "It is drained, and safe to unplug." : "It is being drained."),
    circuits.length > 0 && paragraph("It carries ", names, "."),
  );
}
