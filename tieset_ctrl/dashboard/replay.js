// Keeps a replay's place, and moves its message along the route that the map has drawn.

import { byId, onPress, prefersStillness, setAttributes } from "./dom.js";

const STEP_MS = 2200;
const TRAVEL_MS = 1500;
const SHORT_OF_SWITCH = 20; // pixels

export class Replay {
  #redraw;
  #event = null;
  #length = 0;
  #step = 0;
  #began = 0;
  #timer = null;
  #frame = null;

  constructor(redraw) {
    this.#redraw = redraw;
    onPress(byId("details"), "step", ({ step }) => this.#jump(Number(step), false));
    onPress(byId("details"), "play", () =>
      this.#jump(this.isPlaying ? this.#step : (this.#step + 1) % this.#length, !this.isPlaying),
    );
  }

  get isPlaying() {
    return this.#timer !== null;
  }

  /** The step to show of this event. A new one starts to play, unless the reader prefers no motion. */
  follow(event, length) {
    this.#length = length;
    if (event !== this.#event) {
      this.#event = event;
      this.#goTo(0, !prefersStillness());
      this.#animate();
    }
    return this.#step;
  }

  reset() {
    this.#event = null;
    this.#goTo(0, false);
    cancelAnimationFrame(this.#frame);
    setAttributes(byId("map-message"), { display: "none" });
  }

  #jump(step, play) {
    this.#goTo(step, play);
    this.#redraw();
  }

  #goTo(step, play) {
    clearTimeout(this.#timer);
    this.#timer =
      play && step + 1 < this.#length ? setTimeout(() => this.#jump(step + 1, true), STEP_MS) : null;
    this.#step = step;
    this.#began = performance.now();
  }

  /** Runs while a replay is open, as zooming changes the route under a message that has arrived. */
  #animate() {
    this.#frame = requestAnimationFrame(() => this.#animate());
    const [route, message] = [byId("map-route"), byId("map-message")];
    const whole = route.hasAttribute("d") ? route.getTotalLength() : 0;
    setAttributes(message, { display: whole === 0 && "none" });
    if (whole === 0) return;
    const share = prefersStillness() ? 1 : Math.min(1, (performance.now() - this.#began) / TRAVEL_MS);
    const gone = share * Math.max(whole - SHORT_OF_SWITCH, whole / 2);
    const [at, next] = [gone, gone + 1].map((length) => route.getPointAtLength(length));
    const degrees = (Math.atan2(next.y - at.y, next.x - at.x) * 180) / Math.PI;
    setAttributes(message, { transform: `translate(${at.x} ${at.y}) rotate(${degrees})` });
    setAttributes(route, { "stroke-dasharray": `${gone} ${whole}` });
  }
}
