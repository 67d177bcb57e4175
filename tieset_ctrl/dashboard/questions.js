// What a panel asks the controller. An old answer stays on show until the new one has come.

import { get } from "./api.js";

export class Questions {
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
    entry.isOpen = false;
    this.#redraw();
  }
}
