// The dialog that asks for a trace. The question becomes the selection, so it can be shared.

import { get } from "./api.js";
import { byId, html, update } from "./dom.js";
import { fetchPorts, isMisleading, portsCalled } from "./names.js";
import { switchLabel } from "./network.js";
import { select } from "./selection.js";
import { traceId } from "./trace-panel.js";

const MOST_OFFERED = 500;
const MAC = /^[0-9a-f]{2}([:-][0-9a-f]{2}){5}$/;
const IP = /^[0-9]{1,3}(\.[0-9]{1,3}){3}$/;
const PORT = /^(?:(s[0-9a-f]{1,16})p|(.+):)([0-9]{1,10})$/;

export class TraceForm {
  #dialog = byId("new-trace");
  #form = this.#dialog.querySelector("form");
  #network = null;
  #ports = [];

  constructor() {
    byId("trace").addEventListener("click", () => this.#open());
    byId("cancel-trace").addEventListener("click", () => this.#dialog.close());
    this.#dialog.addEventListener("keydown", (event) => event.stopPropagation()); // from the page's own keys
    this.#form.addEventListener("input", ({ target }) => target.setCustomValidity(""));
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#submit();
    });
  }

  use(network) {
    this.#network = network;
  }

  async #open() {
    const network = this.#network;
    const option = (value, text) => html("option", { value, "data-key": value }, text);
    const group = (label, ids, name) =>
      html("optgroup", { label }, [...ids].map((id) => option(id, name(id))));
    update(
      this.#form.elements.failed,
      group("Links", network.links.keys(), (id) => network.linkName(id)),
      group("Switches", network.switches.keys(), (dpid) => network.switchName(dpid)),
    );
    this.#dialog.showModal();
    this.#ports = fetchPorts(network);
    const hosts = await get(`hosts?limit=${MOST_OFFERED}`).catch(() => []);
    const places = new Map(hosts.map((host) => [host.mac, `${network.switchName(host.dpid)}:${host.port}`]));
    const offers = () => [...places].map(([mac, place]) => option(mac, place));
    update(byId("trace-sources"), offers());
    update(byId("trace-destinations"), option("broadcast"), offers());
  }

  async #submit() {
    const ports = await this.#ports;
    const { source, destination, vlan, failed } = this.#form.elements;
    const ends = [source, destination].map((field) => this.#read(field, ports, field === destination));
    if (!this.#form.reportValidity()) return;
    this.#dialog.close();
    const supposed = [...failed.selectedOptions].map((each) => each.value);
    select("trace", traceId(...ends, vlan.value && Number(vlan.value), supposed));
  }

  /** As the API takes it. */
  #read(field, ports, mayBeBroadcast) {
    const text = field.value.trim().toLowerCase();
    if (MAC.test(text)) return text.replaceAll("-", ":");
    if (IP.test(text) || (mayBeBroadcast && text === "broadcast")) return text;
    const network = this.#network;
    const [, label, name = label, port] = PORT.exec(text) ?? [];
    const all = [...network.switches.values()];
    const found =
      all.find((each) => each.name.toLowerCase() === name) ??
      all.find(({ dpid }) => dpid === name || (switchLabel(dpid) === name && !isMisleading(network, dpid)));
    const ends = found ? [{ dpid: found.dpid, port }] : portsCalled(network, ports, text);
    if (ends.length === 1) return `${switchLabel(ends[0].dpid)}p${ends[0].port}`;
    field.setCustomValidity("Give a host's address, or a known switch and its port, such as s1:3.");
    return null;
  }
}
