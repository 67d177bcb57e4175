// What `tieset doctor` finds, with the command that mends each.

import { byId, html, icon, update } from "./dom.js";
import { counted } from "./words.js";

const MOST_SHOWN = 50;
const MARKS = { fault: "unprotected", advice: "note", unchecked: "pending" };

export const withSeverity = ({ findings }, wanted) => findings.filter(({ severity }) => severity === wanted);

export function showFindings(network) {
  const { findings } = network;
  const [faults, advice, unchecked] = Object.keys(MARKS).map((each) => withSeverity(network, each).length);
  const counts = [faults && counted(faults, "fault"), advice && `${advice} to improve`, unchecked && `${unchecked} not checked`];
  byId("findings").hidden = !findings.length;
  update(byId("finding-count"), `(${counts.filter(Boolean).join(", ")})`);
  update(
    byId("finding-list"),
    findings.slice(0, MOST_SHOWN).map(row),
    findings.length > MOST_SHOWN && html("li", { class: "quiet" }, "The command tieset doctor lists the rest."),
  );
}

function row({ severity, name, problem, command }) {
  return html(
    "li",
    {},
    html("p", {}, icon(MARKS[severity]), " ", name && html("b", {}, `${name}: `), problem),
    command && [html("p", { class: "quiet" }, `On ${name}, run:`), html("pre", {}, command)],
  );
}
