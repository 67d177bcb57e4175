// The pieces that every panel of details is made of.

import { circuitReference, figure, megabits } from "./circuit-words.js";
import { html, icon } from "./dom.js";
import {
  counted,
  countedSwitches,
  linkList,
  listed,
  reference,
  switchList,
  switchReference,
} from "./words.js";

const MOST_NAMED = 6;

export const heading = (title, ...subtitle) =>
  html(
    "header",
    {},
    html("h2", {}, title),
    html(
      "button",
      { type: "button", class: "plain", "data-close": "", "aria-label": "Close the details" },
      icon("close"),
    ),
    html("p", { class: "subtitle" }, subtitle),
  );

export const tag = (state, text) => html("span", { class: "tag", "data-state": state }, text);

export const code = (text) => html("code", {}, text);

export const paragraph = (...content) => html("p", {}, content);

export const section = (title, ...content) =>
  html("section", { "data-key": title }, html("h3", {}, title), content);

export const folded = (title, count, ...content) =>
  html("details", { "data-key": title }, html("summary", {}, `${title} (${count})`), content);

export const table = (columns, rows) =>
  html(
    "table",
    {},
    html(
      "thead",
      {},
      html(
        "tr",
        {},
        columns.map((name) => html("th", { scope: "col" }, name)),
      ),
    ),
    html(
      "tbody",
      {},
      rows.map((cells) =>
        html(
          "tr",
          {},
          cells.map((cell) => html("td", {}, cell)),
        ),
      ),
    ),
  );

export const ringOf = (network, { switches }) =>
  html(
    "p",
    { class: "ring" },
    switches.map((dpid) => [switchReference(network, dpid), " → "]),
    network.switchName(switches[0]),
  );

export const tiesetTable = (network, tiesets) =>
  table(
    ["Closed by", "Links", ...(network.hasSeveralTrees ? ["Tree"] : [])],
    tiesets.map((tieset) => [
      reference("tieset", tieset.id, network.linkName(tieset.cotree_link)),
      tieset.links.length,
      ...(network.hasSeveralTrees ? [tieset.tree] : []),
    ]),
  );

/** What a failure would do. `tell(forecast)` words the part that differs between links and switches. */
export function forecastSection(network, forecast, tell) {
  if (!forecast) return section("If it failed", html("p", { class: "quiet" }, "Asking the controller…"));
  if (forecast instanceof Error)
    return section("If it failed", html("p", { class: "quiet" }, "The controller could not say."));
  const { cut_off: cutOff, hosts_cut_off: hosts } = forecast;
  const exposed = forecast.unprotected_links.filter(
    (id) => network.links.get(id)?.protected_by !== null || network.links.get(id).role !== "tree",
  );
  const split = `The network would split${network.status.partitions > 1 ? " further" : ""}. ${countedSwitches(cutOff.length)} and ${counted(hosts, "host")} would be cut off: `;
  return section(
    "If it failed",
    cutOff.length
      ? html("p", { class: "bad" }, split, switchList(network, cutOff, MOST_NAMED), ".")
      : paragraph(tell(forecast)),
    waitingFor(network, forecast),
    !network.isCurrent && paragraph("That goes by the links as last known, and the controller may be unable to act."),
    circuitsHit(network, forecast),
    exposed.length > 0 &&
      paragraph(
        `${counted(exposed.length, "more link")} would have no way round: `,
        linkList(network, exposed, MOST_NAMED),
        ".",
      ),
  );
}

function waitingFor(network, { waiting, hosts_waiting: hosts, cut_off: cutOff, recoveries }) {
  if (!waiting.length)
    return (
      cutOff.length > 0 &&
      recoveries.some((each) => each.wrapped) &&
      paragraph("The switches would heal the rest by themselves.")
    );
  const who = `${countedSwitches(waiting.length)} and ${counted(hosts, "host")}`;
  return paragraph(
    `${who} ${network.hasSeveralTrees ? "might" : "would"} wait for the controller: `,
    switchList(network, waiting, MOST_NAMED),
    ".",
  );
}

function circuitsHit(network, { circuits, lost_mbps: lost }) {
  const short = circuits.filter((each) => each.lost_mbps).sort((a, b) => b.lost_mbps - a.lost_mbps);
  const whole = circuits.filter((each) => !each.lost_mbps);
  const name = (each) => circuitReference(network, each.name);
  const loss = (each) => [name(each), ` (${figure(each.lost_mbps)} of ${figure(each.mbps)})`];
  return [
    short.length > 0 &&
      html(
        "p",
        { class: "bad" },
        `Circuits would lose ${megabits(lost)}: `,
        listed(short, loss, MOST_NAMED),
        ".",
      ),
    whole.length > 0 &&
      paragraph(
        `${counted(whole.length, "circuit")} would move, and be restored in full: `,
        listed(whole, name, MOST_NAMED),
        ".",
      ),
  ];
}

export const missing = (kind) => ({
  content: [heading(`No such ${kind}`, `The controller does not have this ${kind} now.`)],
  highlight: {},
});
