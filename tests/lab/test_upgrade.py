"""From the last release to this checkout, on a network that carries traffic throughout."""

import shlex
import sys
from pathlib import Path

import pytest

from mininet_topos.lab.commands import run
from mininet_topos.lab.controller import Controller
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.federation import federation
from mininet_topos.lab.namespaces import machine_network
from mininet_topos.lab.network import Network
from mininet_topos.lab.traffic import Traffic, broadcast, unicast
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.generators import from_spec

from .checks import assert_all_reach, bring_up, tables

RELEASE = "7932832"
#: What the release needs and this checkout does not.
DROPPED_REQUIREMENT = "uvicorn>=0.58,<1"
CHECKOUT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def released_scripts(tmp_path_factory, leave_out):
    """A folder whose `tieset` is the release's."""
    tmp_path = tmp_path_factory.mktemp("release")
    archive, script = tmp_path / "release.tar", tmp_path / "tieset"
    try:
        run("git", "-C", CHECKOUT, "archive", f"--output={archive}", RELEASE, "tieset_ctrl")
    except (LabError, FileNotFoundError) as error:
        leave_out(
            f"the upgrade test needs commit {RELEASE}: use a git clone with its whole history ({error})"
        )
    run("tar", "--extract", f"--file={archive}", f"--directory={tmp_path}")
    with machine_network():
        run(sys.executable, "-m", "pip", "install", "--no-compile", "--target", tmp_path, DROPPED_REQUIREMENT)
    # The editable install of this checkout must not take its place.
    check = f"assert cli.__file__.startswith({str(tmp_path)!r})"
    main = f"import sys, tieset_ctrl.cli as cli; {check}; sys.exit(cli.main())"
    command = shlex.join(["env", f"PYTHONPATH={tmp_path}", sys.executable, "-c", main])
    script.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
    script.chmod(0o755)
    return tmp_path


def kept(controller):
    """What an operator would miss."""
    return (
        {(host["mac"], host["dpid"], host["port"]) for host in controller.get("hosts")},
        {link["id"] for link in controller.get("links") if link["drain"] == "drained"},
        [[each[key] for key in ("name", "a", "b", "mbps", "state")] for each in controller.get("circuits")],
    )


def test_an_upgrade_repeats_no_frame_and_keeps_hosts_drains_circuits_and_history(released_scripts, resources):
    network = resources.enter_context(Network(from_spec("nsfnet")))
    hosts = list(network.hosts.values())
    # With a short hold before a revert, any move to a new home tree falls within the streams.
    config = {"recovery": {"revert_after": 0.2}}
    old = Controller(config=config, scripts=released_scripts)
    resources.callback(lambda: print(old.log.read_text()))
    resources.enter_context(old)
    bring_up(network, old)
    ends = [network.add_host(dpid) for dpid in (1, 9)]
    assert_all_reach(ends)  # so that their ports are known to face hosts
    old.add_circuit("kept", *map(network.port_of, ends), 1)
    drained = old.tree(network)[0]
    old.request("PUT", f"links/{drained.id}/drain")
    wait_for("the drain", lambda: old.get(f"links/{drained.id}")["drain"] == "drained")
    old.wait_converged(network)
    assert_all_reach(ends)
    before, state, history = tables(network), kept(old), old.get("events")
    assert [len(part) for part in state] == [len(hosts), 1, 1] and history
    streams = [unicast(*pair, 0.02) for pair in zip(hosts, hosts[5:] + hosts[:5], strict=True)]
    streams += [broadcast(source, hosts, 0.02) for source in hosts[::3]]

    with Traffic(streams) as traffic:
        old.stop()
        assert (old.place.directory / "state.db").exists()
        new = resources.enter_context(Controller(config=config, place=old.place))
        new.wait_converged(network)
        traffic.wait_flowing()
    longest = max(each.longest_gap_ms for each in traffic.report.deliveries)
    print(f"longest interruption: {longest:.0f} ms, with a frame every 20 ms")

    assert traffic.report.duplicates == 0
    assert tables(network) != before
    assert_all_reach(hosts)
    assert_all_reach(ends)
    assert kept(new) == state
    events = {event["id"]: event for event in new.get("events")}
    assert all(event.items() <= events[event["id"]].items() for event in history)
    new.verify()
    assert "Traceback" not in new.log.read_text()


def test_a_domain_of_the_release_is_a_peer_until_and_after_its_upgrade(released_scripts, resources):
    whole = resources.enter_context(federation(scripts={"north": released_scripts}))
    west, old, route = whole.controllers["west"], whole.controllers["north"], "borders/north~west~1"
    old.add_circuit("own", whole.port("north"), whole.port("west"), 1, domain="west")
    wait_for("its own circuit", lambda: old.get("circuits/own")["state"] == "up")
    assert_all_reach([whole.customers["north"], whole.customers["west"]])
    old.request("DELETE", "circuits/own")
    wait_for("the west to let go", lambda: not west.get("circuits"))
    assert whole.order("c", 50)["domains"] == ["west", "north", "east"]

    with Traffic(whole.streams(0.004)) as traffic:
        west.request("PUT", f"{route}/drain")
        whole.wait_through("c", "south")
        wait_for("the north to let go", lambda: not old.get("circuits"))
        west.request("DELETE", f"{route}/drain")
        wait_for("a try", lambda: "runs a release" in west.get("events?kind=circuit")[-1]["text"])
        old.stop()
        assert "amiss" not in old.log.read_text()
        new = Controller(config=whole.config("north", "crankback-e2e"), place=old.place)
        whole.controllers["north"] = resources.enter_context(new)
        whole.wait_through("c", "north")
    assert (traffic.report.unicast_lost, traffic.report.duplicates) == (0, 0)
    assert not any("Traceback" in each.log.read_text() for each in whole.controllers.values())
