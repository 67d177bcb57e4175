// What a panel asks the controller. An old answer stays on show until the new one has come.

import { get, getPatiently, sleep } from "./api.js";

const REST_MS = 1000; // A forecast is work for the controller, and most is asked of it while it is busiest.

export class Queries {
  #answers = new Map();
  #redraw;

  constructor(redraw) {
    this.#redraw = redraw;
  }

  /** The answer so far: undefined, the JSON or an Error. It is asked again for each new `network`. */
  ask(route, network, read = get) {
    if (!this.#answers.has(route)) this.#answers.set(route, {});
    const entry = this.#answers.get(route);
    if (entry.network !== network && !entry.isOpen)
      this.#fetch(route, Object.assign(entry, { network }), read);
    return entry.answer;
  }

  /** For an answer that takes the switches' time. It stands until `reset`. */
  askOnce(route) {
    return this.ask(route, this, getPatiently);
  }

  reset() {
    this.#answers.clear();
  }

  async #fetch(route, entry, read) {
    entry.isOpen = true;
    entry.answer = await read(route).catch((error) => error);
    this.#redraw();
    await sleep(REST_MS);
    entry.isOpen = false;
    this.#redraw();
  }
}
