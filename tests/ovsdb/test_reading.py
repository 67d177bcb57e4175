"""What the fabric is told, and when."""

import pytest

from tieset_ctrl.fabric.core.bridge import Bridge, Interface
from tieset_ctrl.fabric.core.protocol import DatabaseRead
from tieset_ctrl.ovsdb import connection


def test_a_bridge_is_read_and_followed_and_nothing_is_written(server, reader):
    local = server().add_bridge(1)
    local.vsctl(
        "set Interface s1 ofport=65534 mtu=1500 -- add-port s1 broken -- set Interface broken ofport=-1 "
        "-- add-port s1 new -- add-bond s1 bond é b trunks=30,20 vlan_mode=dot1q-tunnel lacp=active "
        'bond_mode=balance-tcp other_config:lacp-system-id="02:00:00:00:00:0A" '
        "-- set Interface é ofport=2 other_config:lacp-aggregation-key=7 "
        "-- set Interface b ofport=3 type=system"
    )
    before, fabric = local.file.read_bytes(), reader()
    member = Interface("b", "bond", "", None, "dot1q-tunnel", None, (20, 30), "balance-tcp")
    assert fabric.read(1)._replace(setup=None) == Bridge(
        "s1",
        {
            1: Interface("p1", "p1", tag=10),
            2: member._replace(name="é", lacp_group="02:00:00:00:00:0a/7"),
            3: member,
            65534: Interface("s1", "s1", "internal", 1500),
        },
    )
    assert fabric.read(2) is None
    assert local.file.read_bytes() == before
    fabric.reads.clear()
    local.vsctl("set Interface p1 statistics:rx_packets=1 other_config:colour=red")
    local.vsctl("set Interface new ofport=4")
    fabric.until(lambda: fabric.reads)
    assert [(4 in read.bridge.interfaces, read.asked) for read in fabric.reads] == [(True, 1)]
    local.vsctl("clear Port p1 tag -- del-port bond")
    assert fabric.read(1).interfaces.keys() == {1, 4, 65534}
    assert fabric.tag(1) is None
    local.vsctl("del-br s1")
    fabric.until(lambda: fabric.latest[1].bridge is None)


def test_a_role_is_trunk_or_host_or_nothing(server, reader):
    local, fabric = server().add_bridge(1), reader()
    for text, role in {"trunk": "trunk", "disabled": None, "host": "host", "Trunk": None}.items():
        local.vsctl(f"set Interface p1 external_ids:tieset-role={text}")
        assert fabric.read(1).interfaces[1].role == role


def test_the_local_database_may_come_late_and_go_and_return(server, reader):
    fabric = reader()
    fabric.ask(1)
    assert fabric.databases.take_events() == [DatabaseRead(1, None, 1)]  # at once
    local = server().add_bridge(1)
    assert fabric.read(1)
    local.kill()
    fabric.until(lambda: fabric.latest[1] == DatabaseRead(1, None, 2))
    assert fabric.read(1) is None
    local.start()  # these two columns are not stored, so ovs-vswitchd writes them again
    local.vsctl('set Bridge s1 datapath_id="0000000000000001" -- set Interface p1 ofport=1')
    fabric.until(lambda: fabric.tag(1) == 10)
    fabric.databases.start_afresh()
    assert fabric.databases.take_events() == [DatabaseRead(1, fabric.latest[1].bridge, 0)]


def test_an_answer_is_no_older_than_its_question(server, reader):
    local, fabric = server().add_bridge(1), reader()
    with local.tagging() as set_tag:
        for tag in range(1, 300):
            set_tag(tag)
            assert fabric.read(1).interfaces[1].tag == tag
    for dpid in range(2, 8):
        local.add_bridge(dpid)
        assert fabric.read(dpid)


def test_many_questions_share_a_round_trip(server, reader, monkeypatch):
    server().add_bridge(1)
    fabric, sent, send = reader(), [], connection.DatabaseConnection._send
    fabric.read(1)
    monkeypatch.setattr(
        connection.DatabaseConnection, "_send", lambda *call: (sent.append(call[1].method), send(*call))
    )
    questions = [fabric.ask(dpid) for dpid in range(1, 500)]
    fabric.until(lambda: all(is_answered() for is_answered in questions))
    assert sent == ["echo"]


def test_a_bridge_with_no_datapath_id_may_be_the_one(server, reader):
    local, fabric = server().add_bridge(1), reader()
    local.vsctl("add-br s2")
    questions = [fabric.ask(2), fabric.ask(3)]
    assert fabric.read(1) and fabric.read(1)
    assert fabric.latest.keys() == {1}
    local.vsctl('set Bridge s2 datapath_id="0000000000000002"')
    fabric.until(lambda: all(is_answered() for is_answered in questions))
    assert fabric.latest[2].bridge and not fabric.latest[3].bridge


@pytest.mark.parametrize("dpid", [1, 3])
def test_a_hung_database_is_waited_for_but_not_for_ever(server, reader, monkeypatch, dpid):
    hung, other = server("a").add_bridge(1), server("b").add_bridge(2)
    fabric = reader(connect=(hung.remote, other.remote))
    assert fabric.read(1)
    with hung.paused():
        is_answered = fabric.ask(dpid)
        assert fabric.read(2) and fabric.read(2)
        assert not is_answered()
    fabric.until(is_answered)
    with hung.paused(), monkeypatch.context() as patch:
        patch.setattr(connection, "REPLY_SECONDS", 0.3)
        assert fabric.read(dpid) is None
        assert fabric.tag(1) is None
    fabric.until(lambda: fabric.tag(1) == 10)


def test_an_idle_database_is_probed(server, reader, monkeypatch):
    monkeypatch.setattr(connection, "IDLE_SECONDS", 0.1)
    local, fabric = server().add_bridge(1), reader()
    assert fabric.read(1)
    with local.paused():
        monkeypatch.setattr(connection, "REPLY_SECONDS", 0.1)
        fabric.until(lambda: fabric.tag(1) is None)


def test_the_first_database_to_claim_a_switch_keeps_it(server, reader):
    first, second = server("a").add_bridge(1), server("b")
    fabric = reader(connect=(second.remote, first.remote))
    assert fabric.read(1)
    second.add_bridge(1, tag=20)
    fabric.until(lambda: fabric.complaints)
    assert fabric.complaints == [
        f"the database at {second.remote} is ignored for s1, which the one at {first.remote} had first"
    ]
    assert fabric.read(1).interfaces[1].tag == 10
    first.kill()
    fabric.until(lambda: fabric.tag(1) == 20)
    assert fabric.complaints[1:] == [
        f"s1 now takes its VLANs from the database at {second.remote}, not {first.remote}"
    ]


def test_hidden_flows_come_of_what_is_dialled_over_ipv4(server, reader):
    """This server dials no manager, and has no ovs-vswitchd to dial a controller."""
    local, fabric = server().add_bridge(1), reader()
    for change, target in [
        ("set-controller s1 ssl:[2001:db8::1]:6653 ptcp:6654 -- set-manager tcp:127.0.0.1:6640", None),
        ("set-controller s1 tcp:127.0.0.1:6653", "tcp:127.0.0.1:6653"),
        ("set Controller s1 connection_mode=out-of-band", None),
        ("set-manager ssl:192.0.2.1:6640", "ssl:192.0.2.1:6640"),
        ("set Bridge s1 other_config:disable-in-band=true", None),
    ]:
        local.vsctl(change)
        assert fabric.read(1).setup.in_band_target == target
