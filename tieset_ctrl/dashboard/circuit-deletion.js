// Deletes a circuit. That cuts a customer off, so it asks first.

import { change } from "./api.js";
import { byId, html, onPress } from "./dom.js";
import { paragraph } from "./panel.js";
import { failureText } from "./words.js";

export class CircuitDeletion {
  isOffline = false;
  #attempt = null; // {isBusy, error}, once the first button has been pressed
  #redraw;
  #done;

  /** `done()` is called when the controller has deleted it. */
  constructor(redraw, done) {
    this.#redraw = redraw;
    this.#done = done;
    onPress(byId("details"), "toggle-deletion", () => {
      this.#attempt = this.#attempt ? null : {};
      redraw();
    });
    onPress(byId("details"), "delete", (data) => this.#delete(data.delete));
  }

  reset() {
    this.#attempt = null;
  }

  section(name) {
    const attempt = this.#attempt;
    const common = { type: "button", "aria-disabled": (this.isOffline || attempt?.isBusy) && "true" };
    // The way out takes the first button's place, so that a double click deletes nothing.
    const toggle = html(
      "button",
      { ...common, "data-toggle-deletion": "" },
      attempt ? "Keep it" : "Delete circuit",
    );
    return html(
      "footer",
      { role: "group", "aria-label": "Deletion" },
      paragraph(attempt ? "Its traffic will stop at once." : "Deleting it frees what it has reserved."),
      html(
        "div",
        { class: "buttons in-a-row" },
        toggle,
        attempt && html("button", { ...common, class: "danger", "data-delete": name }, "Delete"),
      ),
      attempt?.error && html("p", { class: "refusal", role: "alert" }, failureText(attempt.error)),
    );
  }

  async #delete(name) {
    const attempt = (this.#attempt = { isBusy: true });
    this.#redraw();
    try {
      await change("DELETE", `circuits/${name}`);
      if (this.#attempt === attempt) this.#done();
    } catch (error) {
      Object.assign(attempt, { isBusy: false, error });
      this.#redraw();
    }
  }
}
