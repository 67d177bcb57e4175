"""`tieset peers`, and what the other commands and the metrics say of domains."""

import json

import pytest
from api.domains import BORDER, two_domains

from mininet_topos.lab.waiting import wait_for


@pytest.fixture(scope="module")
def pair():
    with two_domains() as pair:
        yield pair


@pytest.fixture(autouse=True)
def west(no_settings_from_outside, pair, monkeypatch):
    monkeypatch.setenv("TIESET_API", pair.west.place.api)
    return pair.west


def scrape(member):
    return member.ask("GET", "/metrics").body.decode().splitlines()


def test_a_circuit_to_another_domain_is_shown_in_both(tieset, pair, west):
    with pair.circuit("acme", vlan=7):
        assert tieset("circuits", "show", "acme").lines[:2] == [
            "The circuit acme is up: 10 Mbit/s between s1:3.7 and east/s3p2.7.",
            f"It crosses west > east, by {BORDER}.",
        ]
        assert tieset("circuits").lines[1] == "acme s1:3.7 east/s3p2.7 10 10 up s1 - s2 west > east"
        assert tieset("peers").lines == [
            "PEER STATE CIRCUITS URL",
            f"east up 1 https://{pair.east.place.api}",
            "",
            "BORDER TO PORT STATE MBIT/S RESERVED SPARE",
            f"{BORDER} east s2:3 up 100 10 90",
        ]
        assert json.loads(tieset("peers", "--json").out) == west.get("peers")
        assert f"3 border the domain east ({BORDER})" in tieset("switches", "s2").lines
        assert {
            'tieset_peer_up{peer="east"} 1.0',
            'tieset_peer_circuits{peer="east"} 1.0',
            f'tieset_border_reserved_bytes_per_second{{border="{BORDER}",peer="east"}} 1.25e+06',
        } <= set(scrape(west))
        east = ("--api", pair.east.place.api, "--ca", pair.to_east["ca"])
        assert "belongs to the domain west" in tieset("circuits", "show", "west~acme", *east).out
        assert "belongs to the domain west" in tieset("circuits", "delete", "west~acme", *east, status=1).err


def test_a_border_is_drained_from_either_side_and_only_force_breaks_a_circuit(tieset, pair, west):
    east = ("--api", pair.east.place.api, "--ca", pair.to_east["ca"])
    with pair.circuit("acme"):
        assert "NOT yet safe" in tieset("drain", BORDER, "--timeout", 0.1, *east, status=4).err
        wait_for("west to try", lambda: west.get("events?kind=circuit")[-1]["change"] == "not_moved")
        assert west.get("circuits/acme")["state"] == "up" and "draining" in tieset("peers").lines[-1]
        assert "safe to unplug" in tieset("drain", BORDER, "--force", *east).out
        assert "until east undrains it" in tieset("undrain", BORDER, status=1).out
        assert f'tieset_border_drained{{border="{BORDER}",peer="east"}} 1.0' in scrape(west)
        assert "is back in service" in tieset("undrain", BORDER, *east).out
        west.wait_circuit("acme", "up")
    assert "there is no border east~west~other" in tieset("drain", "east~west~other", status=2).err


def test_a_failed_set_up_says_why(tieset, west):
    tieset("circuits", "add", "lost", "s1:3.8", "east/s3p9.8", 1, status=4)
    wait_for("east's answer", lambda: "not offered" in west.get("circuits/lost")["reason"])
    shown = tieset("circuits", "show", "lost").out
    assert "because the port in east is not offered" in shown and "keeps trying" in shown
    assert 'tieset_circuit_short{circuit="lost"} 1.0' in scrape(west)
    tieset("circuits", "delete", "lost")
    assert "east/s1p3.100" in tieset("circuits", "add", "x", "s1:3", "East/s3p2", 1, status=2).err
    assert "no domain named south" in tieset("circuits", "add", "x", "s1:3", "south/s3p2", 1, status=2).err


def test_a_silent_peer_and_a_dead_border_are_faults(tieset, pair, west):
    tieset("status")
    # Our own API stands in for a peer that has never heard of us.
    south = {"url": f"http://{west.place.api}", "secret": "another-secret-0123", "borders": {"1": "s2p9"}}
    west.set_peers({"east": pair.to_east, "south": south})
    west.wait_error("south", "refuses")
    status = tieset("status", status=1).lines
    assert status[0].startswith("DEGRADED: 1 border down, 1 peer silent")
    assert "south~west~1 from s2:9 to south" in status
    assert any(line.startswith("south SILENT it refuses our signature") for line in status)
    assert "Cannot signal to south: it refuses our signature" in tieset("peers").out
    assert {
        'tieset_peer_up{peer="south"} 0.0',
        'tieset_border_up{border="south~west~1",peer="south"} 0.0',
    } <= set(scrape(west))
    west.set_peers({"east": pair.to_east})
