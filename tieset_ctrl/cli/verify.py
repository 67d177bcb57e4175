"""`tieset verify`: walks frames through the tables that the switches really hold."""

from __future__ import annotations

import argparse
import itertools
import time
from contextlib import suppress
from typing import Any

from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.options import add_client_options, checked
from tieset_ctrl.cli.output import print_json, say, warn
from tieset_ctrl.config import values
from tieset_ctrl.errors import NotFound, Refusal
from tieset_ctrl.pipeline.entries import parse_mac
from tieset_ctrl.pipeline.portable import entry_from_json
from tieset_ctrl.pipeline.verifier import verify
from tieset_ctrl.pipeline.walker import CircuitEnds, Fault, NetworkTables
from tieset_ctrl.topology.model import End, Link, switch_label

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
        default=1,
        metavar="K",
        help="try every set of up to K dead links (%(default)s); beyond one, only for loops and duplicates",
    )
    add_client_options(parser)


def execute(options: argparse.Namespace) -> int:
    network, unread = _read_at_rest(ApiClient(options))
    faults = [Fault("unread", f"{cause}, so its tables are unknown") for cause in unread]
    faults = faults or list(itertools.islice(verify(network, options.failures), MAX_FAULTS))
    counts = {"switches": len(network.tables), "links": len(network.links), "hosts": len(network.hosts)}
    counts |= {"circuits": len(network.circuits)} if network.circuits else {}
    if options.json:
        print_json(counts | {"faults": [_fault_json(fault) for fault in faults]})
        return int(bool(faults))
    for fault in faults:
        say(str(fault))
    scope = ", ".join(f"{count} {name}" for name, count in counts.items())
    if faults:
        found = f"{len(faults)} fault{'s' * (len(faults) > 1)}"
        print(f"{scope}: {'at least ' * (len(faults) == MAX_FAULTS)}{found}")
    else:
        print(f"{scope}: no loop, no duplicate, every host reached{_ALSO_PROVED[options.failures]}")
    return int(bool(faults))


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
        {parse_mac(host["mac"]): _end(host) for host in wiring["hosts"]},
        [_end(end) for end in wiring["dead_ports"]],
        [circuit_ends(circuit) for circuit in wiring["circuits"]],
    )
    return network, unread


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
    }
