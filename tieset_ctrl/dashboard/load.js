// The links' measured rates. The switches are asked for their counters only while the rates are on show.

import { get, sleep } from "./api.js";
import { byId } from "./dom.js";

const POLL_MS = 2000;
const FIRST_POLL_MS = 500; // a rate takes two readings
const DIRECTIONS = ["a_to_b", "b_to_a"];

export class Load {
  /** Null while not shown. Else, by link id, its bit/s from a to b and back; null where that is unknown. */
  rates = null;
  #redraw;

  constructor(redraw) {
    this.#redraw = redraw;
    byId("load").addEventListener("click", () => {
      this.#toggle();
      redraw();
    });
  }

  /** Only the leader reads the switches' counters. */
  allow(isAllowed) {
    byId("load").hidden = !isAllowed;
    if (this.rates && !isAllowed) this.#toggle();
  }

  #toggle() {
    this.rates = this.rates ? null : new Map();
    byId("load").setAttribute("aria-pressed", this.rates !== null);
    byId("load-key").hidden = !this.rates;
    if (this.rates) this.#poll(this.rates);
  }

  /** Ends once `rates` is no longer the one on show. */
  async #poll(rates) {
    let before = new Map();
    for (let wait = FIRST_POLL_MS; this.rates === rates; wait = POLL_MS) {
      // The header tells of a lost controller; here the rates only become unknown.
      const counts = document.hidden ? [] : await get("traffic").catch(() => []);
      const known = new Map(rates);
      rates.clear();
      for (const now of counts) {
        const rate = (way, index) =>
          rateOf(before.get(now.link)?.[way], now[way], known.get(now.link)?.[index]);
        rates.set(now.link, DIRECTIONS.map(rate));
      }
      before = new Map(counts.map((each) => [each.link, each]));
      this.#redraw();
      await sleep(wait);
    }
  }
}

/** A busy controller gives the same reading twice, and a switch that restarts counts from nothing. */
function rateOf(before, now, known) {
  if (!before || !now || now.bytes < before.bytes) return null;
  return now.time > before.time
    ? (8 * (now.bytes - before.bytes)) / (now.time - before.time)
    : (known ?? null);
}
