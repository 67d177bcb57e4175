"""Names that could be taken for other switches', interfaces, and help with a wrong word."""

import json

import pytest

from mininet_topos.emulated.controller import local_controller
from mininet_topos.emulated.network import EmulatedNetwork
from mininet_topos.emulated.switch import Quirks
from tieset_ctrl.topology.generators import ring

BRIDGES = {dpid: f"s{dpid}" for dpid in range(1, 21)} | {3: "br0", 4: "br0", 12: "twelve"}


@pytest.fixture(scope="module")
def controller():
    quirks = {dpid: Quirks(bridge=name) for dpid, name in BRIDGES.items()}
    with (
        EmulatedNetwork(ring(20), quirks=quirks) as network,
        local_controller(config={"switches": {"0xe": {"name": "Tokyo"}}}) as controller,
    ):
        network.connect(controller.place.openflow)
        controller.wait_converged(network)
        yield controller


@pytest.fixture(autouse=True)
def api(no_settings_from_outside, controller, monkeypatch):
    monkeypatch.setenv("TIESET_API", controller.place.api)


@pytest.mark.parametrize(
    ("text", "dpid"), [("s10", 10), ("S10", 10), ("s16", 16), ("sa", 10), ("0x10", 16), ("s3", 3), ("sc", 12)]
)
def test_a_switch(tieset, text, dpid):
    assert int(json.loads(tieset("switches", text, "--json").out)["dpid"], 16) == dpid


@pytest.mark.parametrize(
    ("link", "texts"),
    [
        (
            "sap2-sbp1",
            "s10,s11 s10-s11 s10:2 s10:2-s11:1 s10-eth2 s10-eth2<->s11-eth1 s11:s11-eth1 sap2-sbp1",
        ),
        ("s10p2-s11p1", "s16,s17 s16:2-s17:1 s16p2 s17-eth1 s010p2-s011p1"),
        ("s3p2-s4p1", "s3:br0-eth2 s3p2-s4p1 s3:2"),
    ],
)
def test_a_link(tieset, link, texts):
    for text in texts.split():
        assert [each["id"] for each in json.loads(tieset("links", text, "--json").out)] == [link]


def test_a_port(tieset):
    assert [line.split()[:3] for line in tieset("ports", "s10-eth3").lines[1:]] == [["s10", "3", "s10-eth3"]]


def test_what_is_shown_can_be_typed(tieset):
    rows = tieset("links").lines[1:]
    assert len(rows) == 20 and rows[-1].startswith("s19:2-s20:1 s19 - s20 ")
    for row in rows:
        assert tieset("links", row.split()[0]).lines[1:] == [row]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("drain s10p2-s11p1", "could be s10:2-s11:1 (s10 - s11) or s16:2-s17:1 (s16 - s17)"),
        ("drain s12p2", "is ambiguous: as an id, with dpids in hex, it is s18:2-s19:1"),
        ("drain s12", "no switch or link is named 's12'"),  # the label of s18
        ("drain s14,s1", "'s14' could be Tokyo or s20"),  # the bridge of one, and the label of the other
        ("drain br0", "could be 0000000000000003 (s3) or 0000000000000004 (s4)"),
        ("drain br0-eth2", "could be s3p2-s4p1 (s3 - s4) or s4p2-s5p1 (s4 - s5)"),
        ("drain s1-eth3", "no link is on s1:3"),
        ("drain twelve-et2", "did you mean 'twelve-eth2'"),
        ("ports twelfe", "did you mean 'twelve'?"),
        ("trace s10p3 broadcast", "could be s10:3 or s16:3"),
        ("trace twelve-eth9 broadcast", "no port is named 'twelve-eth9'; did you mean 'twelve-eth"),
        ("circuits add c s10p3 s1:3 1", "could be s10:3 or s16:3"),
        ("stauts", "there is no command 'stauts'; did you mean 'status'"),
        ("help xyzzy", "there is no command 'xyzzy'; see `tieset help`"),
        ("circuits delte c", "did you mean 'delete'?"),
    ],
)
def test_a_refusal(tieset, words, message):
    assert message in tieset(*words.split(), status=2).err


def test_a_circuit_between_interfaces(tieset):
    assert (
        "between s10:3.100 and s16:3.100"
        in tieset("circuits", "add", "acme", "s10-eth3.100", "s16-eth3.100", 1).out
    )
    assert "did you mean 'acme'?" in tieset("circuits", "delete", "acne", status=2).err
    tieset("circuits", "delete", "acme")


def test_a_route_takes_the_id_that_json_gave(tieset, controller):
    assert controller.request("PUT", "links/s10p2-s11p1/drain")["a"]["dpid"] == "0000000000000010"
    assert json.loads(tieset("undrain", "s16,s17", "--json").out)["id"] == "s10p2-s11p1"


def test_help(tieset):
    assert tieset("help").out == tieset("--help").out
    assert tieset("help", "circuits", "add").out == tieset("circuits", "add", "--help").out
