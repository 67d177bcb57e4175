// Which part of the map is in view, and the mouse and touch gestures that change it.

import { between, bounds, clamp, distance } from "./geometry.js";

const DRAG_PIXELS = 5;
const LARGEST_FIT = 280;
const COMFORTABLE = 80;
const MOST_ZOOM = 200;

export class Viewport {
  scale = 1; // pixels between a typical switch and the nearest other
  shift = { x: 0, y: 0 };
  reach = 0; // pixels that things drawn beside a switch need, beyond the room for its name
  #element;
  #changed;
  #world = [{ x: 0, y: 0 }];
  #fitted = true;
  #isRevealing = false; // only `reveal` has moved it since it was fitted
  #pointers = new Map();
  #dragged = false;

  constructor(element, changed) {
    this.#element = element;
    this.#changed = changed;
    new ResizeObserver(() => this.#fitted && this.fit()).observe(element);
    element.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    element.addEventListener("pointerdown", (event) => this.#press(event));
    element.addEventListener("pointermove", (event) => this.#drag(event));
    for (const type of ["pointerup", "pointercancel"]) {
      addEventListener(type, (event) => this.#pointers.delete(event.pointerId));
    }
    // The click that ends a drag selects nothing.
    element.addEventListener(
      "click",
      (event) => this.#dragged && event.detail && event.stopImmediatePropagation(),
      true,
    );
  }

  /** The points to fit. The view follows them until the reader moves it. */
  setWorld(points) {
    if (points.length) this.#world = points;
    if (this.#fitted) this.fit();
  }

  fit() {
    this.#centre(this.#world, this.#scaleFor(this.#world));
    this.#fitted = true;
  }

  pan(x, y) {
    this.#set(this.scale, { x: this.shift.x + x, y: this.shift.y + y });
  }

  zoom(factor, about = this.#middle()) {
    const whole = this.#scaleFor(this.#world);
    const scale = clamp(this.scale * factor, whole / 2, whole * MOST_ZOOM);
    this.#set(scale, between(about, this.shift, scale / this.scale));
  }

  /** Moves only if the points are out of sight, or much too small to read. */
  reveal(points) {
    const scale = Math.min(this.#scaleFor(points), Math.max(this.scale, COMFORTABLE));
    if (scale < this.scale * 1.5 && points.every((point) => this.#sees(point))) return;
    const borrowed = this.#fitted || this.#isRevealing;
    this.#centre(points, scale);
    this.#isRevealing = borrowed;
  }

  /** Undoes `reveal`, unless the reader has moved the view too. */
  withdraw() {
    if (this.#isRevealing) this.fit();
  }

  /** How far left and right a label may reach, before panning, and still be seen when the map is fitted. */
  edges() {
    const { centre, width } = bounds(this.#world);
    const reach = Math.max(this.#middle().x, (width * this.scale) / 2 + this.#margin().x);
    return { left: centre.x * this.scale - reach, right: centre.x * this.scale + reach };
  }

  keepInSight(point) {
    if (!this.#sees(point)) this.#centre([point], this.scale);
  }

  #sees(point) {
    const middle = this.#middle();
    return ["x", "y"].every(
      (axis) => Math.abs(point[axis] * this.scale + this.shift[axis] - middle[axis]) < middle[axis] - 12,
    );
  }

  #middle() {
    return { x: this.#element.clientWidth / 2, y: this.#element.clientHeight / 2 };
  }

  /** Room for labels. */
  #margin() {
    const { x, y } = this.#middle();
    return { x: Math.min(100, x / 4), y: Math.min(40, y / 4) + this.reach };
  }

  #scaleFor(points) {
    const { width, height } = bounds(points);
    const room = (axis) => 2 * (this.#middle()[axis] - this.#margin()[axis]);
    return Math.min(room("x") / width, room("y") / height, LARGEST_FIT) || 1;
  }

  #centre(points, scale) {
    const { centre } = bounds(points);
    const middle = this.#middle();
    this.#set(scale, { x: middle.x - centre.x * scale, y: middle.y - centre.y * scale });
  }

  #set(scale, shift) {
    Object.assign(this, { scale, shift });
    this.#fitted = this.#isRevealing = false;
    this.#changed();
  }

  #pointOf(event) {
    const { left, top } = this.#element.getBoundingClientRect();
    return { x: event.clientX - left, y: event.clientY - top };
  }

  #wheel(event) {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1) * (event.ctrlKey ? 4 : 1); // Ctrl: a touchpad's pinch
    this.zoom(Math.exp(-clamp(pixels, -200, 200) / 400), this.#pointOf(event));
  }

  #press(event) {
    if (event.button !== 0) return;
    this.#pointers.set(event.pointerId, this.#pointOf(event));
    this.#dragged = this.#pointers.size > 1;
  }

  #drag(event) {
    const [from, to] = [this.#pointers.get(event.pointerId), this.#pointOf(event)];
    if (!from || (!this.#dragged && distance(from, to) < DRAG_PIXELS)) return;
    this.#dragged = true;
    this.#element.setPointerCapture(event.pointerId);
    this.#pointers.set(event.pointerId, to);
    const other = [...this.#pointers.values()].find((point) => point !== to);
    if (other) this.zoom(distance(to, other) / distance(from, other) || 1, between(from, other, 0.5));
    this.pan((to.x - from.x) / this.#pointers.size, (to.y - from.y) / this.#pointers.size);
  }
}
