// What a panel asks the controller. An old answer stays on show until the new one has come.

import { get, sleep } from "./api.js";

const REST_MS = 1000; // A forecast is work for the controller, and most is asked of it while it is busiest.

export class Queries {
  #answers = new Map();
  #redraw;

  constructor(redraw) {
    this.#redraw = redraw;
  }

  /** The answer so far: undefined, the JSON or an Error. It is asked again for each new `network`. */
  ask(route, network) {
    if (!this.#answers.has(route)) this.#answers.set(route, {});
    const entry = this.#answers.get(route);
    if (entry.network !== network && !entry.isOpen) this.#fetch(route, Object.assign(entry, { network }));
    return entry.answer;
  }

  reset() {
    this.#answers.clear();
  }

  async #fetch(route, entry) {
    entry.isOpen = true;
    entry.answer = await get(route).catch((error) => error);
    this.#redraw();
    await sleep(REST_MS);
    entry.isOpen = false;
    this.#redraw();
  }
}
