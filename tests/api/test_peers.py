"""Real controllers signal to each other."""

import json
import socket
import sys
from contextlib import contextmanager
from pathlib import Path

import jsonschema_rs
import pytest
import trustme

from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.api.mailbox import MAX_WAITING, TURN, Mailbox
from tieset_ctrl.api.peers import NONCE, ROUTE, SIGNATURE
from tieset_ctrl.domains import wire
from tieset_ctrl.domains.messages import PathTear

from .client import assert_problem
from .domains import BORDER, HARMLESS, HARMLESS_1, signed, two_domains


@pytest.fixture(scope="module")
def pair():
    """Where Ryu is installed, each domain has a different launcher."""
    has_ryu = Path(sys.executable).with_name("ryu-manager").exists()
    with two_domains("ryu-manager" if has_ryu else "tieset") as pair:
        yield pair


@contextmanager
def west_with(pair, peers):
    pair.west.set_peers(peers)
    try:
        yield
    finally:
        pair.west.set_peers({"east": pair.to_east})
        pair.wait_until_peered()


def signal(member, body, **headers):
    return member.signal(body, **headers)[0]


def test_a_circuit_crosses_two_domains_and_leaves_nothing_behind(pair):
    west, east, network = pair.west, pair.east, pair.network
    one, other = (network.host_on(member.customer.dpid) for member in (west, east))
    assert other not in network.send(one, other)
    with pair.circuit("acme") as circuit:
        assert (circuit["domains"], circuit["borders"], circuit["source"]) == (
            ["west", "east"],
            [BORDER],
            None,
        )
        assert list(network.send(one, other)) == [other]
        assert list(network.send(other, one)) == [one]
        guest = east.wait_circuit("west~acme", "up")
        assert guest["source"] == "west"
        assert_problem(east.ask("DELETE", "circuits/west~acme"), 409, "belongs to the domain west")
        assert [len(west.get(f"circuits?domain={name}")) for name in ("east", "south")] == [1, 0]
        assert west.get(f"circuits?switch={circuit['b']['dpid']}") == []  # that dpid is east's
        peer = west.peer("east")
        assert (peer["circuits"], peer["borders"][0]["spare_mbps"]) == (1, 90)
        schemas = west.get("/openapi.json")["components"]["schemas"]
        shown = [("Circuit", circuit), ("Circuit", guest), ("Peer", peer), ("Status", west.get("status"))]
        shown += [("Switch", each) for each in west.get("switches")]
        for name, value in [*shown, *(("Event", each) for each in west.get("events"))]:
            closed = {**schemas[name], "additionalProperties": False, "components": {"schemas": schemas}}
            jsonschema_rs.validate(closed, value)
    assert east.peer("west")["borders"][0]["reserved_mbps"] == 0
    wait_for("the flows to go", lambda: other not in network.send(one, other))


def test_an_end_in_the_wrong_domain_is_refused(pair):
    def post(a, b):
        ends = {"a": pair.west.end() | {"domain": a}, "b": pair.east.end() | {"domain": b}}
        return pair.west.post("circuits", {"name": "lost", "mbps": 1, **ends})

    assert_problem(post("east", "west"), 422, "end a must be in this domain")
    assert_problem(post(None, "south"), 422, "no domain named south")
    assert_problem(post(None, "East"), 400, "b.domain must be a domain's name")


def test_only_a_peers_signature_is_taken(pair):
    west, nonce = pair.west, "0" * 32
    assert signal(west, HARMLESS, Host="any-name.example").status == 204
    for response in [
        west.ask("POST", ROUTE, body=HARMLESS),
        signal(west, HARMLESS, **signed(HARMLESS, nonce, "another-secret-0123456789")),
        signal(west, HARMLESS, **signed(HARMLESS, nonce, "", "south")),
        signal(west, HARMLESS, **signed(HARMLESS, nonce, receiver="east")),
        signal(west, HARMLESS, **{SIGNATURE: "é"}),
        signal(
            west, HARMLESS, **{SIGNATURE: signed(HARMLESS, nonce, sender="west", receiver="east")[SIGNATURE]}
        ),
        signal(west, HARMLESS, **{NONCE: "é"}),
    ]:
        assert_problem(response, 403, "not signed by a peer")
    assert ROUTE not in west.get("/openapi.json")["paths"]


def test_a_bad_batch_is_refused_and_logged_once(pair):
    west = pair.west
    assert signal(west, HARMLESS.ljust(wire.MAX_BYTES)).status == 204
    assert_problem(signal(west, b" ", **{"Content-Length": str(wire.MAX_BYTES + 1)}), 413)
    assert_problem(signal(west, HARMLESS_1), 400, "version must be 2")
    bad = json.dumps({"version": 2, "messages": [{"PathTear": {"ticket": "1"}}]}).encode()
    assert_problem(signal(west, bad), 400, "PathTear.ticket must be a whole number")
    west.ask("DELETE", "circuits/none")  # never answered from a cache, and the log's lines travel ahead of it
    assert west.log.read_text().count("dropping what east sends") == 1


def test_a_batch_counts_once_and_never_as_the_first_releases_even_after_a_restart(pair):
    west = pair.west
    response, sent = west.signal(HARMLESS)
    assert response.status == 204
    bare = {name: value for name, value in sent.items() if name != NONCE}

    def assert_refused():
        again = west.ask("POST", ROUTE, sent, HARMLESS)
        assert_problem(again, 409, "nonce")
        assert_problem(west.ask("POST", ROUTE, sent | {NONCE: again.headers[NONCE]}, HARMLESS), 403)
        assert_problem(west.ask("POST", ROUTE, bare, HARMLESS), 403, "not signed")
        assert_problem(west.ask("POST", ROUTE, signed(HARMLESS_1), HARMLESS_1), 403, "has used a nonce")

    assert_refused()
    with pair.east.paused():  # so that only the store can say that it has been upgraded
        west.kill()
        west.start()
        west.wait_for_api()
        assert_refused()
        with_another = signed(HARMLESS_1, secret=(secret := "another-secret-0123456789"))
        west.set_peers({"east": pair.to_east | {"secret": secret}})
        wait_for("a downgrade", lambda: west.ask("POST", ROUTE, with_another, HARMLESS_1).status == 204)
        west.set_peers({"east": pair.to_east})
    west.wait_ready()
    pair.wait_until_peered()


def test_a_wrong_secret_is_explained_once(pair):
    before = pair.west.log.read_text().count("the secrets differ")
    with west_with(pair, {"east": pair.to_east | {"secret": "another-secret-0123456789"}}):
        ends = {"a": pair.west.end(), "b": pair.east.end() | {"domain": "east"}}
        assert pair.west.post("circuits", {"name": "unheard", "mbps": 1, **ends}).status == 201
        pair.west.wait_error("east", "the secrets differ")
        assert pair.east.get("circuits") == []
    pair.west.wait_circuit("unheard", "up")  # once the secret is put right
    pair.west.ask("DELETE", "circuits/unheard")
    pair.wait_released("unheard")
    assert pair.west.log.read_text().count("the secrets differ") == before + 1


def test_a_hanging_peer_and_an_untrusted_one_hold_up_no_other(pair, tmp_path):
    trustme.CA().cert_pem.write_to_path(ca := tmp_path / "other.pem")
    north = pair.to_east | {"ca": str(ca), "secret": "a-third-secret-0123456789", "borders": {"1": "s2p8"}}
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        deaf.settimeout(30)
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        south = {"url": url, "secret": "another-secret-0123456789", "borders": {"1": "s2p9"}}
        with (
            west_with(pair, {"east": pair.to_east, "north": north, "south": south}),
            deaf.accept()[0] as held,
        ):
            assert held.recv(4096).startswith(b"POST /signalling ")
            with pair.circuit("busy") as circuit:
                assert circuit["domains"] == ["west", "east"]
            pair.west.wait_error("north", "its certificate is not trusted")
            pair.west.wait_error("south", "no answer within")
            assert pair.west.peer("south")["state"] == "silent"
    assert [peer["name"] for peer in pair.west.get("peers")] == ["east"]


def test_a_talkative_peer_takes_turns_and_is_bounded():
    mailbox = Mailbox()
    mailbox.put("loud", map(PathTear, range(MAX_WAITING + 5)))
    mailbox.put("quiet", [PathTear(0)])
    first = {"loud": list(map(PathTear, range(5, 5 + TURN))), "quiet": [PathTear(0)]}
    assert dict(mailbox.take_turn()) == first
    while mailbox:
        ((_, last),) = mailbox.take_turn()
    assert last[-1] == PathTear(MAX_WAITING + 4)
