// One reading of the controller, indexed, with what follows from it.

import { components } from "./graph.js";
import { haTrouble, isStandby } from "./ha-status.js";
import { narrowed, mergedAcrossTrees } from "./trees.js";

const OUTAGES = ["recovery", "failure", "rejoin", "drain"];

/** Drained, and with no hosts: nobody misses it. */
const isIdle = (each) => each.drain && !each.ports.some(({ role }) => ["host", "border"].includes(role));

export const switchLabel = (dpid) => `s${dpid.replace(/^0+(?=.)/, "")}`;

export const endsOf = (link) => [link.a.dpid, link.b.dpid];

/** Another domain's dpid may be the same as one of ours. */
export const ownEndsOf = ({ a, b }) => [a, b].filter((end) => !end.domain).map((end) => end.dpid);

export class Network {
  #bundleSizes = new Map();
  #lastOutage = new Map();
  #onRings;
  #partOf;
  #reading;

  /** With a `tree`, roles, tie-sets and events are that tree's alone. */
  constructor(reading, tree = null) {
    const { status, links, switches, tiesets, events, mayChange } =
      tree === null ? reading : narrowed(reading, tree);
    this.#reading = reading;
    Object.assign(this, {
      status,
      tree,
      mayChange,
      findings: reading.doctor.findings,
      events: mergedAcrossTrees(events),
      hasSeveralTrees: status.trees > 1,
    });
    this.switches = new Map(switches.map((each) => [each.dpid, each]));
    // The lists are read one by one, so one may name what another does not have yet.
    const drawable = links.filter((link) => endsOf(link).every((dpid) => this.switches.has(dpid)));
    this.links = new Map(drawable.map((link) => [link.id, link]));
    this.tiesets = new Map(tiesets.filter((each) => this.hasAllOf(each)).map((each) => [each.id, each]));
    this.circuits = new Map(reading.circuits.map((each) => [each.name, each]));
    this.peers = new Map(reading.peers.map((each) => [each.name, each]));
    this.vlans = new Map(reading.vlans.map((each) => [`${each.vlan}`, each]));
    this.closedPorts = reading.closed;
    this.borders = reading.peers.flatMap(({ name, borders }) =>
      borders.map((border) => ({ ...border, peer: name })),
    );

    this.#onRings = new Set(tiesets.flatMap((tieset) => tieset.links));

    const indexes = new Map(switches.map((each, index) => [each.dpid, index]));
    this.edges = drawable.map((link) => endsOf(link).map((dpid) => indexes.get(dpid)));
    for (const link of drawable) this.#bundleSizes.set(`${endsOf(link)}`, this.#bundleSize(link) + 1);
    for (const event of this.events) {
      this.#lastOutage.delete(["repair", "undrain"].includes(event.kind) ? event.link : event.opened);
      if (OUTAGES.includes(event.kind)) this.#lastOutage.set(event.link, event);
    }

    const cabled = components(switches.length, this.edges);
    const working = components(
      switches.length,
      this.edges.filter((_, index) => drawable[index].role === "tree"),
    );
    this.#partOf = new Map(working.flatMap((part) => part.map((index) => [switches[index].dpid, part])));
    const needed = working.map((part) => part.filter((index) => !isIdle(switches[index])));
    this.cutOff = new Set(outsideLargestParts(cabled, needed).map((index) => switches[index].dpid));
    this.standIns = new Set(drawable.flatMap((link) => this.standInsFor(link).map((swap) => swap.opened)));
  }

  /** What the trees carry, in words. Circuits use any link, and are told of apart. */
  get treeTraffic() {
    return this.circuits.size ? "shared traffic" : "traffic";
  }

  /** A standby goes by what the leader stores, so it needs no switch of its own. */
  get isOutOfTouch() {
    return !isStandby(this.status) && this.switches.size > 0 && !this.status.switches_connected;
  }

  /** The controller would have heard of any link's failure. A standby hears through the leader. */
  get isCurrent() {
    if (isStandby(this.status)) return !haTrouble(this.status);
    return [...this.switches.values()].every((each) => each.responsive || (each.drain && !each.connected));
  }

  joinsEndsOf({ a, b }) {
    return this.#partOf.get(a.dpid) === this.#partOf.get(b.dpid);
  }

  seenFrom(tree) {
    return tree === this.tree ? this : new Network(this.#reading, tree);
  }

  /** Any tree's event, with those that tell of the same thing as its `parts`. */
  event(id) {
    const parts = mergedAcrossTrees(this.#reading.events).find((each) =>
      each.parts.some((part) => part.id === id),
    )?.parts;
    return parts && { ...parts.find((part) => part.id === id), parts };
  }

  hasAllOf({ links }) {
    return links.every((id) => this.links.has(id));
  }

  /** One of tree, unprotected, cotree, down and drained. */
  stateOf(link) {
    if (link.drain) return "drained";
    return link.role === "tree" && !link.protected_by ? "unprotected" : link.role;
  }

  linksThatAre(state) {
    return [...this.links.values()].filter((link) => this.stateOf(link) === state);
  }

  tiesetsHolding(link) {
    return [...this.tiesets.values()].filter((tieset) => tieset.links.includes(link.id));
  }

  /** It is on a tie-set, or is the link that a drained switch keeps and could be swapped for another. */
  hasWayRound(link) {
    const isSpare = (id) => id !== link.id && this.links.get(id)?.up && this.links.get(id).role === "drained";
    const ends = endsOf(link).map((dpid) => this.switches.get(dpid));
    return this.#onRings.has(link.id) || ends.some((end) => end.drain && end.incident_links.some(isSpare));
  }

  /** The event that took a dead or drained link out of use, if it is still in the history. */
  outageOf(link) {
    return ["down", "drained"].includes(link.role) ? this.#lastOutage.get(link.id) : undefined;
  }

  /** The swaps whose `opened` link is still in its tree in place of this one. */
  standInsFor(link) {
    const holds = ({ opened, tree = 0 }) =>
      this.links.get(opened)?.role === "tree" && this.links.get(opened).trees.includes(tree);
    return this.outageOf(link)?.parts.filter(holds) ?? [];
  }

  switchName(dpid) {
    return this.switches.get(dpid)?.name ?? switchLabel(dpid);
  }

  /** Its switches' names; with the ports, where those alone would not tell it from a parallel link. */
  linkName(id) {
    const link = this.links.get(id);
    if (!link) return id;
    const port = (end) => (this.#bundleSize(link) > 1 ? `:${end.port}` : "");
    return [link.a, link.b].map((end) => this.switchName(end.dpid) + port(end)).join(" – ");
  }

  #bundleSize(link) {
    return this.#bundleSizes.get(`${endsOf(link)}`) ?? 0;
  }
}

/** Parts that no cable ever joined are separate networks, and not cut off from each other. */
function outsideLargestParts(cabled, working) {
  const networkOf = new Map(cabled.flatMap((members) => members.map((node) => [node, members])));
  const seen = new Set();
  return working
    .toSorted((a, b) => b.length - a.length)
    .flatMap((part) => {
      const isLargest = !seen.has(networkOf.get(part[0]));
      seen.add(networkOf.get(part[0]));
      return isLargest ? [] : part;
    });
}
