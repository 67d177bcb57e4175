// Joins the parts. Everything on the page is drawn from the latest reading and the selection.

import { CircuitDeletion } from "./circuit-deletion.js";
import { CircuitForm } from "./circuit-form.js";
import { showCircuits } from "./circuit-list.js";
import { circuitPanel } from "./circuit-panel.js";
import { byId, onPress, update } from "./dom.js";
import { eventPanel } from "./event-panel.js";
import { Feed } from "./feed.js";
import { showFindings } from "./findings.js";
import { linkPanel, tiesetPanel } from "./link-panel.js";
import { Load } from "./load.js";
import { Maintenance } from "./maintenance.js";
import { controlMap } from "./map-controls.js";
import { NetworkMap } from "./map.js";
import { showLive, showLocked, showLost } from "./header.js";
import { Network } from "./network.js";
import { isStandby } from "./ha-status.js";
import { showPeers } from "./peer-list.js";
import { peerPanel } from "./peer-panel.js";
import { Queries } from "./queries.js";
import { Replay } from "./replay.js";
import { Search } from "./search.js";
import { deselect, select, selected } from "./selection.js";
import { askForToken, showAccess } from "./sign-in.js";
import { showSituation } from "./situation.js";
import { switchPanel } from "./switch-panel.js";
import { Timeline } from "./timeline.js";
import { TraceForm } from "./trace-form.js";
import { tracePanel } from "./trace-panel.js";
import { chosenTree } from "./trees.js";
import { offerVlans, vlanPanel } from "./vlan-panel.js";

const PANELS = {
  link: linkPanel,
  switch: switchPanel,
  tieset: tiesetPanel,
  event: eventPanel,
  circuit: circuitPanel,
  peer: peerPanel,
  vlan: vlanPanel,
  trace: tracePanel,
};

let network = null; // as the chosen tree sees it
let heardAt = null;
let justAdded = null; // the circuit to select, once a reading has it

const map = new NetworkMap();
const timeline = new Timeline(draw);
const replay = new Replay(draw);
const queries = new Queries(draw);
const load = new Load(draw);
const search = new Search(select);
const maintenance = new Maintenance(draw, (action) => {
  if (action === "forget") deselect();
  feed.refresh();
});
const deletion = new CircuitDeletion(draw, () => {
  deselect();
  feed.refresh();
});
const circuitForm = new CircuitForm((name) => {
  justAdded = name;
  feed.refresh();
});
const traceForm = new TraceForm();
const feed = new Feed({
  async changed(snapshot) {
    const [next, isFirst] = [new Network(snapshot), !network];
    await map.arrange(next);
    network = next.seenFrom(chosenTree(next.status.trees));
    maintenance.isOffline = deletion.isOffline = false;
    search.use(next);
    circuitForm.use(next);
    traceForm.use(next);
    load.allow(!isStandby(next.status));
    showAccess(next.mayChange);
    showLive(next);
    showSituation(next);
    showFindings(next);
    draw();
    if (isFirst) map.reveal();
    if (next.circuits.has(justAdded)) {
      select("circuit", justAdded);
      justAdded = null;
    }
  },
  alive() {
    heardAt = Date.now() / 1000;
  },
  lost(reason) {
    maintenance.isOffline = deletion.isOffline = true;
    showLost(heardAt, reason);
    draw();
  },
  locked() {
    showLocked();
    return askForToken();
  },
});

function draw() {
  if (!network) return;
  const selection = selected();
  const ask = (route) => queries.ask(route, network);
  const askOnce = (route) => queries.askOnce(route);
  const tools = { maintenance, deletion, replay, rates: load.rates, ask, askOnce };
  const {
    content,
    highlight = {},
    banner,
  } = selection ? PANELS[selection.kind](network, selection.id, tools) : {};
  byId("details").hidden = !content;
  byId("empty").hidden = network.switches.size > 0;
  update(byId("details"), content);
  update(byId("map-banner"), banner);
  map.show(network, highlight, load.rates);
  offerVlans(network, selection);
  showPeers(network, selection);
  showCircuits(network, selection);
  timeline.show(network, selection);
}

/** From the map, the focus and the view stay put. From elsewhere, they go to what was selected. */
function followSelection() {
  const details = byId("details");
  const fromMap = map.element.contains(document.activeElement);
  const fromDetails = details.contains(document.activeElement);
  for (const part of [replay, queries, maintenance, deletion]) part.reset();
  details.replaceChildren();
  draw();
  if (selected())
    byId("map-area").scrollIntoView(); // On a narrow screen, so that the details show below it.
  else map.viewport.withdraw();
  if (fromMap || document.activeElement === byId("vlan")) return; // whose arrow keys go on choosing
  if (selected()) {
    map.reveal();
    details.focus({ preventScroll: true });
  } else if (fromDetails) {
    map.element.focus();
  }
}

controlMap(map, select);
onPress(byId("details"), "close", deselect);
onPress(byId("details"), "ask-again", () => {
  queries.reset();
  draw();
});
byId("tree").addEventListener("change", () => {
  network = network.seenFrom(chosenTree(network.status.trees));
  draw();
});
byId("vlan").addEventListener("change", ({ target }) =>
  target.value ? select("vlan", target.value) : deselect(),
);
addEventListener("hashchange", followSelection);
addEventListener("keydown", (event) => event.key === "Escape" && !event.defaultPrevented && deselect());
feed.run();
