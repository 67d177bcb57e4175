"""`tieset verify`: walks frames through the tables that the switches really hold."""

from __future__ import annotations

import argparse
import time
from contextlib import suppress
from typing import Any

from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.options import add_client_options, checked
from tieset_ctrl.cli.output import print_json, print_section, say, warn
from tieset_ctrl.config import values
from tieset_ctrl.errors import NotFound, Refusal
from tieset_ctrl.pipeline.entries import host_key, parse_mac
from tieset_ctrl.pipeline.facts import Screen
from tieset_ctrl.pipeline.membership import EVERY_VLAN, Membership
from tieset_ctrl.pipeline.portable import entry_from_json
from tieset_ctrl.pipeline.verifier import verify
from tieset_ctrl.pipeline.walker import BondEnds, CircuitEnds, Fault, NetworkTables
from tieset_ctrl.planning.wording import counted
from tieset_ctrl.topology.model import End, Link, format_dpid, parse_link, switch_label

MAX_FAULTS = 20
PATIENCE = 10.0  # seconds, for the network to hold still
RETRY_SECONDS = (0.1, 0.4)  # before each further read of a switch that refuses
# By the number of failures.
_ALSO_PROVED = (
    "",
    "; also with any one link dead",
    "; also with any one link dead; no loop or duplicate with any two dead",
    "; also with any one link dead; no loop or duplicate with any two or three dead",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--failures",
        type=checked(values.whole(0, len(_ALSO_PROVED) - 1)),
        metavar="K",
        help="0 or 1 tries only that many dead links, and no dead switch; 2 or 3 also tries every set of "
        "that many for loops and duplicates (by default: each link, each pair and each switch)",
    )
    add_client_options(parser)


def execute(options: argparse.Namespace) -> int:
    network, unread = _read_at_rest(ApiClient(options))
    faults = [Fault("unread", f"{cause}, so its tables are unknown") for cause in unread]
    failures = 1 if options.failures is None else options.failures
    deep = options.failures not in (0, 1)
    unhealed: list[Fault] = []
    for each in () if faults else verify(network, failures, deep):
        (unhealed if each.kind == "needs the controller" else faults).append(each)
        if len(faults) == MAX_FAULTS:
            break
    unhealed.sort(key=lambda each: (each.failed_switch is None, each.failed_switch, each.failed_links))
    counts = {"switches": len(network.tables), "links": len(network.links), "hosts": len(network.hosts)}
    counts |= {"circuits": len(network.circuits)} if network.circuits else {}
    counts |= {"bonds": len(network.bonds)} if network.bonds else {}
    if options.json:
        lists = {"faults": faults, "needs_controller": unhealed}
        print_json(counts | {key: list(map(_fault_json, each)) for key, each in lists.items()})
        return int(bool(faults))
    for fault in faults:
        say(str(fault))
    scope = ", ".join(f"{count} {name}" for name, count in counts.items())
    if faults:
        found = f"{len(faults)} fault{'s' * (len(faults) > 1)}"
        print(f"{scope}: {'at least ' * (len(faults) == MAX_FAULTS)}{found}")
    else:
        has_vlans = any(each.membership != EVERY_VLAN for each in network.screens.values())
        apart = "no leak between VLANs, " * has_vlans
        once = "each flood once to each bond, " * bool(network.bonds)
        print(f"{scope}: no loop, no duplicate, {apart}{once}every host reached{_ALSO_PROVED[failures]}")
        if deep:
            print(_deep_verdict(unhealed))
    print_section("Needs the controller", [(each.failure, each.text) for each in unhealed], "--json")
    return int(bool(faults))


def _deep_verdict(unhealed: list[Fault]) -> str:
    if not unhealed:
        return "The switches alone also heal any two links or any one switch, where a path is left."
    switches = sum(each.failed_switch is not None for each in unhealed)
    return (
        "No two links and no one switch cause a loop or a duplicate, but the controller is needed for "
        f"{counted(len(unhealed) - switches, 'pair')} of links and {counted(switches, 'switch')}."
    )


def _read_at_rest(client: ApiClient) -> tuple[NetworkTables, list[str]]:
    """Tables read during an update would not fit together."""
    give_up = time.monotonic() + PATIENCE
    while True:
        before = client.get("status")
        late = time.monotonic() > give_up
        if before["converged"] or late or before["role"] == "standby":  # which refuses at once
            found = _read(client)
            if before["converged"] and client.get("status") == before:
                return found
            if late:
                warn("the network is still changing, so some faults may be passing ones")
                return found
        time.sleep(0.1)


def _read(client: ApiClient) -> tuple[NetworkTables, list[str]]:
    """Also gives the cause for each switch that could not be read."""
    wiring = client.get("internal/wiring")
    tables, unread = {}, []
    for dpid in wiring["switches"]:
        try:
            tables[int(dpid, 16)] = [entry_from_json(entry) for entry in _tables(client, dpid)]
        except NotFound:
            unread.append(f"{switch_label(int(dpid, 16))} is not connected")
        except Refusal as error:
            unread.append(str(error))
    network = NetworkTables(
        tables,
        [Link(_end(a), _end(b)) for a, b in wiring["links"]],
        [_end(end) for end in wiring["host_ports"]],
        {host_key(parse_mac(host["mac"]), host.get("vlan")): _end(host) for host in wiring["hosts"]},
        [_end(end) for end in wiring["dead_ports"]],
        [circuit_ends(circuit) for circuit in wiring["circuits"]],
        [parse_link(link) for link in wiring.get("covered", ())],  # an older controller has no detours
        *screens_and_bonds(wiring),
        [_end(end) for end in wiring.get("stp_ports", ())],
    )
    return network, unread


def screens_and_bonds(wiring: Any) -> tuple[dict[End, Screen], list[BondEnds]]:
    screens = {}
    for each in wiring.get("screens", ()):
        vlans = None if each["vlans"] is None else frozenset(each["vlans"])
        membership = Membership(each["native"], vlans, each["tags_native"], each["is_access"])
        screens[_end(each)] = Screen(each["port"], membership, frozenset(each["reserved"]))
    bonds = [
        BondEnds(tuple(map(_end, each["members"])), each["designated"] and _end(each["designated"]).dpid)
        for each in wiring.get("bonds", ())
    ]
    return screens, bonds


def circuit_ends(circuit: Any) -> CircuitEnds:
    ends = tuple((_end(circuit[side]), circuit[side].get("vlan")) for side in "ab")
    return CircuitEnds(circuit["name"], ends, circuit["state"] in ("up", "partial"), circuit["protected"])


def _tables(client: ApiClient, dpid: str) -> Any:
    route = f"internal/tables/{dpid}"
    for seconds in RETRY_SECONDS:
        with suppress(Refusal):
            return client.get(route)
        time.sleep(seconds)
    return client.get(route)


def _end(value: Any) -> End:
    return End(int(value["dpid"], 16), value["port"])


def _fault_json(fault: Fault) -> dict[str, object]:
    return {
        "kind": fault.kind,
        "text": fault.text,
        "path": list(map(str, fault.path)),
        "failed_link": fault.failed_link.id if fault.failed_link else None,
        "failed_links": [link.id for link in fault.failed_links],
        "failed_switch": None if fault.failed_switch is None else format_dpid(fault.failed_switch),
    }
