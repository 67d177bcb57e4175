"""`tieset status`: what is down, and what is at risk."""

from __future__ import annotations

import argparse
from collections.abc import Iterator

from tieset_ctrl.cli.client import ApiClient
from tieset_ctrl.cli.doctor import print_briefly, with_severity
from tieset_ctrl.cli.exits import Exit
from tieset_ctrl.cli.inventory import Inventory, Json
from tieset_ctrl.cli.options import add_client_options
from tieset_ctrl.cli.output import print_json, say
from tieset_ctrl.cli.status_sections import disconnected, is_current, print_sections, unresponsive
from tieset_ctrl.quantities import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_client_options(parser)


def execute(options: argparse.Namespace) -> int:
    client = ApiClient(options)
    status, network = client.get("status"), Inventory(client)
    faults = list(_faults(status, network))
    if options.json:
        print_json(status)
    else:
        report = client.get("doctor") if status["role"] == "leader" else {"findings": []}
        say(_headline(status, network, faults, len(with_severity(report, "fault"))))
        several = status["trees"] > 1
        counts = [("switches", "switch"), ("links", "link"), ("tiesets", "tie-set"), ("hosts", "host")]
        if several:
            counts.insert(2, ("trees", "tree"))
        if status.get("vlans"):
            counts.append(("vlans", "VLAN"))
        if status["circuits"]:
            counts.append(("circuits", "circuit"))
        if status["peers"]:
            counts.append(("peers", "peer"))
        settling = "" if status["converged"] else "; the network is still changing"
        say(", ".join(counted(status[key], noun) for key, noun in counts) + settling)
        if ha_status := _ha_status(status):
            say(ha_status)
        if several and status["trees_needed"] > status["trees"]:
            say(
                "Too few trees: some links are in every one, and may have only their wrap. "
                f"It takes {status['trees_needed']:,} (trees.count) to leave each out of one."
            )
        if survival := _survival(status, network):
            say(survival)
        for warning in _warnings(status):
            say(warning)
        print_sections(client, status, network)
        print_briefly(report)
    return Exit.TROUBLE if faults else Exit.OK


def _faults(status: Json, network: Inventory) -> Iterator[str]:
    """The worst first. What was drained first is not a fault."""
    leads = status["role"] == "leader"
    if not status["switches"]:
        yield "no switch has connected" if leads else "no switch has been stored"
    elif _is_blind(status):
        yield "no switch is connected"
    if status["partitions"] > 1:
        yield f"the network is split into {counted(status['partitions'], 'part')}"
    if status["store_error"]:
        yield "the store cannot be used"
    elif not leads and not status["leader"]:
        yield "no controller leads"
    if not _is_blind(status) and (absent := disconnected(network)):
        how = "disconnected" if leads else "not connected to this standby"
        yield f"{counted(len(absent), 'switch')} {how}"
    if stalled := unresponsive(network):
        yield f"{counted(len(stalled), 'switch')} unresponsive"
    if status["links_down"]:
        yield f"{counted(status['links_down'], 'link')} down"
    if closed := status.get("closed_ports"):
        yield f"{counted(closed, 'port')} closed"
    if lost := status.get("databases_lost"):
        yield f"{counted(lost, 'database')} lost"
    if leads and status["borders_down"]:  # neither these nor the peers' health are stored
        yield f"{counted(status['borders_down'], 'border')} down"
    if leads and status["peers_silent"]:
        yield f"{counted(status['peers_silent'], 'peer')} silent"
    if status["circuits_short"]:
        yield f"{counted(status['circuits_short'], 'circuit')} short"


def _is_blind(status: Json) -> bool:
    """A standby goes by what the leader stores, so it needs no switch of its own."""
    return bool(status["role"] == "leader" and not status["switches_connected"])


def _headline(status: Json, network: Inventory, faults: list[str], setup_faults: int) -> str:
    if not status["switches"]:
        return f"EMPTY: {', '.join(faults)}"
    if _is_blind(status):
        return f"UNKNOWN: {faults[0]}; all else is as last known" + f": {', '.join(faults[1:])}" * bool(
            faults[1:]
        )
    risks = []
    if count := status["unprotected_links"]:
        risks.append(f"{counted(count, 'link')} unprotected")
    elif not any(link["role"] == "tree" for link in network.links.values()):
        risks.append("no link is in use")
    elif is_current(status, network):
        risks.append("every link in use is protected")
    if setup_faults:
        risks.append(f"{counted(setup_faults, 'fault')} in the setup")
    if faults:
        level = "SPLIT" if status["partitions"] > 1 else "DEGRADED"
    else:
        level = "AT RISK" if count or setup_faults else "OK"
    unharmed = "nothing has failed" if status["role"] == "leader" else "no failure is stored"
    return f"{level}: {'; '.join([', '.join(faults) or unharmed, *risks])}"


def _survival(status: Json, network: Inventory) -> str | None:
    """The headline has told of the links that have no protection at all."""
    if count := status["links_without_detours"]:
        links = f"{counted(count, 'link')} {'has' if count == 1 else 'have'}"
        return f"{links} no detours, so a second link or a dead switch may need the controller."
    if not is_current(status, network) or not any(link["protected_by"] for link in network.links.values()):
        return None
    links = "protected links" if status["unprotected_links"] else "all links"
    return f"With no controller, {links} also survive a second link or a dead switch, where a path is left."


def _warnings(status: Json) -> Iterator[str]:
    nouns = {
        "inherited_switches": "absent switch",
        "inherited_drains": "drain",
        "inherited_circuits": "circuit",
    }
    if left := [counted(status[key], noun) for key, noun in nouns.items() if status.get(key)]:
        yield f"This seems to be ANOTHER NETWORK. From the stored one it inherits {', '.join(left)}."
        yield "To start afresh, restart the controller with `tieset run --fresh`, which keeps a copy."
    if labels := status.get("ambiguous_labels"):
        yield (
            f"What the configuration says of {', '.join(labels)} is NOT USED, since a bridge's name could be "
            "meant, or a dpid in hex. Write s and all 16 digits of the dpid."
        )


def _ha_status(status: Json) -> str | None:
    """Nothing for a controller with a state file, which has no rival."""
    leader = status["leader"]
    if status["role"] == "leader":
        return leader and f"This controller is the leader, at {leader}."
    if leader:
        return (
            "This controller is a standby, and shows what is stored: not the state of ports, peers or the "
            f"setup. The leader is at {leader}."
        )
    return "This controller is a standby, and knows of no leader. What it shows may be out of date."
