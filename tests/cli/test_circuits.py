"""`tieset circuits`, and what `status` and `links` say of them."""

import json

import pytest

from tieset_ctrl.topology.model import parse_link

from .network import SPUR


@pytest.fixture(autouse=True)
def controller(no_settings_from_outside, both, monkeypatch):
    network, controller = both
    monkeypatch.setenv("TIESET_API", controller.place.api)
    yield controller
    for circuit in controller.get("circuits"):
        controller.request("DELETE", f"circuits/{circuit['name']}")
    network.repair(*network.failed)
    controller.wait_converged(network)


def test_a_circuit_is_added_listed_and_deleted(tieset, controller, monkeypatch):
    assert "no circuits" in tieset("circuits").err
    added = tieset("circuits", "add", "acme", "new york:3.100", "s4p4.7", "2.5").lines
    assert added == [
        "The circuit acme is up: 2.5 Mbit/s between New York:3.100 and edge-4:4.7.",
        "The shared network can crowd it out: no queue for circuits is known on New York:2, edge-4:1.",
        "",
        "MBIT/S PATH LINKS",
        "2.5 New York - edge-4 s3p2-s4p1",
    ]
    assert tieset("circuits", "show", "acme").lines == added
    assert tieset("circuits").lines[1:] == ["acme New York:3.100 edge-4:4.7 2.5 2.5 up New York - edge-4"]
    assert json.loads(tieset("circuits", "--json").out) == controller.get("circuits")
    assert "hosts, 1 circuit" in tieset("status").out
    heads, link = tieset("links", "s3p2").lines
    assert heads.endswith("RESERVED SPARE")
    assert link.endswith(f" 2.5 {controller.get('links/s3p2-s4p1')['spare_mbps']:,}")
    assert "already a circuit" in tieset("circuits", "add", "acme", "s3:3.7", "s5:2", 1, status=1).err

    monkeypatch.delenv("TIESET_API")
    deleted = tieset("circuits", "--api", controller.place.api, "--json", "delete", "acme")
    assert json.loads(deleted.out) == {"circuit": "acme"}
    assert "RESERVED" not in tieset("links", "--api", controller.place.api).out


def test_a_short_circuit_is_a_fault(tieset, both):
    network, controller = both
    added = tieset("circuits", "add", "far", "0000000000000003:3.1", "s5:2.1", 10, "--timeout", 0, status=4)
    assert "NOT yet up" in added.err
    network.cut(parse_link(SPUR))
    controller.wait_converged(network)
    status = tieset("status", status=1).lines
    assert "1 circuit short" in status[0]
    assert "far DOWN 0 of 10 Mbit/s no path has any capacity to spare" in status
    assert tieset("circuits", "list").lines[1].endswith("10 0 DOWN -")
    assert "because no path has any capacity" in tieset("circuits", "show", "far").out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["add", "a/b", "s3:3", "s5:2", 1], "letters, digits"),
        (["add", "x", "s3", "s5:2", 1], "SWITCH:PORT"),
        (["add", "x", "s3:3.4095", "s5:2", 1], "wrong VLAN"),
        (["add", "x", "s3:0", "s5:2", 1], "wrong port"),
        (["add", "x", "s3:99", "s5:2", 1], "no port s3p99"),
        (["add", "x", "Tokio:3", "s5:2", 1], "did you mean 'Tokyo'"),
        (["add", "x", "s3:3", "s5:2", "nan"], "number of Mbit/s"),
        (["show", "x"], "no circuit named x"),
        (["delete", "../links"], "letters, digits"),
    ],
)
def test_a_mistake_is_named(tieset, arguments, cause):
    assert cause in tieset("circuits", *arguments, status=2).err


def test_what_if_foretells_what_circuits_lose(tieset, both, controller):
    network, _ = both
    whole = controller.get("links/s3p2-s4p1")["mbps"]
    tieset("circuits", "add", "wide", "s3:3.1", "s4:4.1", whole * 0.75)
    tieset("circuits", "add", "other", "s1:4.2", "s5:2.2", whole * 0.5)
    tieset("circuits", "add", "inside", "s5:2.3", "s5:2.4", 1)
    assert "inside" not in tieset("what-if", SPUR, status=1).out
    lines = tieset("what-if", "s5", status=1).lines
    assert lines[1] == f"Circuits would LOSE {whole * 0.5 + 1:,.0f} Mbit/s."
    assert "inside loses 1 of 1 Mbit/s" in lines
    forecast = json.loads(tieset("what-if", "s3p2", "--json", status=1).out)
    assert forecast["circuits"] == [{"name": "wide", "mbps": whole * 0.75, "lost_mbps": whole * 0.25}]
    network.cut(parse_link("s3p2-s4p1"))
    controller.wait_converged(network)
    assert controller.get("circuits/wide")["reserved_mbps"] == whole * 0.75 - forecast["lost_mbps"]
