"""Two controllers, one under each launcher, on a three-member etcd. Traffic runs throughout."""

import signal
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from sys import executable

import pytest

from mininet_topos.lab.errors import LabError
from mininet_topos.lab.openvswitch import revalidators_paused
from mininet_topos.lab.standbys import pair
from mininet_topos.lab.traffic import Traffic, broadcast, unicast
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.generators import paper_example

from .checks import assert_all_reach, tables

CONFIG = {"recovery": {"revert_after": 0.2}}


@pytest.fixture(scope="module")
def both(ovs, has_etcd, leave_out):
    if not Path(executable).with_name("ryu-manager").exists():
        leave_out("ryu-manager is not installed; Ryu needs Python 3.10 or 3.11")
    with pair(paper_example(), ["tieset", "ryu-manager"], CONFIG) as both:
        network = both.network
        both.customers = [network.add_host(dpid) for dpid in (1, 6)]
        both.hosts = [network.hosts[dpid] for dpid in network.switches]
        wait_for("the new ports", lambda: len(both.leader.get("switches/0000000000000006")["ports"]) == 4)
        both.wait_ready()
        both.leader.add_circuit("kept", *map(network.port_of, both.customers), 10)
        assert_all_reach(both.hosts)
        both.wait_ready()
        yield both
        for controller in (both.leader, both.standby):
            assert "Traceback" not in controller.log.read_text()


@contextmanager
def nothing_lost(both):
    ends = [both.customers, both.hosts[::5], both.hosts[1:3]]
    streams = [unicast(*way, 0.01) for one, other in ends for way in ((one, other), (other, one))]
    with Traffic([*streams, broadcast(both.hosts[0], both.hosts, 0.02)]) as traffic:
        yield
    report = traffic.report
    harmed = [each for each in report.deliveries if each.lost]
    assert (harmed, report.duplicates) == ([], 0), both.leader.log.read_text()[-3000:]
    assert both.leader.get("circuits/kept")["state"] == "up"


def heals_a_cut(both):
    network, leader = both.network, both.leader
    link, before = leader.protected_links(network)[0], leader.last_event_id()
    network.cut(link)
    leader.wait_converged(network)
    assert [event["link"] for event in leader.events("recovery", before)] == [link.id]
    assert_all_reach(both.hosts)
    assert_all_reach(both.customers)


def repair(both):
    both.network.repair(*both.network.failed)
    both.wait_ready()


def test_a_standby_answers_reads_and_points_writes_to_the_leader(both):
    def stored(route):
        """Hosts' IP addresses are not."""
        return [item | {"ips": []} if route == "hosts" else item for item in both.leader.get(route)]

    for route in ("links", "tiesets", "hosts", "circuits", "events"):
        wait_for(f"the same {route}", lambda route=route: both.standby.get(route) == stored(route))
    with pytest.raises(LabError, match=f"307.*ask the leader, at http://{both.leader.place.api}"):
        both.standby.request("DELETE", "circuits/kept")


def test_a_killed_leader_loses_no_frame_and_the_standby_heals_the_next_two_cuts(both):
    with nothing_lost(both):
        both.take_over(both.leader.kill)
        both.leader.wait_converged(both.network)
    assert both.leader.get("status")["flow_mods"] == 0
    heals_a_cut(both)
    heals_a_cut(both)
    both.standby.start()
    repair(both)


def test_so_does_a_kill_in_the_middle_of_a_commit(both):
    network, leader = both.network, both.leader
    used = leader.get("circuits/kept")["paths"][0]["links"]
    link = next(link for link in leader.tree(network) if link.id in used)

    # A port's first circuit interrupts its floods until the switch has obeyed, which here it cannot.
    ends = [network.port_of(host) for host in both.hosts[3:5]]
    leader.add_circuit("early", *ends, 1, (8, 8))
    leader.wait_converged(network)

    def change_and_kill():
        with revalidators_paused():
            leader.add_circuit("late", *ends, 1, (7, 7))
            leader.request("PUT", f"links/{link.id}/drain")
            leader.kill()

    with nothing_lost(both):
        both.take_over(change_and_kill)
        both.leader.wait_converged(network)
    assert both.leader.get("status")["flow_mods"] > 0
    assert both.leader.get(f"links/{link.id}")["drain"] == "drained"
    assert both.leader.get("circuits/late")["state"] == "up"
    both.leader.request("DELETE", f"links/{link.id}/drain")
    both.leader.wait_converged(network)
    heals_a_cut(both)
    heals_a_cut(both)
    both.leader.verify()
    both.standby.start()
    repair(both)


def test_a_leader_that_is_paused_past_its_lease_changes_nothing(both):
    network, old = both.network, both.leader
    with ExitStack() as watch:
        with old.paused():
            network.cut(old_tree_link := both.standby.tree(network)[0])  # it will find this waiting
            both.take_over(lambda: None)
            both.leader.request("PUT", f"links/{old_tree_link.id}/drain")
            network.repair(old_tree_link)
            both.leader.wait_converged(network)
            before, sent = tables(network), both.leader.get("status")["flow_mods"]
            watch.enter_context(nothing_lost(both))
        both.wait_ready()
    assert (tables(network), both.leader.get("status")["flow_mods"]) == (before, sent)
    assert old.get(f"links/{old_tree_link.id}")["role"] == "drained"
    both.leader.request("DELETE", f"links/{old_tree_link.id}/drain")
    both.wait_ready()


def test_losing_a_member_changes_nothing_and_losing_all_loses_no_frame(both):
    network, leader, etcd = both.network, both.leader, both.etcd
    spare = next(link.id for link in network.links if link not in leader.tree(network))
    before, sent = leader.last_event_id(), leader.get("status")["flow_mods"]
    with nothing_lost(both):
        etcd.kill(0)  # the one that both were using
        wait_for("a change to be stored", partial(is_stored, leader, "DELETE", f"links/{spare}/drain"))
        assert (leader.events("leader", before), leader.get("status")["flow_mods"]) == ([], sent)
        etcd.kill(1, 2)
        with pytest.raises(LabError, match=r"503.*nothing was changed: etcd cannot be used"):
            leader.request("PUT", f"links/{spare}/drain")
        wait_for(
            "both to miss etcd",
            lambda: all(each.get("status")["store_error"] for each in (leader, both.standby)),
        )
    heals_a_cut(both)
    with nothing_lost(both):
        etcd.start(0, 1, 2)
        both.wait_ready()
        wait_for("the standby to catch up", lambda: both.standby.roles() == leader.roles())
    assert leader.get(f"links/{spare}")["drain"] is None
    repair(both)


def is_stored(controller, method, route):
    try:
        return controller.request(method, route)
    except LabError as error:
        assert "503" in str(error)  # while etcd chooses its own leader
        return None


def test_a_clean_shutdown_under_either_launcher_gives_up_the_lead(both):
    for _ in range(2):
        old = both.leader
        with nothing_lost(both):
            both.take_over(partial(old.send, signal.SIGTERM))
            both.leader.wait_converged(both.network)
        wait_for("its last words", lambda old=old: old.log.read_text().count("gave up the lead"))
        old.kill()
        both.restart_standby()
