"""`drain`, `undrain` and `forget`, and what `status` says of them."""

import json

import pytest
from emulated.checks import assert_delivers

from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.model import parse_link

from .network import SPUR, running


@pytest.fixture
def network(no_settings_from_outside, both, monkeypatch):
    network, controller = both
    monkeypatch.setenv("TIESET_API", controller.place.api)
    yield network
    controller.wait_converged(network)


def test_a_drained_link_can_be_unplugged(tieset, network, both):
    told = tieset("drain", "Tokyo", "edge-4").lines
    network.cut(link := parse_link("s1p2-s4p2"))
    assert_delivers(network)
    assert told[0] == "The link Tokyo - edge-4 (s1p2-s4p2) is drained: it is safe to unplug."
    assert told[2:] == ["Now unprotected", "大阪 - New York (s2p2-s3p1)", "New York - edge-4 (s3p2-s4p1)"]
    wait_for("the cut to be seen", lambda: not both[1].get(f"links/{link}")["up"])
    assert tieset("status").lines[-2:] == ["Drained", "Tokyo - edge-4 (s1p2-s4p2) unplugged"]
    assert "back in service, but it is down" in tieset("undrain", link).out
    assert tieset("status", status=1).lines[0] == "DEGRADED: 1 link down; 3 links unprotected"
    network.repair(link)


def test_a_drained_switch_keeps_one_link(tieset, network):
    assert "Its own hosts (1 known) still use" in tieset("drain", "New York").out
    assert_delivers(network)
    assert "the one link that a drained switch keeps" in tieset("status").out
    (out,) = [link["id"] for link in json.loads(tieset("links", "s3", "--json").out) if link["drain"]]
    assert "until you undrain New York" in tieset("undrain", out, status=1).out
    assert json.loads(tieset("undrain", "s3", "--json").out)["drain"] is None
    assert "was not drained" in tieset("undrain", "s3").out


def test_a_split_needs_force(tieset, network):
    refusal = tieset("drain", SPUR, status=1).err
    assert "cut off s5" in refusal
    assert "--force" in refusal
    assert "SPLIT into 2 parts" in tieset("drain", SPUR, "--force").out
    assert tieset("status", status=1).lines[4:6] == ["Cut off from the rest", "s5"]
    tieset("undrain", SPUR)


def test_the_wait_is_bounded(tieset, network, both):
    link = both[1].protected_links(network)[0]
    network.set_reading(link.a.dpid, False)
    late = tieset("drain", link, "--timeout", 0.1, status=4)
    assert "NOT yet safe to unplug" in late.err
    assert not late.out
    network.set_reading(link.a.dpid, True)
    assert json.loads(tieset("drain", link, "--json").out)["drain"] == "drained"
    tieset("undrain", link)


def test_what_has_failed_is_told_and_can_be_forgotten(tieset, monkeypatch):
    with running() as (network, controller):
        monkeypatch.setenv("TIESET_API", controller.place.api)
        assert "still up" in tieset("forget", SPUR, status=1).err
        network.cut(controller.protected_links(network)[0], parse_link(SPUR))
        controller.wait_converged(network)
        network.disconnect(5)
        wait_for("s5 to be missed", lambda: controller.get("status")["switches_connected"] == 4)
        told = tieset("status", status=1)
        assert told.lines[0].startswith(
            "SPLIT: the network is split into 2 parts, 1 switch disconnected, 2 links down"
        )
        assert all(
            words in told.out for words in ("took over", "there was no way round", "no link to it is up")
        )
        assert "is forgotten" in tieset("forget", "s5").out
        assert "s5" not in tieset("switches").out
