// A trace's details: the answer, then each hop with the entries that matched.

import { html } from "./dom.js";
import { spell } from "./names.js";
import { code, heading, paragraph, table, tag } from "./panel.js";
import { capitalised, counted, linkReference, listed, switchReference } from "./words.js";

const MOST_HOPS = 200;
const TONES = { arrives: "tree", dropped: "down", unknown: "unprotected" };

export const traceId = (source, destination, vlan, failed) => [source, destination, vlan, ...failed].join("~");

const isLink = (id) => id.includes("-");

export function tracePanel(network, id, { askOnce }) {
  const [source, destination = "", vlan = "", ...failed] = id.split("~");
  const query = new URLSearchParams([
    ...Object.entries({ source, destination, ...(vlan && { vlan }) }),
    ...failed.map((each) => [isLink(each) ? "link" : "switch", each]),
  ]);
  const trace = askOnce(`trace?${query}`);
  const top = (...more) => heading("Trace", more, code(spell(network, source)), "→", code(spell(network, destination)));
  if (!trace) return { content: [top(), html("p", { class: "quiet" }, "Reading the switches…")] };
  const again = html("button", { type: "button", "data-ask-again": "" }, "Trace again");
  if (trace instanceof Error)
    return { content: [top(), html("p", { class: "bad", role: "alert" }, `Failed: ${trace.message}.`), again] };

  const name = (each) => (isLink(each) ? linkReference : switchReference)(network, each);
  const rest = trace.hops.length - MOST_HOPS;
  return {
    content: [
      top(tag(TONES[trace.outcome], capitalised(trace.outcome)), trace.vlan > 0 && tag("", `VLAN ${trace.vlan}`)),
      failed.length > 0 && paragraph("If ", listed(failed, name), " failed, before the controller acted:"),
      html("p", { id: "trace-answer", class: trace.outcome === "dropped" && "bad" }, trace.text),
      trace.notes.map((note) => html("p", { class: "quiet" }, note)),
      html("ol", { id: "hops" }, trace.hops.slice(0, MOST_HOPS).map((hop) => hopItem(network, hop))),
      rest > 0 && paragraph(`And ${counted(rest, "more hop")}, which `, code("tieset trace"), " lists."),
      again,
    ],
    highlight: highlightOf(trace),
    banner: failed.length > 0 && "Supposed failure",
  };
}

function hopItem(network, { dpid, lines, tables, cause }) {
  const row = ({ name, entry, foreign }) => [
    [name, foreign && tag("down", "Foreign")],
    entry ? code(entry) : "No match",
  ];
  return html(
    "li",
    { "data-cause": cause },
    switchReference(network, dpid),
    lines.map((line) => paragraph(line)),
    tables.length > 0 &&
      html(
        "details",
        {},
        html("summary", {}, tables.map((each) => each.name).join(" · ")),
        table(["Table", "Entry"], tables.map(row)),
      ),
  );
}

function highlightOf(trace) {
  const steps = trace.hops.flatMap(({ dpid, outputs }) =>
    outputs.filter(({ link }) => link).map(({ link }) => ({ from: dpid, links: [link] })),
  );
  return {
    trace: { steps, stop: trace.switch, outcome: trace.outcome },
    links: [...steps.flatMap((step) => step.links), ...trace.failed_links],
    ends: [trace.source, ...trace.delivered].map((end) => end.dpid),
    subject: trace.switch ?? undefined,
    states: trace.failed_links.length ? Object.fromEntries(trace.failed_links.map((id) => [id, "down"])) : undefined,
  };
}
