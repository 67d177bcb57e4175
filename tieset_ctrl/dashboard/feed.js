// Keeps a copy of the controller's state. The event stream says when to look; a slow poll of the status
// notices a frozen controller, and stands in for a stream that is refused.

import { get, Problem, sleep, watchEvents } from "./api.js";
import { isStandby } from "./ha-status.js";

const POLL_MS = 1500;
const REST_MS = 200; // between readings, so that a burst of events costs the controller few
const FULL_READING_MS = 15000;
const STREAM_RETRY_MS = 5000;
const OPEN_EVENTS = 30; // so many of the latest are read again, as they may have gained steps

export class Feed {
  #listener;
  #snapshot = null;
  #readAt = 0;
  #outdated = true;
  #wake = () => {};
  #stream = null;

  /** `listener` has `changed(snapshot)`, `alive()`, `lost(reason)` and `locked()`, which resolves on a new token. */
  constructor(listener) {
    this.#listener = listener;
    document.addEventListener("visibilitychange", () => (document.hidden ? this.#closeStream() : this.refresh()));
  }

  refresh() {
    this.#outdated = true;
    this.#wake();
  }

  async run() {
    for (;;) {
      await this.#turn();
      await sleep(REST_MS);
      if (this.#outdated || this.#snapshot?.status.converged === false) continue;
      await Promise.race([sleep(POLL_MS), new Promise((resolve) => (this.#wake = resolve))]);
    }
  }

  async #turn() {
    const previous = this.#snapshot;
    try {
      await this.#read();
      if (this.#snapshot !== previous) await this.#listener.changed(this.#snapshot);
    } catch (error) {
      this.#snapshot = null; // The next controller may have another history.
      this.#closeStream();
      this.#outdated = error.status === 401;
      if (error.status === 401) await this.#listener.locked();
      else this.#listener.lost(error.message);
      return;
    }
    this.#listener.alive();
    // A browser allows six connections to a server, so hidden tabs must not each hold one.
    if (!this.#stream && !document.hidden) this.#listen();
  }

  async #read() {
    const outdated = this.#outdated || Date.now() - this.#readAt > FULL_READING_MS;
    this.#outdated = false;
    const status = await get("status");
    if (!outdated && JSON.stringify(status) === JSON.stringify(this.#snapshot?.status)) return;
    const [links, switches, tiesets, access, circuits, peers, vlans, closed, doctor, events] = await Promise.all([
      ...["links", "switches", "tiesets", "access"].map(get),
      status.circuits ? get("circuits") : [],
      status.peers && !isStandby(status) ? get("peers") : [],
      status.vlans ? get("vlans") : [],
      status.closed_ports ? get("ports?role=host&blocked=true") : [],
      isStandby(status) ? { findings: [] } : get("doctor"),
      this.#readEvents(status),
    ]);
    const mayChange = access.may_change && !isStandby(status);
    this.#snapshot = { status, links, switches, tiesets, circuits, peers, vlans, closed, doctor, events, mayChange };
    this.#readAt = Date.now();
  }

  async #readEvents({ leader }) {
    // A new leader gives out again the ids of events that the last one did not store.
    if (leader !== this.#snapshot?.status.leader) return get("events");
    const settled = this.#snapshot.events.slice(-1000, -OPEN_EVENTS);
    const latest = settled.length ? await get(`events?after=${settled.at(-1).id}`) : [];
    return latest.length ? [...settled, ...latest] : get("events");
  }

  async #listen() {
    const stream = (this.#stream = new AbortController());
    try {
      await watchEvents(this.#snapshot.events.at(-1)?.id ?? 0, stream.signal, () => this.refresh());
    } catch (error) {
      if (error instanceof Problem) await sleep(STREAM_RETRY_MS);
    }
    if (this.#stream !== stream) return;
    this.#stream = null;
    this.refresh();
  }

  #closeStream() {
    this.#stream?.abort();
    this.#stream = null;
  }
}
