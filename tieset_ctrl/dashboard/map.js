// The SVG map. Its elements are made once for each cabling and then updated in place. Zooming moves the
// switches apart, so lines and names keep their size; panning moves one group.

import { byId, setAttributes, svg, update } from "./dom.js";
import { between, bow, clamp, distance } from "./geometry.js";
import { neighbourLists } from "./graph.js";
import { directionsFrom, placeLabels, shortened, widthOf } from "./labels.js";
import { drawBorders, STUB_REACH } from "./map-borders.js";
import { drawLoad } from "./map-load.js";
import { drawPaths } from "./map-paths.js";
import { drawTrace } from "./map-trace.js";
import { endsOf } from "./network.js";
import { Viewport } from "./viewport.js";
import { LINK_STATES } from "./words.js";

const LANE_PIXELS = 26;
const MANY_SWITCHES = 100; // switches
const SETTLE_MS = 150;
const BADGED = ["down", "drained", "unprotected", "stand-in"];
const NAMELESS_BELOW = 32; // pixels between switches; then only the switches that matter are named

const pair = ({ x, y }) => `${x.toFixed(1)} ${y.toFixed(1)}`;
const translate = (point) => `translate(${pair(point)})`;

export class NetworkMap {
  element = byId("map");
  viewport = new Viewport(this.element, () => this.#follow());
  #worker = new Worker(new URL("layout-worker.js", import.meta.url), { type: "module" });
  #cabling = "";
  #switches = new Map();
  #links = new Map();
  #borders = [];
  #highlight = {};
  #rates = null;
  #drawnScale = 1;
  #frame = null;
  #settling = null;

  /** Must have finished for a network before `show` is given it. */
  async arrange(network) {
    const positions = [...network.switches.values()].map((each) => each.position);
    const ids = [[...network.switches.keys()], [...network.links.keys()], network.borders.map(({ id }) => id)];
    const cabling = JSON.stringify([ids, positions]);
    if (cabling === this.#cabling) return;
    const { points, lanes, isTangled } = await new Promise((resolve, reject) => {
      this.#worker.onmessage = ({ data }) => resolve(data);
      this.#worker.onerror = reject;
      this.#worker.postMessage({ positions, edges: network.edges });
    });
    this.#cabling = cabling;
    this.element.classList.toggle("tangled", isTangled);
    this.#build(network, points, lanes);
    this.viewport.reach = network.borders.length ? STUB_REACH : 0;
    this.viewport.setWorld(points);
  }

  /**
   * The highlight's fields are all optional: `subject`, the id of the selected link or switch; `ring`, a
   * tie-set; `links`, further ids to light; `cutOff`, dpids to mark; `states`, link states to show in
   * place of the present ones; `route`, {from, links}, the way of a message; `paths`, a circuit's, each
   * {from, links, mbps}; `ends`, its dpids; `borders`, the ids of border links to light; `trace`,
   * {steps, stop, outcome}. `rates` are the load's, which give way to a circuit's.
   */
  show(network, highlight, rates) {
    this.#rates = highlight.paths ? null : rates;
    this.#highlight = highlight;
    this.#borders = network.borders;
    const { subject, ring, links = [], cutOff = [], ends = [], states = {} } = highlight;
    const litLinks = new Set([...(ring?.links ?? []), ...links]);
    const litEnds = [...litLinks]
      .filter((id) => network.links.has(id))
      .flatMap((id) => endsOf(network.links.get(id)));
    const lit = new Set([subject, ...litLinks, ...litEnds, ...cutOff, ...ends]);
    const troubled = new Set(
      [...network.linksThatAre("down"), ...network.linksThatAre("drained")].flatMap(endsOf),
    );
    const common = (id, label) => ({
      "aria-label": label,
      "aria-pressed": `${id === subject}`,
      "data-lit": lit.has(id),
    });
    this.element.classList.toggle("spotlit", litLinks.size > 0);

    for (const [id, drawn] of this.#links) {
      const present = network.stateOf(network.links.get(id));
      const state = states[id] ?? (present === "tree" && network.standIns.has(id) ? "stand-in" : present);
      const label = `${network.linkName(id)}: ${LINK_STATES[present].toLowerCase()}`;
      setAttributes(drawn.element, { ...common(id, label), "data-state": state });
      update(drawn.title, label);
      drawn.hasBadge = BADGED.includes(state);
      setAttributes(drawn.badge, { href: drawn.hasBadge && `#${state}`, "data-lit": lit.has(id) });
    }
    for (const [dpid, drawn] of this.#switches) {
      const each = network.switches.get(dpid);
      const isReplayed = highlight.states && lit.has(dpid); // and so not as it is at present
      const state = isReplayed
        ? "connected"
        : switchState(each, network.cutOff.has(dpid) || cutOff.includes(dpid));
      const label = `Switch ${each.name}: ${state.replace("-", " ")}`;
      setAttributes(drawn.element, {
        ...common(dpid, label),
        "data-state": state,
        "data-end": ends.includes(dpid),
      });
      setAttributes(drawn.shape, { href: `#switch-${state}` });
      update(drawn.title, label);
      if (drawn.name !== each.name) {
        Object.assign(drawn, { name: each.name, width: widthOf(shortened(each.name)) });
        update(drawn.label, shortened(each.name));
      }
      drawn.rank =
        dpid === subject ? 3 : lit.has(dpid) ? 2 : Number(state !== "connected" || troubled.has(dpid));
    }
    this.#draw();
  }

  /** Brings what is highlighted into view. */
  reveal() {
    const lit = [...this.#switches.values()].filter((drawn) => drawn.rank > 1);
    if (lit.length) this.viewport.reveal(lit.map((drawn) => drawn.point));
  }

  /** Every switch and link, with its place in the viewport's world. */
  stops() {
    const links = [...this.#links.values()];
    const middles = links.map(({ element, middle }) => ({
      element,
      point: between({ x: 0, y: 0 }, middle, 1 / this.#drawnScale),
    }));
    return [...this.#switches.values(), ...middles];
  }

  #build(network, points, lanes) {
    const neighbours = neighbourLists(points.length, network.edges);
    const button = (kind, id) => ({
      class: kind,
      "data-kind": kind,
      "data-id": id,
      role: "button",
      tabindex: -1,
    });
    const switches = [...network.switches.keys()].map((dpid, index) => {
      const [title, shape, label] = [svg("title", {}), svg("use", { class: "shape" }), svg("text", {})];
      const element = svg("g", button("switch", dpid), title, svg("circle", { class: "halo" }), shape, label);
      const directions = directionsFrom(
        points[index],
        neighbours[index].map((other) => points[other]),
      );
      return [dpid, { element, title, shape, label, directions, point: points[index] }];
    });
    this.#switches = new Map(switches);
    const links = [...network.links.values()].map((link, index) => {
      const [title, paths] = [svg("title", {}), ["halo", "line"].map((name) => svg("path", { class: name }))];
      const element = svg("g", button("link", link.id), title, paths);
      const badge = svg("use", { class: "badge", "data-kind": "link", "data-id": link.id });
      const ends = endsOf(link).map((dpid) => this.#switches.get(dpid));
      return [link.id, { element, title, paths, badge, ends, lane: lanes[index] }];
    });
    this.#links = new Map(links);
    byId("map-switches").replaceChildren(...switches.map(([, drawn]) => drawn.element));
    byId("map-links").replaceChildren(...links.map(([, drawn]) => drawn.element));
    byId("map-badges").replaceChildren(...links.map(([, drawn]) => drawn.badge));
  }

  /** A large map is too slow to redraw for each frame of a zoom, so it is magnified until that stops. */
  #follow() {
    this.#frame ??= requestAnimationFrame(() => {
      this.#frame = null;
      const { scale, shift } = this.viewport;
      const magnified = scale / this.#drawnScale;
      if (magnified !== 1 && this.#switches.size < MANY_SWITCHES) return this.#draw();
      setAttributes(byId("map-view"), { transform: `${translate(shift)} scale(${magnified})` });
      clearTimeout(this.#settling);
      if (magnified !== 1) this.#settling = setTimeout(() => this.#draw(), SETTLE_MS);
    });
  }

  #draw() {
    const { scale, shift } = this.viewport;
    this.#drawnScale = scale;
    setAttributes(byId("map-view"), { transform: translate(shift) });
    const size = Math.round(clamp(0.45 + scale / 170, 0.5, 1.3) * 10) / 10;
    this.element.style.setProperty("--size", size);
    for (const drawn of this.#switches.values()) {
      drawn.at = { x: drawn.point.x * scale, y: drawn.point.y * scale };
      setAttributes(drawn.element, { transform: translate(drawn.at) });
    }
    for (const drawn of this.#links.values()) {
      const [p, q] = drawn.ends.map((end) => end.at);
      Object.assign(drawn, bow(p, q, drawn.lane * Math.min(LANE_PIXELS * size, distance(p, q) / 3)));
      const d = `M${pair(p)}${drawn.lane ? `Q${pair(drawn.control)} ` : "L"}${pair(q)}`;
      for (const path of drawn.paths) setAttributes(path, { d });
      if (drawn.hasBadge)
        setAttributes(drawn.badge, { transform: `${translate(drawn.middle)} scale(${Math.max(size, 0.8)})` });
    }
    const { ring, route, trace } = this.#highlight;
    setAttributes(byId("map-ring"), {
      d: ring && this.#pathOf({ from: ring.switches[0], links: ring.links }),
    });
    setAttributes(byId("map-route"), { d: route && this.#pathOf(route) });
    drawTrace(this.#switches, this.#links, trace, (step) => this.#pathOf(step));
    this.#drawLabels(size, scale);
  }

  /** A new cabling may be drawn before the highlight has followed it. */
  #drawablePaths() {
    const isDrawn = ({ from, links }) => this.#switches.has(from) && links.every((id) => this.#links.has(id));
    return this.#highlight.paths?.filter(isDrawn) ?? [];
  }

  #pathOf({ from, links }) {
    if (!links.every((id) => this.#links.has(id))) return null;
    let here = this.#switches.get(from);
    const start = `M${pair(here.at)}`;
    const curves = links.map((id) => {
      const { ends, control } = this.#links.get(id);
      here = ends[0] === here ? ends[1] : ends[0];
      return `Q${pair(control)} ${pair(here.at)}`;
    });
    return start + curves.join("");
  }

  #drawLabels(size, scale) {
    const fontSize = Math.round(7 + 6 * size);
    this.element.style.setProperty("--label", `${fontSize}px`);
    const all = [...this.#switches.values()].sort((a, b) => b.rank - a.rank);
    const named = all.filter((drawn) => drawn.rank > 0 || scale >= NAMELESS_BELOW || all.length < MANY_SWITCHES);
    const badges = [...this.#links.values()].filter((drawn) => drawn.hasBadge).map((drawn) => drawn.middle);
    const numbers = [
      ...drawLoad(this.#links, this.#rates),
      ...drawPaths(this.#links, this.#drawablePaths(), (path) => this.#pathOf(path)),
    ];
    const stubs = drawBorders(this.#switches, this.#borders, this.#highlight);
    const offsets = placeLabels(
      named,
      [...all.map((drawn) => drawn.at), ...badges, ...numbers, ...stubs],
      9 * size,
      fontSize,
      this.viewport.edges(),
    );
    all.forEach(({ label }, index) => {
      const offset = offsets[index];
      setAttributes(
        label,
        offset ? { display: null, x: offset.x.toFixed(0), y: offset.y.toFixed(0) } : { display: "none" },
      );
    });
  }
}

function switchState({ connected, drain }, isCutOff) {
  if (drain) return "drained";
  if (!connected) return "disconnected";
  return isCutOff ? "cut-off" : "connected";
}
