// The dialog that adds a circuit. It stays open on a refusal, with what was typed.

import { change } from "./api.js";
import { byId, html, setAttributes, update } from "./dom.js";
import { failureText } from "./words.js";

const SIDES = ["a", "b"];

export class CircuitForm {
  #dialog = byId("new-circuit");
  #fields = this.#dialog.querySelector("form").elements;
  #network = null;
  #isBusy = false;
  #added;

  /** `added(name)` is called when the controller has stored one. */
  constructor(added) {
    this.#added = added;
    byId("add-circuit").addEventListener("click", () => this.#open());
    byId("cancel-circuit").addEventListener("click", () => this.#dialog.close());
    this.#dialog.addEventListener("keydown", (event) => event.stopPropagation()); // from the page's own keys
    this.#dialog.addEventListener("submit", (event) => {
      event.preventDefault();
      if (!this.#isBusy) this.#submit(event.target);
    });
    for (const side of SIDES)
      this.#field(side, "dpid").addEventListener("change", () => this.#offerPorts(side));
    this.#field("b", "domain").addEventListener("input", () => this.#followDomain());
  }

  use(network) {
    this.#network = network;
  }

  #field(side, name) {
    return this.#fields.namedItem(`${side}-${name}`);
  }

  #open() {
    const switches = [...this.#network.switches.values()]
      .filter((each) => edgePorts(this.#network, each).length)
      .sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
    for (const side of SIDES) {
      update(
        this.#field(side, "dpid"),
        option("", "Choose…"),
        switches.map(({ dpid, name }) => option(dpid, name)),
      );
      this.#offerPorts(side);
    }
    update(
      byId("peer-names"),
      [...this.#network.peers.keys()].map((name) => option(name, name)),
    );
    this.#followDomain();
    this.#tell(switches.length ? null : "No switch has a host port on which a circuit could end.");
    this.#dialog.showModal();
  }

  #offerPorts(side) {
    const chosen = this.#network.switches.get(this.#field(side, "dpid").value);
    const ports = chosen ? edgePorts(this.#network, chosen) : [];
    update(
      this.#field(side, "port"),
      ports.map(({ port, role }) => option(port, role === "down" ? `${port} (down)` : port)),
    );
  }

  /** Null if the far end is in this domain. */
  get #farDomain() {
    const [own, { value }] = [this.#network.status.domain, this.#field("b", "domain")];
    return own && value && value !== own ? value : null;
  }

  /** Another domain does not tell its switches, so its port is typed. */
  #followDomain() {
    const isFar = this.#farDomain !== null;
    const shown = { domain: this.#network.status.domain, dpid: !isFar, port: !isFar, offer: isFar };
    for (const [name, isShown] of Object.entries(shown)) {
      const field = this.#field("b", name);
      field.disabled = field.closest("label").hidden = !isShown;
    }
  }

  #end(side) {
    const [dpid, port, vlan] = ["dpid", "port", "vlan"].map((name) => this.#field(side, name).value);
    const end = { dpid, port: Number(port), vlan: vlan ? Number(vlan) : null };
    if (side === "a" || !this.#farDomain) return end;
    const [digits, number] = this.#field(side, "offer").value.slice(1).split("p");
    return { ...end, dpid: digits.padStart(16, "0"), port: Number(number), domain: this.#farDomain };
  }

  #tell(reason) {
    byId("circuit-refused").hidden = !reason;
    update(byId("circuit-refused"), reason);
  }

  #setBusy(isBusy) {
    this.#isBusy = isBusy;
    setAttributes(byId("submit-circuit"), { "aria-disabled": isBusy && "true" });
  }

  async #submit(form) {
    const [name, mbps] = ["circuit", "mbps"].map((field) => this.#fields.namedItem(field).value);
    this.#tell(null);
    this.#setBusy(true);
    try {
      await change("POST", "circuits", { name, a: this.#end("a"), b: this.#end("b"), mbps: Number(mbps) });
      form.reset();
      this.#dialog.close();
      this.#added(name);
    } catch (error) {
      this.#tell(failureText(error));
    }
    this.#setBusy(false);
  }
}

const option = (value, text) => html("option", { value, "data-key": value }, text);

/** A port that is down may be waiting for its customer, unless a link is known to end there. */
function edgePorts(network, { dpid, ports, incident_links: links }) {
  const ends = links.flatMap((id) => [network.links.get(id)?.a, network.links.get(id)?.b]);
  const isTrunk = (port) => ends.some((end) => end?.dpid === dpid && end.port === port);
  return ports.filter(({ port, role }) => ["host", "down"].includes(role) && !isTrunk(port));
}
