"""A domain with a standby, as its operator and its peer see it: at rest, after a handover, without etcd."""

from api.domains import HARMLESS, HARMLESS_1, signed, two_domains

from mininet_topos.emulated.controller import local_place
from mininet_topos.lab.etcd import Etcd
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.api.peers import ROUTE


def url(member):
    return f"http://{member.place.api}"


def scrape(member):
    return member.ask("GET", "/metrics").body.decode()


def test_a_standby_refers_to_the_leader_and_then_takes_its_place(tieset, monkeypatch, has_etcd):
    """One story, as starting its four processes takes most of its time."""
    with local_place() as place, Etcd([place]) as etcd, two_domains(etcd_url=etcd.url("west")) as pair:
        monkeypatch.setenv("TIESET_API", pair.standby.place.api)
        tieset("circuits", "add", "local", "s1:3.5", "s2:4.5", 30, "--api", pair.west.place.api)
        pair.standby.wait_for_api()
        wait_for("the standby to follow", lambda: pair.standby.get("circuits"))
        check_standing_by(tieset, pair)
        check_handover(pair)
        etcd.kill(*etcd.members)
        check_without_etcd(tieset, pair.standby)


def check_standing_by(tieset, pair):
    leader, standby = pair.west, pair.standby
    assert pair.east.peer("west")["url"] == url(leader)
    assert f"is the leader, at {url(leader)}." in tieset("status", "--api", url(leader)).out
    status = tieset("status", status=1).lines
    assert status[0].startswith("DEGRADED: 2 switches not connected to this standby;")
    assert status[2].endswith(f"The leader is at {url(leader)}.")
    assert "not the state of ports, peers or the setup" in status[2]
    tieset("drain", "s1p2", "--api", url(leader))
    wait_for("the standby to hear of the drain", lambda: standby.get("links/s1p2-s2p2")["drain"] == "drained")
    assert (
        "s1 - s2 (s1p2-s2p2) ask the leader whether it is safe to unplug" in tieset("status", status=1).lines
    )
    tieset("undrain", "s1p2", "--api", url(leader))
    wait_for("the standby to hear of its end", lambda: not standby.get("links/s1p2-s2p2")["drain"])
    assert "only the leader knows" in tieset("switches", "s1").err
    for command in (
        ["drain", "s1p1"],
        ["circuits", "delete", "local"],
        ["peers"],
        ["verify"],
        ["trace", "s1p3", "broadcast"],
    ):
        assert f"repeat it with --api {url(leader)}" in tieset(*command, status=2).err
    for failures in ("link=s1p1-s2p1", "link=s1p1-s2p1&link=s1p2-s2p2"):
        ours, theirs = (each.get(f"what-if?{failures}")["circuits"] for each in (standby, leader))
        assert ours == theirs != []
    page = scrape(standby)
    assert "\ntieset_leader 0.0" in page and "\ntieset_store_up 1.0" in page
    assert "tieset_link_up" not in page and "tieset_link_up" in scrape(leader)


def check_handover(pair):
    network, successor = pair.network, pair.standby
    _, taken = pair.west.signal(HARMLESS)
    with pair.east.paused():  # so that only the store can say that it has been upgraded
        pair.west.stop()
        wait_for("the takeover", lambda: successor.ask("POST", ROUTE, taken, HARMLESS).status != 421)
        assert successor.ask("POST", ROUTE, taken, HARMLESS).status == 409
        assert successor.ask("POST", ROUTE, signed(HARMLESS_1), HARMLESS_1).status == 403
    for dpid in successor.network.switches:
        network.disconnect(dpid)
    network.connect(successor.place.openflow, successor.network.switches)
    wait_for("east to move on", lambda: pair.east.peer("west")["url"] == url(successor))
    successor.wait_ready()
    pair.west = successor
    with pair.circuit("acme", vlan=7):
        assert pair.east.wait_circuit("west~acme", "up")["source"] == "west"
    assert "\ntieset_leader 1.0" in scrape(successor)


def check_without_etcd(tieset, leader):
    wait_for("the loss of etcd", lambda: leader.get("status")["store_error"])
    status = tieset("status", status=1).lines
    assert status[0].startswith("DEGRADED: the store cannot be used")
    assert "etcd" in status[status.index("Store") + 1]
    assert "nothing was changed" in tieset("circuits", "delete", "local", status=3).err
    assert "\ntieset_store_up 0.0" in scrape(leader)
