// The search box: switches by name or dpid, links by id or by their switches' names, circuits by name,
// ports by interface, hosts by MAC or IP address.

import { get } from "./api.js";
import { endsName, share } from "./circuit-words.js";
import { byId, html, setAttributes, update } from "./dom.js";
import { fetchPorts, isMisleading, portsCalled, spell } from "./names.js";
import { endsOf, switchLabel } from "./network.js";

const MOST_RESULTS = 8;
const IP_START = /^[0-9]{1,3}\.[0-9]{1,3}\./;

const bareMac = (text) => text.replace(/[:.-]/g, "");

export class Search {
  #input = byId("search");
  #list = byId("results");
  #network = null;
  #hosts = [];
  #ports = [];
  #results = [];
  #active = 0;
  #pick;

  /** `pick(kind, id)` is called with the chosen result. */
  constructor(pick) {
    this.#pick = pick;
    this.#input.addEventListener("focus", () => this.#fetchHosts());
    this.#input.addEventListener("blur", () => this.#draw());
    this.#input.addEventListener("input", () => this.#search(0));
    this.#input.addEventListener("keydown", (event) => this.#key(event));
    this.#list.addEventListener("mousedown", (event) => event.preventDefault()); // keeps the focus in the box
    this.#list.addEventListener("click", ({ target }) =>
      this.#choose(target.closest("[data-index]")?.dataset.index),
    );
    addEventListener("keydown", (event) => {
      if (event.key !== "/" || event.target instanceof HTMLInputElement) return;
      event.preventDefault();
      this.#input.focus();
    });
  }

  use(network) {
    this.#network = network;
  }

  async #fetchHosts() {
    this.#search(0);
    [this.#hosts, this.#ports] = await Promise.all([
      get("hosts").catch(() => this.#hosts),
      this.#network ? fetchPorts(this.#network) : [],
    ]);
    this.#search(this.#active);
  }

  #search(active) {
    const query = this.#input.value.trim().toLowerCase();
    this.#results = query && this.#network ? matches(this.#network, this.#hosts, this.#ports, query) : [];
    this.#active = active;
    this.#draw();
  }

  #key(event) {
    const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (move) this.#active = (this.#active + move + this.#results.length) % this.#results.length || 0;
    else if (event.key === "Enter") this.#choose(this.#active);
    else if (event.key === "Escape" && this.#input.value) this.#input.value = "";
    else return;
    event.preventDefault();
    this.#search(this.#active);
  }

  #choose(index) {
    const result = this.#results[index];
    if (!result) return;
    this.#input.value = "";
    this.#search(0);
    this.#pick(result.kind, result.id);
  }

  #draw() {
    const isOpen = document.activeElement === this.#input && this.#input.value.trim() !== "";
    const options = this.#results.map(({ text, note }, index) => {
      const attributes = {
        id: `result-${index}`,
        role: "option",
        "data-index": index,
        "aria-selected": `${index === this.#active}`,
      };
      return html("li", attributes, html("span", {}, text), html("small", {}, note));
    });
    update(
      this.#list,
      options.length
        ? options
        : html(
            "li",
            { role: "option", class: "quiet", "aria-disabled": "true" },
            "No switch, link, circuit or host matches.",
          ),
    );
    this.#list.hidden = !isOpen;
    setAttributes(this.#input, {
      "aria-expanded": `${isOpen}`,
      "aria-activedescendant": options.length > 0 && `result-${this.#active}`,
    });
  }
}

/** Whole matches first; among equals, switches, then circuits, links and hosts. */
function matches(network, hosts, ports, query) {
  const misleading = new Set([...network.switches.keys()].filter((dpid) => isMisleading(network, dpid)));
  const switches = [...network.switches.values()].map(({ dpid, name }) => {
    const digits = dpid.replace(/^0+(?=.)/, "");
    return {
      kind: "switch",
      id: dpid,
      text: name,
      note: `switch ${dpid}`,
      keys: [name.toLowerCase(), dpid, `0x${digits}`, ...(misleading.has(dpid) ? [] : [switchLabel(dpid)])],
    };
  });
  const links = [...network.links.keys()].map((id) => {
    const text = network.linkName(id);
    const shown = endsOf(network.links.get(id)).some((dpid) => misleading.has(dpid)) ? spell(network, id) : id;
    return { kind: "link", id, text, keys: [shown.toLowerCase(), ...text.toLowerCase().split(" – ")] };
  });
  const circuits = [...network.circuits.values()].map((circuit) => ({
    kind: "circuit",
    id: circuit.name,
    text: circuit.name,
    note: `circuit ${endsName(network, circuit)}, ${share(circuit)}`,
    keys: [circuit.name.toLowerCase()],
  }));
  const words = query.split(/[\s–-]+/).filter(Boolean);
  const named = [...switches, ...circuits, ...links].filter(
    ({ keys }) => words.length && words.every((word) => keys.some((key) => key.includes(word))),
  );
  const rank = ({ kind, keys }) =>
    (keys.includes(query) || words.every((word) => keys.includes(word))
      ? 0
      : keys.some((key) => key.startsWith(query))
        ? 1
        : 2) + (kind === "link" && words.length === 1 ? 3 : 0);
  const interfaces = portsCalled(network, ports, query).map(({ name, link, dpid, port }) => ({
    kind: link ? "link" : "switch",
    id: link ?? dpid,
    text: name,
    note: `port ${port} of ${network.switchName(dpid)}`,
  }));
  const hostsFound = new Set([
    ...hosts.filter(({ ips }) => ips.includes(query)),
    ...hosts.filter(({ ips }) => query.includes(".") && ips.some((ip) => ip.startsWith(query))),
    ...hosts.filter(({ mac }) => !IP_START.test(query) && bareMac(query) && bareMac(mac).includes(bareMac(query))),
  ]);
  const places = [...hostsFound]
    .slice(0, MOST_RESULTS)
    .map(({ mac, ips, vlan, dpid, port }) => ({
      kind: "switch",
      id: dpid,
      text: ips.length ? `${mac} (${ips.find((ip) => ip.startsWith(query)) ?? ips[0]})` : mac,
      note: `host on ${network.switchName(dpid)}, port ${port}${vlan == null ? "" : `, VLAN ${vlan}`}`,
    }));
  return [...interfaces, ...named.sort((a, b) => rank(a) - rank(b)), ...places]
    .slice(0, MOST_RESULTS)
    .map((result) => ({ ...result, note: result.note ?? `link ${spell(network, result.id)}` }));
}
