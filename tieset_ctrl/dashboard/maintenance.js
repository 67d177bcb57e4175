// Drain, undrain and forget. Force is offered only once the controller has refused, and said why.

import { change } from "./api.js";
import { byId, html, onPress } from "./dom.js";
import { isStandby } from "./ha-status.js";
import { paragraph } from "./panel.js";
import { failureText, switchReference } from "./words.js";

const REQUESTS = {
  drain: ["PUT", "/drain"],
  force: ["PUT", "/drain?force=true"],
  undrain: ["DELETE", "/drain"],
  forget: ["DELETE", ""],
};
const PURPOSES = {
  link: "Draining moves its traffic away first, so it can be unplugged.",
  switch: "Draining moves transit traffic away. Its own hosts keep one link.",
};
// By the API's `needed_for`.
const NEEDS = {
  connectivity: "the network is split for want of it",
  drained_switches: "other drained switches still send through it",
  hosts: "its own hosts still use it",
  circuits: "circuits are short, and may need it",
};

function progressOf(network, { drain, needed_for: need }, isGone) {
  if (drain === "draining") return "Traffic is moving away. Do not unplug it yet.";
  if (need) return `Drained, but not safe to unplug: ${NEEDS[need]}.`;
  if (isStandby(network.status)) return "Drained. Ask the leader whether it is safe to unplug.";
  return isGone ? "Drained, and unplugged." : "Drained: safe to unplug.";
}

const footer = (...content) => html("footer", { role: "group", "aria-label": "Maintenance" }, content);

export class Maintenance {
  isOffline = false;
  #attempt = null; // {route, action, error}; busy until it has an error
  #redraw;
  #done;

  /** `done(action)` is called when the controller has accepted one. */
  constructor(redraw, done) {
    this.#redraw = redraw;
    this.#done = done;
    onPress(byId("details"), "action", ({ action, route }) => this.#act(action, route));
  }

  reset() {
    this.#attempt = null;
  }

  /** `heldBy` is the drained switch that keeps a link out of service. */
  section(network, subject, { route, noun, isGone, heldBy }) {
    const { drain } = subject;
    const progress = drain && html("p", { role: "status" }, progressOf(network, subject, isGone));
    if (!network.mayChange) return progress && footer(progress);
    const attempt = this.#attempt?.route === route ? this.#attempt : null;
    const error = attempt?.error;
    const disabled = this.isOffline || (attempt && !error) ? "true" : null;
    const button = (action, text, kind) =>
      html(
        "button",
        {
          type: "button",
          class: kind,
          "data-action": action,
          "data-route": route,
          "aria-disabled": disabled,
        },
        text,
      );
    return footer(
      progress ||
        paragraph(
          isGone
            ? `If this ${noun} has gone for good, forget it. It is found again if it returns.`
            : PURPOSES[noun],
        ),
      heldBy &&
        paragraph(
          "Its switch ",
          switchReference(network, heldBy),
          " is drained: it stays out until that is undrained.",
        ),
      html(
        "div",
        { class: "buttons" },
        drain ? button("undrain", `Undrain ${noun}`) : button("drain", `Drain ${noun}`),
        isGone && button("forget", `Forget ${noun}`),
      ),
      error &&
        html(
          "div",
          { class: "refusal", role: "alert" },
          paragraph(failureText(error)),
          error.status === 409 && attempt.action === "drain" && button("force", "Drain anyway", "danger"),
        ),
    );
  }

  async #act(action, route) {
    const attempt = (this.#attempt = { route, action });
    const [method, suffix] = REQUESTS[action];
    // The button for force is about to go, and the focus must not go with it.
    if (action === "force") byId("details").focus();
    this.#redraw();
    try {
      await change(method, route + suffix);
      if (this.#attempt === attempt) this.reset();
      this.#done(action);
    } catch (error) {
      attempt.error = error;
    }
    this.#redraw();
  }
}
