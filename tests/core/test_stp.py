"""The network as a root bridge to switches that run STP or RSTP. The model fails on any loop or duplicate."""

import random
from dataclasses import replace

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tieset_ctrl.config import SwitchConfig
from tieset_ctrl.fabric.core.bpdu import BridgePdu, Flag
from tieset_ctrl.fabric.stp.designated_port import TX_HOLD_COUNT
from tieset_ctrl.fabric.stp.root_bridge import RootBridge
from tieset_ctrl.fabric.views import ports as views
from tieset_ctrl.openflow import bpdus
from tieset_ctrl.pipeline.entries import Change
from tieset_ctrl.pipeline.layout import Priority, Table
from tieset_ctrl.pipeline.membership import Membership
from tieset_ctrl.topology.generators import ring
from tieset_ctrl.topology.model import End

from .model import Segment
from .older_switch import MAX_AGE, ROOT, OlderSwitch, StpModel
from .test_promises import EVENTS, FIRST_SEED

CALM = replace(ROOT, probe_interval=1, detours=False)
STRANGER = 0x8000 << 48 | 0xAA
PROPOSAL = BridgePdu("rst", Flag.DESIGNATED | Flag.PROPOSAL, STRANGER, 0, STRANGER, 0x8001)
# Laid out by hand from clause 9.3.3.
PROPOSAL_FRAME = bytes.fromhex(
    "0180c2000000 0200000000aa 0027 424203 0000 02 02 0e 80000000000000aa 00000000 80000000000000aa 8001"
    "0000 1400 0200 0f00 00 00000000000000"
)


def plugged(config=CALM, seed=0, dpids=(2, 4), **options):
    model = StpModel(ring(4), config, seed)
    model.checking, model.has_vlans = False, bool(config.switches)
    model.start().checking = True
    older = OlderSwitch(model, dpids, **options)
    model.run(11 if older.legacy else 7)
    model.introduce()
    return model, older


def restart(model):
    model.kill_controller()
    model.start_controller()
    model.connect()


def assert_all_reach(model):
    assert len(model.reached()) == len(model.hosts) * (len(model.hosts) - 1)


def shown(model):
    found = [port["stp"] for port in views.ports(model.fabric) if port["stp"]]
    assert model.status()["stp_warnings"] == sum(bool(each["warning"]) for each in found)
    return [(each["protocol"], each["warning"] and each["warning"]["change"]) for each in found]


def say(model, host, bpdu):
    return model.carry_bpdu(model.hosts[host], host, bpdus.write(bpdu, host))


def test_the_alternate_takes_over_at_once_and_a_returning_uplink_displaces_nothing():
    model, older = plugged()
    assert sorted(older.roles) == ["alternate", "root"] and older.root == model.fabric.stp.bridge_id
    assert not model.sent[-1][1].flags & Flag.PROPOSAL
    model.assert_verified()
    assert shown(model) == [("rstp", None)] * 2
    older.set_up(first := older.in_use, False)
    model.run(0.05)
    assert_all_reach(model)
    model.must_reach = model.reached()
    older.set_up(first, True)
    model.run(8)
    assert first.role == "alternate" and not model.events("stp") and not model.events("loop")


def test_a_topology_change_forgets_only_the_addresses_behind_the_other_ports():
    model, older = plugged()
    others = {host: end for host, end in model.fabric.hosts.places.items() if host in model.hosts}
    assert others.pop(older.host) == older.in_use.end
    older.in_use.cost = 100  # no carrier changes, and its host is silent
    older.select()
    model.run(0.05)
    assert older.host not in model.fabric.hosts.places and others.items() <= model.fabric.hosts.places.items()
    assert_all_reach(model)


def test_a_switch_that_speaks_only_stp_is_answered_in_stp_even_after_a_restart():
    model, older = plugged(legacy=True)
    assert sorted(older.roles) == ["alternate", "root"]
    restart(model)
    model.sent.clear()
    assert shown(model) == [("stp", None)] * 2
    model.run(12)
    assert not older.heard[-1].flags
    older.set_up(older.in_use, False)
    model.run(10.5)
    assert {bpdu.kind for _, bpdu in model.sent} == {"config"}
    assert not older.notifies and older.heard[-1].flags & Flag.TOPOLOGY_CHANGE
    assert_all_reach(model)


@pytest.mark.parametrize("dpids", [(2, 4), (4, 2)])
def test_no_restart_loses_a_frame_and_in_a_long_one_the_switch_blocks_its_own_loop(dpids):
    model, older = plugged(dpids=dpids)
    model.must_reach, roles = model.reached(), older.roles
    restart(model)
    model.run(8)
    assert older.roles == roles
    model.kill_controller()
    model.run(12)
    assert sorted(older.roles) == ["backup", "designated"]
    restart(model)
    model.run(1)
    assert older.roles == roles


def test_a_better_root_is_reported_and_makes_no_loop():
    model, older = plugged(priority=0)
    assert older.roles == ["designated", "backup"]
    assert {event["root"] for event in model.events("stp")} == {"0/00:00:00:00:00:05"}
    assert shown(model)[0] == ("rstp", "better_root")
    model.sent.clear()
    model.run(4)
    assert older.in_use.end not in dict(model.sent)
    assert_all_reach(model)


def test_a_better_root_that_falls_silent_is_forgotten():
    model = StpModel(ring(3), CALM).start()
    say(model, min(model.hosts), PROPOSAL._replace(root=1))
    for seconds, root in ((MAX_AGE - 1, 1), (4, None)):
        model.run(seconds)
        assert model.fabric.stp.designated[End(1, 3)].better_root == root and bool(model.sent) != bool(root)


def test_without_the_key_bpdus_are_only_flooded_and_bring_one_hint():
    model, older = plugged(replace(CALM, stp_root=False))
    model.run(4)
    assert older.roles == ["designated", "backup"] and model.sent == []
    assert [event["change"] for event in model.events("stp")] == ["heard"] and set(shown(model)) == {
        (None, "heard")
    }
    for is_root, roles in ((True, ["alternate", "root"]), (False, ["backup", "designated"])):
        model.reload(stp_root=is_root)
        model.run(14)
        assert sorted(older.roles) == roles
        assert_all_reach(model)


def test_bpdus_cross_vlans_only_between_spanning_tree_ports():
    vlans = {
        1: {3: Membership.access(30)},
        2: {3: Membership.access(10), 4: Membership.access(10)},
        4: {3: Membership.access(20), 4: Membership(None, frozenset([20]))},
    }
    given = {dpid: SwitchConfig(vlans=each) for dpid, each in vlans.items()}
    model, older = plugged(replace(CALM, switches=given))
    assert sorted(older.roles) == ["alternate", "root"]
    model.assert_verified()
    model.kill_controller()
    model.run(12)
    assert older.roles == ["designated", "backup"]
    first, second = older.uplinks
    reached = model.carry_bpdu(first.cable, first.cable.hosts[0], PROPOSAL_FRAME)
    assert {end for segment in reached for end in segment.ends} == {second.end, End(3, 3)}
    assert say(model, min(model.hosts), PROPOSAL) == []


def test_the_verifier_finds_bpdus_that_would_not_cross():
    model, _ = plugged(replace(CALM, switches={4: SwitchConfig(vlans={4: Membership.access(10)})}))
    assert model.faults() == []
    for entry in list(model.switches[4].accepted.tables.values()):
        if entry[:2] == (Table.SCREEN, Priority.BPDU):
            model.edit_by_hand(4, Change("delete", entry))
    assert [fault.text for fault in model.faults()] == ["a BPDU from s2p4 never reaches s4p4"]


def test_no_bpdu_is_sent_while_a_switch_that_forwards_does_not_answer():
    model, older = plugged()
    model.switches[4].stalled = True
    model.run(12)
    assert older.roles == ["designated", "backup"] and shown(model) == [("rstp", "paused")] * 2
    assert [event["change"] for event in model.events("stp")] == ["paused"]
    model.wake(4)
    model.run(2)
    assert older.roles == ["root", "alternate"] and shown(model) == [("rstp", None)] * 2


def test_the_uplinks_switch_may_lose_its_power():
    model, older = plugged()
    model.switches[2].stalled = True
    model.cut(*(link for link in model.cables if 2 in (link.a.dpid, link.b.dpid)))
    older.set_up(older.uplinks[0], False)
    model.run(1.1)
    assert len(model.reached()) == 4 * 3
    model.run(10)
    assert older.roles == ["disabled", "root"]


def test_a_bond_is_one_port():
    model = StpModel(ring(3), replace(CALM, switches={dpid: SwitchConfig(lags={4: "up"}) for dpid in (1, 2)}))
    legs = [model.plug(Segment([End(dpid, 4)])) for dpid in (1, 2)]
    model.start().carry_bpdu(legs[1], None, PROPOSAL_FRAME)
    for leg in legs:
        model.sent.clear()
        model.run(3)
        assert {end for end, _ in model.sent} == set(leg.ends)
        model.set_up(leg, False)


def test_a_storm_of_proposals_is_answered_within_the_hold_count():
    model = StpModel(ring(3), CALM).start()
    for _ in range(100):
        say(model, min(model.hosts), PROPOSAL)
        model.run(0.01)
    assert 1 < len(model.sent) <= TX_HOLD_COUNT + 1
    assert {end for end, _ in model.sent} == {End(1, 3)}


def test_the_codec_has_the_standards_layout():
    assert bpdus.write(PROPOSAL, 0x0200000000AA) == PROPOSAL_FRAME
    for bpdu in (PROPOSAL, PROPOSAL._replace(kind="config", flags=0x81, root=2**64 - 1), BridgePdu("tcn")):
        assert bpdus.read(bpdus.write(bpdu, 1)) == bpdu
    of_mstp = (
        PROPOSAL_FRAME[:13] + b"\x69" + PROPOSAL_FRAME[14:19] + b"\x03" + PROPOSAL_FRAME[20:] + bytes(59)
    )
    assert bpdus.read(of_mstp) == PROPOSAL


def test_malformed_bpdus_are_ignored():
    assert [size for size in range(53) if bpdus.read(PROPOSAL_FRAME[:size])] == []
    for at, byte in ((12, 8), (13, 0), (13, 0x26), (14, 0xAA), (18, 1), (20, 1)):
        assert bpdus.read(PROPOSAL_FRAME[:at] + bytes([byte]) + PROPOSAL_FRAME[at + 1 :]) is None
    assert bpdus.read(bpdus.write(PROPOSAL._replace(kind="config", flags=0, max_age=0), 1)) is None
    model, draw = StpModel(ring(3), CALM).start(), random.Random(1)
    for _ in range(300):
        frame = bytearray(PROPOSAL_FRAME)
        for at in draw.sample(range(14, len(frame)), 3):
            frame[at] = draw.choice([0, 0x80, draw.randrange(256)])
        model.carry_bpdu(model.hosts[min(model.hosts)], min(model.hosts), bytes(frame))
        model.run(0.01)
    assert_all_reach(model)


def play(script, seed, legacy):
    model, older = plugged(seed=seed, dpids=(2, 3, 4), legacy=legacy)
    second = OlderSwitch(model, (1, 2), legacy=legacy)
    model.run(10 if legacy else 4)
    for deed, pick, pause in script:
        switch, dpid = (older, second)[pick % 2], 1 + pick % 4
        uplink = switch.uplinks[pick // 2 % len(switch.uplinks)]
        if deed == "uplink":
            if not uplink.cable.up and (not model.fabric or model.fabric.switches.unresponsive):
                model.run(MAX_AGE + 1)  # the manual names this limit
            switch.set_up(uplink, not uplink.cable.up)
        elif deed == "cost":
            uplink.cost = 1 + pick % 5
            switch.select()
        elif deed == "trunk":
            link = sorted(model.cables)[seed % 4]
            (model.cut if model.cables[link].up else model.repair)(link)
        elif deed == "kill":
            model.kill_controller()
        elif deed == "restart":
            restart(model)
        elif deed == "disconnect":
            model.disconnect(dpid)
        elif deed == "stall":
            model.switches[dpid].stalled = True
        model.run(pause)
    restart(model)
    for switch in (older, second):
        switch.set_up(switch.uplinks[seed % 2], True)
    model.run(20 if legacy else 8)
    model.converge()
    for switch in (older, second):
        assert switch.root == model.fabric.stp.bridge_id and switch.in_use.role == "root"
    assert_all_reach(model)  # though no host has spoken since


steps = st.tuples(
    st.sampled_from(["uplink", "uplink", "cost", "trunk", "kill", "restart", "disconnect", "stall"]),
    st.integers(0, 59),
    st.sampled_from([0, 0.01, 0.4, 2.5, 7]),
)


@settings(max_examples=max(12, EVENTS // 100), deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.lists(steps, min_size=3, max_size=8), st.integers(0, 99), st.booleans())
def test_nothing_loops_and_every_host_is_reached_again_after_anything(script, seed, legacy):
    play(script, seed + FIRST_SEED, legacy)


def test_hellos_on_some_uplinks_only_would_be_caught(monkeypatch):
    script = [("disconnect", 3, 12)]
    play(script, 0, legacy=False)
    monkeypatch.setattr(RootBridge, "_forwards_unheard", lambda *_: False)
    with pytest.raises(AssertionError, match=r"loop|duplicate"):
        play(script, 0, legacy=False)
