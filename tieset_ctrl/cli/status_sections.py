"""The lists under the headline of `tieset status`."""

from __future__ import annotations

from collections.abc import Iterator

from tieset_ctrl.cli.circuit_words import SHORT, end_name, rate
from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.inventory import Inventory, Json, ends
from tieset_ctrl.cli.output import Row, local_time, print_section
from tieset_ctrl.cli.trees import about_link
from tieset_ctrl.planning.wording import listed
from tieset_ctrl.topology.model import format_dpid, parse_link

# By the API's `needed_for`.
NEEDS = {
    "connectivity": "the network is split for want of it",
    "drained_switches": "other drained switches still send through it",
    "hosts": "its own hosts still use it",
    "circuits": "circuits are short, and may need it",
}


def print_sections(client: ApiClient, status: Json, network: Inventory) -> None:
    several, leads = status["trees"] > 1, status["role"] == "leader"
    print_section("Store", _store_trouble(status), "tieset status --json")
    print_section("Cut off from the rest", cut_off(status, network), "tieset switches")
    absent = "Disconnected switches" if leads else "Not connected to this standby"
    print_section(absent, disconnected(network), "tieset switches")
    print_section("Unresponsive switches", unresponsive(network), "tieset switches")
    print_section("Links down", _down(client, network, several), "tieset links")
    print_section("Closed ports", _closed(client, status), "tieset ports --json")
    print_section("Databases lost", _lost_databases(network), "tieset switches --json")
    peers = client.get("peers") if status["peers"] and leads else []
    print_section("Borders down", _dead_borders(network, peers), "tieset peers")
    print_section("Peers out of touch", _out_of_touch(peers), "tieset peers")
    print_section("Circuits short", _short(client, status), "tieset circuits")
    print_section("At risk", _at_risk(client, network), "tieset links")
    print_section("Drained", list(_drained(network, leads)), "tieset links")
    stp_ports = client.get("ports?stp=true") if status.get("stp_warnings") else []
    print_section("Spanning tree", stp_warnings(stp_ports), "tieset ports")
    print_section("Worth a look", list(_oddities(network)), "tieset events")


def _store_trouble(status: Json) -> list[Row]:
    if not status["store_error"]:
        return []
    if status["role"] == "leader":
        return [
            [status["store_error"]],
            ["Failures are still healed, but drains and circuits cannot be changed."],
        ]
    return [[status["store_error"]], ["This standby cannot take over meanwhile."]]


def cut_off(status: Json, network: Inventory) -> list[Row]:
    if status["partitions"] < 2:
        return []
    from tieset_ctrl.planning.graphs import components_of  # networkx takes longer to load than the command

    tree = [parse_link(link["id"]) for link in network.links.values() if link["role"] == "tree"]
    needed = {int(dpid, 16) for dpid, switch in network.switches.items() if not _is_idle(switch)}
    parts = components_of(needed, tree)
    return [[listed([network.name(format_dpid(dpid)) for dpid in part], 8)] for part in parts[1:]]


def _is_idle(switch: Json) -> bool:
    """Drained, and with no hosts: nobody misses it."""
    return bool(switch["drain"]) and not any(port["role"] in ("host", "border") for port in switch["ports"])


def is_current(status: Json, network: Inventory) -> bool:
    """Whether the controller would have heard of any link's failure. A standby hears through the leader."""
    if status["role"] != "leader":
        return bool(status["leader"] and not status["store_error"])
    return not disconnected(network) and not unresponsive(network)


def unresponsive(network: Inventory) -> list[Row]:
    return [
        (network.name(dpid), "it is connected, but does not answer or refuses changes")
        for dpid, each in network.switches.items()
        if each["connected"] and not each.get("responsive", True)  # an older controller does not say
    ]


def disconnected(network: Inventory) -> list[Row]:
    def row(dpid: str) -> Row:
        linked = any(link["up"] for link in network.links.values() if dpid in ends(link))
        outlook = "it has links up, so it may still forward" if linked else "no link to it is up"
        return network.name(dpid), outlook

    return [
        row(dpid) for dpid, each in network.switches.items() if not each["connected"] and not each["drain"]
    ]


def _down(client: ApiClient, network: Inventory, several: bool) -> list[Row]:
    down = [link["id"] for link in network.links.values() if link["role"] == "down"]
    events = client.get("events?kind=recovery&kind=failure") if down else []
    failures: dict[str, list[Json]] = {}  # a link's last one, as each tree that held it tells it
    for event in events:
        earlier = failures.get(event["link"], [])
        failures[event["link"]] = [*(each for each in earlier if each["time"] == event["time"]), event]

    def outcome(failure: Json) -> str:
        if opened := failure.get("opened"):
            tree = f" in tree {failure.get('tree', 0)}" if several else ""
            return f"{network.link_name(opened)} took over{tree}"
        return "it was a spare" if failure["kind"] == "failure" else "there was no way round"

    def history(told: list[Json]) -> list[Row]:
        first, *others = dict.fromkeys(map(outcome, told))
        return [(f"since {local_time(told[0]['time'])}", first), *(("", other) for other in others)]

    return [
        row
        for link in down
        for row in about_link(network.link_name(link), history(failures[link]) if link in failures else [()])
    ]


def _closed(client: ApiClient, status: Json) -> list[Row]:
    ports = client.get("ports?role=host&blocked=true") if status.get("closed_ports") else []
    return [[port["why_blocked"]["text"]] for port in ports]


def stp_warnings(ports: list[Json]) -> list[Row]:
    warnings = (port["stp"]["warning"] for port in ports if port["stp"])
    return [[text] for text in dict.fromkeys(each["text"] for each in warnings if each)]


def _lost_databases(network: Inventory) -> list[Row]:
    return [
        (switch["name"], "its VLANs hold as last read, and new ports stay closed")
        for switch in network.switches.values()
        if switch.get("database") == "lost"
    ]


def _dead_borders(network: Inventory, peers: list[Json]) -> list[Row]:
    return [
        (border["id"], f"from {end_name(network, border['end'])} to {peer['name']}")
        for peer in peers
        for border in peer["borders"]
        if not (border["up"] or border.get("drain"))
    ]


def _out_of_touch(peers: list[Json]) -> list[Row]:
    return [
        (
            peer["name"],
            "SILENT" if peer["state"] == "silent" else "unreachable",
            peer["error"] or "it takes our messages, but sends none",
        )
        for peer in peers
        if peer["state"] == "silent" or peer["error"]
    ]


def _short(client: ApiClient, status: Json) -> list[Row]:
    def row(circuit: Json) -> Row:
        carried = circuit["reserved_mbps"] if circuit["state"] == "partial" else 0
        share = f"{rate(carried)} of {rate(circuit['mbps'])} Mbit/s"
        return circuit["name"], circuit["state"].upper(), share, circuit["reason"]

    circuits = client.get("circuits") if status["circuits_short"] else []
    return [row(circuit) for circuit in circuits if circuit["state"] in SHORT]


def _at_risk(client: ApiClient, network: Inventory) -> list[Row]:
    unprotected = network.unprotected()
    in_a_loop = (
        {link for tieset in client.get("tiesets") for link in tieset["links"]} if unprotected else set()
    )
    drained = {dpid for dpid, switch in network.switches.items() if switch["drain"]}

    def risk(link: str) -> str:
        if link in in_a_loop:
            return "no wrap: only the controller can heal it"
        if drained.intersection(ends(network.links[link])):
            return "the one link that a drained switch keeps"
        return "no way round: if it fails, the network splits"

    return [(network.link_name(link), risk(link)) for link in unprotected]


def _drained(network: Inventory, leads: bool) -> Iterator[Row]:
    def state(subject: Json, gone: str | None) -> str:
        if subject["drain"] == "draining":
            return "still draining: NOT yet safe to unplug"
        if need := subject.get("needed_for"):
            return f"NOT safe to unplug: {NEEDS[need]}"
        return gone or ("safe to unplug" if leads else "ask the leader whether it is safe to unplug")

    switches = {dpid: switch for dpid, switch in network.switches.items() if switch["drain"]}
    for dpid, switch in switches.items():
        yield (
            f"switch {network.name(dpid)}",
            state(switch, "disconnected" if leads and not switch["connected"] else None),
        )
    for link in network.links.values():
        if link["drain"] and switches.keys().isdisjoint(ends(link)):
            yield network.link_name(link["id"]), state(link, None if link["up"] else "unplugged")


def _oddities(network: Inventory) -> Iterator[Row]:
    for link in network.links.values():
        if link["flapping"]:
            yield network.link_name(link["id"]), "it flaps, so it is used only as a last resort"
    for switch in network.switches.values():
        for port in switch["ports"]:
            if port["role"] == "blocked":
                yield f"{switch['name']} port {port['port']}", "blocked, as it could make a loop"
