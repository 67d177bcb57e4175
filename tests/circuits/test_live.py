from dataclasses import replace

import pytest
from core.model import BROADCAST, IPV4, Segment

from tieset_ctrl.circuits.model import Circuit, Endpoint
from tieset_ctrl.config import LinkConfig
from tieset_ctrl.errors import NotFound, Refusal
from tieset_ctrl.fabric.core.protocol import PortChanged
from tieset_ctrl.fabric.switches import labels
from tieset_ctrl.fabric.views import network as views
from tieset_ctrl.pipeline.entries import Change, Flow, Group, Meter, match
from tieset_ctrl.pipeline.interpreter import Frame
from tieset_ctrl.pipeline.layout import Priority
from tieset_ctrl.pipeline.render import ENQUEUE
from tieset_ctrl.topology.generators import paper_example, ring
from tieset_ctrl.topology.model import End, parse_link

from .model import NARROW, Customers


@pytest.fixture
def model():
    return Customers(paper_example()).start()


def links_of(model, name):
    return [parse_link(link) for path in model.shown(name)["paths"] for link in path["links"]]


def between(model, one, other):
    return next(link for link in model.cables if (link.a.dpid, link.b.dpid) == (one, other))


def restart(model):
    model.kill_controller()
    model.start_controller()
    for dpid in reversed(model.switches):
        model.connect(dpid)
        model.run(0.06)
    model.converge()


@pytest.mark.parametrize("vlans", [(None, None), (5, 6), (5, None)])
def test_a_circuit_is_wrapped_restored_and_sent_home_without_losing_a_frame(model, vlans):
    circuit = model.order("c", 1, 6, 40, vlans)
    model.converge()
    home = model.shown("c")
    assert (home["state"], home["protected"], model.rates()) == ("up", True, [40, 40])
    model.must_carry = {"c"}
    for link in links_of(model, "c"):
        model.cut(link)
        model.converge()
        assert link not in links_of(model, "c") and model.shown("c")["state"] == "up"
        model.repair(link)
        model.run(0.2)
        model.converge()
        assert model.shown("c") == home
    assert [event["text"].split(",")[0] for event in model.events("circuit")[-2:]] == [
        f"circuit c restored without {link}",
        "circuit c back home",
    ]
    model.kill_controller()
    for link in model.cables:
        model.cut(link)
        assert model.carries(circuit)
        model.repair(link)


def test_the_rest_of_a_port_stays_in_the_shared_network(model):
    here, there = (model.hosts[mac].ends[0] for mac in list(model.hosts)[-2:])
    model.add(Circuit("c", Endpoint(here, 9), Endpoint(there, 9), 1000))
    model.converge()
    model.assert_connected()
    assert model.faults() == []
    for mac, segment in list(model.hosts.items())[:-2]:
        for to in (BROADCAST, list(model.hosts)[-2]):
            assert here not in dict(model.exits(segment.ends[0], Frame(to, mac, IPV4, (9,))))


def test_both_ends_may_be_on_one_switch_or_port(model):
    one, other = model.sockets[1]
    circuits = [
        model.add(Circuit("port", Endpoint(one, 3), Endpoint(one, 4), 5000)),
        model.add(Circuit("switch", Endpoint(other), Endpoint(one, 5), 7000)),
    ]
    model.converge()
    assert all(map(model.carries, circuits)) and model.rates() == [5, 5, 7, 7]


def test_a_slow_circuits_meter_passes_an_offloaded_segment(model):
    model.order("c", 1, 2, 1)
    model.converge()
    bursts = [entry.burst for entry in model.circuit_entries() if isinstance(entry, Meter)]
    assert len(bursts) == 2 and min(bursts) * 1000 > 8 * (65535 + 22)


def test_what_cannot_be_had_is_refused_with_the_reason(model):
    model.order("first", 1, 2, 70, (5, 5))
    model.order("second", 1, 2, 80, (6, 6))
    model.converge()
    mark, free, trunk = len(model.changes), Endpoint(model.sockets[3][0]), between(model, 1, 2).a
    for circuit, reason in [
        (("first", 3, 4, 1), "already a circuit named first"),
        (("c", 1, 2, 31, (7, 7)), "no path between s1 and s2 has 31 Mbit/s to spare: the most is 30"),
        (("c", 1, 3, 1, (5, 5)), r"VLAN 5 of s1p\d belongs to the circuit first"),
        (("c", 1, 3, 1), "belongs to the circuit first"),
        (("c", 3, 3, 1), "both ends would take the same frames"),
    ]:
        with pytest.raises(Refusal, match=reason):
            model.order(*circuit)
    with pytest.raises(Refusal, match="is a trunk"):
        model.add(Circuit("c", free, Endpoint(trunk), 1))
    for end in (End(9, 1), End(1, 99)):
        with pytest.raises(NotFound, match="there is no"):
            model.add(Circuit("c", free, Endpoint(end), 1))
    model.converge()
    assert model.changes[mark:] == [] and model.status()["circuits"] == 2


def crowd(model):
    """On s2 and s3, which have three ways between them."""
    for name, vlan in (("old", 1), ("left", 2), ("right", 3)):
        model.order(name, 2, 3, 90 if name == "old" else 60, (vlan, vlan))
    model.converge()
    return between(model, 2, 3)


def test_a_circuit_is_split_says_what_it_has_and_recovers_when_capacity_returns(model):
    link = crowd(model)
    model.must_carry = set(model.private)
    model.cut(link)
    model.converge()
    shown = model.shown("old")
    assert (shown["state"], shown["reserved_mbps"], [path["mbps"] for path in shown["paths"]]) == (
        "partial",
        80,
        [40, 40],
    )
    assert model.rates() == [60] * 4 + [80] * 2 and model.status()["circuits_short"] == 1
    assert sum(isinstance(entry, Group) and entry.select for entry in model.circuit_entries()) == 2
    assert (
        model.events("circuit")[-1]["text"]
        == f"circuit old short of capacity without {link}: 80 of 90 Mbit/s"
    )
    model.delete("left")
    model.converge()
    assert model.shown("old")["state"] == "up" and model.rates() == [60, 60, 90, 90]
    model.assert_splits_keep_to_their_reservations()
    model.repair(link)
    model.run(0.2)
    model.converge()
    assert links_of(model, "old") == [link]
    assert [(each["reserved_mbps"], each["spare_mbps"]) for each in [views.link(model.fabric, link)]] == [
        (90, 10)
    ]


def test_what_a_split_circuit_cannot_use_goes_to_a_smaller_one(model):
    model.order("old", 2, 3, 90, (1, 1))
    model.order("left", 2, 3, 57, (2, 2))
    model.order("right", 2, 3, 70, (3, 3))
    model.add(Circuit("small", *(Endpoint(model.sockets[dpid][0], 4) for dpid in (2, 3)), 100))
    model.converge()
    model.cut(between(model, 2, 3))
    model.converge()
    assert [path["mbps"] for path in model.shown("old")["paths"]] == [43, 29.421]  # 38 and 26 shares
    assert model.shown("small")["state"] == "up"
    model.assert_splits_keep_to_their_reservations()


def test_a_virtual_ports_speed_gives_way_to_the_configured_one(model):
    end = model.sockets[1][0]
    for is_virtual, mbps, refusal in [(False, 50, "runs at 10 Mbit/s"), (True, 101, "links.default.mbps")]:
        info = model.switches[1].info(end.port)._replace(mbps=10, is_virtual=is_virtual)
        model.fabric.handle(PortChanged(end, info), model.now)
        with pytest.raises(Refusal, match=refusal):
            model.order("c", 1, 2, mbps)
    model.order("c", 1, 2, 50)


def test_a_new_circuit_cannot_take_the_home_of_one_that_is_away(model):
    model.reload(revert_after=1000)
    model.order("away", 1, 2, 100, (1, 1))
    model.cut(link := between(model, 1, 2))
    model.converge()
    model.repair(link)
    model.run(2)
    with pytest.raises(Refusal, match="no path"):
        model.order("new", 1, 2, 1, (2, 2))


def test_a_drain_moves_circuits_without_loss_or_is_refused(model):
    link = crowd(model)
    with pytest.raises(Refusal, match="would leave circuits 10 Mbit/s short"):
        model.drain(link)
    model.delete("left")
    model.must_carry = set(model.private)
    model.drain(link)
    while model.fabric.maintenance.progress(link) != "drained":
        model.run(0.01)
    model.cut(link)
    model.converge()
    assert {model.shown(name)["state"] for name in model.private} == {"up"}


def test_a_link_that_is_made_narrower_sheds_circuits(model):
    link = crowd(model)
    model.delete("left")
    model.must_carry = set(model.private)
    model.reload(links={link: LinkConfig(mbps=50)})
    model.converge()
    assert model.shown("old")["state"] == "up" and model.fabric.circuits.ledger.reserved[link] <= 50_000


@pytest.mark.parametrize("pause", [0, 0.002, 0.03, 0.06, 0.1, 0.15])
def test_a_second_failure_during_restoration_leaks_nothing(model, pause):
    model.cut(crowd(model))
    model.run(pause)
    model.cut(between(model, 1, 2))
    model.converge()
    assert sum(model.shown(name)["reserved_mbps"] for name in model.private) == 100
    for name in list(model.private):
        model.delete(name)
    model.converge()
    model.assert_nothing_is_left()


def test_a_restart_changes_nothing(model):
    model.set_type(2, "internal")
    model.cut(crowd(model))
    model.converge()
    model.assert_internal_ports_lose_their_priority()
    model.must_carry = set(model.private)
    mark, shown = len(model.changes), [model.shown(name) for name in model.private]
    restart(model)
    assert model.changes[mark:] == [] and [model.shown(name) for name in model.private] == shown


@pytest.mark.parametrize("pause", [0.002, 0.05, 0.1, 0.15, 1])
def test_a_crash_that_loses_the_last_saves_loses_no_frame(model, pause):
    model.order("c", 1, 6, 40)
    model.converge()
    model.must_carry = {"c"}
    model.drain(link := links_of(model, "c")[0])
    stale = dict(model.stored) | {("drain", link.id): "{}"}
    model.run(pause)
    model.stored = stale
    restart(model)
    assert link not in links_of(model, "c") and len(model.fabric.labels.lent) == 2


@pytest.mark.parametrize("deed", ["drain", "cut"])
def test_a_crash_in_the_middle_of_a_restoration_loses_no_frame(model, deed):
    model.order("c", 1, 6, 40)
    model.converge()
    model.must_carry = {"c"}
    getattr(model, deed)(link := links_of(model, "c")[1])
    model._advance()
    assert model.shown("c")["paths"] == []
    model.kill_controller()
    model.start_controller()
    for dpid in (1, 6, 2, 3, 4, 5):
        model.connect(dpid)
        model.run(0.3)
    model.converge()
    assert link not in links_of(model, "c") and model.shown("c")["state"] == "up"


def test_entries_changed_by_hand_and_a_rebooted_switch_are_put_right():
    model = Customers(paper_example(), replace(NARROW, audit_interval=1)).start()
    model.order("c", 1, 6, 40)
    model.converge()
    before = sorted(map(repr, model.circuit_entries()))
    for switch in model.switches.values():
        for entry in {*model.circuit_entries()} & {*switch.accepted.tables.values()}:
            if isinstance(entry, Group):
                model.edit_by_hand(switch.dpid, Change("delete", entry))
    model.run(3)
    model.converge()
    assert sorted(map(repr, model.circuit_entries())) == before
    model.reboot(1)
    model.connect(1)
    model.run(2)
    model.converge()
    assert model.carries(model.private["c"]) and model.shown("c")["protected"]


def test_ends_that_meet_on_one_hub_make_no_loop(model):
    circuit = model.order("c", 1, 6, 40)
    model.converge()
    model.private = {}
    for endpoint in (circuit.a, circuit.b):
        model.unplug(endpoint.end)
    model.run(0.2)
    model.plug(Segment([circuit.a.end, circuit.b.end]))
    model.run(3)
    assert model.shown("c")["state"] == "down"
    assert model.exits(circuit.a.end, Frame(BROADCAST, 2, IPV4)) == []


def test_with_no_labels_to_spare_a_circuit_breaks_before_it_makes(monkeypatch):
    monkeypatch.setattr(labels, "MOST_LENT", 2)
    model = Customers(ring(4)).start()
    circuit = model.order("c", 1, 2, 10)
    model.converge()
    model.cut(*links_of(model, "c"))
    model.converge()
    assert len(links_of(model, "c")) == 3 and model.carries(circuit)


def test_the_verifier_finds_a_circuit_that_leaks_or_has_lost_its_wrap(model):
    circuit = model.order("c", 1, 6, 40)
    model.converge()
    assert model.faults(failures=2) == []
    group = next(entry for entry in model.circuit_entries() if isinstance(entry, Group))
    model.edit_by_hand(1, Change("replace", group._replace(buckets=group.buckets[:1])))
    (fault,) = model.faults()
    assert (fault.kind, fault.failed_link) == ("lost", links_of(model, "c")[0])
    for priority in (Priority.CIRCUIT_END, Priority.RESERVED):
        model.edit_by_hand(1, Change("delete", Flow(0, priority, match(in_port=circuit.a.end.port))))
    assert [fault.kind for fault in model.faults()] == ["stray"]


def test_the_verifier_finds_a_frame_in_the_wrong_queue(model):
    model.order("c", 1, 6, 40)
    model.converge()
    flows = [entry for entry in model.switches[6].accepted.tables.values() if isinstance(entry, Flow)]
    for priority, edit, deed in [
        (Priority.CIRCUIT, lambda actions: actions[1:], "keeps a circuit out of"),
        (Priority.HOST_PORT, lambda actions: (ENQUEUE, *actions), "puts the shared network into"),
    ]:
        flow = next(each for each in flows if each.priority == priority)
        model.edit_by_hand(6, Change("add", flow._replace(actions=edit(flow.actions))))
        (fault,) = model.faults()
        assert fault.kind == "wrong queue" and deed in fault.text
        model.edit_by_hand(6, Change("add", flow))


def test_a_speed_that_nothing_gives_is_shown_as_a_guess(model):
    model.order("c", 1, 2, 40)
    (link,) = links_of(model, "c")
    for changes, guessed in [
        ({}, []),
        ({"default_mbps": None}, [link.id]),
        ({"links": {link: LinkConfig(mbps=50)}}, []),
    ]:
        model.reload(**changes)
        assert model.shown("c")["guessed_links"] == guessed
        assert views.link(model.fabric, link)["mbps_guessed"] == bool(guessed)
