"""`tieset trace` and `GET trace`, against where the emulated switches really send frames."""

import itertools
import json
from contextlib import contextmanager

import pytest
from emulated.test_refused_reads import refuse

from mininet_topos.emulated.controller import local_controller
from mininet_topos.emulated.network import EmulatedNetwork
from mininet_topos.emulated.tables import Tables
from mininet_topos.emulated.wire import Multipart
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.pipeline.entries import format_mac
from tieset_ctrl.topology.generators import from_spec
from tieset_ctrl.topology.model import format_dpid

from .network import SPUR

NO_AUDIT = {"audit": {"interval": 3600}, "recovery": {"revert_after": 0}}


@contextmanager
def started(spec, hosts=1, **config):
    with (
        EmulatedNetwork(from_spec(spec), hosts) as network,
        local_controller(config=NO_AUDIT | config) as api,
    ):
        network.connect(api.place.openflow)
        api.wait_converged(network)
        yield network, api
        assert "Traceback" not in api.log.read_text()


@pytest.fixture
def tracer(tieset, monkeypatch):
    """Gives the JSON, having checked the exit status, and that the text tells the same."""

    def of(controller):
        monkeypatch.setenv("TIESET_API", controller.place.api)

        def trace(*words, expect="arrives", cause=None, at=None):
            words = [format_mac(word) if isinstance(word, int) and word >> 32 else word for word in words]
            status = int(expect != "arrives")
            text = tieset("trace", *words, status=status)
            found = json.loads(tieset("trace", *words, "--json", status=status).out)
            assert (found["outcome"], found["cause"]) == (expect, cause), text.out
            assert at is None or found["switch"] == format_dpid(at), text.out
            assert text.lines[-1] == f"{expect.upper()}: {found['text']}"
            return found

        return trace

    return of


def way(found):
    return [int(hop["dpid"], 16) for hop in found["hops"]]


def test_the_way_is_that_of_a_real_frame(both, tracer, tieset):
    network, controller = both
    controller.wait_converged(network)
    trace = tracer(controller)
    for one, other in itertools.pairwise(network.hosts):
        assert [way(trace(one, other))] == network.send(one, other)[other]
    tokyo, spur = network.host_on(1), network.host_on(5)
    found = trace(f"tokyo:{network.hosts[tokyo].port}", network.hosts[spur])
    assert (found["source_mac"], found["destination_mac"]) == (format_mac(tokyo), format_mac(spur))
    assert [hop["tags"] for hop in found["hops"]] == [[], [2], [2]]
    assert [each["name"] for each in found["hops"][-1]["tables"]][-2:] == ["ROUTE", "DELIVER"]
    assert found["text"] == "It leaves by s5p2 untagged, by way of Tokyo - edge-4 - s5."
    dotted = f"{tokyo:012X}"[:4] + ".0000." + f"{tokyo:012X}"[8:]
    assert "goto_table:14" in tieset("trace", dotted, "s5:2", "--entries").out

    flood = trace(tokyo, "broadcast")
    assert sorted(way(flood)) == network.switches and len(flood["delivered"]) == 4
    stranger = trace(tokyo, "02:99:00:00:00:01", expect="unknown", cause="unknown_destination")
    assert stranger["delivered"] == flood["delivered"] and "flooded" in stranger["text"]
    trace(tokyo, tokyo, expect="dropped", cause="same_port", at=1)
    assert "link-local" in trace(tokyo, "01:80:c2:00:00:02", expect="dropped", cause="not_forwarded")["text"]


def test_supposed_failures_are_met_as_real_ones_and_change_nothing(tracer):
    with started("paper") as (network, controller):
        network.introduce_hosts(timeout=30)
        controller.wait_converged(network)
        trace, mark = tracer(controller), controller.last_event_id()
        first, last = network.host_on(1), network.host_on(6)
        cases = [*itertools.combinations(network.links, 1), *itertools.combinations(network.links, 2)]
        found = {
            dead: controller.get(
                f"trace?source={format_mac(first)}&destination={format_mac(last)}"
                + "".join(f"&link={link}" for link in dead)
            )
            for dead in cases
        }
        link = next(dead[0] for dead in cases if any(hop["avoided"] for hop in found[dead]["hops"]))
        wrapped = trace(first, last, "--fail", link)
        assert [link.id] in [hop["avoided"] for hop in wrapped["hops"]]
        assert any(hop["tags"][0] >= 128 for hop in wrapped["hops"][1:])
        assert controller.last_event_id() == mark
        controller.kill()
        for dead, each in found.items():
            network.cut(*dead)
            copies = network.send(first, last).get(last, [])
            network.repair(*dead)
            assert (each["outcome"] == "arrives") == bool(copies), dead
            assert not copies or each["text"].endswith(" - ".join(f"s{dpid}" for dpid in copies[0]) + ".")
        assert {each["cause"] for each in found.values()} == {None, "no_way_round"}


def test_no_way_round_says_whether_the_controller_could_help(both, tracer):
    network, controller = both
    controller.wait_converged(network)
    trace, tokyo, spur = tracer(controller), network.host_on(1), network.host_on(5)
    found = trace(tokyo, spur, "--fail", SPUR, expect="dropped", cause="no_way_round", at=4)
    assert found["text"].endswith("is supposed dead. No path is left to s5.")
    found = trace(tokyo, "broadcast", "--fail", "edge-4", expect="dropped", cause="no_way_round")
    assert found["missed"] == [{"dpid": format_dpid(5), "port": 2}]
    trace(tokyo, spur, "--fail", "s5", expect="dropped", cause="dead_switch", at=5)
    assert not trace(tokyo, spur, "--fail", "Tokyo", expect="dropped", cause="dead_switch", at=1)["hops"]
    network.cut(link := next(each for each in network.links if each.id == SPUR))
    try:
        controller.wait_converged(network)
        assert "No path" in trace(tokyo, spur, expect="dropped", cause="no_way_round")["text"]
    finally:
        network.repair(link)
        controller.wait_converged(network)
    with started("paper", recovery={"detours": False}) as (network, controller):
        trace = tracer(controller)
        link = next(each for each in controller.tree(network) if each.id == "s3p3-s4p2")  # each end has four
        one, other = (network.host_on(end.dpid) for end in link)
        network.introduce_hosts(timeout=30)
        second = trace(one, other, "--fail", link)["hops"][1]["link"]
        found = trace(one, other, "--fail", link, "--fail", second, expect="dropped", cause="no_way_round")
        assert found["text"].endswith("A path is left, which only the controller can open.")


def test_vlans_closed_ports_bonds_and_circuits(tracer):
    ports = {
        1: {3: {"vlan": 10}, 4: {"tagged": [10, 20]}, 5: {"lag": "web"}},
        2: {3: {"vlan": 20}, 4: "disabled", 5: {"lag": "web"}},
        3: {3: {"vlan": 10}},
    }
    with started("ring,4", 3, switches={dpid: {"ports": each} for dpid, each in ports.items()}) as both:
        network, controller = both
        trace, at = tracer(controller), {str(end): mac for mac, end in network.hosts.items()}
        for name in ("s1p3", "s2p3", "s3p3", "s4p3"):
            network.send(at[name])
        network.wait_for_hosts(4, timeout=30)
        controller.wait_converged(network)

        found = trace(at["s1p3"], at["s3p3"])
        assert found["vlan"] == 10 and found["hops"][1]["tags"] == [2, 10]
        assert found["delivered"] == [{"dpid": format_dpid(3), "port": 3, "tags": []}]
        found = trace(at["s1p3"], at["s2p3"], expect="dropped", cause="vlan", at=2)
        assert found["text"] == "It is in VLAN 10, and s2p3 is not: it is an access port of VLAN 20."
        assert found["hops"][-1]["cause"] == "vlan" and not found["delivered"]
        trace("s1p4", "s2p3", "--vlan", 20)
        found = trace("s1p4", "s2p3", "--vlan", 30, expect="dropped", cause="vlan", at=1)
        assert way(found) == [1] and found["hops"][0]["tables"][-1]["name"] == "INGRESS"
        assert "heard only in VLAN 0" in trace(at["s1p3"], at["s4p3"], expect="unknown", cause="vlan")["text"]
        flood = trace(at["s2p3"], "broadcast")
        assert {"dpid": format_dpid(1), "port": 4, "tags": [20]} in flood["delivered"]

        assert "disabled" in trace("s2p4", "s4p3", expect="dropped", cause="closed_port", at=2)["text"]
        trace("s4p3", "s2p4", expect="dropped", cause="closed_port", at=2)
        assert trace("s4p3", "s1p5")["delivered"] == trace("s4p3", "s2p5")["delivered"]
        trace("s1p5", "s2p5", expect="dropped", cause="same_port")

        ends = [{"dpid": format_dpid(dpid), "port": 4} for dpid in (3, 4)]
        controller.request("POST", "circuits", {"name": "acme", "a": ends[0], "b": ends[1], "mbps": 1})
        wait_for("the circuit", lambda: controller.get("circuits/acme")["state"] == "up")
        controller.wait_converged(network)
        assert trace("s3p4", "s4p4")["hops"][1]["tags"][0] >= 128
        trace("s3p4", "broadcast")
        trace("s4p3", "broadcast")
        assert "acme" in trace("s3p4", "s4p3", expect="dropped", cause="circuit")["text"]
        assert "acme" in trace("s4p3", "s3p4", expect="dropped", cause="circuit", at=3)["text"]

        network.with_switch(4, lambda switch: switch.set_port(5, False))
        wait_for(
            "the port", lambda: controller.get(f"switches/{format_dpid(4)}")["ports"][4]["role"] == "down"
        )
        for pair in (("s4p5", "s4p3"), ("s4p3", "s4p5")):
            assert trace(*pair, expect="dropped", cause="closed_port")["text"] == "Port 5 of s4 is down."


def test_several_trees_take_a_backup(tracer):
    with started("paper", trees={"count": 3}) as (network, controller):
        network.introduce_hosts(timeout=30)
        controller.wait_converged(network)
        trace, first, last = tracer(controller), network.host_on(1), network.host_on(6)
        link = trace(first, last)["hops"][1]["link"]
        found = trace(first, last, "--fail", link)
        assert "backup tree" in found["hops"][1]["lines"][0]
        controller.kill()
        network.cut(*(each for each in network.links if each.id == link))
        assert network.send(first, last)[last] == [way(found)]


def test_only_the_switches_on_the_way_are_read_and_each_must_answer(tracer, monkeypatch):
    with started("ring,8") as (network, controller):
        network.introduce_hosts(timeout=30)
        controller.wait_converged(network)
        trace, read, listing = tracer(controller), set(), Tables.listing
        owners = {network.with_switch(dpid, lambda switch: switch.tables): dpid for dpid in network.switches}
        monkeypatch.setattr(Tables, "listing", lambda it, kind: read.add(owners.get(it)) or listing(it, kind))
        link = controller.tree(network)[0]
        (near, _), (far, _) = link
        one, other = network.host_on(near), network.host_on(far)
        assert way(trace(one, other)) == [near, far] and read - {None} == {near, far}

        network.with_switch(near, lambda switch: switch.tables.delete_flows(lambda flow: flow.table == 8))
        assert "ROUTE" in trace(one, other, expect="dropped", cause="missing_entry", at=near)["text"]
        refuse(network, far, Multipart.FLOW)
        assert "refuses to list" in trace(other, one, expect="unknown", cause="unread", at=far)["text"]
        network.disconnect(far)
        wait_for("it to go", lambda: controller.get("status")["switches_connected"] == 7)
        third = next(network.host_on(dpid) for dpid in network.switches if dpid not in (near, far))
        assert "not connected" in trace(other, third, expect="unknown", cause="unread", at=far)["text"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("Tokio:4 broadcast", "did you mean 'Tokyo'?"),
        ("Tokyo broadcast", "no port is named 'Tokyo'; write SWITCH:PORT"),
        ("Tokyo:4.10 broadcast", "a VLAN is given with --vlan"),
        ("Tokyo:9 broadcast", "Tokyo has no port 9"),
        ("Tokyo:0 broadcast", "has a wrong port"),
        ("s1p4 s1p1", "port 1 of Tokyo faces no host: it is on link s1p1-s2p1"),
        ("s9p1 broadcast", "no switch or link is named"),
        ("broadcast s1p4", "names a group, which sends no frame"),
        ("02:00:00:00:01 s1p4", "six pairs of hex digits"),
        ("02:99:00:00:00:01 s1p4", "has sent no frame lately"),
        ("s1p4 broadcast --vlan 4095", "--vlan"),
        ("s1p4 broadcast --fail Tokyo,s5", "no link joins Tokyo and s5"),
    ],
)
def test_a_mistake_is_named(both, tieset, words, cause):
    result = tieset("trace", *words.split(), "--api", both[1].place.api, status=2)
    assert cause in result.err and not result.out
