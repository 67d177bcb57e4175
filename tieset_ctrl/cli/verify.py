"""`tieset verify`: walks frames through the tables that the switches really hold."""

from __future__ import annotations

import argparse
import time
from contextlib import suppress
from typing import Any

from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.inventory import Inventory, Json
from tieset_ctrl.cli.options import add_client_options, checked
from tieset_ctrl.cli.output import print_json, print_section, say, warn
from tieset_ctrl.cli.status_sections import cut_off
from tieset_ctrl.config import values
from tieset_ctrl.errors import NotFound, Refusal
from tieset_ctrl.pipeline.coverage import Omissions, omissions
from tieset_ctrl.pipeline.entries import host_key, parse_mac
from tieset_ctrl.pipeline.facts import Screen
from tieset_ctrl.pipeline.membership import EVERY_VLAN, Membership
from tieset_ctrl.pipeline.portable import entry_from_json
from tieset_ctrl.pipeline.verifier import verify
from tieset_ctrl.pipeline.walker import BondEnds, CircuitEnds, Fault, NetworkTables
from tieset_ctrl.quantities import counted
from tieset_ctrl.topology.model import End, Link, format_dpid, parse_link

MAX_FAULTS = 20
PATIENCE = 10.0  # seconds, for the network to hold still
RETRY_SECONDS = (0.1, 0.4)  # before each further read of a switch that refuses
MAX_FAILURES = 3
_NOUNS = {"switches": "switch", "links": "link", "hosts": "host", "circuits": "circuit", "bonds": "bond"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--failures",
        type=checked(values.whole(0, MAX_FAILURES)),
        metavar="K",
        help="0 or 1 tries only that many dead links, and no dead switch; 2 or 3 also tries every set of "
        "that many for loops and duplicates (by default: each link, each pair and each switch)",
    )
    add_client_options(parser)


def execute(options: argparse.Namespace) -> int:
    status, inventory, network, unread = _read_at_rest(ApiClient(options))
    failures = 1 if options.failures is None else options.failures
    deep = options.failures not in (0, 1)
    faults = [Fault("unread", f"{cause}, so its tables are unknown") for cause in unread]
    if not network.tables and not unread:
        faults.append(Fault("empty", "no switch has connected"))
    is_checked = not faults
    splits = [
        Fault("split", f"no path leads from the rest to {part}") for (part,) in cut_off(status, inventory)
    ]
    unhealed: list[Fault] = []
    for each in verify(network, failures, deep) if is_checked else ():
        (unhealed if each.kind == "needs the controller" else faults).append(each)
        if len(faults) == MAX_FAULTS:
            break
    unhealed.sort(key=lambda each: (each.failed_switch is None, each.failed_switch, each.failed_links))
    omitted = omissions(network)
    left_out = _left_out(inventory, omitted, failures, deep) if is_checked else []
    counts = {"switches": len(network.tables), "links": len(network.links), "hosts": len(network.hosts)}
    counts |= {"circuits": len(network.circuits)} if network.circuits else {}
    counts |= {"bonds": len(network.bonds)} if network.bonds else {}
    if options.json:
        lists = {"faults": splits + faults, "needs_controller": unhealed}
        found = {key: list(map(_fault_json, each)) for key, each in lists.items()}
        print_json(
            counts | found | {"left_out": [{"subject": what, "reason": why} for what, why in left_out]}
        )
        return Exit.TROUBLE if splits or faults else Exit.OK
    respell = inventory.names.respell  # the verifier knows only ids
    for fault in (*splits[:MAX_FAULTS], *faults):
        say(respell(str(fault)) if is_checked and fault.kind != "split" else str(fault))
    scope = ", ".join(counted(count, _NOUNS[key]) for key, count in counts.items())
    if not is_checked:
        say(f"Nothing was checked{', since every switch must be read' * bool(unread)}.")
    elif faults:
        say(f"{scope}: {'at least ' * (len(faults) == MAX_FAULTS)}{counted(len(splits + faults), 'fault')}")
    else:
        within = f"SPLIT into {counted(len(splits) + 1, 'part')}; within each, " * bool(splits)
        say(f"{scope}: {within}{_proved(network, omitted, failures)}")
        if deep and _has_loop(network, omitted) and any(network.host_ports):
            say(_deep_verdict(unhealed))
    print_section(
        "Needs the controller", [(respell(each.failure), respell(each.text)) for each in unhealed], "--json"
    )
    print_section("Left out", left_out, "--json")
    return Exit.TROUBLE if splits or faults else Exit.OK


def _has_loop(network: NetworkTables, omitted: Omissions) -> bool:
    return len(omitted.links) < len(network.links)


def _proved(network: NetworkTables, omitted: Omissions, failures: int) -> str:
    """When no fault was found."""
    if not any(network.host_ports) and not network.circuits:
        return "no frame was tried, since no port leads to a host"
    claims = ["no loop", "no duplicate"]
    claims += ["no leak between VLANs"] * any(
        each.membership != EVERY_VLAN for each in network.screens.values()
    )
    claims += ["each flood once to each bond"] * bool(network.bonds)
    if any(network.host_ports):
        port = f"every {'open ' * bool(omitted.closed_ports)}host port"
        host = f"every host{' on an open port' * bool(omitted.closed_ports)}"
        claims.append(
            f"{host} reached" if network.hosts else f"{port} reached by broadcasts (no host is known yet)"
        )
    if not failures or not network.links:
        return ", ".join(claims)
    if not _has_loop(network, omitted):
        return ", ".join(claims) + "; but the loss of any one link splits it"
    one = f"; also with any one link dead{' that has a way round' * bool(omitted.links)}"
    several = f"; no loop or duplicate with any two{' or three' * (failures > 2)} dead" * (failures > 1)
    return ", ".join(claims) + one + several


def _left_out(inventory: Inventory, omitted: Omissions, failures: int, deep: bool) -> list[tuple[str, str]]:
    """What a frame may be lost for, with no fault: as the network stands, and then after a failure."""
    rows = [
        (f"{inventory.name(format_dpid(dpid))} port {port}", "it is closed")
        for dpid, port in omitted.closed_ports
    ]
    rows += [(f"circuit {name}", "it is not up") for name in omitted.idle_circuits]
    rows += [
        (inventory.link_name(link["id"]), f"it is {link['role']}")
        for link in inventory.links.values()
        if link["role"] in ("down", "drained")
    ]
    if failures:
        rows += [(inventory.link_name(link.id), "its failure: no way round") for link in omitted.links]
        rows += [
            (f"circuit {name}", "a link's failure: it is unprotected")
            for name in omitted.unprotected_circuits
        ]
    if deep:
        rows += [
            (f"switch {inventory.name(format_dpid(dpid))}", "its failure: no way round")
            for dpid in omitted.switches
        ]
    return rows


def _deep_verdict(unhealed: list[Fault]) -> str:
    if not unhealed:
        return "The switches alone also heal any two links or any one switch, where a path is left."
    switches = sum(each.failed_switch is not None for each in unhealed)
    return (
        "No two links and no one switch cause a loop or a duplicate, but the controller is needed for "
        f"{counted(len(unhealed) - switches, 'pair')} of links and {counted(switches, 'switch')}."
    )


def _read_at_rest(client: ApiClient) -> tuple[Json, Inventory, NetworkTables, list[str]]:
    """Tables read during an update would not fit together."""
    give_up = time.monotonic() + PATIENCE
    while True:
        before = client.get("status")
        late = time.monotonic() > give_up
        if before["converged"] or late or before["role"] == "standby":  # which refuses at once
            inventory = Inventory(client)
            found = before, inventory, *_read(client, inventory)
            if before["converged"] and client.get("status") == before:
                return found
            if late:
                warn("the network is still changing, so some faults may be passing ones")
                return found
        time.sleep(0.1)


def _read(client: ApiClient, inventory: Inventory) -> tuple[NetworkTables, list[str]]:
    """Also gives the cause for each switch that could not be read."""
    wiring = client.get("internal/wiring")
    tables, unread = {}, []
    for dpid in wiring["switches"]:
        try:
            tables[int(dpid, 16)] = [entry_from_json(entry) for entry in _tables(client, dpid)]
        except NotFound:
            unread.append(f"{inventory.name(dpid)} is not connected")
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
